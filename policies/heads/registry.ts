import { z } from 'zod';
import { argmax } from './argmax.js';
import { categorical } from './categorical.js';
import { deterministic, sampledInGraph } from './direct.js';
import { gaussian } from './gaussian.js';
import type { HeadDefinition } from './head.js';
import { rank } from './rank.js';
import { tableOfActions } from './table.js';

const HEADS = { deterministic, sampledInGraph, gaussian, categorical, argmax, table: tableOfActions, rank };

type HeadSchema = (typeof HEADS)[keyof typeof HEADS]['schema'];

export const headSchema = z.discriminatedUnion(
  'type',
  Object.values(HEADS).map(({ schema }) => schema) as [HeadSchema, ...HeadSchema[]],
);
export type HeadConfig = z.output<typeof headSchema>;

export function headDefinition(config: HeadConfig): HeadDefinition {
  return HEADS[config.type] as unknown as HeadDefinition;
}
