import { z } from 'zod';

/** What `belay gate --set` and a launch file's `swap.gate` section may say. */
export const gateSchema = z.strictObject({
  margin: z.number().min(0).optional().describe("The return that a candidate may lose, in the reward's units"),
  marginShare: z
    .number()
    .min(0)
    .max(1)
    .default(0.05)
    .describe('Without a margin, the same as a share of what the incumbent earns on its own steps'),
  confidence: z.number().min(0.6).max(0.999).default(0.95).describe('The level of each one-sided bound'),
  costLimits: z
    .record(z.string(), z.number().min(0))
    .default({})
    .describe("By cost, the most that an episode may cost on average. Default: the logs' budgets"),
  shielded: z
    .boolean()
    .default(true)
    .describe('Judge the candidate behind the cost shield and backup that the logs ran with. False judges it alone'),
  simulator: z
    .boolean()
    .default(true)
    .describe("Let the launch's simulator decide if it reproduces the logs. False judges from the logs alone"),
  simulatorEpisodes: z
    .int()
    .min(5)
    .max(100_000)
    .optional()
    .describe('Episodes in the simulator, for each policy. Default: 100, or as many as make 4,000 to 15,000 steps'),
  minCoverage: z.number().min(0).max(1).default(0.9).describe("The least share of the candidate's steps with data"),
  minEffectiveSteps: z.number().min(0).default(100).describe('The least effective sample size, in steps'),
  minVisits: z.int().min(1).default(5).describe('In a table, an action that was tried less often is not supported'),
  sameWithin: z
    .number()
    .min(0)
    .max(0.5)
    .default(0.05)
    .describe("Actions this near to the incumbent's, as a share of their spread, count as the same. 0 is exact"),
  shift: z
    .array(z.string().min(1))
    .default([])
    .describe('Terms of the observation, or elements as in name[0], whose distribution may shift'),
  shiftLevel: z.number().gt(0).max(1).default(0.8).describe('The shift leaves only the worst such share of outcomes'),
  horizon: z.int().min(1).max(10_000).optional().describe("The steps of an episode. Default: the logs'"),
  discount: z.number().gt(0).max(1).default(1).describe('Of the return. Costs are never discounted'),
  maxSteps: z.int().min(1000).max(2_000_000).default(30_000).describe('Of more data, a random sample is used'),
  rolloutSteps: z.int().min(1000).max(2_000_000).default(8000).describe('Steps in the model, for each policy'),
  seed: z.int().min(0).default(0).describe('The same data, settings and seed give the same report'),
});

export type GateSettings = z.output<typeof gateSchema>;
export type GateSettingsInput = z.input<typeof gateSchema>;
