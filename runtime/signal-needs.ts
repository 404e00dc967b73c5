/** Which values of a frame may be what. A signal is found only by its name, so one that nothing names is not read. */
import { elementName, frameSize } from '../adapters/frame.js';
import type { Signal } from '../adapters/types.js';
import { InputError } from '../input/errors.js';
import { suggest } from '../input/suggest.js';
import type { SignalUse } from '../policies/types.js';

/** A value must be finite, or may be infinite as a range is, or may be anything. */
export const [FINITE, RANGE, UNREAD] = [0, 1, 2];

/** One of those for each of a frame's values. Undefined stands for all `FINITE`. */
export type SignalNeeds = Uint8Array | undefined;

export interface Readers {
  /** Of the policy and the backup. */
  policies: SignalUse[];
  /** The texts of all settings that may name a signal, such as rules. */
  texts: string[];
  /** Code that may read any signal, such as a plug-in's shield, is in use. */
  unknown: boolean;
  /** The launch file's. */
  rangeFinders: string[];
  measured: string | undefined;
}

function names(text: string, name: string): boolean {
  for (let at = text.indexOf(name); at >= 0; at = text.indexOf(name, at + 1))
    if (!/\w/.test(text.charAt(at - 1) + text.charAt(at + name.length))) return true;
  return false;
}

export function signalNeedsOf(all: readonly Signal[], readers: Readers): Uint8Array {
  const { policies, texts, unknown, rangeFinders, measured } = readers;
  const signals = all.filter(({ dtype }) => dtype === 'float64');
  const known = signals.map(({ name }) => name);
  for (const [i, name] of rangeFinders.entries()) {
    if (known.includes(name)) continue;
    throw new InputError(`the robot has no signal "${name}"`, {
      field: `rangeFinders[${i}]`,
      fix: suggest(name, known),
    });
  }
  const needOf = (name: string) => {
    if (name === measured || policies.some(({ finite }) => finite.includes(name))) return FINITE;
    // The task reads `reward` unless it is given another rule.
    if (unknown || name === 'reward' || texts.some((text) => names(text, name)))
      return rangeFinders.includes(name) ? RANGE : FINITE;
    return policies.some(({ ranges }) => ranges.includes(name)) ? RANGE : UNREAD;
  };
  const needs = new Uint8Array(frameSize(signals, 'float64'));
  for (const { name, offset, size } of signals) needs.fill(needOf(name), offset, offset + size);
  return needs;
}

/** A sentence on the first value that is not what its readers need. */
export function badValue(signals: readonly Signal[], values: Float64Array, needs: SignalNeeds): string | undefined {
  for (let i = 0; i < values.length; i++) {
    if (Number.isFinite(values[i])) continue;
    const need = needs?.[i] ?? FINITE;
    if (need === UNREAD || (need === RANGE && !Number.isNaN(values[i]))) continue;
    const fix = Number.isNaN(values[i])
      ? ''
      : ' (a range finder needs a clip in its terms, and rangeFinders for rules)';
    return `the robot's ${elementName(signals, i)} is ${values[i]}${fix}`;
  }
  return undefined;
}

/** Reports the first bad value of each signal that nothing reads. The ticks hold them all. */
export class UnreadSignals {
  readonly #signals: readonly Signal[];
  readonly #reported = new Set<Signal>();
  #watched: Signal[] = [];

  constructor(signals: readonly Signal[]) {
    this.#signals = signals;
  }

  use(needs: SignalNeeds): void {
    const unread = ({ dtype, offset }: Signal) => dtype === 'float64' && needs?.[offset] === UNREAD;
    this.#watched = this.#signals.filter(unread);
  }

  look(values: Float64Array, warn: (message: string) => void): void {
    for (const signal of this.#watched) {
      for (let i = signal.offset; i < signal.offset + signal.size; i++) {
        if (Number.isFinite(values[i]) || this.#reported.has(signal)) continue;
        this.#reported.add(signal);
        warn(
          `the robot's ${elementName(this.#signals, i)} is ${values[i]}. Nothing reads "${signal.name}", so it is no fault`,
        );
      }
    }
  }
}
