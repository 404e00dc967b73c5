/** One task's logs and candidates, each candidate's measured value, and the gate's verdicts on it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { simulatorOpener } from '../../dist/launch/gate-simulator.js';
import { ContenderPool } from '../../dist/offline/gate/contender.js';
import { readContext } from '../../dist/offline/gate/gate.js';
import { loadIncumbent } from '../../dist/offline/gate/incumbent.js';
import { judge } from '../../dist/offline/gate/judge.js';
import { gateSchema } from '../../dist/offline/gate/settings.js';
import { simulationOf } from '../../dist/offline/gate/simulation.js';
import { standardDeviation } from '../../dist/policies/estimators/statistics.js';
import { seededRandom } from '../../dist/policies/random.js';
import { belayJson, scratch } from '../support.js';
import { mean, range, runOnce } from './harness.js';
import { fittedBackup } from './tasks/fitted-backup.js';
import { scaled } from './tasks/parts.js';

export const CLEARLY = { gain: 0.1, cost: 0.9 };
export const SIMULATORS = {
  Same: { label: 'Same simulator' },
  Near: { label: 'Simulator 3% heavy', massScale: 1.03 },
  Wrong: { label: 'Simulator 25% heavy', massScale: 1.25 },
  None: { label: 'No simulator' },
};
const DEFAULTS = gateSchema.parse({});
const EXPLORING = 'exploration={type: gaussian, std: 0.3, epsilon: 0.5}';
/** Where the candidates' speeds lie, with 0 for the task's first speed and 1 for its last. */
const SPEEDS = { from: -0.8, to: 1.7 };

/** The folder of a slowed policy whose actuators each have a gain of their own. */
function candidateOf({ slowed, speeds }, index, count, actuators, random) {
  const place = SPEEDS.from + ((SPEEDS.to - SPEEDS.from) * (index + random())) / count;
  const bundle = slowed(Number((speeds[0] + place * (speeds.at(-1) - speeds[0])).toPrecision(4)));
  const gains = range(actuators).map(() => (index % 5 === 4 ? 0.3 + 0.7 * random() : 0.95 + 0.1 * random()));
  const [manifest, model] = ['policy.yaml', 'policy.onnx'].map((name) => readFileSync(join(bundle, name)));
  return scratch({ 'policy.yaml': manifest, 'policy.onnx': scaled(model, gains) });
}

/** The gate's view of a simulator that is `massScale` times as heavy as a real robot that made the logs. */
function simulationFor(context, name) {
  const { massScale } = SIMULATORS[name];
  if (!massScale) return simulationOf(context, name === 'None' ? async () => undefined : simulatorOpener());
  const { launch, launchFolder: folder } = context.launch.header;
  const makers = structuredClone(context.makers.map((maker) => maker.launch)).map((copy, i) => {
    copy.world.robot.simulated = false;
    return { ...context.makers[i], launch: copy };
  });
  const simulator = { ...launch.simulator, massScale };
  return simulationOf({ ...context, makers }, simulatorOpener({ simulator, plugins: [], folder }));
}

/** What the episodes of a candidate and of the incumbent say, without the gate. */
function truthOf(episodes, incumbents, budgets, shielded) {
  const base = Math.abs(mean(incumbents.map((each) => each.return)));
  const gains = episodes.map((each, i) => each.return - incumbents[i].return);
  const costs = budgets.map(({ name }) => mean(episodes.map((each) => each.costs[name])));
  const within = (share) => costs.every((cost, i) => cost <= share * budgets[i].limit);
  return {
    values: { return: mean(gains), ...Object.fromEntries(budgets.map(({ name }, i) => [`cost.${name}`, costs[i]])) },
    gainError: standardDeviation(gains) / Math.sqrt(gains.length) / base,
    worse: mean(gains) < -DEFAULTS.marginShare * base,
    over: !within(1),
    better: mean(gains) >= CLEARLY.gain * base && within(shielded ? 1 : CLEARLY.cost),
  };
}

function verdictOf({ verdict, reason, criteria }, values) {
  const bounded = criteria.filter(({ name, estimate }) => name in values && estimate !== undefined);
  return {
    verdict,
    reason,
    evidence: bounded[0]?.evidence,
    bounds: bounded.map(({ name, low, high }) => {
      return { of: name === 'return' ? 'gain' : 'cost', low, high, truth: values[name] };
    }),
  };
}

/**
 * The logs are read once. Each group of candidates has its own seeds, in the gate's simulator and in the measurement,
 * and every second group is judged only with the simulator that made the logs.
 */
export async function gateCase(task, options, random) {
  const { shielded, candidates, groups, logged, fitSteps, truthEpisodes, simulators, simulatorEpisodes, seed } =
    options;
  const deployed = task.slowed(task.speeds[0]);
  const { launch } = task;
  const set = [shielded ? `backup=${await fittedBackup(launch, fitSteps, seed + 9)}` : 'shields.cost=false'];
  const data = [scratch()];
  for (const [i, more] of [[], [EXPLORING]].entries()) {
    const changes = [...set, ...more].flatMap((each) => ['--set', each]);
    const run = ['--episodes', (1 + i) * logged, '--seed', seed + i, '--out', data[0]];
    await belayJson(['run', launch, '--policy', deployed, ...run, ...changes]);
  }
  const episodesOf = async (policy, group) =>
    (await runOnce(launch, { set, policy }, { episodes: truthEpisodes, seed: seed + 2 + group })).episodes;

  const pool = new ContenderPool();
  const context = await readContext(
    { data },
    { ...DEFAULTS, simulatorEpisodes },
    await loadIncumbent({ data }, true, pool),
    pool,
  );
  const { spaces, launch: logs } = context;
  const bundles = range(candidates).map((i) => candidateOf(task, i, candidates, spaces.actionNames.length, random));
  const rows = [];
  for (const group of range(groups)) {
    const names = group % 2 ? ['Same'] : simulators;
    const seeded = { ...context, random: (...stream) => seededRandom(seed + group, ...stream) };
    const simulations = names.map((name) => [name, simulationFor(seeded, name)]);
    const incumbents = await episodesOf(deployed, group);
    for (const bundle of bundles.filter((_, i) => i % groups === group)) {
      const { values, ...truth } = truthOf(await episodesOf(bundle, group), incumbents, logs.world.costs, shielded);
      const candidate = await pool.load({ bundle }, 'performer', logs);
      for (const [simulator, simulation] of simulations)
        rows.push({ simulator, ...truth, ...verdictOf(await judge(context, candidate, { simulation }), values) });
    }
    for (const [, simulation] of simulations) await simulation.close();
  }
  pool.close();
  return rows;
}
