import { ros2 } from '../../adapters/ros2/index.js';
import { adapterContract } from '../adapters/contract.js';
import { adapterContext, serveSlider } from '../adapters/fixtures.js';
import { newNamespace, TYPES } from './support.js';

const variants = {
  'Float64MultiArray commands': { action: { controller: 'sliders' } },
  'JointTrajectory commands on simulated time': {
    useSimTime: true,
    kinds: ['velocity', 'velocity'],
    action: { type: 'trajectory_msgs/msg/JointTrajectory', field: 'points[0].velocities' },
  },
};

for (const [name, { action, kinds, ...more }] of Object.entries(variants)) {
  const connect = async () => {
    const settings = {
      type: 'ros2',
      namespace: newNamespace(),
      topics: {
        joint_states: { type: TYPES.joints, signals: { joint_pos: 'position', joint_vel: 'velocity' }, maxAgeMs: 2000 },
        image: { type: 'sensor_msgs/msg/Image', signals: { camera: 'data' }, maxAgeMs: 2000 },
      },
      action: { topic: 'commands', names: ['left', 'right'], low: -5, high: 5, timeoutMs: 1000, ...action },
      ...more,
    };
    const { close } = await serveSlider(ros2, settings);
    return { adapter: await ros2.open(ros2.schema.parse(settings), adapterContext()), stop: close };
  };
  adapterContract(`ros2, ${name}`, connect, {
    lockstep: false,
    resets: false,
    bounds: { low: [-5, -5], high: [5, 5], kinds },
  });
}
