import { z } from 'zod';

export const discretiserSchema = z
  .strictObject({
    features: z.array(z.int().min(0)).min(1),
    widths: z.array(z.number().min(0)),
    examples: z.array(z.array(z.number())),
  })
  .refine(({ features, widths }) => features.length === widths.length, 'needs one width for each feature');

type Branch = Map<number, Branch | number>;

/**
 * Numbers the cells in which vectors have been seen. A cell is a box in the chosen `features`, with sides `widths`;
 * a width of 0 keeps a feature's exact value, which suits integers and one-hot codes. Empty cells take no room.
 */
export class Discretiser {
  /** For each cell, the first whole vector that was seen in it. */
  readonly examples: number[][] = [];
  readonly #root: Branch = new Map();

  constructor(
    readonly features: number[],
    readonly widths: number[] = features.map(() => 0),
  ) {}

  /** Vectors of one element, which is its own index from 0 to `size` - 1. */
  static integers(size: number): Discretiser {
    return Discretiser.choices([size]);
  }

  /** Every combination of choices, the last element changing fastest. */
  static choices(counts: number[]): Discretiser {
    const cells = new Discretiser(counts.map((_, i) => i));
    const combine = (rows: number[][], count: number) =>
      rows.flatMap((row) => Array.from({ length: count }, (_, choice) => [...row, choice]));
    for (const row of counts.reduce(combine, [[]])) cells.add(row);
    return cells;
  }

  static fromJSON({ features, widths, examples }: z.output<typeof discretiserSchema>): Discretiser {
    const cells = new Discretiser(features, widths);
    for (const example of examples) cells.add(example);
    return cells;
  }

  get size(): number {
    return this.examples.length;
  }

  #key(vector: ArrayLike<number>, axis: number): number {
    // Logs hold float32, so a live float64 must fall where its logged copy would.
    const value = Math.fround(vector[this.features[axis]]);
    return this.widths[axis] > 0 ? Math.floor(value / this.widths[axis]) : value;
  }

  /** -1 for a cell that was never added. */
  indexOf(vector: ArrayLike<number>): number {
    let node: Branch | number | undefined = this.#root;
    for (let axis = 0; typeof node === 'object'; axis++) node = node.get(this.#key(vector, axis));
    return node ?? -1;
  }

  /** The index of the vector's cell, which is new if need be. The vector must be finite. */
  add(vector: ArrayLike<number>): number {
    const known = this.indexOf(vector);
    if (known >= 0) return known;
    const last = this.features.length - 1;
    let node = this.#root;
    for (let axis = 0; axis < last; axis++) {
      const key = this.#key(vector, axis);
      if (!node.has(key)) node.set(key, new Map());
      node = node.get(key) as Branch;
    }
    node.set(this.#key(vector, last), this.size);
    return this.examples.push(Array.from(vector)) - 1;
  }

  toJSON(): z.output<typeof discretiserSchema> {
    return { features: this.features, widths: this.widths, examples: this.examples };
  }
}
