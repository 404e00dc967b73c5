import { CholeskyDecomposition, inverse, Matrix } from 'ml-matrix';
import { cellCode, DEFAULT_CAUTION, storedHashes } from '../../policies/estimators/fitted/hashed.js';
import type { Random } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import { encodeAll, fitEncoder, normals, stored } from './basis.js';
import { NormalEquations } from './least-squares.js';
import type { Transition } from './transitions.js';

const MEMBERS = 5;
const MAX_PROJECTIONS = 24;
const WIDENING = 1.2;

/** Stretches the directions in which the data is thin, such as an action that its state all but determines. */
function whitening(vectors: readonly Float64Array[]): Matrix {
  const sums = new NormalEquations(vectors[0].length, 0);
  for (const vector of vectors) sums.add(vector, []);
  const spread = sums
    .matrices()
    .gram.div(sums.count)
    .add(Matrix.eye(sums.inputs, sums.inputs, 1e-3));
  return inverse(new CholeskyDecomposition(spread).lowerTriangularMatrix);
}

/** Hashed counts on the finest grid at which at least the share `level` of `heldOut` is counted once or more. */
export function fitHashes(
  transitions: readonly Transition[],
  heldOut: readonly Transition[],
  { spaces, features, level, random }: { spaces: Spaces; features: number[]; level: number; random: Random },
) {
  const encoder = fitEncoder(transitions, features, spaces);
  const vectors = encodeAll(encoder, transitions);
  const size = encoder.vector.length;
  const exact = spaces.actionChoices ? size - features.length : 0;
  const rows = Math.min(MAX_PROJECTIONS, size - exact + 2);
  const whiten = whitening(vectors);
  const grids = Array.from({ length: MEMBERS }, () => ({
    directions: Matrix.from1DArray(rows, size, normals(rows * size, 1 / Math.sqrt(size), random))
      .mmul(whiten)
      .to1DArray(),
    offsets: stored(Array.from({ length: rows }, random)),
  }));
  const build = (width: number) => ({
    encoder: encoder.data,
    members: grids.map(({ directions, offsets }) => {
      const projections = Float64Array.from(stored(directions.map((each) => each / width)));
      const table = new Map<number, number>();
      for (const vector of vectors) {
        const code = cellCode(vector, projections, offsets, exact);
        if (code >= 0) table.set(code, (table.get(code) ?? 0) + 1);
      }
      return { projections: [...projections], offsets, codes: [...table.keys()], counts: [...table.values()] };
    }),
  });
  const enough = (data: ReturnType<typeof build>) => {
    const count = storedHashes.restore(data, spaces);
    const covered = heldOut.filter(({ observation, action }) => count(observation, action, DEFAULT_CAUTION) >= 1);
    return covered.length >= level * heldOut.length;
  };
  let [fine, coarse] = [0.02, 200];
  while (coarse / fine > WIDENING) {
    const width = Math.sqrt(fine * coarse);
    if (enough(build(width))) coarse = width;
    else fine = width;
  }
  return build(coarse);
}
