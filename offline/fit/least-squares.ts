import { randomExponential } from 'd3-random';
import { CholeskyDecomposition, Matrix } from 'ml-matrix';
import type { Random } from '../../policies/random.js';

const BATCH = 4;

/**
 * Sums x [x, y]^T over rows without keeping them: all that least squares needs, in memory that does not grow with the
 * data. Rows are taken four at a time and only half of x x^T is summed, which is most of a fit's running time.
 */
export class NormalEquations {
  readonly #sums: Float64Array;
  readonly #rows: Float64Array[];
  readonly #width: number;
  #waiting = 0;
  count = 0;

  constructor(
    readonly inputs: number,
    readonly outputs: number,
  ) {
    this.#width = inputs + outputs;
    this.#sums = new Float64Array(inputs * this.#width);
    this.#rows = Array.from({ length: BATCH }, () => new Float64Array(this.#width));
  }

  add(x: ArrayLike<number>, y: ArrayLike<number>, weight = 1): void {
    const row = this.#rows[this.#waiting++];
    row.set(x);
    row.set(y, this.inputs);
    if (weight !== 1) for (let i = 0, root = Math.sqrt(weight); i < row.length; i++) row[i] *= root;
    this.count += weight;
    if (this.#waiting === BATCH) this.#flush();
  }

  #flush(): void {
    if (this.#waiting === 0) return;
    for (let i = this.#waiting; i < BATCH; i++) this.#rows[i].fill(0);
    this.#waiting = 0;
    const [a, b, c, d] = this.#rows;
    const [sums, width] = [this.#sums, this.#width];
    for (let i = 0; i < this.inputs; i++) {
      const ai = a[i];
      const bi = b[i];
      const ci = c[i];
      const di = d[i];
      for (let j = i, at = i * width + i; j < width; j++, at++)
        sums[at] += ai * a[j] + bi * b[j] + ci * c[j] + di * d[j];
    }
  }

  /** X^T X and X^T Y. */
  matrices(): { gram: Matrix; cross: Matrix } {
    this.#flush();
    const { inputs, outputs } = this;
    const [gram, cross] = [new Matrix(inputs, inputs), new Matrix(inputs, outputs)];
    for (let i = 0, at = 0; i < inputs; i++, at += this.#width) {
      for (let j = i; j < inputs; j++) gram.set(i, j, this.#sums[at + j]).set(j, i, this.#sums[at + j]);
      for (let j = 0; j < outputs; j++) cross.set(i, j, this.#sums[at + inputs + j]);
    }
    return { gram, cross };
  }

  /** A Bayesian bootstrap: the sum of the groups, each with a random weight of mean 1. */
  static bootstrap(groups: readonly NormalEquations[], random: Random): NormalEquations {
    const total = new NormalEquations(groups[0].inputs, groups[0].outputs);
    const draw = randomExponential.source(random)(1);
    for (const group of groups) {
      group.#flush();
      const weight = draw();
      for (let i = 0; i < total.#sums.length; i++) total.#sums[i] += weight * group.#sums[i];
      total.count += weight * group.count;
    }
    return total;
  }
}

/** Factors X^T X with `ridge` added to the diagonal. The first input, the constant, is left all but free. */
export function ridged(gram: Matrix, ridge: number): CholeskyDecomposition {
  const sum = gram.clone();
  for (let i = 0; i < sum.rows; i++) sum.set(i, i, sum.get(i, i) + (i === 0 ? 1e-6 : 1) * ridge);
  return new CholeskyDecomposition(sum);
}

/** Gives each episode one of up to `most` groups, in turn, for a bootstrap that keeps episodes whole. */
export function episodeGroups(inputs: number, outputs: number, most = 24) {
  const groups: NormalEquations[] = [];
  const indices = new Map<object, number>();
  return {
    groups,
    of(episode: object): NormalEquations {
      const index = indices.get(episode) ?? indices.size % most;
      indices.set(episode, index);
      groups[index] ??= new NormalEquations(inputs, outputs);
      return groups[index];
    },
  };
}
