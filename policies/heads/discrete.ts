/** What the heads for discrete actions share. Scores for several elements lie end to end. */
import { valueName, within } from '../fields.js';
import { argmax, type Turn } from '../turn.js';
import type { Proposal } from '../types.js';
import { certainProposal, type HeadContext, UNKNOWN } from './head.js';

/** Above this many combinations of choices a distribution is not listed, and counts as unknown. */
const MAX_LISTED_ACTIONS = 4096;

export const maskField = valueName
  .optional()
  .describe('A term or output with one number for each choice; zero forbids it. A term is read unnormalised');

export class Choices {
  /** One number for each choice of each element. */
  readonly scores: Float64Array;
  /** The same, element by element. */
  readonly branches: Float64Array[];
  readonly #certain: Proposal;
  readonly #drawn: Proposal;
  readonly #actions: number[][] = [];
  readonly #probabilities: Float64Array;

  constructor({ choices, fail }: Pick<HeadContext, 'choices' | 'fail'>) {
    if (!choices) throw fail(['type'], 'needs a discrete action', 'Give action.choices');
    this.scores = new Float64Array(choices.reduce((sum, each) => sum + each));
    let end = 0;
    this.branches = choices.map((size) => {
      end += size;
      return this.scores.subarray(end - size, end);
    });
    const listed = choices.length === 1 || choices.reduce((all, each) => all * each) <= MAX_LISTED_ACTIONS;
    if (listed) {
      this.#actions = choices.reduce<number[][]>(
        (heads, size) => heads.flatMap((head) => Array.from({ length: size }, (_, choice) => [...head, choice])),
        [[]],
      );
    }
    this.#probabilities = new Float64Array(this.#actions.length);
    this.#certain = certainProposal(choices.length);
    this.#drawn = {
      action: this.#certain.action,
      distribution: listed ? { kind: 'finite', actions: this.#actions, probabilities: this.#probabilities } : UNKNOWN,
    };
  }

  /** The best choice of each element, by `scores`. */
  best(): Proposal {
    for (let i = 0; i < this.branches.length; i++) this.#certain.action[i] = argmax(this.branches[i]);
    return this.#certain;
  }

  /** Turns `scores` from logits into weights. */
  exponentiate(): void {
    for (const branch of this.branches) {
      const top = branch[argmax(branch)];
      for (let i = 0; i < branch.length; i++) branch[i] = Math.exp(branch[i] - top);
    }
  }

  /** Draws each element with `scores` as weights. Weights that are no distribution give NaN. */
  draw(turn: Turn): Proposal {
    const { branches } = this;
    for (let b = 0; b < branches.length; b++) {
      const branch = branches[b];
      let total = 0;
      for (let i = 0; i < branch.length; i++) total += branch[i] < 0 ? Number.NaN : branch[i];
      for (let i = 0; i < branch.length; i++) branch[i] /= total;
      this.#drawn.action[b] = total > 0 && Number.isFinite(total) ? turn.index(branch) : Number.NaN;
    }
    for (let a = 0; a < this.#actions.length; a++) {
      let probability = 1;
      for (let b = 0; b < branches.length; b++) probability *= branches[b][this.#actions[a][b]];
      this.#probabilities[a] = probability;
    }
    return this.#drawn;
  }
}

/** Returns a function that sets the scores of forbidden choices to minus infinity. */
export function createMask(
  name: string | number | undefined,
  { scores }: Choices,
  { network, fail }: HeadContext,
): () => void {
  if (name === undefined) return () => {};
  const { size, read } = network.value(name, within(fail, 'mask'), false);
  if (size !== scores.length) throw fail(['mask'], `has ${size} numbers; there are ${scores.length} choices`);
  return () => {
    const mask = read();
    for (let i = 0; i < size; i++) {
      if (Number.isNaN(mask[i])) scores[i] = Number.NaN;
      else if (mask[i] === 0) scores[i] = Number.NEGATIVE_INFINITY;
    }
  };
}
