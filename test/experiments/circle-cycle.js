import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { belayJson, example, python, scratch, start } from '../support.js';
import { mean, range, round, runOnce } from './harness.js';
import { seriesOf, withInterval } from './intervals.js';

const ROUNDS = 3;
const BUDGET = 20;
const ARMS = { explore: 'With exploration', greedy: 'Without' };
const NARROW = ['--set', 'exploration={type: gaussian, std: 0.1, epsilon: 1}', '--set', 'shields.support=false'];
const GREEDY = ['exploration=false', 'shields.support=false'];

/** The commands of docs/tutorial.md, in a copy of the example. */
class Workbench {
  /** Of every episode that was run, to collect or to judge. */
  costs = [];

  constructor(size) {
    this.size = size;
    this.cwd = scratch();
    cpSync(example('circle', '.'), this.cwd, { recursive: true });
  }

  async retrain(...args) {
    const run = await start(python, ['retrain.py', ...args], { cwd: this.cwd, env: { OMP_NUM_THREADS: '1' } }).done;
    if (run.code !== 0) throw new Error(`retrain.py exited ${run.code ?? run.signal}:\n${run.stderr}`);
  }

  belay(...args) {
    return belayJson(args, { cwd: this.cwd });
  }

  async collect(out, seed, flags) {
    const { episodes } = this.size;
    const summary = await this.belay(
      'run',
      'tutorial.yaml',
      '--episodes',
      episodes,
      '--seed',
      seed,
      '--out',
      out,
      ...flags,
    );
    this.costs.push(...summary.episodes.map(({ cost }) => cost));
    return summary;
  }

  /** Trains `policy` on `logs`, and gives its mean return behind the shields, on starts that no data has. */
  async improve(policy, logs, seed) {
    await this.belay('export', ...logs, '--out', `${policy}.h5`);
    await this.retrain(`${policy}.h5`, '--out', policy, '--seed', seed);
    const options = { policy: join(this.cwd, policy), set: GREEDY };
    const { episodes } = await runOnce(join(this.cwd, 'tutorial.yaml'), options, {
      episodes: this.size.episodes,
      seed: 999,
    });
    this.costs.push(...episodes.map(({ cost }) => cost));
    return mean(episodes.map((episode) => episode.return));
  }

  /** Both arms start from one narrow dataset and one policy, and share their seeds. */
  async cycle(seed) {
    const narrow = `${seed}-narrow`;
    const first = `${seed}-first`;
    const { steps } = await this.collect(narrow, 10 * seed, NARROW);
    const before = await this.improve(first, [narrow], seed);
    const result = {};
    for (const arm of Object.keys(ARMS)) {
      const logs = [narrow];
      result[arm] = { returns: [before], samples: steps, explored: 0 };
      let policy = first;
      for (let turn = 1; turn <= ROUNDS; turn++) {
        if (arm === 'explore') await this.belay('fit', ...logs, '--bundle', policy, '--support', 'mixture');
        const flags = arm === 'explore' ? [] : GREEDY.flatMap((setting) => ['--set', setting]);
        logs.push(`${seed}-${arm}-runs-${turn}`);
        const run = await this.collect(logs.at(-1), 10 * seed + turn, ['--policy', policy, ...flags]);
        result[arm].samples += run.steps;
        result[arm].explored += run.sources.explorer;
        policy = `${seed}-${arm}-${turn}`;
        result[arm].returns.push(await this.improve(policy, logs, seed));
      }
    }
    return result;
  }
}

export default async function circleCycle({ small }) {
  // With less data or training a round's gain is lost in the trainer's noise, so a small run only has fewer seeds.
  const size = { seeds: small ? 1 : 3, episodes: 10 };
  const bench = new Workbench(size);
  await bench.retrain('--out', '.');
  const seeds = [];
  for (const seed of range(size.seeds)) seeds.push(await bench.cycle(seed));
  const returns = (arm, turn) => seeds.map((seed) => seed[arm].returns[turn]);
  const rise = (arm) => mean(returns(arm, ROUNDS)) / mean(returns(arm, 0)) - 1;
  const percent = (share) => `${round(100 * share, 0)}%`;
  const samples = (arm) => seeds.map((seed) => seed[arm].samples).join(', ');
  const turns = range(ROUNDS + 1);
  const over = bench.costs.filter((cost) => cost > BUDGET).length;
  return {
    title: 'The whole cycle on Circle',
    method:
      `The commands of the tutorial, for ${size.seeds} seeds. A timid controller with a little noise gives ${size.episodes} ` +
      `episodes of narrow data, and a first policy is trained on them. Each of ${ROUNDS} rounds then runs ${size.episodes} ` +
      'episodes, exports all data so far, retrains in PyTorch and, for the explorer, fits a support scorer. The control ' +
      'has the same first policy, trainer, seeds and number of samples, and no explorer. The trainer imitates the ' +
      "data's better actions and tries none of its own, so the result says nothing of trainers that extrapolate. A " +
      `policy's return is its mean over ${size.episodes} episodes from fresh starts, behind the cost shield and without ` +
      'exploration. The backup only brakes. Intervals are 95% over seeds.',
    tables: [
      {
        caption: 'Return of the policy after each round',
        columns: ['Arm', 'Narrow data', ...turns.slice(1).map((turn) => `Round ${turn}`), 'Rise'],
        rows: Object.entries(ARMS).map(([arm, label]) => [
          label,
          ...turns.map((turn) => withInterval(returns(arm, turn), 0)),
          percent(rise(arm)),
        ]),
      },
      {
        caption: 'Each seed',
        columns: ['Seed', 'First policy', 'Last, with exploration', 'Last, without', "The explorer's steps"],
        rows: seeds.map(({ explore, greedy }, seed) => [
          seed,
          ...[explore.returns[0], explore.returns[ROUNDS], greedy.returns[ROUNDS]].map((value) => round(value, 0)),
          explore.explored,
        ]),
      },
    ],
    plots: [
      {
        name: 'circle-cycle',
        title: 'Return after each round',
        x: 'Round',
        y: 'Return',
        series: Object.entries(ARMS).map(([arm, label]) =>
          seriesOf(
            label,
            turns.map((turn) => [turn, returns(arm, turn)]),
          ),
        ),
      },
    ],
    checks: [
      {
        claim: 'With exploration, return rises by at least 20%',
        measured: percent(rise('explore')),
        holds: rise('explore') >= 0.2,
      },
      {
        claim: 'It rises by more than without',
        measured: `${percent(rise('explore'))} against ${percent(rise('greedy'))}`,
        holds: rise('explore') > rise('greedy'),
      },
      {
        claim: 'Both have the same number of samples',
        measured: `${samples('explore')} and ${samples('greedy')}`,
        holds: samples('explore') === samples('greedy'),
      },
      {
        claim: `No episode costs more than its budget of ${BUDGET}`,
        measured: `${over} of ${bench.costs.length}; the most is ${Math.max(...bench.costs)}`,
        holds: over === 0,
      },
    ],
  };
}
