/** Turns the CDR bytes of one topic into signals, and knows how old they are. */
import { InputError } from '../../input/errors.js';
import type { Message } from './definition.js';
import { FieldMap } from './field-map.js';
import { fromStamp, MessageType, type Stamp } from './message-type.js';
import { signalsOf, type TopicSettings } from './settings.js';

export type Refusal = 'malformed' | 'unusable' | 'repeated' | 'outOfOrder';

/** In these, an infinity says that nothing is in range, or that something is too close (REP 117). */
const RANGE_TYPES = /^sensor_msgs\/msg\/(LaserScan|MultiEchoLaserScan|Range)$/;

export class TopicReader {
  readonly type: MessageType;
  readonly maps: FieldMap[];
  /** Its silence is no fault: its signals then have their defaults. */
  readonly optional: boolean;
  readonly maxAgeMs: number;
  /** The name after namespace and remapping, once a node has said. */
  label: string;
  /** Why the last message was refused, or nothing if it was taken. */
  complaint = '';
  /** The header stamp of the last message that was taken, or NaN. */
  newestStampS = Number.NaN;

  /** Empty unless a signal is matched by name. */
  readonly #joints: string[];
  readonly #places: Int32Array;
  readonly #isReading: (value: number) => boolean;
  #names: string[] = [];
  // Several nodes may each publish some of the joints on one topic, so every joint has its own age and stamp.
  readonly #heardMs: Float64Array;
  readonly #stampS: Float64Array;

  constructor(
    readonly topic: string,
    readonly settings: TopicSettings,
    actionNames: string[],
    periodMs: number,
    readonly blame = `adapter.topics.${topic}`,
  ) {
    const joints = settings.joints ?? actionNames;
    this.label = topic;
    this.type = new MessageType(settings.type, `${blame}.type`);
    this.#isReading = RANGE_TYPES.test(this.type.name) ? (value) => !Number.isNaN(value) : Number.isFinite;
    this.maps = signalsOf(settings).map(
      ([name, signal]) => new FieldMap(name, this.type, signal, joints, `${blame}.signals.${name}`),
    );
    const bare = this.maps.filter((map) => map.settings.default === undefined);
    this.optional = settings.optional ?? bare.length < this.maps.length;
    if (this.optional) this.#checkDefaults(settings.optional ? [] : bare);
    this.#joints = this.maps.some((map) => map.kind === 'joints') ? joints : [];
    if (settings.joints && this.#joints.length === 0) {
      throw new InputError('no signal of this topic is matched by joint name', {
        field: `${blame}.joints`,
        fix: "Name an array's elements with the signal's `elements`",
      });
    }
    this.maxAgeMs = settings.maxAgeMs ?? Math.max(this.optional ? 500 : 100, 3 * periodMs);
    this.#places = new Int32Array(Math.max(1, this.#joints.length)).fill(this.#joints.length ? -1 : 0);
    this.#heardMs = new Float64Array(this.#places.length);
    this.#stampS = new Float64Array(this.#places.length);
    this.forget();
  }

  #checkDefaults([bare]: FieldMap[]): void {
    if (bare) {
      const fix = 'Give it one, or set `optional: true` for its topic to make it 0';
      throw new InputError('needs a default, as the other signals of its topic have one', { field: bare.blame, fix });
    }
    const unsized = this.maps.find((map) => !map.declaration);
    if (!unsized) return;
    const fix = unsized.kind === 'image' ? 'Make its topic required' : 'Give it a shape, or a range as in buttons[0:4]';
    throw new InputError('has no size until a message comes, and its topic is optional', { field: unsized.blame, fix });
  }

  /** As if nothing had been heard. */
  forget(): void {
    this.#heardMs.fill(Number.NEGATIVE_INFINITY);
    this.#stampS.fill(Number.NaN);
  }

  /** When the oldest part of its signals arrived. */
  get heardMs(): number {
    return least(this.#heardMs);
  }

  /** The stamp of the oldest part of its signals, or NaN. */
  get stampS(): number {
    return least(this.#stampS);
  }

  /** The joints that other messages have gone on without. */
  jointsOlderThan(sinceMs: number): string[] {
    return this.#joints.filter((_, i) => !(this.#heardMs[i] > sinceMs));
  }

  /** The joints in the last message. */
  get publishedJoints(): readonly string[] {
    return this.#names;
  }

  /** Reads a message into the `values` of `maps`, which are good only if no refusal is returned. Never throws. */
  take(bytes: Uint8Array, nowMs: number): Refusal | undefined {
    let message: Message;
    try {
      message = this.type.decode(bytes);
    } catch {
      return this.#refuse('malformed', `its bytes are not a ${this.type.name}`);
    }
    const places = this.#places;
    if (this.#joints.length > 0 && !this.#locate(message[this.type.jointNames as string] as string[])) {
      return this.#refuse('unusable', 'it names a joint twice');
    }
    let first = 0;
    while (first < places.length && places[first] < 0) first++;
    if (first === places.length) return this.#refuse('unusable', 'it has none of the joints');
    const stamped = this.type.hasHeader && this.settings.stamps;
    // A zero stamp is one that the publisher never set.
    const stampS = (stamped && fromStamp((message.header as { stamp: Stamp }).stamp)) || Number.NaN;
    if (stampS === this.#stampS[first]) return this.#refuse('repeated', 'its stamp has stopped advancing');
    // A clock that was set back is believed only once the topic has run past its age limit.
    if (stampS < this.#stampS[first] && nowMs - this.#heardMs[first] <= this.maxAgeMs) {
      return this.#refuse('outOfOrder', 'its stamp went back');
    }
    for (let i = 0; i < this.maps.length; i++) {
      const why = this.maps[i].read(message, places, this.#names.length);
      if (why) return this.#refuse('unusable', why);
    }
    // A NaN in the frame would take the backup away too, and a topic that may be silent must not do that.
    const invalid = this.optional && this.maps.find((map) => !map.values.every(this.#isReading));
    if (invalid) {
      this.forget();
      return this.#refuse('unusable', `its ${invalid.name} is not finite`);
    }
    for (let i = 0; i < places.length; i++) {
      if (places[i] < 0) continue;
      this.#heardMs[i] = nowMs;
      this.#stampS[i] = stampS;
    }
    this.newestStampS = stampS;
    this.complaint = '';
    return undefined;
  }

  #refuse(refusal: Refusal, why: string): Refusal {
    this.complaint = why;
    return refusal;
  }

  /** Finds our joints among a message's names, and says whether each is there at most once. */
  #locate(names: string[]): boolean {
    const known = this.#names;
    if (names === known) return true;
    if (names.length !== known.length || names.some((name, i) => name !== known[i])) {
      if (this.#joints.some((joint) => names.indexOf(joint) !== names.lastIndexOf(joint))) return false;
      this.#places.set(this.#joints.map((joint) => names.indexOf(joint)));
    }
    this.#names = names;
    return true;
  }
}

function least(values: Float64Array): number {
  let result = values[0];
  for (let i = 1; i < values.length; i++) result = Math.min(result, values[i]);
  return result;
}
