/** The reverse of a topic's mapping: a simulator's signals as that topic's messages. Nothing here needs ROS 2. */
import { createHash } from 'node:crypto';
import { InputError } from '../../input/errors.js';
import type { Frame, Robot, Signal } from '../types.js';
import type { Message } from './definition.js';
import { FieldMap } from './field-map.js';
import { isImage } from './image.js';
import { stampHeader } from './message-type.js';
import type { TopicReader } from './topic-reader.js';

/** An order that is the same on every run and has nothing to do with the robot's. No driver promises one. */
function shuffled(names: string[]): string[] {
  const key = (name: string) => createHash('sha256').update(name).digest('hex');
  const order = names.toSorted((a, b) => (key(a) < key(b) ? -1 : 1));
  return order.every((name, i) => name === names[i]) ? order.reverse() : order;
}

function signalFor({ name, blame, kind, declaration, values, settings }: FieldMap, robot: Robot): Signal {
  const signal = robot.signals.find((each) => each.name === name);
  const fail = (problem: string, fix?: string) => new InputError(`the simulator${problem}`, { field: blame, fix });
  if (!signal) throw fail(' has no such signal', `It has ${robot.signals.map((each) => each.name).join(', ')}`);
  if (settings.bit !== undefined) throw fail(' cannot publish one bit of a field', 'Make its topic optional');
  if (kind === 'image' && !isImage(signal)) throw fail(`'s signal has the shape [${signal.shape}], which is no image`);
  if (kind === 'joints' && !signal.elements) throw fail("'s signal does not name its joints");
  if (kind !== 'joints' && declaration && values.length !== signal.size) {
    throw fail(`'s signal has ${signal.size} numbers and the field has ${values.length}`);
  }
  return signal;
}

/** Writes one signal into a message. `places` picks its elements; by default all, in order. */
function partOf(map: FieldMap, { dtype, offset, size, shape }: Signal, places?: number[]) {
  const values = new (dtype === 'uint8' ? Uint8Array : Float64Array)(places?.length ?? size);
  return (message: Message, frame: Frame): void => {
    const from = dtype === 'uint8' ? frame.bytes : frame.values;
    for (let i = 0; i < values.length; i++) values[i] = from[offset + (places ? places[i] : i)];
    map.write(message, values, shape);
  };
}

/** The signal's elements in the order in which a mapping names them, if both name the same. */
function placesByName({ declaration }: FieldMap, { elements = [] }: Signal): number[] | undefined {
  const places = declaration?.elements?.map((name) => elements.indexOf(name));
  return places?.includes(-1) ? undefined : places;
}

/**
 * Returns an encoder of frames. A message with joint names has all of the robot's. An `echoed` signal that the
 * simulator lacks is left at zero.
 */
export function stateWriter(
  reader: TopicReader,
  robot: Robot,
  echoed: string[] = [],
): (frame: Frame, timeS: number) => Buffer {
  const { type } = reader;
  const maps = reader.maps.filter(
    ({ name }) => !echoed.includes(name) || robot.signals.some((each) => each.name === name),
  );
  const start: Message = {};
  const signals = maps.map((map) => signalFor(map, robot));
  const named = signals.filter((_, i) => maps[i].kind === 'joints').map((signal) => signal.elements as string[]);
  const joints = shuffled((named[0] ?? []).filter((joint) => named.every((names) => names.includes(joint))));
  if (type.jointNames) start[type.jointNames] = joints;
  const parts = maps.map((map, i) => {
    const signal = signals[i];
    if (map.kind !== 'joints') return partOf(map, signal, placesByName(map, signal));
    const { field, scale } = map.settings;
    const wanted = reader.settings.joints ?? map.declaration?.elements ?? [];
    const scales = Array.isArray(scale) ? joints.map((joint) => scale[wanted.indexOf(joint)] ?? 1) : scale;
    const places = joints.map((joint) => (signal.elements as string[]).indexOf(joint));
    return partOf(new FieldMap(map.name, type, { field, scale: scales }, joints, map.blame), signal, places);
  });
  return type.encoder(start, (message, frame, timeS) => {
    if (type.hasHeader) stampHeader(message, timeS);
    for (let i = 0; i < parts.length; i++) parts[i](message, frame);
  });
}
