/**
 * Everything that must outlast a policy: spent budgets and the shields' running state, as named blocks of numbers.
 * The loop owns it. A controller works on a copy, which counts only if its decision is used.
 */
export class Memory {
  readonly blocks = new Map<string, Float64Array>();

  constructor(stored: Record<string, ArrayLike<number>> = {}) {
    for (const [name, values] of Object.entries(stored)) this.blocks.set(name, Float64Array.from(values));
  }

  /** The block of this name. It starts as zeros, and again if its size has changed. */
  block(name: string, size: number): Float64Array {
    let block = this.blocks.get(name);
    if (block?.length !== size) {
      block = new Float64Array(size);
      this.blocks.set(name, block);
    }
    return block;
  }

  /** How often the process has died with spending that it may not have saved. */
  get crashes(): Float64Array {
    return this.block('crashes', 1);
  }

  toJSON(): Record<string, number[]> {
    return Object.fromEntries([...this.blocks].map(([name, block]) => [name, Array.from(block)]));
  }
}
