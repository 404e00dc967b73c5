import { Encoder, type EncoderData, encodedActionSize } from '../../policies/estimators/fitted/encoder.js';
import { RandomFeatures } from '../../policies/estimators/fitted/features.js';
import { type Random, standardNormal } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import type { Transition } from './transitions.js';

/** Length scales of the waves, as multiples of the typical distance from the mean. A mix needs no tuning. */
const LENGTH_SCALES = [0.35, 0.7, 1.4];

/** Rounded to what is worth storing. Fits use the rounded numbers, so a loaded file gives the same answers. */
export function stored(values: Iterable<number>, digits = 7): number[] {
  return Array.from(values, (value) => Number(value.toPrecision(digits)));
}

export function normals(length: number, scale: number, random: Random): number[] {
  return stored(Array.from({ length }, () => scale * standardNormal(random)));
}

export function allFeatures({ observationSize }: Spaces): number[] {
  return Array.from({ length: observationSize }, (_, i) => i);
}

/** Each column's mean and spread. A constant column gets a tiny spread, so that any change in it stands out. */
export function moments(rows: readonly ArrayLike<number>[]): { mean: number[]; scale: number[] } {
  const column = (i: number, of: (value: number) => number) =>
    rows.reduce((sum: number, row) => sum + of(row[i]), 0) / rows.length;
  const mean = Array.from(rows[0], (_, i) => column(i, (value) => value));
  const scale = mean.map((centre, i) => {
    const spread = Math.sqrt(column(i, (value) => (value - centre) ** 2));
    return spread > 1e-7 * Math.abs(centre) ? spread : 1e-3 * Math.max(1, Math.abs(centre));
  });
  return { mean: stored(mean, 10), scale: stored(scale) };
}

export function encodeAll(encoder: Encoder, transitions: readonly Transition[]): Float64Array[] {
  return transitions.map(({ observation, action }) => {
    encoder.encode(observation, action);
    return encoder.vector.slice();
  });
}

export function fitEncoder(transitions: readonly Transition[], features: number[], spaces: Spaces): Encoder {
  const size = features.length + encodedActionSize(spaces);
  const plain: EncoderData = { features, mean: new Array(size).fill(0), scale: new Array(size).fill(1) };
  const stride = Math.ceil(transitions.length / 20_000);
  const few = transitions.filter((_, i) => i % stride === 0);
  const { mean, scale } = moments(encodeAll(new Encoder(plain, spaces), few));
  if (spaces.actionChoices) {
    // One-hot elements become -1 and 1, however rare the action.
    mean.fill(0.5, features.length);
    scale.fill(0.5, features.length);
  }
  return new Encoder({ features, mean, scale }, spaces);
}

export function drawFeatures(encoder: Encoder, waves: number, spaces: Spaces, random: Random): RandomFeatures {
  const size = encoder.vector.length;
  const frequencies = Array.from({ length: waves }, (_, wave) =>
    normals(size, 1 / (LENGTH_SCALES[wave % LENGTH_SCALES.length] * Math.sqrt(size)), random),
  ).flat();
  const phases = stored(Array.from({ length: waves }, () => 2 * Math.PI * random()));
  return new RandomFeatures({ encoder: encoder.data, frequencies, phases }, spaces);
}
