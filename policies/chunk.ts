/** The `chunk` section of a bundle whose model gives the actions of many steps at once, as ACT and diffusion policies do. */
import { z } from 'zod';
import { count, type Fail } from './fields.js';
import type { Model } from './model.js';
import type { BundleConfig } from './schema.js';
import type { Chunking } from './types.js';

export const chunkSchema = z.strictObject({
  length: count.min(2).max(4096).describe("How many actions the output holds. LeRobot's chunk_size, or horizon"),
  skip: z
    .int()
    .min(0)
    .default(0)
    .describe(
      "How many at the start are for steps before the observation. LeRobot's n_obs_steps - 1, if a diffusion model gives its whole horizon",
    ),
  every: count
    .optional()
    .describe(
      "Steps from one inference to the next, LeRobot's n_action_steps. Default: 1 with temporalEnsemble, else half of the actions",
    ),
  temporalEnsemble: z
    .number()
    .min(-1)
    .max(1)
    .optional()
    .describe(
      "LeRobot's temporal_ensemble_coeff: averages the chunks that cover a step, the i-th oldest with the weight exp(-temporalEnsemble * i). Without it the newest counts",
    ),
});

/** Beyond this the weight of the last chunk in an ensemble overflows. */
const LARGEST_EXPONENT = 600;

/** Refuses what the rest of the bundle has that chunks cannot serve. */
export function chunkingOf({ chunk, action, head, ensemble }: BundleConfig, fail: Fail): Chunking | undefined {
  if (!chunk) return undefined;
  const { skip, temporalEnsemble } = chunk;
  const steps = chunk.length - skip;
  const { every = temporalEnsemble === undefined ? Math.floor(steps / 2) : 1 } = chunk;
  if (steps < 2) throw fail(['chunk', 'skip'], `leaves fewer than 2 of the ${chunk.length} actions`, 'Lower it');
  if (every > steps) throw fail(['chunk', 'every'], `is more than the ${steps} steps that a chunk lasts`, 'Lower it');
  if (-(temporalEnsemble ?? 0) * steps > LARGEST_EXPONENT)
    throw fail(['chunk', 'temporalEnsemble'], 'leaves older chunks no weight', 'Remove it: the newest then counts');
  if (head.type !== 'deterministic' && head.type !== 'sampledInGraph') {
    const fix = 'Use deterministic or sampledInGraph. For noise that the seed repeats, feed the graph a latent';
    throw fail(['head', 'type'], 'cannot give chunks', fix);
  }
  if (ensemble) throw fail(['ensemble'], 'cannot give chunks', 'To average over time, set chunk.temporalEnsemble');
  if (action.choices !== undefined) throw fail(['action', 'choices'], 'chunks hold continuous actions only');
  if (action.relativeTo !== undefined) {
    const problem = 'in a chunk this could mean the pose when it was observed, or when each action is executed';
    throw fail(['action', 'relativeTo'], problem, 'Add the pose in the graph, so that it gives absolute targets');
  }
  return { steps, skip, every, temporalEnsemble };
}

/** A transposed chunk has the right width, so only the output's shape can give it away. */
export function checkChunkShape({ outputs }: Model, { chunk, action, head }: BundleConfig, fail: Fail): void {
  const named = 'output' in head ? head.output : undefined;
  const port = outputs.find(({ name }) => named === undefined || [name, `model.${name}`].includes(String(named)));
  const [rows, columns] = port?.shape.filter((size) => typeof size === 'number' && size > 1).slice(-2) ?? [];
  const size = action.names.length;
  if (!port || !chunk || columns === undefined || columns === size) return;
  if (Number(rows) * Number(columns) !== chunk.length * size) return;
  const problem = `"${port.name}" has shape [${port.shape}]; expected ${chunk.length} actions of ${size} numbers each`;
  throw fail(['chunk', 'length'], problem, 'Export it as [batch, steps, action]');
}
