/** A regression tree. Costs and endings are mostly thresholds on the state, which no smooth fit can place. */

const BINS = 32;
const DEPTH = 12;
const LEAST_LEAF = 3;
/** A split must explain so many times what it would of pure noise. */
const LEAST_GAIN = 12;

export type Tree = { values: Float64Array } | { column: number; threshold: number; below: Tree; above: Tree };

function bestSplit(inputs: readonly Float64Array[], targets: Float64Array, rows: number[]) {
  let [total, squares] = [0, 0];
  for (const row of rows) {
    total += targets[row];
    squares += targets[row] ** 2;
  }
  const variance = squares / rows.length - (total / rows.length) ** 2;
  if (!(variance > 1e-12 * (squares / rows.length))) return undefined;
  let best: { column: number; threshold: number } | undefined;
  let bestGain = Math.min(LEAST_GAIN, 0.9 * rows.length) * variance;
  const [counts, sums] = [new Float64Array(BINS), new Float64Array(BINS)];
  for (let column = 0; column < inputs[0].length; column++) {
    let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
    for (const row of rows) {
      low = Math.min(low, inputs[row][column]);
      high = Math.max(high, inputs[row][column]);
    }
    if (low === high) continue;
    counts.fill(0);
    sums.fill(0);
    for (const row of rows) {
      const bin = Math.min(BINS - 1, Math.floor((BINS * (inputs[row][column] - low)) / (high - low)));
      counts[bin]++;
      sums[bin] += targets[row];
    }
    for (let bin = 0, count = 0, sum = 0; bin < BINS - 1; bin++) {
      count += counts[bin];
      sum += sums[bin];
      if (count < LEAST_LEAF || rows.length - count < LEAST_LEAF) continue;
      const gain = sum ** 2 / count + (total - sum) ** 2 / (rows.length - count) - total ** 2 / rows.length;
      if (gain <= bestGain) continue;
      bestGain = gain;
      best = { column, threshold: low + ((bin + 1) * (high - low)) / BINS };
    }
  }
  return best;
}

/** `rows` index `inputs` and `targets`, and may repeat. */
export function growTree(inputs: readonly Float64Array[], targets: Float64Array, rows: number[], depth = DEPTH): Tree {
  const split = depth > 0 && bestSplit(inputs, targets, rows);
  const side = (below: boolean) => rows.filter((row) => split && inputs[row][split.column] < split.threshold === below);
  const [below, above] = [side(true), side(false)];
  if (!split || below.length === 0 || above.length === 0) return { values: Float64Array.from(rows, (i) => targets[i]) };
  return {
    ...split,
    below: growTree(inputs, targets, below, depth - 1),
    above: growTree(inputs, targets, above, depth - 1),
  };
}

/** The targets that were seen in the leaf of `input`. */
export function leafOf(tree: Tree, input: Float64Array): Float64Array {
  let node = tree;
  while ('column' in node) node = input[node.column] < node.threshold ? node.below : node.above;
  return node.values;
}
