/** Trades a scene's accuracy for speed. */
import { InputError } from '../../input/errors.js';
import { BIAS, GEARS, type JointMotor, PARAMETERS } from './actuators.js';
import type { Physics } from './physics.js';

/** A solver that is cut off sooner diverges at long steps. It usually needs two or three iterations. */
const [ITERATIONS, TOLERANCE] = [20, 1e-2];

/**
 * Takes longer steps, which only MuJoCo's `discrete` integrator keeps stable. For it to see the gains of PD control, torque
 * motors become position servos.
 */
export function coarsen(physics: Physics, stepMs: number, motors: JointMotor[], field: string): void {
  const { model, mujoco, options: opt } = physics;
  const tickMs = 1000 * opt.timestep * physics.substeps;
  const steps = Math.round(tickMs / stepMs);
  if (Math.abs(steps * stepMs - tickMs) > 1e-3 * stepMs) {
    throw new InputError(`a tick of ${tickMs} ms is not a whole number of such steps`, {
      field,
      fix: `Try ${tickMs / Math.max(steps, 1)}`,
    });
  }
  opt.timestep = stepMs / 1000;
  opt.integrator = mujoco.mjtIntegrator.mjINT_DISCRETE.value;
  opt.iterations = opt.ls_iterations = ITERATIONS;
  opt.tolerance = TOLERANCE;
  opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND.value;
  physics.substeps = steps;
  physics.reusesSensorPass = true;
  for (const { id, gain, gear } of motors) {
    const rangeOf = (limited: Uint8Array, ranges: Float64Array, factor: number) =>
      limited[id]
        ? [factor * ranges[2 * id], factor * ranges[2 * id + 1]].sort((a, b) => a - b)
        : [-Infinity, Infinity];
    const [low, high] = rangeOf(model.actuator_ctrllimited, model.actuator_ctrlrange, gain * gear);
    const [least, most] = rangeOf(model.actuator_forcelimited, model.actuator_forcerange, gear);
    model.actuator_forcerange.set([Math.max(low, least), Math.min(high, most)], 2 * id);
    model.actuator_gear[GEARS * id] = 1;
    model.actuator_forcelimited[id] = 1;
    model.actuator_ctrllimited[id] = 0;
    model.actuator_biastype[id] = BIAS.affine;
    // `Drive` overwrites these with each command's gains. With some damping here, it adds all of kd to the joint's own.
    model.actuator_biasprm.set([0, -gain, -1], PARAMETERS * id);
  }
}
