import type { z } from 'zod';
import type { EstimatorContext } from './types.js';

/** One way to provide an estimator: its section of `policy.yaml`, and how to load that. */
export interface Kind<Schema extends z.ZodObject, Estimator> {
  schema: Schema;
  /** `field` is the section's path in `policy.yaml`. */
  load(config: z.output<Schema>, context: EstimatorContext, field: string): Estimator | Promise<Estimator>;
}

export function kind<Schema extends z.ZodObject, Estimator>(
  schema: Schema,
  load: Kind<Schema, Estimator>['load'],
): Kind<Schema, Estimator> {
  return { schema, load };
}

export const COST_FIELD = 'estimators.costToGo.';

/** The cost whose section is at `field`. */
export function costNameOf(field: string): string {
  return field.slice(COST_FIELD.length);
}
