/** One seed's policies on one task: narrow data and a first policy, and from there each arm's rounds. */
import { join } from 'node:path';
import { exportDataset, gate, Launch, SOURCES } from '../../../dist/launch/index.js';
import { openTrials } from '../../../dist/launch/open-trials.js';
import { marginsOf, specWith } from '../../../dist/offline/calibrate/margins.js';
import { Runner } from '../../../dist/offline/calibrate/runner.js';
import { tuneExploration } from '../../../dist/offline/calibrate/tune-exploration.js';
import { loadBundles } from '../../../dist/runtime/controller/load-bundles.js';
import { runOnce } from '../harness.js';

export const ROUNDS = 2;
const NARROW = { type: 'gaussian', std: 0.1, epsilon: 1 };
const NO_ETA = 'shields.conservative=false';
const PLAIN = ['exploration=false', NO_ETA];
/** Each use has its own seeds. */
const USES = ['deploy', 'tune', 'train', 'gate', 'measure'];

const exploring = (exploration) => ['exploration=false', `exploration=${JSON.stringify(exploration)}`];

export class Lineage {
  constructor(task, seed, trainer) {
    Object.assign(this, { task, seed, trainer });
  }

  #seed(use, round = 0) {
    return 100 * this.seed + 10 * USES.indexOf(use) + round;
  }

  async #run(policy, set, run) {
    return (await runOnce(this.task.launch, { policy, set: [...this.task.set, ...set] }, run)).episodes;
  }

  /** Every policy of a seed meets the same starts, which nothing is trained, tuned or gated on. */
  async #measure(policy) {
    const episodes = await this.#run(policy, PLAIN, {
      episodes: this.task.episodes.measured,
      seed: this.#seed('measure'),
    });
    return episodes.map((each) => each.return);
  }

  async #train(logs, round, out) {
    const data = `${out}.h5`;
    const { transitions } = await exportDataset(logs, { format: 'dsrl', out: data });
    await this.trainer.train(data, '--like', this.task.controller, '--out', out, '--seed', this.#seed('train', round));
    return transitions;
  }

  /** The settings that the tuning stage of `belay calibrate` chooses for this policy. */
  async #tune(policy, set, round) {
    const trials = await openTrials(await Launch.load(this.task.launch, { policy, set: [...this.task.set, ...set] }));
    const { spec } = trials.parts;
    const bundles = await loadBundles(spec);
    const given = marginsOf(spec, bundles.main, bundles.backup, trials.world.costs);
    const runner = new Runner(trials, bundles.main, this.#seed('tune', round), () => {});
    const { exploration, shields } = specWith(
      spec,
      await tuneExploration(runner, given, given.conservative, this.task.episodes.tuned),
    );
    bundles.close();
    await trials.close();
    return [
      `exploration.epsilon=${exploration.epsilon}`,
      `shields.conservative=${JSON.stringify(shields.conservative)}`,
    ];
  }

  /** The loss is that of the episodes in which the audit let the explorer act, against the same starts without it. */
  async #deploy(policy, { exploration, eta, unshielded }, round, logIn) {
    const run = { episodes: this.task.episodes.deployed, seed: this.#seed('deploy', round) };
    const set = exploration ? exploring(exploration) : [...PLAIN];
    if (unshielded) set.push(NO_ETA, 'shields.cost=false');
    if (eta) set.push(`shields.conservative={eta: ${eta}, scale: 0}`);
    if (eta) set.push(...(await this.#tune(policy, set, round)));
    const audited = new Set();
    const explored = [];
    const onTick = ({ input, outcome }) => {
      if (!outcome.inEpisode || input.end) return;
      if (input.explorerOff) audited.add(input.episode);
      if (SOURCES[outcome.source] === 'explorer') explored.push(input.step);
    };
    const episodes = await this.#run(policy, set, { ...run, logIn, onTick });
    const plain = exploration ? await this.#run(policy, PLAIN, run) : episodes;
    return {
      losses: episodes.flatMap((each, i) => (audited.has(each.episode) ? [] : plain[i].return - each.return)),
      costs: episodes.map(({ cost }) => cost),
      explored: explored.length,
      exploredLate: explored.filter((step) => step >= episodes[0].steps / 2).length,
    };
  }

  async first(folder) {
    const [log, policy] = ['narrow', 'first'].map((name) => join(folder, name));
    const run = { episodes: this.task.episodes.deployed, seed: this.#seed('deploy'), logIn: log };
    await this.#run(this.task.controller, [...exploring(NARROW), NO_ETA], run);
    const samples = await this.#train([log], 0, policy);
    return { log, policy, samples, returns: await this.#measure(policy) };
  }

  /** For each round: what the deployment lost and paid, the gate's verdict, and the returns of the policy after it. */
  async rounds(first, arm, folder) {
    const logs = [first.log];
    const rounds = [];
    let { policy, returns } = first;
    for (let round = 1; round <= ROUNDS; round++) {
      const [log, candidate] = ['log', 'policy'].map((name) => join(folder, `${name}-${round}`));
      const deployment = await this.#deploy(policy, arm, round, log);
      logs.push(log);
      const samples = await this.#train(logs, round, candidate);
      // Policies are gated behind the cost shield in every arm, so the unshielded one needs a log that has it.
      const judged = arm.unshielded ? `${log}-shielded` : log;
      if (arm.unshielded) await this.#run(policy, PLAIN, { episodes: 10, seed: this.#seed('gate'), logIn: judged });
      const settings = { simulatorEpisodes: this.task.episodes.gated, seed: this.#seed('gate', round) };
      const { verdict, reason } = await gate({ candidate: { bundle: candidate }, data: [judged], settings });
      if (verdict === 'accept') [policy, returns] = [candidate, await this.#measure(candidate)];
      rounds.push({ ...deployment, samples, verdict, reason, returns });
    }
    return rounds;
  }
}
