/** Count ensembles, from "Model-based Offline Reinforcement Learning with Count-based Conservatism". */
import { z } from 'zod';
import { kind } from '../kind.js';
import { mean, standardDeviation } from '../statistics.js';
import { expectLength, readStored, storedFileSchema, storedKind } from '../stored.js';
import { leastCountSchema } from '../tabular/kinds.js';
import { supportFromCount } from '../tabular/lookup.js';
import { dot, Encoder, encoderSchema, numbersSchema } from './encoder.js';

export const DEFAULT_CAUTION = 0.5;

/**
 * The cell of a randomly turned and shifted grid, as a 30-bit code; -1 absurdly far out. The signs of projections,
 * the usual hash, would give a point far from the data the code of a near one in the same direction.
 * The last `exact` elements, a discrete action, are never merged.
 */
export function cellCode(vector: Float64Array, projections: Float64Array, offsets: number[], exact: number): number {
  let code = 0;
  for (let i = 0; i < offsets.length + exact; i++) {
    const position =
      i < offsets.length
        ? dot(projections, i * vector.length, vector) + offsets[i]
        : Math.sign(vector[vector.length - 1 - (i - offsets.length)]);
    if (!(Math.abs(position) < 1e9)) return -1;
    code = Math.imul(code ^ Math.floor(position), 0x9e3779b1) + 0x7f4a7c15;
    code ^= code >>> 15;
  }
  return code >>> 2;
}

/** The paper's lower-confidence count: the members' mean less `caution` standard deviations. */
export function ensembleCount(counts: ArrayLike<number>, caution: number): number {
  return mean(counts) - caution * standardDeviation(counts);
}

const member = z.strictObject({
  projections: numbersSchema,
  offsets: numbersSchema.min(1),
  codes: z.array(z.int().min(0)),
  counts: z.array(z.int().min(1)),
});

export const storedHashes = storedKind(
  'hashed',
  z.strictObject({ encoder: encoderSchema, members: z.array(member).min(1) }),
  (data, spaces) => {
    const encoder = new Encoder(data.encoder, spaces);
    const { vector } = encoder;
    const exact = spaces.actionChoices ? vector.length - data.encoder.features.length : 0;
    const members = data.members.map(({ projections, offsets, codes, counts }) => {
      expectLength('projections', projections, offsets.length * vector.length);
      expectLength('counts', counts, codes.length);
      const table = new Map(codes.map((code, i) => [code, counts[i]]));
      return { projections: Float64Array.from(projections), offsets, table };
    });
    const counts = new Float64Array(members.length);
    return (observation: ArrayLike<number>, action: ArrayLike<number>, caution: number): number => {
      if (!encoder.encode(observation, action)) return Number.NaN;
      for (let i = 0; i < members.length; i++) {
        counts[i] = members[i].table.get(cellCode(vector, members[i].projections, members[i].offsets, exact)) ?? 0;
      }
      return ensembleCount(counts, caution);
    };
  },
);

export const hashedKind = kind(
  z.strictObject({
    type: z.literal('hashed').describe('Counts in five random grids over the whitened data'),
    file: storedFileSchema,
    leastCount: leastCountSchema,
    caution: z
      .number()
      .default(DEFAULT_CAUTION)
      .describe("How many standard deviations are taken off the members' mean count"),
  }),
  ({ file, leastCount, caution }, context, field) => {
    const count = readStored(storedHashes, file, context, field);
    return supportFromCount((observation, action) => count(observation, action, caution), leastCount);
  },
);
