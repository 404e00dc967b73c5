import type { z } from 'zod';
import type { Fail } from '../fields.js';
import type { Value } from '../graph.js';
import type { Network } from '../network.js';
import type { Turn } from '../turn.js';
import type { Distribution, Proposal } from '../types.js';

/** Turns this step's values into a proposal. It owns that object and reuses it. */
export type Head = () => Proposal;

export interface HeadContext {
  actionSize: number;
  /** For a discrete action, how many choices each element has. */
  choices: number[] | undefined;
  network: Network;
  turn: Turn;
  /** The value that field `key` names, or the main model's only output. Refuses one that is not `size` wide. */
  output(key: string, name: string | number | undefined, size: number): Value;
  /** Reads a JSON file of the bundle, once for all actors. */
  json<Schema extends z.ZodType>(name: string, schema: Schema): z.output<Schema>;
  fail: Fail;
}

export interface HeadDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  /** How many latents are drawn each step. */
  candidates?(config: z.output<Schema>): number;
  create(config: z.output<Schema>, context: HeadContext): Head;
}

export function defineHead<Schema extends z.ZodObject>(definition: HeadDefinition<Schema>): HeadDefinition<Schema> {
  return definition;
}

export const UNKNOWN: Distribution = { kind: 'unknown' };

/** A proposal whose action, whatever is written to it, has probability 1. */
export function certainProposal(size: number): Proposal {
  const action = new Float64Array(size);
  return { action, distribution: { kind: 'finite', actions: [action], probabilities: [1] } };
}
