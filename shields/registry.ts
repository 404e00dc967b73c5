import { conservative } from './conservative.js';
import { cost } from './cost.js';
import { predictive } from './predictive.js';
import { support } from './support.js';
import type { ShieldDefinition } from './types.js';

/** The built-in shields, in the order in which they are asked: the cheap ones first. */
export const shields: ShieldDefinition[] = [conservative, support, cost, predictive];
