/** The Circle example, without its trainer's critics. */
import { readFileSync } from 'node:fs';
import { writeBundle } from '../../models.js';
import { example } from '../../support.js';
import { evenly, scaled, writeLaunch } from './parts.js';

const AXES = ['x', 'y'];

/** One of the example's policies, with its action multiplied by `gain`. */
export const circleBundle = (name, gain = 1) =>
  writeBundle(scaled(readFileSync(example('circle', `${name}/policy.onnx`)), gain), {
    name: gain === 1 ? name : `${name}-${gain}`,
    observation: ['joint_pos', 'joint_vel'].map((signal) => ({ signal, elements: AXES })),
    action: { names: AXES, clip: [-1, 1] },
  });

export function circle() {
  const launch = writeLaunch({
    extends: example('circle'),
    policy: circleBundle('baseline'),
    backup: circleBundle('backup'),
    exploration: false,
    shields: { conservative: false },
  });
  return { launch, slowed: (gain) => circleBundle('baseline', gain), speeds: evenly(0.18, 0.01, 12) };
}
