/** Baseline: an rclnodejs node with its own marshalling, and no shield and no log. Arguments: namespace, model. */
import { loadRclnodejs } from '../../dist/adapters/ros2/rclnodejs.js';
import { go1ByHand } from './go1-by-hand.js';

const LEGS = ['FR', 'FL', 'RR', 'RL'];
const JOINTS = LEGS.flatMap((leg) => ['hip', 'thigh', 'calf'].map((joint) => `${leg}_${joint}_joint`));
const act = await go1ByHand(process.argv[3]);
const rclnodejs = loadRclnodejs();
await rclnodejs.init();
const node = new rclnodejs.Node('plain', process.argv[2]);
const commands = node.createPublisher('std_msgs/msg/Float64MultiArray', 'joint_commands');
const xyz = ({ x, y, z }) => [x, y, z];

let heard = {};
const TYPES = { joint_states: 'sensor_msgs/msg/JointState', imu: 'sensor_msgs/msg/Imu', odom: 'nav_msgs/msg/Odometry' };
for (const [topic, type] of Object.entries(TYPES)) {
  node.createSubscription(type, topic, { qos: rclnodejs.QoS.profileSensorData }, async (message) => {
    heard[topic] = message;
    const { joint_states: joints, imu, odom } = heard;
    if (!joints || !imu || !odom) return;
    heard = {};
    const byName = (values) => JOINTS.map((name) => values[joints.name.indexOf(name)]);
    const orientation = [imu.orientation.w, ...xyz(imu.orientation)];
    const data = await act(
      xyz(odom.twist.twist.linear),
      xyz(imu.angular_velocity),
      orientation,
      byName(joints.position),
      byName(joints.velocity),
    );
    commands.publish({ layout: { dim: [], data_offset: 0 }, data });
  });
}
node.spin();
