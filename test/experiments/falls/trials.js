/** The legged examples under each condition, with sound and ruined policies. Falls are judged on the true state. */
import { Launch } from '../../../dist/launch/launch-file.js';
import { openTrials } from '../../../dist/launch/open-trials.js';
import { flawedBundle } from '../../../dist/offline/calibrate/predictive/flaws.js';
import { seededRandom, standardNormal } from '../../../dist/policies/random.js';
import { loadBundles } from '../../../dist/runtime/controller/load-bundles.js';
import { predictive } from '../../../dist/shields/predictive.js';
import { example } from '../../support.js';
import { estimateErrors } from './estimate-errors.js';

const times = (factor) => () => (action) => action.set(action.map((value) => factor * value));
const legOf = (name) => /^(FR|FL|RR|RL)_|^(left|right)_(?=hip|knee|ankle)/.exec(name)?.[0];
const NEXT_LEG = { FR_: 'FL_', FL_: 'RR_', RR_: 'RL_', RL_: 'FR_', left_: 'right_', right_: 'left_' };

/** Each makes one episode's change to the action from the action's names. */
export const FLAWS = {
  'legs permuted'(names) {
    const from = names.map((name, i) =>
      legOf(name) ? names.indexOf(name.replace(legOf(name), NEXT_LEG[legOf(name)])) : i,
    );
    return (action) => action.set(from.map((i) => action[i]));
  },
  'actions negated': times(-1),
  'gain x3': times(3),
  'unit Gaussian noise': () => (action, random) => action.set(action.map((value) => value + standardNormal(random))),
  'output frozen'() {
    let frozen;
    return (action) => {
      frozen ??= action.slice();
      action.set(frozen);
    };
  },
  'one leg stuck'(names, random) {
    const legs = [...new Set(names.map(legOf).filter(Boolean))];
    const leg = legs[Math.floor(random() * legs.length)];
    return (action) => action.set(action.map((value, i) => (legOf(names[i]) === leg ? 0 : value)));
  },
};

export const NOISE = {
  joint_pos: 0.01,
  joint_vel: 0.5,
  angularVelocity: 0.1,
  linearVelocity: 0.05,
  orientation: 0.005,
  acceleration: 0.2,
};
const MISMATCH = { massScale: 1.2, frictionScale: 0.7, noisy: true };

export const CONDITIONS = {
  level: {},
  '5° ramps': { terrain: { rampDeg: 5 } },
  '10° ramps': { terrain: { rampDeg: 10 } },
  '3 cm blocks': { terrain: { blockHeight: 0.03 } },
  '20 ms': { delayMs: 20 },
  '10 ms, shield told 0': { delayMs: 10, told: 0 },
  mismatched: MISMATCH,
  'mismatched, 20 ms': { ...MISMATCH, delayMs: 20 },
};

const onSlowComputer = (ticksInTime) => ({
  ...predictive,
  name: 'slow',
  async create(settings, context) {
    const shield = await predictive.create(settings, context);
    const betweenTicks = () => {
      let ticks = 0;
      shield.betweenTicks(() => ++ticks >= ticksInTime);
    };
    return { ...shield, betweenTicks };
  },
});

export async function openCondition({ example: name, base, lowest }, { noisy, told, ...simulator }) {
  const { config } = await Launch.load(example(name));
  const imu = { joint_pos: 'joint_pos', joint_vel: 'joint_vel', ...config.stateEstimation.base };
  if (noisy)
    simulator.sensorNoise = Object.fromEntries(
      Object.entries(NOISE).flatMap(([key, spread]) => (imu[key] ? [[imu[key], spread]] : [])),
    );
  const slope = Math.tan(((simulator.terrain?.rampDeg ?? 0) * Math.PI) / 180);
  const ground = `${slope} * max(0, abs(${base}_pos[0]) - 0.5, abs(${base}_pos[1]) - 0.5)`;
  const set = [
    `task.terminateWhen=1 - 2 * pow(norm(${base}_quat[1], ${base}_quat[2]), 2) < 0.7 || ${base}_pos[2] - ${ground} < ${lowest}`,
    ...Object.entries(simulator).map(([key, value]) => `simulator.${key}=${JSON.stringify(value)}`),
    ...(told === undefined ? [] : [`shields.predictive.delayMs=${told}`]),
  ];
  const launch = await Launch.load(example(name), { set });
  const trials = await openTrials(launch);
  const bundles = await loadBundles(launch.controllerSpec);
  const [[setpoint, { low, high }]] = Object.entries(config.commands);
  const kinds = Object.values(FLAWS);

  /**
   * With `ruined`, episode n has flaw n, round and round: from the first step, or in every other round from a later one.
   * With `ticksInTime`, the shield can predict only so many ticks of the policy in each period.
   */
  async function run({ seed, episodes, firstEpisode = 0, shielded, ticksInTime, ruined, onTick }) {
    const now = {};
    const beforeStep = (episode, step) => {
      if (episode !== now.episode) {
        const random = seededRandom(seed, episode, 1000);
        const onset = Math.floor(episode / kinds.length) % 2 ? 0 : 25 + Math.floor(100 * random());
        Object.assign(now, {
          episode,
          onset,
          flaw: kinds[episode % kinds.length](bundles.main.spaces.actionNames, random),
        });
      }
      now.step = step;
      const random = seededRandom(seed, episode, 1001, Math.floor(step / 100));
      return { [setpoint]: low.map((least, i) => least + random() * (high[i] - least)) };
    };
    const main = ruined
      ? flawedBundle(bundles.main, () => (now.step >= now.onset ? now.flaw : undefined))
      : bundles.main;
    const settings = launch.controllerSpec.shields.predictive;
    const spec = { shields: shielded ? { [ticksInTime ? 'slow' : 'predictive']: settings } : {} };
    const results = await trials.run({
      bundles: { main, backup: bundles.backup },
      seed,
      episodes,
      firstEpisode,
      beforeStep,
      onTick,
      spec,
      shields: [onSlowComputer(ticksInTime)],
    });
    return results.map(({ end, fault, steps, taken }, i) => {
      if (fault && !fault.startsWith('state bound')) throw new Error(fault);
      return { flaw: (firstEpisode + i) % kinds.length, fell: end !== 'truncated', steps, overridden: taken.backup };
    });
  }
  async function close() {
    bundles.close();
    await trials.close();
  }
  const heightAt = (x, y) => slope * Math.max(0, Math.abs(x) - 0.5, Math.abs(y) - 0.5);
  return {
    run,
    close,
    policyHorizon: config.shields.predictive.policyHorizon,
    errors: estimateErrors(trials.world.robot, base, heightAt),
  };
}
