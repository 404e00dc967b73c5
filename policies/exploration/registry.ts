import { epsilonGreedy } from './epsilon-greedy.js';
import { gaussian } from './gaussian.js';
import { guided } from './guided.js';
import { mixture } from './mixture.js';
import { multiStep } from './multi-step.js';
import { posterior } from './posterior.js';
import { singleStep } from './single-step.js';
import type { ExplorerDefinition } from './types.js';

export const explorers: ExplorerDefinition[] = [
  singleStep,
  mixture,
  posterior,
  epsilonGreedy,
  gaussian,
  multiStep,
  guided,
];
