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
    this.#bounds = Object.entries(config).map(([name, { of, min = -Infinity, max = Infinity }]) => ({
      name,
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
  explain(input: RuleInput): string | undefined {
    const name = this.broken(input);
    const bound = name === undefined ? undefined : this.#bounds.find((each) => each.name === name);
    return (
      bound &&
      `state bound "${name}" is broken: ${bound.rule(input).toPrecision(4)} is outside [${bound.min}, ${bound.max}]`
    );
  }
}
