/** A simulator as a ROS 2 robot, for `belay sim`: it publishes what Belay would hear and obeys what it would send. */

import type { AdapterContext, ServedRobot, Server } from '../types.js';
import { commandReader } from './command-reader.js';
import { commandSet } from './command-set.js';
import { MessageType, toStamp } from './message-type.js';
import { CLOCK, NEWEST_ONLY, RosNode } from './node.js';
import type { Ros2Settings } from './settings.js';
import { stateWriter } from './state-writer.js';
import { TopicSet } from './topic-set.js';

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
  const periodS = 1 / context.rateHz;
  const { readers, lead } = new TopicSet(settings, context.rateHz);
  // Optional topics, such as a joystick's, are for others to publish. The one that makes a frame goes last.
  const outputs = [...readers.filter((reader) => !reader.optional && reader !== lead), lead];
  const commands = commandSet(settings, 1000 * periodS);
  const echoed = commands.writers.flatMap((writer) => Object.values(writer.settings.echo));
  const writers = outputs.map((reader) => stateWriter(reader, robot, echoed));
  const read = commandReader(commands, robot);
  const node = await RosNode.open(`${settings.node}_sim`, settings, context.rosArgs);
  try {
    const publishers = outputs.map(({ type, topic, settings }) => node.publisher(type.name, topic, settings.qos));
    const clockType = new MessageType(CLOCK.type);
    const clock =
      node.useSimTime && node.publisher(CLOCK.type, CLOCK.topic, { ...NEWEST_ONLY, reliability: 'reliable' });
    for (const writer of commands.writers) {
      const { topic, qos, controller, names } = writer.settings;
      node.subscribe(writer.type.name, topic, qos, (bytes) => {
        const command = read(writer, bytes, performance.now());
        if (command) served.command(command);
      });
      if (controller) poseAsController(node, controller, names);
    }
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
