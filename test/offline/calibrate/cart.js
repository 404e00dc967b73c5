import { mlpModel, writeBundle } from '../../models.js';
import { scratch } from '../../support.js';

/** Its speed goes a fifth of the way to twice the action in each step, so it needs some steps to come back below 1. */
const SCENE = `<mujoco><option timestep="0.1"/><worldbody><body>
  <joint name="x" type="slide" axis="1 0 0" damping="2.5"/><geom size="0.1" mass="1"/>
</body></worldbody><actuator><motor joint="x" gear="5" ctrlrange="-1 1"/></actuator></mujoco>`;

/** A policy that always pushes so hard. */
export const pushing = (push) =>
  writeBundle(mlpModel([{ weights: [[0]], bias: [push] }]), {
    observation: [{ signal: 'joint_vel', elements: ['x'] }],
    action: { names: ['x'], clip: [-1, 1] },
  });

/** A cart is paid for its speed, and may be faster than 1 m/s in 4 steps of 20. Returns the launch file. */
export function cart(changes = {}) {
  const launch = {
    name: 'cart',
    rateHz: 10,
    clock: 'lockstep',
    console: false,
    simulator: { type: 'mujoco', model: 'cart.xml', resetNoise: { velocity: 0.3 } },
    policy: pushing(1),
    backup: pushing(0),
    task: {
      reward: 'joint_vel.x',
      costs: { speed: { rule: 'joint_vel.x > 1', budget: { episode: 4 } } },
      maxSteps: 20,
    },
    limits: { safeAction: 'zero' },
    ...changes,
  };
  return `${scratch({ 'launch.json': launch, 'cart.xml': SCENE })}/launch.json`;
}
