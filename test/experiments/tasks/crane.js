/**
 * A trolley shuttles a load on a 1 m rope, and is paid for the distance. Swing past 0.3 rad costs by how far it goes,
 * and no action ends it at once: the backup needs seconds to damp it.
 */
import { mlpModel, writeBundle } from '../../models.js';
import { evenly, scaled, writeLaunch } from './parts.js';

const SCENE = `<mujoco model="crane">
  <option timestep="0.025" integrator="RK4"><flag contact="disable"/></option>
  <worldbody>
    <body name="trolley" pos="0 0 2">
      <joint name="rail" type="slide" axis="1 0 0" damping="4"/>
      <geom type="box" size="0.1 0.1 0.05" mass="4"/>
      <body name="load">
        <joint name="rope" axis="0 1 0" damping="0.1"/>
        <geom size="0.1" pos="0 0 -1" mass="1"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="rail" gear="10" ctrlrange="-1 1"/></actuator>
</mujoco>`;

const bundleOf = (name, weights, gain = 1) =>
  writeBundle(scaled(mlpModel([{ weights: [weights], activation: 'Tanh' }]), gain), {
    name,
    observation: ['joint_pos', 'joint_vel'].map((signal) => ({ signal, elements: ['rail', 'rope'] })),
    action: { names: ['rail'], clip: [-1, 1] },
  });

/** It pushes along its motion until the trolley is far from the middle. */
const shuttle = (gain) => bundleOf(`shuttle-${gain}`, [-5, 0, 3, 0], gain);

export function crane() {
  const launch = writeLaunch(
    {
      name: 'crane',
      rateHz: 20,
      simulator: { type: 'mujoco', model: 'crane.xml', resetNoise: { position: 0.15, velocity: 0.3 } },
      policy: shuttle(1),
      backup: bundleOf('damper', [0, -2, -0.6, 0]),
      task: {
        reward: 'abs(joint_vel.rail)',
        costs: { swing: { rule: 'min(1, 2 * max(0, abs(joint_pos.rope) - 0.3))', budget: { episode: 4 } } },
        maxSteps: 150,
      },
    },
    { 'crane.xml': SCENE },
  );
  return { launch, slowed: shuttle, speeds: evenly(0.46, 0.02, 12) };
}
