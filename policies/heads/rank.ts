/** Proposes several actions and takes the one that a critic values most, as BCQ does. */
import { z } from 'zod';
import { count, valueName, within } from '../fields.js';
import type { Value } from '../graph.js';
import { argmax } from '../turn.js';
import { Gaussian, gaussianFields } from './gaussian.js';
import { defineHead, type HeadContext, UNKNOWN } from './head.js';

const critics = z.union([valueName, z.array(valueName).min(1)]);

const schema = z.strictObject({
  type: z
    .literal('rank')
    .describe(
      'The best of several candidates, with an unknown probability. A graph with a symbolic batch runs once for all',
    ),
  candidates: count.max(4096).describe('How many actions are proposed each step'),
  propose: z
    .union([valueName, z.strictObject(gaussianFields)])
    .describe('An output that depends on a drawn latent, or a Gaussian. Critics read the result as candidate'),
  score: critics.describe("Critics' outputs. The least of all their numbers counts"),
  cost: z
    .strictObject({ output: critics, weight: z.number().min(0) })
    .optional()
    .describe('Cost critics. The greatest of their numbers, times weight, is taken off the score'),
});

function proposals({ propose, candidates: rows }: z.output<typeof schema>, context: HeadContext): Value {
  const { actionSize: size, network, turn } = context;
  const fail = within(context.fail, 'propose');
  if (typeof propose !== 'object') {
    const value = network.value(propose, fail);
    if (value.size !== size) throw fail([], `has ${value.size} numbers; the action has ${size}`);
    return value;
  }
  const normal = new Gaussian(propose, { ...context, fail });
  if (!normal.hasSpread) throw fail([], 'needs logStd or std');
  const data = new Float64Array(size * rows);
  let serial = -1;
  const read = () => {
    if (serial === turn.serial) return data;
    normal.update();
    for (let i = 0; i < data.length; i++) data[i] = normal.squash(normal.unsquashed(i % size, turn.normal()));
    serial = turn.serial;
    return data;
  };
  return { size, rows, read };
}

/** The least of one row's numbers, each times `sign`. */
function least(values: readonly Value[], row: number, sign: number): number {
  let result = Number.POSITIVE_INFINITY;
  for (const { size, read } of values) {
    const data = read();
    for (let i = 0; i < size; i++) result = Math.min(result, sign * data[row * size + i]);
  }
  return result;
}

export const rank = defineHead({
  schema,
  candidates: (config) => config.candidates,
  create(config, context) {
    const { actionSize: size, network, fail } = context;
    const candidates = proposals(config, context);
    network.provide('candidate', () => candidates);
    const criticsAt = (key: string, names: z.output<typeof critics>) =>
      [names].flat().map((name) => {
        const value = network.value(name, within(fail, key));
        if (value.rows === candidates.rows) return value;
        throw fail([key], `"${name}" is the same for every candidate`, 'Feed candidate to one of its inputs');
      });
    const rewards = criticsAt('score', config.score);
    const costs = config.cost && criticsAt('cost', config.cost.output);
    const weight = config.cost?.weight ?? 0;
    const scores = new Float64Array(candidates.rows);
    const proposal = { action: new Float64Array(size), distribution: UNKNOWN };
    return () => {
      for (let row = 0; row < scores.length; row++) {
        scores[row] = least(rewards, row, 1) + (costs ? weight * least(costs, row, -1) : 0);
      }
      const best = argmax(scores);
      const actions = candidates.read();
      for (let i = 0; i < size; i++) proposal.action[i] = actions[best * size + i] ?? Number.NaN;
      return proposal;
    };
  },
});
