/** ros2_control's own manager, on its mock hardware. */
import { join } from 'node:path';
import { expect } from 'vitest';
import { owned } from '../adapters/operate.js';
import { scratch, start } from '../support.js';
import { prefixOf } from './support.js';

const state = (name) => `<state_interface name="${name}"><param name="initial_value">0</param></state_interface>`;
const interfaces = ['position', 'velocity'].map((name) => `<command_interface name="${name}"/>${state(name)}`).join('');
const urdf = (joints) =>
  '<robot name="mock"><ros2_control name="mock" type="system">' +
  '<hardware><plugin>mock_components/GenericSystem</plugin></hardware>' +
  `${joints.map((name) => `<joint name="${name}">${interfaces}</joint>`).join('')}</ros2_control></robot>`;

/** `controllers` has the `type` and the parameters of each. A joint_state_broadcaster is added. */
export function startManager(namespace, peer, joints, controllers, rosArgs = []) {
  const all = { joint_state_broadcaster: { type: 'joint_state_broadcaster/JointStateBroadcaster' }, ...controllers };
  const manager = { update_rate: 200, robot_description: urdf(joints) };
  const file = { [`${namespace}/controller_manager`]: { ros__parameters: manager } };
  for (const [name, { type, ...parameters }] of Object.entries(all)) {
    manager[name] = { type };
    if (name in controllers) file[`${namespace}/${name}`] = { ros__parameters: parameters };
  }
  const program = join(prefixOf('controller_manager'), 'lib/controller_manager/ros2_control_node');
  const parameters = join(scratch({ 'controllers.yaml': file }), 'controllers.yaml');
  const run = owned(
    start(program, ['--ros-args', '-r', `__ns:=${namespace}`, '--params-file', parameters, ...rosArgs]),
  );

  const manage = async (service, type, fields) => {
    const answer = await peer('call', `controller_manager/${service}`, `controller_manager_msgs/srv/${type}`, fields);
    expect(answer, `${service} ${JSON.stringify(fields)}\n${run.stderr}`).toMatchObject({ ok: true });
  };
  const change = (fields) => manage('switch_controller', 'SwitchController', { strictness: 2, ...fields });
  const configure = (name) => manage('configure_controller', 'ConfigureController', { name });
  const bringUp = async (...names) => {
    for (const name of names) {
      await manage('load_controller', 'LoadController', { name });
      await configure(name);
    }
    await change({ activate_controllers: names });
  };
  return { child: run.child, manage, change, configure, bringUp };
}
