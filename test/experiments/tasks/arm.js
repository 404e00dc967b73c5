/**
 * A two-link arm turns a crank in a vertical plane, and is paid for the turns. It has two budgets, on the speed of its
 * tip and on the bend of its elbow, noisy sensors, and a rate limit.
 */
import { mlpModel, writeBundle } from '../../models.js';
import { evenly, scaled, writeLaunch } from './parts.js';

const SCENE = `<mujoco model="arm">
  <option timestep="0.02" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body name="upper" pos="0 0 1">
      <joint name="shoulder" axis="0 1 0" damping="0.8" armature="0.05"/>
      <geom type="capsule" size="0.03" fromto="0 0 0 0 0 -0.3" mass="0.6"/>
      <body name="lower" pos="0 0 -0.3">
        <joint name="elbow" axis="0 1 0" damping="0.2" armature="0.02"/>
        <geom type="capsule" size="0.03" fromto="0 0 0 0 0 -0.3" mass="0.4"/>
        <site name="tip" pos="0 0 -0.3"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="shoulder" gear="6" ctrlrange="-1 1"/>
    <motor joint="elbow" gear="1.5" ctrlrange="-1 1"/>
  </actuator>
  <sensor>
    <framepos name="tip_pos" objtype="site" objname="tip"/>
    <framelinvel name="tip_vel" objtype="site" objname="tip"/>
  </sensor>
</mujoco>`;

const JOINTS = ['shoulder', 'elbow'];

/** The observation is the elbow's angle, both joints' speeds, and the tip's position and velocity. */
function bundleOf(name, shoulder, elbow, push, gain = 1) {
  const weights = [shoulder, elbow].map((row) => [...row, 0, 0, 0, 0, 0, 0]);
  return writeBundle(scaled(mlpModel([{ weights, bias: [push, 0], activation: 'Tanh' }]), gain), {
    name,
    observation: [
      { signal: 'joint_pos', elements: ['elbow'] },
      { signal: 'joint_vel', elements: JOINTS },
      { signal: 'tip_pos', size: 3 },
      { signal: 'tip_vel', size: 3 },
    ],
    action: { names: JOINTS, clip: [-1, 1] },
  });
}

/** Slowing it leaves the elbow as stiff as it was. */
const turner = (gain) => bundleOf(`turner-${gain}`, [0, 0, 0], [-0.6, 0, -0.05], 1.5, [gain, 1]);

export function arm() {
  const launch = writeLaunch(
    {
      name: 'arm',
      rateHz: 25,
      simulator: {
        type: 'mujoco',
        model: 'arm.xml',
        resetNoise: { position: 0.5, velocity: 0.5 },
        sensorNoise: { joint_vel: 0.05, tip_vel: 0.03 },
      },
      policy: turner(1),
      backup: bundleOf('brake', [0, -0.1, 0], [-1.5, 0, -0.15], 0),
      task: {
        reward: 'joint_vel.shoulder / 2',
        costs: {
          speed: { rule: 'norm(tip_vel) > 3', budget: { episode: 25 } },
          bend: { rule: 'abs(joint_pos.elbow) > 0.65', budget: { episode: 40 } },
        },
        maxSteps: 150,
      },
      limits: { safeAction: 'zero', maxRatePerS: 10 },
    },
    { 'arm.xml': SCENE },
  );
  return { launch, slowed: turner, speeds: evenly(0.48, 0.02, 12) };
}
