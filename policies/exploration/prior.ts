/** The baseline made wider: what single-step and multi-step exploration choose from. */
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { drawIndex, type Random, standardNormal } from '../random.js';
import type { Proposal, Spaces } from '../types.js';
import { redraw } from './edge.js';

const MAX_LISTED_ACTIONS = 4096;
const DEFAULT_TEMPERATURE = 0.2;

export const priorShape = {
  temperature: z
    .number()
    .positive()
    .optional()
    .describe(
      `Discrete actions: weigh each by exp(pi / temperature). Default: pi, or ${DEFAULT_TEMPERATURE} for argmax`,
    ),
  std: z
    .number()
    .min(0)
    .optional()
    .describe("Continuous actions: noise around the policy's action, in its units. 0 suits a policy that samples"),
};

/** Every discrete action, with the last element changing fastest. */
export function listActions(choices: readonly number[]): number[][] {
  const count = choices.reduce((all, each) => all * each);
  if (count > MAX_LISTED_ACTIONS) {
    throw new InputError(`weighs every action, and there are ${count}; the limit is ${MAX_LISTED_ACTIONS}`, {
      field: 'exploration.type',
    });
  }
  return choices.reduce<number[][]>(
    (heads, size) => heads.flatMap((head) => Array.from({ length: size }, (_, choice) => [...head, choice])),
    [[]],
  );
}

export class Prior {
  /** Undefined for continuous actions. */
  readonly actions: number[][] | undefined;
  readonly #choices: readonly number[];
  readonly #weights: Float64Array;
  readonly #temperature: number | undefined;
  readonly #std: number;

  constructor({ temperature, std }: z.output<z.ZodObject<typeof priorShape>>, { actionChoices }: Spaces) {
    const [stray, kind] = actionChoices ? (['std', 'discrete'] as const) : (['temperature', 'continuous'] as const);
    if ({ temperature, std }[stray] !== undefined) {
      throw new InputError(`does not apply to ${kind} actions`, { field: `exploration.${stray}`, fix: 'Remove it' });
    }
    if (!actionChoices && std === undefined) {
      const fix = "Say how far from the policy's action to look, in its units";
      throw new InputError('continuous actions need it', { field: 'exploration.std', fix });
    }
    this.actions = actionChoices && listActions(actionChoices);
    this.#choices = actionChoices ?? [];
    this.#weights = new Float64Array(this.actions?.length ?? 0);
    this.#temperature = temperature;
    this.#std = std ?? 0;
  }

  /** A weight for each of `actions`, good until the next call. A baseline that gives no chances counts as certain. */
  weights({ action, distribution }: Proposal): Float64Array {
    const weights = this.#weights.fill(0);
    const listed = distribution.kind === 'finite' ? distribution.actions.length : 1;
    if (distribution.kind !== 'finite') weights[this.#indexOf(action)] = 1;
    else
      for (let i = 0; i < listed; i++) weights[this.#indexOf(distribution.actions[i])] += distribution.probabilities[i];
    // A head that lists every action may have ruled some out, and only an explicit temperature brings those back.
    const temperature = this.#temperature ?? (listed < weights.length ? DEFAULT_TEMPERATURE : undefined);
    if (temperature === undefined) return weights;
    let top = 0;
    for (let i = 0; i < weights.length; i++) top = Math.max(top, weights[i]);
    for (let i = 0; i < weights.length; i++) weights[i] = Math.exp((weights[i] - top) / temperature);
    return weights;
  }

  draw(baseline: Proposal, random: Random, action: Float64Array): void {
    if (this.actions) {
      action.set(this.actions[drawIndex(this.weights(baseline), random)]);
      return;
    }
    redraw(baseline, random, action);
    for (let i = 0; i < action.length; i++) action[i] += this.#std * standardNormal(random);
  }

  #indexOf(action: ArrayLike<number>): number {
    let index = 0;
    for (let i = 0; i < action.length; i++) index = index * this.#choices[i] + action[i];
    return index;
  }
}
