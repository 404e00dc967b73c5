import { isRangeFinder } from './observation/signals.js';
import type { BundleConfig } from './schema.js';
import type { SignalUse } from './types.js';

/** Every key and text of some settings. */
export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null) return [];
  return Array.isArray(value) ? value.flatMap(textsIn) : Object.entries(value).flat().flatMap(textsIn);
}

/** A term finds a signal only by a name in its settings, so whatever they name counts as read, whichever key holds it. */
export function signalUseOf({ observation, action }: Pick<BundleConfig, 'observation' | 'action'>): SignalUse {
  const use: SignalUse = { finite: textsIn(action.relativeTo), ranges: [] };
  for (const term of observation) {
    const { name: _, ...settings } = term;
    if ((term.type === undefined || term.type === 'signal') && isRangeFinder(term)) use.ranges.push(term.signal);
    else use.finite.push(...Object.values(settings).flatMap(textsIn));
  }
  return use;
}
