/** Checks a bundle against what its trainer computed. */
import { z } from 'zod';
import { InputError, messageOf } from '../input/errors.js';
import { type ActorPlan, BundleActor } from './actor.js';
import { flatNumbers, readJson, versionField } from './fields.js';
import { seededRandom } from './random.js';
import { sameValues } from './same-values.js';
import type { Distribution, Proposal } from './types.js';

const stepSchema = z.strictObject({
  observation: flatNumbers.describe('Before the normaliser. Nested lists are flattened'),
  action: flatNumbers.describe(
    'Before clip, scale and offset. For a categorical or a table, the likeliest. For chunks, all of them',
  ),
  noise: flatNumbers
    .optional()
    .describe(
      "The standard normal draws behind the action, in order. By default zeros. A prior's are clipped to its bound",
    ),
  logProbability: z.number().optional().describe('Of the action, as if the head sampled. It catches a wrong spread'),
  budgetLeft: z.number().min(0).max(1).default(1).describe('The unspent share of the cost budget'),
});

const versioned: z.ZodType = z.looseObject({ version: versionField('a samples file') });

export const samplesSchema = z.strictObject({
  version: z.literal(1),
  tolerance: z.number().positive().max(0.1).default(1e-4).describe('Absolute, or relative for numbers above 1'),
  episodes: z
    .array(
      z.strictObject({
        role: z
          .enum(['performer', 'backup'])
          .default('performer')
          .describe('Whether the bundle acts as the policy or as the backup'),
        member: z.int().min(0).default(0).describe('Of an ensemble'),
        steps: z.array(stepSchema).min(1).describe('Recurrent state starts afresh and is carried through them'),
      }),
    )
    .min(1),
});

/** The log of an action's probability or density, or NaN if the distribution is unknown. */
export function logProbability(distribution: Distribution, action: ArrayLike<number>): number {
  if (distribution.kind === 'unknown') return Number.NaN;
  if (distribution.kind === 'density') return distribution.logDensity(action);
  return Math.log(distribution.probabilities[distribution.actions.findIndex((each) => sameValues(each, action))] ?? 0);
}

const CAUSES =
  'Check that the normaliser, the head and every ONNX file come from the same checkpoint as the samples, ' +
  'and that the samples hold observations from before the normaliser';

export function checkSamples(file: string, plan: ActorPlan): void {
  const { tolerance, episodes } = readJson(file, versioned.pipe(samplesSchema));
  const agree = (found: number, expected: number) =>
    Math.abs(found - expected) <= tolerance * Math.max(1, Math.abs(expected));
  const random = seededRandom(0);
  episodes.forEach(({ role, member, steps }, e) => {
    if (member >= plan.members.length) {
      const field = `episodes[${e}].member`;
      throw new InputError(`is ${member}, but the bundle has ${plan.members.length}`, { file, field });
    }
    const actor = new BundleActor(plan, role, member);
    steps.forEach((sample, step) => {
      const refuse = (key: string, problem: string, fix?: string) =>
        new InputError(problem, { file, field: `episodes[${e}].steps[${step}].${key}`, fix });
      const script = [...(sample.noise ?? [])];
      actor.turn.script = script;
      let proposal: Proposal;
      try {
        proposal = actor.act(sample.observation, random, { step, budgetLeft: sample.budgetLeft });
      } catch (error) {
        throw refuse('observation', messageOf(error).trim());
      }
      const { action, distribution } = proposal;
      if (script.length > 0) throw refuse('noise', `has ${script.length} more numbers than the bundle draws`);
      if (sample.action.length !== action.length) {
        throw refuse('action', `has ${sample.action.length} numbers; the bundle's action has ${action.length}`);
      }
      const wrong = action.findIndex((value, i) => !agree(value, sample.action[i]));
      if (wrong >= 0) {
        const problem = `the bundle gives ${action[wrong].toPrecision(6)}, but the sample has ${sample.action[wrong]}`;
        throw refuse(`action[${wrong}]`, problem, CAUSES);
      }
      if (sample.logProbability === undefined) return;
      if (distribution.kind === 'unknown') throw refuse('logProbability', 'this policy has no known probability');
      const found = logProbability(distribution, action);
      if (!agree(found, sample.logProbability)) {
        const problem = `the bundle gives ${found.toPrecision(6)}, but the sample has ${sample.logProbability}`;
        throw refuse('logProbability', problem, CAUSES);
      }
    });
  });
}
