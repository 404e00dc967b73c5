import { epsilonGreedy } from './epsilon-greedy.js';
import { gaussian } from './gaussian.js';
import { mixture } from './mixture.js';
import { posterior } from './posterior.js';
import { singleStep } from './single-step.js';
import type { ExplorerDefinition } from './types.js';

/** `multiStep` can plan in the shields' dynamics models, so the runtime adds it. */
export const explorers: ExplorerDefinition[] = [singleStep, mixture, posterior, epsilonGreedy, gaussian];
