/** Joins several topics into frames, and says when they no longer make one state. Nothing here needs ROS 2. */

import { InputError } from '../../input/errors.js';
import { createFrame, layOutSignals } from '../frame.js';
import type { Frame, Signal, SignalDeclaration } from '../types.js';
import { actionNames, type Ros2Settings } from './settings.js';
import { TopicReader } from './topic-reader.js';

/** On simulated time no topic ages while the clock stands, so the clock itself has a limit in real time. */
const MAX_CLOCK_SILENCE_MS = 1000;

export class TopicSet {
  readonly readers: TopicReader[];
  /** Each message of this topic makes a frame, with the newest values of the others. */
  readonly lead: TopicReader;
  readonly counts = { malformed: 0, unusable: 0, repeated: 0, outOfOrder: 0 };
  useSimTime = false;
  /** What /clock last said. */
  simTimeS = Number.NaN;
  /** Both are empty until `start`. */
  signals: Signal[] = [];
  frame: Frame = createFrame([]);

  readonly #required: TopicReader[];
  readonly #optional: TopicReader[];
  readonly #offsets = new Map<TopicReader, number[]>();
  readonly #maxSkewMs: number | undefined;
  readonly #periodS: number;
  #clockMovedMs = Number.NEGATIVE_INFINITY;
  #dueS = Number.NEGATIVE_INFINITY;

  constructor(settings: Ros2Settings, rateHz: number) {
    const { topics, maxSkewMs } = settings;
    const names = actionNames(settings);
    this.readers = Object.entries(topics).map(([topic, each]) => new TopicReader(topic, each, names, 1000 / rateHz));
    this.#required = this.readers.filter((reader) => !reader.optional);
    this.#optional = this.readers.filter((reader) => reader.optional);
    if (this.#required.length === 0) {
      throw new InputError('needs at least one topic that is not optional and has no defaults', {
        field: 'adapter.topics',
      });
    }
    const maps = this.readers.flatMap((reader) => reader.maps);
    const twin = maps.find((map, i) => maps.findIndex((other) => other.name === map.name) < i);
    if (twin) throw new InputError('another topic has a signal of this name', { field: twin.blame });
    [this.lead] = this.#required;
    this.#maxSkewMs = maxSkewMs;
    this.#periodS = 1 / rateHz;
  }

  /** Lays out the signals and makes the first frame. Every required topic must have been heard. */
  start(nowMs: number): void {
    const maps = this.readers.flatMap((reader) => reader.maps);
    this.signals = layOutSignals(maps.map((map) => map.declaration as SignalDeclaration));
    this.frame = createFrame(this.signals);
    for (const reader of this.readers) {
      const offsets = reader.maps.map((map) => this.signals[maps.indexOf(map)].offset);
      this.#offsets.set(reader, offsets);
      this.#copy(reader, offsets);
    }
    this.#finishFrame(nowMs);
  }

  /** Says whether the message made a new frame. */
  take(reader: TopicReader, bytes: Uint8Array, nowMs: number): boolean {
    if (this.useSimTime && Number.isNaN(this.simTimeS)) return false;
    const refusal = reader.take(bytes, this.#timeMs(nowMs));
    if (refusal) this.counts[refusal]++;
    const offsets = this.#offsets.get(reader);
    if (refusal || !offsets) return false;
    this.#copy(reader, offsets);
    if (reader !== this.lead || (this.useSimTime && !this.#due())) return false;
    this.#finishFrame(nowMs);
    return true;
  }

  setClock(timeS: number, nowMs: number): void {
    if (timeS === this.simTimeS) return;
    if (timeS < this.simTimeS) {
      for (const reader of this.readers) reader.forget();
      this.#dueS = Number.NEGATIVE_INFINITY;
    }
    this.simTimeS = timeS;
    this.#clockMovedMs = nowMs;
  }

  /** The robot's clock, from the stamp of the last frame, or NaN. It lags by that message's delay, and never leads. */
  robotTimeS(nowMs: number): number {
    return this.frame.robotTimeS + (nowMs - this.frame.receivedMs) / 1000;
  }

  ageMs(reader: TopicReader, nowMs: number): number {
    return this.#timeMs(nowMs) - reader.heardMs;
  }

  /** A default is never old. */
  signalAgesMs(nowMs: number): number[] {
    return this.readers.flatMap((reader) => {
      const ageMs = this.ageMs(reader, nowMs);
      return reader.maps.map(() => (reader.optional && !(ageMs <= reader.maxAgeMs) ? 0 : ageMs));
    });
  }

  problem(nowMs: number): string | undefined {
    if (this.useSimTime && !(nowMs - this.#clockMovedMs <= MAX_CLOCK_SILENCE_MS)) {
      return 'use_sim_time is on and /clock is not advancing';
    }
    let oldest: TopicReader | undefined;
    let newest: TopicReader | undefined;
    let widestMs = 0;
    for (const reader of this.#required) {
      if (!(this.ageMs(reader, nowMs) <= reader.maxAgeMs)) return this.#silence(reader, nowMs);
      const { stampS } = reader;
      if (Number.isNaN(stampS)) continue;
      if (!oldest || stampS < oldest.stampS) oldest = reader;
      if (!newest || stampS > newest.stampS) newest = reader;
      widestMs = Math.max(widestMs, reader.maxAgeMs);
    }
    const skewMs = oldest && newest ? 1000 * (newest.stampS - oldest.stampS) : 0;
    const limitMs = this.#maxSkewMs ?? widestMs;
    if (skewMs <= limitMs) return undefined;
    return `${oldest?.label} is stamped ${Math.round(skewMs)} ms before ${newest?.label} (skew limit ${limitMs} ms)`;
  }

  #silence(reader: TopicReader, nowMs: number): string {
    const sinceMs = this.#timeMs(nowMs) - reader.maxAgeMs;
    const joints = reader.jointsOlderThan(sinceMs);
    const some = joints.length < reader.jointsOlderThan(Number.POSITIVE_INFINITY).length;
    const what = some ? `has not reported ${joints.join(', ')}` : 'has been silent';
    const complaint = reader.complaint && `: its last message was dropped because ${reader.complaint}`;
    return `${reader.label} ${what} for more than ${reader.maxAgeMs} ms${complaint}`;
  }

  #timeMs(nowMs: number): number {
    return this.useSimTime ? 1000 * this.simTimeS : nowMs;
  }

  #leadTimeS(): number {
    return this.lead.newestStampS || (this.useSimTime ? this.simTimeS : Number.NaN);
  }

  /** One frame for each period of simulated time, so that a loop that ticks on frames keeps the trained rate. */
  #due(): boolean {
    const timeS = this.#leadTimeS();
    const earlyS = this.#dueS - timeS;
    if (earlyS > 0.01 * this.#periodS && earlyS <= 2 * this.#periodS) return false;
    this.#dueS = (Math.abs(earlyS) < this.#periodS ? this.#dueS : timeS) + this.#periodS;
    return true;
  }

  #copy({ maps }: TopicReader, offsets: number[]): void {
    for (let i = 0; i < maps.length; i++) {
      const { values } = maps[i];
      (values instanceof Uint8Array ? this.frame.bytes : this.frame.values).set(values, offsets[i]);
    }
  }

  #finishFrame(nowMs: number): void {
    const { frame } = this;
    for (const reader of this.#optional) {
      if (this.ageMs(reader, nowMs) <= reader.maxAgeMs) continue;
      const offsets = this.#offsets.get(reader) as number[];
      for (let i = 0; i < offsets.length; i++) frame.values.set(reader.maps[i].defaults, offsets[i]);
    }
    frame.sequence++;
    frame.receivedMs = nowMs;
    frame.robotTimeS = this.#leadTimeS();
  }
}
