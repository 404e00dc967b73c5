import { z } from 'zod';
import type { BundleReference } from '../../policies/types.js';

/** `auto` picks by the data. `keep` leaves the bundle's own estimator, and sets its margin or threshold. */
const choice = <const Types extends string[]>(...types: Types) => z.enum(['auto', ...types, 'keep']).optional();

/** With none of the four estimators named, all are made. */
export const fitOptionsSchema = z.strictObject({
  bundle: z.string().min(1),
  policyModel: z
    .string()
    .min(1)
    .optional()
    .describe("an ONNX file in place of the bundle's main model, as in a launch file"),
  out: z.string().min(1).optional().describe('write a new bundle to this folder, and leave the given one as it is'),
  valueBounds: choice('posterior', 'bonus', 'fitted').describe(
    'bounds on the return that an action loses, for the conservative shield',
  ),
  costToGo: choice('tabular', 'fitted', 'network').describe("bounds on each cost-to-go, for the cost shield's backup"),
  support: choice('counts', 'hashed', 'mixture', 'classifier').describe('a scorer of coverage, for the support shield'),
  model: choice('tabular', 'fitted').describe('a one-step dynamics model, for planning'),
  level: z.number().min(0.8).max(1).default(0.95).describe('how often the value and cost bounds should hold'),
  supportLevel: z.number().min(0.5).max(1).default(0.99).describe('the share of held-out steps to count as covered'),
  horizon: z.int().min(1).max(100_000).optional().describe("an episode's steps; by default as in the data"),
  continuing: z.boolean().optional().describe('the task has no end: discount values, and sum costs over --horizon'),
  discount: z.number().min(0).max(1).optional().describe('of the values; by default 1 in episodes, otherwise 0.99'),
  features: z.array(z.string()).min(1).optional().describe('the observation terms or indices to use; by default all'),
  bins: z
    .int()
    .min(1)
    .max(10_000)
    .optional()
    .describe('make tables, with this many cells across each continuous element'),
  components: z.int().min(1).max(64).default(16).describe('the most Gaussians in a mixture'),
  cost: z.string().min(1).optional().describe("fit only this cost; a dataset's unnamed cost is given this name"),
  safeCost: z
    .number()
    .min(0)
    .optional()
    .describe("for the classifier, the most a safe episode costs; by default its log's budget, or 0"),
  maxSteps: z.int().min(1000).default(200_000).describe('use a random sample of the data, of at most this many steps'),
  seed: z.int().min(0).default(0).describe('seeds the sample, the split and the fits'),
});

export type FitOptions = z.input<typeof fitOptionsSchema>;
export type FitSettings = z.output<typeof fitOptionsSchema>;

export const referenceOf = ({ bundle, policyModel }: FitSettings): BundleReference => ({ bundle, model: policyModel });

export const ROLES = ['valueBounds', 'costToGo', 'support', 'model'] as const;
export type Role = (typeof ROLES)[number];

/** `--value-bounds` for `valueBounds`. */
export const flagOf = (key: string) => `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
