/** The format of `policy.yaml`. */
import { z } from 'zod';
import { type ConfigFile, type FieldPath, fieldName } from '../input/config-file.js';
import { InputError } from '../input/errors.js';
import { actionSchema } from './action-mapping.js';
import { chunkSchema } from './chunk.js';
import { estimatorsSchema } from './estimators/index.js';
import { count, label, versionField } from './fields.js';
import { graphSchema } from './graph.js';
import { headSchema } from './heads/registry.js';
import { latentSchema } from './latent.js';
import { motionSchema } from './motion/motion.js';
import { normalizerSchema } from './normalizer.js';
import { historySchema } from './observation/layout.js';
import { termSchema } from './observation/registry.js';

const memberSchema = z.union([
  label.describe('An ONNX file in place of the main model'),
  z.strictObject({
    files: z.record(label, label).optional().describe('ONNX files in place of those of model and graphs, by name'),
    head: headSchema.optional().describe("In place of the bundle's"),
  }),
]);

export const bundleSchema = z.strictObject({
  version: versionField('policy.yaml'),
  name: label.optional().describe("By default the folder's name"),
  description: z.string().optional().describe('Free text'),
  rateHz: z
    .union([z.number().positive(), z.literal('any')])
    .describe('The control rate of training. A run at another rate is refused'),
  model: graphSchema.optional().describe('The main ONNX graph. Only a table head needs none'),
  graphs: z
    .record(z.string().regex(/^(?!model$)[\w-]+$/, 'expected a plain word other than "model"'), graphSchema)
    .optional()
    .describe('Further graphs by name, such as an encoder, a decoder or a critic'),
  observation: z.array(termSchema).min(1).describe('The terms of the flat observation, in order'),
  history: historySchema.optional().describe('Keeps the last ticks of every term'),
  motion: motionSchema.optional().describe('The reference motion of a tracking policy'),
  normalizer: z
    .union([z.literal('none'), normalizerSchema])
    .default('none')
    .describe('Mean and spread that the trainer applied outside the graph'),
  latent: latentSchema
    .optional()
    .describe('Makes the value `latent`, for a decoder. If it is drawn, the probability is unknown'),
  head: headSchema.default({ type: 'deterministic' }).describe('How outputs become an action'),
  ensemble: z
    .strictObject({
      draw: z
        .enum(['step', 'episode'])
        .describe(
          "How often a member is drawn, uniformly. With step, all run and the logged probability is the mixture's",
        ),
      members: z
        .union([count.max(1024), z.array(memberSchema).min(1).max(1024)])
        .describe("A list, or how many members lie end to end in each of the head's outputs"),
    })
    .optional(),
  action: actionSchema,
  chunk: chunkSchema.optional().describe('Set if the model gives the actions of many steps at once'),
  samples: label.optional().describe("A JSON file of the trainer's own results, which must be reproduced at load"),
  estimators: estimatorsSchema.optional(),
  review: z
    .record(z.string(), z.unknown())
    .nullish()
    .describe('What belay init could not settle, each with your note of what you found. It changes nothing'),
});
export type BundleConfig = z.output<typeof bundleSchema>;

/** Marks what `belay init` could not know. */
export const TODO = 'TODO';

export function unfilledFields(value: unknown, path: FieldPath = []): FieldPath[] {
  if (value === TODO) return [path];
  if (typeof value !== 'object' || value === null) return [];
  return Object.entries(value).flatMap(([key, child]) =>
    unfilledFields(child, [...path, Array.isArray(value) ? Number(key) : key]),
  );
}

/** A field's line in a message that lists several. */
export const placeLine = (file: ConfigFile, path: FieldPath) => `\n  line ${file.find(path).line}: ${fieldName(path)}`;

export const unfilledLines = (file: ConfigFile) => unfilledFields(file.data).map((path) => placeLine(file, path));

export const unfilledError = (file: string, lines: string[]) =>
  new InputError(`fill in what is still marked ${TODO}:${lines.join('')}`, { file });

export function parseManifest(manifest: ConfigFile): BundleConfig {
  const lines = unfilledLines(manifest);
  if (lines.length > 0) throw unfilledError(manifest.file, lines);
  return manifest.parse(bundleSchema);
}
