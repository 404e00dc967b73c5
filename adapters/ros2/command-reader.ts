/** The reverse of the command topics: their messages as a simulator's commands. Nothing here needs ROS 2. */
import { InputError } from '../../input/errors.js';
import type { Command, Robot } from '../types.js';
import type { CommandSet } from './command-set.js';
import type { CommandWriter } from './command-writer.js';
import { TopicReader } from './topic-reader.js';

/** Gives nothing for a message that is incomplete, or while another topic's part of the command has expired. */
type Read = (writer: CommandWriter, bytes: Uint8Array, nowMs: number) => Command | undefined;

export function commandReader({ writers, space }: CommandSet, robot: Robot): Read {
  const own = robot.action.names;
  if (space.names.length !== own.length || !own.every((name) => space.names.includes(name))) {
    throw new InputError(`the simulator's actions are ${own.join(', ')}`, { field: `${writers[0].blame}.names` });
  }
  const [values, kp, kd] = [0, 1, 2].map(() => new Float64Array(own.length));
  const arrays = { values, kp, kd };
  const command: Command = { values, validMs: 0, ...(space.gains && { gains: { kp, kd } }) };
  const places = space.names.map((name) => own.indexOf(name));
  const readers = writers.map(({ type, parts, blame, settings: { topic, names, qos } }) => {
    const signals = Object.fromEntries(
      parts.map(({ source, map, buffer }) => [source, { field: map.settings.field, shape: [buffer.length] }]),
    );
    return new TopicReader(topic, { type: type.name, signals, stamps: false, qos }, names, 0, blame);
  });
  const expiresMs = writers.map(() => Number.NEGATIVE_INFINITY);

  return (writer, bytes, nowMs) => {
    const at = writers.indexOf(writer);
    const reader = readers[at];
    reader.forget();
    if (reader.take(bytes, nowMs) || reader.heardMs !== nowMs) return undefined;
    for (const [p, part] of writer.parts.entries()) {
      for (const [i, place] of part.places.entries()) arrays[part.source][places[place]] = reader.maps[p].values[i];
    }
    expiresMs[at] = nowMs + writer.settings.timeoutMs;
    command.validMs = Math.min(...expiresMs) - nowMs;
    return command.validMs > 0 ? command : undefined;
  };
}
