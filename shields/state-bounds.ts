import { z } from 'zod';
import { compileRule, type RuleInput } from '../policies/rule.js';
import type { World } from '../policies/types.js';

export const stateBoundsSchema = z.record(
  z.string(),
  z
    .strictObject({
      of: z.string().describe('A rule over signals'),
      min: z.number().optional(),
      max: z.number().optional(),
      appliesTo: z
        .enum(['all', 'policies'])
        .optional()
        .describe(
          '`policies`: only while a policy or the backup acts, as for the height of a robot that also lies down',
        ),
    })
    .refine(({ min, max }) => min !== undefined || max !== undefined, 'needs a min, a max or both')
    .refine(({ min = -Infinity, max = Infinity }) => min <= max, 'min is above max'),
);

/** Named ranges that quantities of the robot's state must stay in. */
export class StateBounds {
  /** The robot's signals that the bounds read. */
  readonly signals: string[];
  readonly #bounds;

  constructor(config: z.output<typeof stateBoundsSchema>, world: World, field: string) {
    this.#bounds = Object.entries(config).map(([name, { of, min = -Infinity, max = Infinity, appliesTo }]) => ({
      name,
      always: appliesTo !== 'policies',
      min,
      max,
      rule: compileRule(of, world, `${field}.${name}.of`),
    }));
    this.signals = this.#bounds.flatMap(({ rule }) => rule.signals);
  }

  get count(): number {
    return this.#bounds.length;
  }

  /** The name of the first bound that does not hold. NaN breaks every bound. */
  broken(input: RuleInput): string | undefined {
    for (const { name, min, max, rule } of this.#bounds) {
      const value = rule(input);
      if (!(value >= min && value <= max)) return name;
    }
    return undefined;
  }

  /** A sentence on the first bound that does not hold. */
  explain(input: RuleInput, policyActs = true): string | undefined {
    for (let i = 0; i < this.count; i++) {
      const sentence = this.explainOne(i, input, policyActs);
      if (sentence !== undefined) return sentence;
    }
    return undefined;
  }

  /** A sentence on bound `index`, if it applies and does not hold. */
  explainOne(index: number, input: RuleInput, policyActs: boolean): string | undefined {
    const { name, min, max, rule, always } = this.#bounds[index];
    if (!(always || policyActs)) return undefined;
    const value = rule(input);
    if (value >= min && value <= max) return undefined;
    return `state bound "${name}" is broken: ${value.toPrecision(4)} is outside [${min}, ${max}]`;
  }
}
