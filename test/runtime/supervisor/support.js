/** Robots for the supervisor's tests. At the bench's 1 Hz and rate of 0.5, a second is a tick and a step is 0.5. */
import { bound, makePolicy } from '../../shields/world.js';
import { bench } from '../bench.js';

export const action = (more) => ({ names: ['a', 'b'], low: [-1, -1], high: [1, 1], discrete: false, ...more });

export function policy(act, kp, kd = [1, 2]) {
  const gains = kp && { kp: Float64Array.from(kp), kd: Float64Array.from(kd) };
  return bound({}, Object.assign(makePolicy(act), { gains }));
}

/**
 * Two position actuators. A frame is [b, a, height, gyro...], and the policy wants [1, -1] unless b is 9.
 * With `gains`, the policy and the backup have some. The backup wants [-1, 1].
 */
export function arm({ gains, limits, ...more } = {}) {
  return bench({
    main: policy(([b]) => (b === 9 ? [Number.NaN, 0] : [1, -1]), gains && [40, 20]),
    backup: policy(() => [-1, 1], gains && [10, 20], [3, 2]),
    robot: { action: action(gains && { gains: 'required' }) },
    limits: { safeAction: 'hold', measured: 'pos', state: { low: { of: 'height', max: 1 } }, ...limits },
    ...more,
  });
}

/** Armed, and two ticks on: at [1, -1] unless the options say otherwise. */
export async function running(made) {
  const run = await made;
  run.arm();
  run.tick();
  run.tick();
  return run;
}

/** The next `count` commands, each as [a, b, stop]. */
export function next(run, count, frame = []) {
  return Array.from({ length: count }, () => run.tick(frame) && [...run.sent.at(-1), run.commands.at(-1).stop]);
}

export const warnings = ({ events }) => events.filter(({ kind }) => kind === 'warning').map(({ message }) => message);
