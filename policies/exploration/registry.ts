import { gaussian } from './gaussian.js';
import type { ExplorerDefinition } from './types.js';

export const explorers: ExplorerDefinition[] = [gaussian];
