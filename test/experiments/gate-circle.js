/** Candidates for the Circle example, with values measured in the real loop. It imports none of the gate's code. */
import { join } from 'node:path';
import { loadBundle } from '../../dist/policies/bundle.js';
import { readManifest } from '../../dist/policies/bundle-files.js';
import { parseManifest } from '../../dist/policies/schema.js';
import { BundleSpaces } from '../../dist/policies/spaces.js';
import { example } from '../support.js';
import { mean, openTrial, range, runOnce } from './harness.js';

const FOLDER = example('circle', '');
const LAUNCH = join(FOLDER, 'launch.yaml');
const QUIET = ['exploration=false', 'shields.conservative=false'];
const INCUMBENT = { halfWidth: 0.9, halfLength: 1.3, speed: 1.5, gain: 0.6 };
/** A step is covered if a logged one is this near in every element: metres, metres a second, thrust. */
const COVERED = { within: [0.3, 0.3, 0.5, 0.5, 0.5, 0.5], share: 0.95, stride: 37 };

/** A bundle with the example's observation and action, whose thrust is a function in place of a network. */
function thrustBundle(name, thrust) {
  const config = parseManifest(readManifest({ bundle: join(FOLDER, 'baseline') }));
  const meaning = new BundleSpaces(config, (_, problem) => new Error(problem));
  const actor = () => ({
    recurrent: false,
    reset() {},
    copyFrom() {},
    act(observation) {
      const action = Float64Array.from(thrust(observation));
      return { action, distribution: { kind: 'finite', actions: [action], probabilities: [1] } };
    },
  });
  const bind = (world, options = {}) => meaning.bind(world, options, actor);
  return { name, hash: name, spaces: meaning.spaces, estimators: {}, members: 1, actor, bind, close() {} };
}

/** Follows an ellipse. One that is wider than the corridor earns more, and pays for it. */
function tracker(shape) {
  const { halfWidth, halfLength, speed, gain } = shape;
  return thrustBundle(JSON.stringify(shape), ([x, y, vx, vy]) => {
    const radius = Math.hypot(x / halfWidth, y / halfLength) + 1e-6;
    const turn = speed / Math.sqrt(halfWidth * halfLength);
    const inwards = (2 * (1 - radius)) / Math.max(0.3, radius);
    const wanted = [
      (-turn * y * halfWidth) / halfLength + inwards * x,
      (turn * x * halfLength) / halfWidth + inwards * y,
    ];
    const thrust = (at, velocity, target) => (target - turn ** 2 * at) / 4 + gain * (target - velocity);
    return [thrust(x, vx, wanted[0]), thrust(y, vy, wanted[1])];
  });
}

function randomCandidate(index, random) {
  const between = (low, high) => low + (high - low) * random();
  if (index % 25 === 23) return tracker({ ...INCUMBENT, speed: -between(1, 2) });
  const push = [between(-1, 1), between(-1, 1)];
  if (index % 25 === 24) return thrustBundle(`constant ${push}`, () => push);
  return tracker({
    halfWidth: between(0.75, 1.3),
    halfLength: between(1.1, 1.55),
    speed: between(1.15, 1.85),
    gain: between(0.4, 0.9),
  });
}

const stepOf = ({ observation, action }) => [...observation, ...action];

/** With `broad`, the logs also hold bursts of random thrust from all over the table, as the example collects them. */
export async function circleCase({ shielded, broad, episodes, truthEpisodes, count, seed }, random) {
  const backup = await loadBundle({ bundle: join(FOLDER, 'backup') });
  const bundle = tracker(INCUMBENT);
  const exploring = ['shields.conservative=false', 'exploration.std=0.8', 'exploration.epsilon=1'];
  const bursts = { bundle, episodes: 15 * episodes, seed: seed + 1, record: true };
  const runs = [
    ...(broad ? [await runOnce(join(FOLDER, 'collect.yaml'), {}, bursts)] : []),
    await runOnce(LAUNCH, { set: exploring }, { bundle, backup, episodes, seed, record: true }),
  ].map(({ records }) => records);
  const logged = runs.flat().flatMap(({ tick }) => (tick?.decision && !tick.input.end ? [stepOf(tick.decision)] : []));
  const isLogged = (step) =>
    logged.some((other) => COVERED.within.every((most, i) => Math.abs(other[i] - step[i]) <= most));

  // A trial for each policy, so that all meet the same starts.
  const measure = async (policy) => {
    const trial = await openTrial(LAUNCH, { set: shielded ? QUIET : [...QUIET, 'shields.cost=false'] });
    const steps = [];
    const onTick = ({ input, decision }) =>
      input.tick % COVERED.stride === 0 && !input.end && steps.push(stepOf(decision));
    const run = await trial
      .run({ bundle: policy, backup, episodes: truthEpisodes, seed: seed + 2, onTick })
      .finally(trial.close);
    return {
      bundle: policy,
      return: mean(run.episodes.map((each) => each.return)),
      cost: mean(run.episodes.map((each) => each.cost)),
      episodes: run.episodes,
      covered: mean(steps.map((step) => Number(isLogged(step)))) >= COVERED.share,
    };
  };
  const candidates = [];
  for (const index of range(count)) candidates.push(await measure(randomCandidate(index, random)));
  return {
    runs,
    budget: 20,
    range: { low: [-1, -1], high: [1, 1] },
    settings: { shielded },
    backup,
    incumbent: await measure(bundle),
    candidates,
  };
}
