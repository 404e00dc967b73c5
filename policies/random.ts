import { randomNormal } from 'd3-random';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';

/** Uniform on (0, 1), ends excluded. */
export type Random = () => number;

/** A generator for one seed. Different `stream` numbers give unrelated sequences from the same seed. */
export function seededRandom(seed: number, ...stream: number[]): Random {
  let mixed = 0;
  for (const part of [seed, Math.floor(seed / 2 ** 32), ...stream]) {
    // Neighbouring seeds start xoroshiro in neighbouring states, so scatter them first.
    mixed = Math.imul(mixed ^ part, 0x85ebca6b) + 0x9e3779b9;
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
    mixed ^= mixed >>> 13;
  }
  const generator = xoroshiro128plus(mixed);
  for (let i = 0; i < 8; i++) generator.next();
  return () => ((generator.next() >>> 0) + 0.5) / 2 ** 32;
}

/** One standard normal draw. It keeps no spare, so the result depends on `random` alone. */
export function standardNormal(random: Random): number {
  return randomNormal.source(random)()();
}

/** An index drawn in proportion to non-negative `weights`. */
export function drawIndex(weights: ArrayLike<number>, random: Random): number {
  let total = 0;
  for (let i = 0; i < weights.length; i++) total += weights[i];
  let rest = random() * total;
  let last = 0;
  for (let i = 0; i < weights.length; i++) {
    if (!(weights[i] > 0)) continue;
    last = i;
    rest -= weights[i];
    if (rest < 0) break;
  }
  return last;
}
