/** A small world for shields: a robot with two actuators, and policies that are plain functions. */
import { layOutSignals } from '../../adapters/frame.js';
import { seededRandom } from '../../policies/random.js';
import { costSchema } from '../../shields/cost-account.js';
import { Limits } from '../../shields/limits.js';
import { limitsSchema } from '../../shields/limits-schema.js';
import { Memory } from '../../shields/memory.js';

export function makeWorld({ simulated = true, low = -1, high = 1, discrete = false, costs = [], signals } = {}) {
  const declared = signals ?? [
    { name: 'pos', shape: [2], elements: ['b', 'a'] },
    { name: 'height', shape: [1] },
    { name: 'gyro', shape: [3] },
    { name: 'camera', shape: [2], dtype: 'uint8' },
  ];
  return {
    robot: {
      name: 'pair',
      simulated,
      resettable: simulated,
      signals: layOutSignals(declared),
      action: { names: ['a', 'b'], low: [low, low], high: [high, high], discrete },
    },
    rateHz: 10,
    commands: layOutSignals([{ name: 'goal', shape: [2] }]),
    costs,
  };
}

export const makeLimits = (config = {}, world = makeWorld(), unshielded = undefined) =>
  new Limits(limitsSchema.parse(config), world, unshielded);

/** Observes the first `size` values of the frame and acts by `decide`. Its action is its command. */
export function makePolicy(decide = () => [0, 0], size = 2) {
  const policy = {
    observation: new Float32Array(size),
    recurrent: false,
    reset() {},
    observe: ({ values }) => policy.observation.set(values.subarray(0, size)),
    act() {
      const action = Float64Array.from(decide(policy.observation));
      return { action, distribution: { kind: 'finite', actions: [action], probabilities: [1] } };
    },
    toCommand: (action, command) => command.set(action),
    toAction: (command, action) => action.set(command),
    fork: () => makePolicy(decide, size),
    copyFrom: (other) => policy.observation.set(other.observation),
  };
  return policy;
}

export function bound(estimators = {}, policy = makePolicy()) {
  const spaces = { observation: [], observationSize: 2, actionNames: ['a', 'b'], digest: '' };
  return { bundle: { name: 'test', hash: 'h', spaces, estimators, bind: () => policy }, policy };
}

export async function makeShield(definition, config, { world = makeWorld(), limits, costs = [], ...rest } = {}) {
  return definition.create(definition.schema.parse(config), {
    world,
    main: bound(),
    limits: makeLimits(limits, world),
    costs: costs.map((cost) => costSchema.parse({ rule: '0', ...cost })),
    memory: new Memory(),
    resolvePath: (path) => path,
    ...rest,
  });
}

export const candidate = (source, command = [0, 0]) => ({
  source,
  command: Float64Array.from(command),
  action: Float64Array.from(command),
});

export function situation({
  values = [0, 0, 0, 0, 0, 0],
  previous = [0, 0],
  remaining = [],
  observation = values.slice(0, 2),
  elapsedMs = () => 0,
  backupCommand,
  ...input
} = {}) {
  return {
    input: {
      values: Float64Array.from(values),
      bytes: new Uint8Array(2),
      commands: new Float64Array(2),
      previousCommand: Float64Array.from(previous),
      remaining: Float64Array.from(remaining),
      step: 1,
      episode: 0,
      rampTicks: 0,
      ...input,
    },
    observation: Float32Array.from(observation),
    baselineCommand: new Float64Array(2),
    backupCommand: () => backupCommand && Float64Array.from(backupCommand),
    explored: undefined,
    random: seededRandom(0),
    elapsedMs,
  };
}

/** One tick of one shield: the proposal if it is admitted, otherwise `fallback`. Returns the verdict. */
export function play(shield, proposal, now = situation(), fallback = 'baseline') {
  shield.begin?.(now);
  now.explored = proposal.source === 'explorer' ? proposal : undefined;
  const verdict = shield.judge(proposal, now);
  now.refused = proposal.source === 'baseline' && verdict.kind === 'refused' ? proposal : undefined;
  shield.commit?.(verdict.kind === 'admitted' ? proposal : candidate(fallback), now);
  return verdict;
}
