/** A robot on paper, for driving a bound policy by hand. */
import { layOutSignals } from '../../adapters/frame.js';
import { loadBundle } from '../../policies/bundle.js';
import { seededRandom } from '../../policies/random.js';
import { linearModel, writeBundle } from '../models.js';

export const load = (model, config) => loadBundle({ bundle: writeBundle(model, config) });

/** A bundle whose only point is its observation of `width` numbers. */
export function observing(width, observation, rest = {}) {
  const action = rest.action ?? { names: ['a'] };
  return load(linearModel(action.names.map(() => new Array(width).fill(0))), { observation, action, ...rest });
}

/** A bundle whose observation is the model's input as it is. */
export function acting(model, width, action, rest = {}) {
  return load(model, { observation: [{ signal: 'x', size: width }], action, ...rest });
}

export const identity = (size) =>
  Array.from({ length: size }, (_, i) => Array.from({ length: size }, (_, j) => +(i === j)));

/** A signal is given by its width, the names of its elements, or its declaration. */
function declare(signals) {
  return layOutSignals(
    Object.entries(signals).map(([name, given]) => {
      if (Array.isArray(given)) return { name, shape: [given.length], elements: given };
      return typeof given === 'number' ? { name, shape: [given] } : { name, ...given };
    }),
  );
}

export function world(signals, { joints = ['a'], commands = {}, costs = [], rateHz = 50, action } = {}) {
  const space = { names: joints, low: joints.map(() => -Infinity), high: joints.map(() => Infinity), discrete: false };
  const robot = {
    name: 'paper',
    simulated: true,
    resettable: true,
    signals: declare(signals),
    action: { ...space, ...action },
  };
  return { robot, rateHz, commands: declare(commands), costs };
}

export function input(
  step,
  values,
  { bytes = [], commands = [], previousCommand = [0], reward = 0, costs = [], remaining = [] } = {},
) {
  const arrays = Object.entries({ values, commands, previousCommand, costs, remaining });
  return {
    ...Object.fromEntries(arrays.map(([key, list]) => [key, Float64Array.from(list)])),
    bytes: Uint8Array.from(bytes),
    step,
    reward,
  };
}

/** Binds and resets. `see` observes the next tick and returns the observation. */
export function drive(bundle, place, options) {
  const policy = bundle.bind(place, options);
  const random = seededRandom(1);
  let step = 0;
  policy.reset(random);
  const see = (values, rest) => {
    policy.observe(input(step++, values, rest));
    return [...policy.observation];
  };
  return { policy, random, see };
}

export function largestGap(found, expected) {
  const [a, b] = [Array.from(found), Array.from(expected)].map((list) => list.flat(4));
  return a.length === b.length ? Math.max(...a.map((value, i) => Math.abs(value - b[i]))) : Infinity;
}
