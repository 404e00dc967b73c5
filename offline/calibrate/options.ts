import { z } from 'zod';

export const calibrateOptionsSchema = z.strictObject({
  out: z.string().min(1).describe('a new folder, for launch.yaml, calibration.json and the fitted backup'),
  data: z.array(z.string()).default([]).describe('logs of deployments. Without a simulator they are all that is used'),
  overBudget: z.number().min(0.001).max(0.5).default(0.01).describe('the share of episodes that may go over a budget'),
  falls: z
    .number()
    .min(0.001)
    .max(0.5)
    .default(0.02)
    .describe("the share of a ruined policy's episodes that may end in a fall"),
  overrides: z
    .number()
    .min(0.001)
    .max(0.5)
    .default(0.05)
    .describe("the share of a sound policy's steps that the predictive shield may take"),
  episodes: z.int().min(2).default(300).describe('the fresh episodes that the report is from'),
  seed: z.int().min(0).default(0).describe('seeds the trials and the fits'),
});

export type CalibrateSettings = z.output<typeof calibrateOptionsSchema>;

/** The confidence of every test and bound. */
export const LEVEL = 0.95;
