/** The value `latent`: a bounded input for a decoder, which keeps actions close to the data that it was trained on. */
import { z } from 'zod';
import { clip, count, type Fail, valueName, within } from './fields.js';
import type { Value } from './graph.js';
import type { Network } from './network.js';
import type { Turn } from './turn.js';

const bound = z.number().min(0);
const prior = z
  .enum(['truncated', 'clipped', 'zero'])
  .describe('A standard normal restricted to the bound, one clipped to it, or its mode');

export const latentSchema = z.strictObject({
  size: count,
  bound: bound.describe('No element of the latent is larger than this'),
  from: valueName.optional().describe('The output u that chooses the latent. Give this or prior'),
  squash: z
    .enum(['tanh', 'clip'])
    .default('tanh')
    .describe('bound * tanh(u), or u clipped to the bound for a graph that squashes by itself'),
  logStd: valueName.optional().describe('If given, u is drawn from a normal around from'),
  prior: prior.optional(),
  boundAtEmptyBudget: bound.optional().describe('The bound moves linearly to this as the cost budget is spent'),
  backup: z.strictObject({ prior, bound }).optional().describe('The latent when the bundle serves as the backup'),
});
export type LatentConfig = z.output<typeof latentSchema>;

export function latentForRole(config: LatentConfig, role: 'performer' | 'backup', fail: Fail): LatentConfig {
  if ((config.from === undefined) === (config.prior === undefined)) throw fail([], 'needs either from or prior');
  if (config.logStd !== undefined && config.from === undefined) throw fail(['logStd'], 'needs from');
  if ((config.boundAtEmptyBudget ?? 0) > config.bound) throw fail(['boundAtEmptyBudget'], 'is above bound');
  return role === 'backup' && config.backup ? { size: config.size, squash: 'clip', ...config.backup } : config;
}

export function isDrawn({ prior, logStd }: LatentConfig): boolean {
  return logStd !== undefined || (prior !== undefined && prior !== 'zero');
}

/** By rejection. Either proposal is accepted at least two times in three. */
function truncatedNormal(turn: Turn, limit: number): number {
  for (;;) {
    const draw = limit > 1 ? turn.normal() : (2 * turn.random() - 1) * limit;
    if (limit > 1 ? Math.abs(draw) <= limit : !(turn.random() > Math.exp(-0.5 * draw * draw))) return draw;
  }
}

export function createLatent(
  config: LatentConfig,
  candidates: number,
  network: Network,
  turn: Turn,
  fail: Fail,
): Value {
  const { size, bound, boundAtEmptyBudget = bound, squash, prior } = config;
  const [mean, logStd] = (['from', 'logStd'] as const).map((key) => {
    const value = config[key] === undefined ? undefined : network.value(config[key], within(fail, key));
    if (value && value.size !== size) throw fail([key], `has ${value.size} numbers; the latent has ${size}`);
    return value;
  });
  const rows = isDrawn(config) ? candidates : 1;
  const data = new Float64Array(size * rows);
  let serial = -1;

  const element = (i: number, limit: number): number => {
    if (prior === 'zero') return 0;
    if (!mean) {
      return prior === 'truncated' && !turn.script ? truncatedNormal(turn, limit) : clip(turn.normal(), -limit, limit);
    }
    const u = mean.read()[i] + (logStd ? Math.exp(logStd.read()[i]) * turn.normal() : 0);
    return squash === 'tanh' && Number.isFinite(u) ? limit * Math.tanh(u) : clip(u, -limit, limit);
  };
  const read = () => {
    if (serial === turn.serial) return data;
    const limit = boundAtEmptyBudget + (bound - boundAtEmptyBudget) * clip(turn.context.budgetLeft, 0, 1);
    for (let i = 0; i < data.length; i++) data[i] = element(i % size, limit);
    serial = turn.serial;
    return data;
  };
  return { size, rows, read };
}
