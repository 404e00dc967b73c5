/**
 * A tick as little-endian CDR. All numbers come first and all texts last, so every number has a fixed place and a
 * tick is encoded by a few copies, with every bit of a NaN or an infinity kept. The layout travels in the log: a
 * reader goes by it, not by the fields that its own version of Belay has.
 */
import type { World } from '../../policies/types.js';
import { type Field, structBytes } from '../struct.js';
import { type Deployment, decisionFields, inputFields, outcomeFields } from '../tick.js';
import type { LayoutField, LoggedTick, TickLayout } from './format.js';

const RECORDS = ['input', 'decision', 'outcome'] as const;
const WIDTHS = { number: 8, f64: 8, f32: 4, u8: 1 };
const CDR_HEADER = [0, 1, 0, 0];
const SLAB_BYTES = 1 << 16;

/** Gives each numeric field its offset after the CDR header, aligned as CDR aligns it. */
function place<F extends LayoutField>(layout: F[]) {
  let bytes = 0;
  const numbers = layout.flatMap((field) => {
    if (field.type === 'texts') return [];
    const width = WIDTHS[field.type];
    const offset = field.count ? Math.ceil(bytes / width) * width : 0;
    bytes = Math.max(bytes, offset + field.count * width);
    return [{ ...field, offset, length: field.count * width }];
  });
  return { numbers, texts: layout.filter((field) => field.type === 'texts'), bytes };
}

function typeOf(field: Field): Pick<LayoutField, 'type' | 'count'> {
  if (field === 'number') return { type: field, count: 1 };
  const [type, count] = Object.entries(field)[0];
  return { type: type as LayoutField['type'], count };
}

/** Encodes the three raw structs of a tick, laid end to end. */
export class TickEncoder {
  readonly layout: TickLayout;
  readonly rawBytes: number;
  /** No encoded tick is longer. */
  readonly maxBytes: number;
  readonly #numberBytes: number;
  readonly #copies: { from: number; to: number; length: number; ofDecision: boolean }[] = [];
  readonly #texts: { from: number; ofDecision: boolean }[] = [];
  /** An encoded tick without a decision: NaN where the struct holds what an earlier tick left. */
  readonly #blank: Buffer;
  readonly #rawOffsets = new Map<string, number>();

  constructor(world: World, deployment: Pick<Deployment, 'spaces' | 'shields'>) {
    const structs = [inputFields(world), decisionFields(world, deployment), outcomeFields(world)];
    let rawBytes = 0;
    const fields = structs.flatMap((struct, i) =>
      Object.entries<Field>(struct).map(([name, field]) => {
        const from = rawBytes;
        rawBytes += structBytes({ field });
        this.#rawOffsets.set(`${RECORDS[i]}.${name}`, from);
        const slotBytes = field !== 'number' && 'texts' in field ? field.bytes : 0;
        return { record: RECORDS[i], name, ...typeOf(field), from, slotBytes };
      }),
    );
    const { numbers, texts, bytes } = place(fields);
    this.rawBytes = rawBytes;
    this.layout = [...numbers, ...texts].map(({ record, name, type, count }) => ({ record, name, type, count }));
    this.#numberBytes = bytes;
    this.#blank = Buffer.alloc(4 + bytes);
    this.#blank.set(CDR_HEADER);
    for (const { record, type, from, offset, length, count } of numbers) {
      const ofDecision = record === 'decision';
      if (ofDecision && type !== 'u8') {
        const unset = (type === 'f32' ? new Float32Array(count) : new Float64Array(count)).fill(Number.NaN);
        this.#blank.set(new Uint8Array(unset.buffer), 4 + offset);
      }
      const last = this.#copies.at(-1);
      if (last?.ofDecision === ofDecision && last.from + last.length === from && last.to + last.length === offset) {
        last.length += length;
      } else if (length) this.#copies.push({ from, to: offset, length, ofDecision });
    }
    for (const { record, from, count, slotBytes } of texts) {
      for (let slot = 0; slot < count; slot++) {
        this.#texts.push({ from: from + slot * slotBytes, ofDecision: record === 'decision' });
      }
    }
    this.maxBytes = 4 + rawBytes + 8 * this.#texts.length;
  }

  /** One scalar, such as `outcome.timeMs`, of the raw tick at `raw[at]`. */
  number(raw: Buffer, at: number, path: string): number {
    return raw.readDoubleLE(at + (this.#rawOffsets.get(path) as number));
  }

  /** Returns the encoded length. */
  encode(raw: Buffer, at: number, out: Buffer, outAt: number): number {
    const decided = this.number(raw, at, 'outcome.decided') === 1;
    const body = outAt + 4;
    out.set(this.#blank, outAt);
    for (const { from, to, length, ofDecision } of this.#copies) {
      if (decided || !ofDecision) raw.copy(out, body + to, at + from, at + from + length);
    }
    let end = this.#numberBytes;
    for (const { from, ofDecision } of this.#texts) {
      while (end % 4) out[body + end++] = 0;
      let length = 0;
      if (decided || !ofDecision) {
        for (; raw[at + from + length]; length++) out[body + end + 4 + length] = raw[at + from + length];
      }
      out.writeUInt32LE(length + 1, body + end);
      out[body + end + 4 + length] = 0;
      end += 5 + length;
    }
    return 4 + end;
  }
}

/** Decoded ticks never change, so they may be kept. Their arrays are views of slabs that neighbours share. */
export class TickDecoder {
  readonly #placed: ReturnType<typeof place<LayoutField>>;
  /** Copying an object of the right shape is several times quicker than growing one by computed keys. */
  readonly #shapes = { input: {}, decision: {}, outcome: {} };
  #slab = new Float64Array(0);
  #slabBytes = new Uint8Array(0);
  #used = 0;

  constructor(layout: TickLayout) {
    this.#placed = place(layout);
    for (const record of RECORDS) {
      const names = layout.filter((field) => field.record === record).map(({ name }) => [name, null]);
      this.#shapes[record] = JSON.parse(JSON.stringify(Object.fromEntries(names)));
    }
  }

  /** Throws a `RangeError` if the message is too short for the layout. */
  decode(data: Buffer): LoggedTick {
    const { numbers, texts, bytes } = this.#placed;
    if (data.length < 4 + bytes) throw new RangeError(`a tick has ${data.length} bytes, not ${4 + bytes} or more`);
    const padded = Math.ceil(bytes / 8) * 8;
    if (this.#used + padded > this.#slabBytes.length) {
      this.#slab = new Float64Array(Math.max(SLAB_BYTES, padded) / 8);
      this.#slabBytes = new Uint8Array(this.#slab.buffer);
      this.#used = 0;
    }
    const start = this.#used;
    const { buffer } = this.#slab;
    this.#used += padded;
    data.copy(this.#slabBytes, start, 4, 4 + bytes);

    const { input, decision, outcome } = this.#shapes;
    const tick: Record<string, Record<string, unknown> | undefined> = {
      input: { ...input },
      decision: { ...decision },
      outcome: { ...outcome },
    };
    for (const { record, name, type, offset, count } of numbers) {
      const at = start + offset;
      const target = tick[record] as Record<string, unknown>;
      if (type === 'number') target[name] = this.#slab[at >> 3];
      else if (type === 'f64') target[name] = new Float64Array(buffer, at, count);
      else target[name] = type === 'f32' ? new Float32Array(buffer, at, count) : new Uint8Array(buffer, at, count);
    }
    let end = bytes;
    for (const { record, name, count } of texts) {
      const slots: string[] = [];
      while (slots.length < count) {
        end = (end + 3) & ~3;
        const length = data.readUInt32LE(4 + end);
        slots.push(length > 1 ? data.toString('utf8', 8 + end, 7 + end + length) : '');
        end += 4 + length;
      }
      (tick[record] as Record<string, unknown>)[name] = slots;
    }
    if (tick.outcome?.decided !== 1) tick.decision = undefined;
    return tick as unknown as LoggedTick;
  }
}
