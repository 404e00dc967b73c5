/** CDR bytes to and from plain objects. Nothing here needs ROS 2. */
import { createRequire } from 'node:module';
import { InputError } from '../../input/errors.js';
import { type FieldDefinition, findDefinition, type Message, type MessageFields } from './definition.js';
import { Overlay } from './overlay.js';

const require = createRequire(import.meta.url);
const { MessageReader, MessageWriter }: typeof import('@foxglove/rosmsg2-serialization') =
  require('@foxglove/rosmsg2-serialization');

export interface Stamp {
  sec: number;
  nanosec: number;
}

export function toStamp(timeS: number): Stamp {
  const sec = Math.floor(timeS);
  return { sec, nanosec: Math.min(999_999_999, Math.round((timeS - sec) * 1e9)) };
}

export function stampHeader(message: Message, timeS: number): void {
  message.header ??= {};
  const header = message.header as { stamp?: Stamp };
  header.stamp ??= toStamp(0);
  const { sec, nanosec } = toStamp(timeS);
  header.stamp.sec = sec;
  header.stamp.nanosec = nanosec;
}

export const fromStamp = ({ sec, nanosec }: Stamp): number => sec + nanosec / 1e9;

/** Several nodes may publish on a topic, each in a layout of its own. Messages of any further layout are parsed. */
const MAX_OVERLAYS = 8;

export class MessageType implements MessageFields {
  /** Such as `sensor_msgs/msg/Imu`. */
  readonly name: string;
  readonly fields: FieldDefinition[];
  readonly hasHeader: boolean;
  /** The field that names the joints of the arrays beside it, if there is one. */
  readonly jointNames: string | undefined;

  readonly #fields = new Map<string, FieldDefinition[]>();
  readonly #reader: InstanceType<typeof MessageReader<Message>>;
  readonly #writer: InstanceType<typeof MessageWriter>;
  readonly #overlays: (Overlay | undefined)[] = [];

  /** `field` is the place in the launch file to blame. */
  constructor(name: string, field?: string) {
    const root = name.replace('/msg/', '/');
    const collect = (type: string) => {
      if (this.#fields.has(type)) return;
      const fields = findDefinition(type)?.definitions.filter((each) => !each.isConstant);
      if (!fields) {
        const fix = 'Check the spelling, and source the workspace that defines it';
        throw new InputError(`no message type ${type.replace('/', '/msg/')} is installed`, { field, fix });
      }
      this.#fields.set(type, fields);
      for (const each of fields) if (each.isComplex) collect(each.type);
    };
    collect(root);
    const definitions = [...this.#fields].map(([name, definitions]) => ({ name, definitions }));
    this.name = root.replace('/', '/msg/');
    this.fields = this.fieldsOf(root);
    this.hasHeader = this.fields.some((each) => each.name === 'header' && each.type === 'std_msgs/Header');
    this.jointNames = this.fields.find(
      (each) => each.type === 'string' && each.isArray && /^(name|joint_names)$/.test(each.name),
    )?.name;
    this.#reader = new MessageReader(definitions);
    this.#writer = new MessageWriter(definitions);
  }

  fieldsOf(type: string): FieldDefinition[] {
    return this.#fields.get(type) ?? [];
  }

  /** Throws if the bytes are not such a message. The result is good until the next call, and until `bytes` change. */
  decode(bytes: Uint8Array): Message {
    const overlays = this.#overlays;
    for (let i = 0; i < overlays.length; i++) if (overlays[i]?.take(bytes)) return (overlays[i] as Overlay).message;
    const message = this.#reader.readMessage(bytes);
    if (this.#reader.lastReadByteLength() > bytes.length) throw new RangeError('the message ends too early');
    if (overlays.length < MAX_OVERLAYS) overlays.push(Overlay.of(this, bytes));
    return message;
  }

  /** A field that `message` lacks gets its default. */
  encode(message: Message): Buffer {
    const { buffer, byteOffset, byteLength } = this.#writer.writeMessage(message);
    return Buffer.from(buffer, byteOffset, byteLength);
  }

  /**
   * For a series of messages that begin as `message`, and in which `fill` changes the same numbers each time. The bytes
   * of one are good until the next is made.
   */
  encoder<From>(
    message: Message,
    fill: (message: Message, from: From, timeS: number) => void,
  ): (from: From, timeS: number) => Buffer {
    let overlay: Overlay | undefined;
    let first = true;
    return (from, timeS) => {
      fill(overlay?.message ?? message, from, timeS);
      if (overlay) return overlay.bytes;
      const bytes = this.encode(message);
      if (first) overlay = Overlay.of(this, bytes);
      first = false;
      return bytes;
    };
  }
}
