import { z } from 'zod';
import { costToGo, remainingBudget, returnToGo, saute } from './budgets.js';
import { phase, step } from './clocks.js';
import { image } from './image.js';
import { projectedGravity, quaternion } from './orientation.js';
import { command, constant, previousAction, signal } from './signals.js';
import type { TermDefinition } from './term.js';
import { motionFrame, motionJoints, motionOrientation, motionPosition } from './tracking.js';

const TERMS = {
  signal,
  command,
  previousAction,
  constant,
  projectedGravity,
  quaternion,
  phase,
  step,
  motionJoints,
  motionOrientation,
  motionPosition,
  motionFrame,
  image,
  remainingBudget,
  saute,
  returnToGo,
  costToGo,
};

type TermSchema = (typeof TERMS)[keyof typeof TERMS]['schema'];

export const termSchema = z.discriminatedUnion(
  'type',
  Object.values(TERMS).map(({ schema }) => schema) as [TermSchema, ...TermSchema[]],
);
export type TermConfig = z.output<typeof termSchema>;

export function termDefinition(config: TermConfig): TermDefinition {
  return TERMS[config.type ?? 'signal'] as unknown as TermDefinition;
}
