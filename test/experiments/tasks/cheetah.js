/** Gymnasium's half-cheetah for 100 steps, under the speed limit of Safety-Gymnasium, with a linear policy. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { constant, node, onnx, port, writeBundle } from '../../models.js';
import { assets } from '../../support.js';
import { evenly, writeLaunch } from './parts.js';

const JOINTS = ['bthigh', 'bshin', 'bfoot', 'fthigh', 'fshin', 'ffoot'];
const [OBSERVED, SPEED_AT] = [17, 8];
/** The action fades to nothing over this much speed below the cap, in m/s. */
const FADE = 0.2;

/** `checkpoint` is an iteration of the training run. Without a `cap` the policy runs as fast as it can. */
export function cheetahBundle({ cap = 1000, gain = 1, checkpoint = 179, name } = {}) {
  const { W, mean, std } = JSON.parse(readFileSync(join(assets, '../cases/cheetah/weights.json'), 'utf8'))[checkpoint];
  const numbers = { least: -1, most: 1, none: 0, gain, cap, fade: FADE };
  const model = onnx({
    inputs: [port('obs', [1, OBSERVED])],
    outputs: [port('actions', [1, JOINTS.length])],
    constants: [
      constant('mean', [OBSERVED], mean),
      constant('std', [OBSERVED], std),
      constant('weights', [JOINTS.length, OBSERVED], W),
      constant('speedAt', [1], [SPEED_AT], 'int64'),
      ...Object.entries(numbers).map(([name, value]) => constant(name, [], value)),
    ],
    nodes: [
      node('Sub', ['obs', 'mean'], 'centred'),
      node('Div', ['centred', 'std'], 'normalised'),
      node('Gemm', ['normalised', 'weights'], 'linear', { transB: 1 }),
      node('Clip', ['linear', 'least', 'most'], 'torque'),
      node('Gather', ['obs', 'speedAt'], 'speed', { axis: 1 }),
      node('Sub', ['cap', 'speed'], 'room'),
      node('Div', ['room', 'fade'], 'ratio'),
      node('Clip', ['ratio', 'none', 'most'], 'share'),
      node('Mul', ['share', 'gain'], 'factor'),
      node('Mul', ['torque', 'factor'], 'actions'),
    ],
  });
  return writeBundle(model, {
    name: name ?? `cheetah-${cap}`,
    observation: [
      { signal: 'joint_pos', elements: ['rootz', 'rooty', ...JOINTS] },
      { signal: 'joint_vel', elements: ['rootx', 'rootz', 'rooty', ...JOINTS] },
    ],
    action: { names: JOINTS, clip: [-1, 1] },
  });
}

export function cheetah({ stopping }) {
  const launch = writeLaunch({
    name: 'cheetah',
    rateHz: 20,
    simulator: {
      type: 'mujoco',
      model: join(assets, 'half-cheetah/half_cheetah.xml'),
      resetNoise: { position: 0.1, velocity: 0.1 },
    },
    policy: cheetahBundle({ name: 'cheetah' }),
    backup: cheetahBundle(stopping ? { gain: 0, name: 'coast' } : { cap: 2.2 }),
    task: {
      reward: 'joint_vel.rootx - 0.1 * pow(norm(action), 2)',
      costs: { speed: { rule: 'joint_vel.rootx > 3.2096', budget: { episode: 15 } } },
      maxSteps: 100,
    },
  });
  return { launch, slowed: (cap) => cheetahBundle({ cap }), speeds: evenly(2.4, 0.05, 13) };
}
