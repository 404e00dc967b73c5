/** A simulator as a ROS 2 robot, for `belay sim`: it publishes what Belay would hear and obeys what it would send. */

import { InputError } from '../../input/errors.js';
import type { AdapterContext, Command, Robot, ServedRobot, Server } from '../types.js';
import { CommandWriter } from './command-writer.js';
import { MessageType, toStamp } from './message-type.js';
import { CLOCK, NEWEST_ONLY, RosNode } from './node.js';
import type { ActionSettings, Ros2Settings } from './settings.js';
import { stateWriter } from './state-writer.js';
import { TopicReader } from './topic-reader.js';
import { TopicSet } from './topic-set.js';

/** Reads the action topic. The function that it returns gives nothing for a message that is no whole command. */
export function commandReader(action: ActionSettings, robot: Robot, periodMs: number) {
  const { names, timeoutMs, qos } = action;
  const own = robot.action.names;
  if (names.length !== own.length || !own.every((name) => names.includes(name))) {
    throw new InputError(`the simulator's actions are ${own.join(', ')}`, { field: 'adapter.action.names' });
  }
  const { type, field } = new CommandWriter(action, periodMs);
  const settings = { type: type.name, signals: { action: { field, shape: [names.length] } }, stamps: false, qos };
  const reader = new TopicReader(action.topic, settings, names, periodMs, 'adapter.action');
  const places = own.map((name) => names.indexOf(name));
  const command: Command = { values: new Float64Array(own.length), validMs: timeoutMs };
  const read = (bytes: Uint8Array): Command | undefined => {
    reader.forget();
    if (reader.take(bytes, 0) || reader.heardMs !== 0) return undefined;
    for (let i = 0; i < places.length; i++) command.values[i] = reader.maps[0].values[places[i]];
    return command;
  };
  return { type, read };
}

/** Answers the one question that Belay asks a ros2_control controller: the order of its joints. */
function poseAsController(node: RosNode, controller: string, joints: string[]): void {
  const STRING_ARRAY = 9;
  const answer = async ({ names }: { names: string[] }) => ({
    values: names.map((name) => (name === 'joints' ? { type: STRING_ARRAY, string_array_value: joints } : { type: 0 })),
  });
  node.rcl.createService('rcl_interfaces/srv/GetParameters', `${controller}/get_parameters`, answer);
}

export async function serve(settings: Ros2Settings, served: ServedRobot, context: AdapterContext): Promise<Server> {
  const { robot, frame } = served;
  const { action } = settings;
  const periodS = 1 / context.rateHz;
  const { readers, lead } = new TopicSet(settings, context.rateHz);
  // Topics with defaults, such as a joystick's, are for others to publish. The one that makes a frame goes last.
  const outputs = [...readers.filter((reader) => !reader.optional && reader !== lead), lead];
  const writers = outputs.map((reader) => stateWriter(reader, robot));
  const commands = commandReader(action, robot, 1000 * periodS);
  const node = await RosNode.open(`${settings.node}_sim`, settings, context.rosArgs);
  try {
    const publishers = outputs.map(({ type, topic, settings }) => node.publisher(type.name, topic, settings.qos));
    const clockType = new MessageType(CLOCK.type);
    const clock =
      node.useSimTime && node.publisher(CLOCK.type, CLOCK.topic, { ...NEWEST_ONLY, reliability: 'reliable' });
    node.subscribe(commands.type.name, action.topic, action.qos, (bytes) => {
      const command = commands.read(bytes);
      if (command) served.command(command);
    });
    if (action.controller) poseAsController(node, action.controller, action.names);
    node.spin();
    let steps = 0;
    served.lockstep = false;
    served.onFrame = () => {
      const timeS = clock ? ++steps * periodS : (performance.timeOrigin + performance.now()) / 1000;
      if (clock) clock.publish(clockType.encode({ clock: toStamp(timeS) }));
      for (let i = 0; i < writers.length; i++) publishers[i].publish(writers[i](frame, timeS));
    };
  } catch (error) {
    await node.close();
    throw error;
  }
  const topics = outputs.map(({ topic }) => node.rcl.resolveTopicName(topic));
  return {
    address: `ROS 2 (${topics.join(', ')})`,
    close() {
      served.onFrame = undefined;
      return node.close();
    },
  };
}
