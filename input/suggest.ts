import { closest } from 'fastest-levenshtein';

/** A fix for a name that is not among `known`. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return 'There are none to choose from';
  const rest = known.length > 1 && known.length <= 30 ? ` The choices are ${known.join(', ')}` : '';
  return `Did you mean "${closest(name, [...known])}"?${rest}`;
}
