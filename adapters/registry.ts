import { inProcess } from './in-process.js';
import type { AdapterDefinition } from './types.js';

/** The built-in adapters. Each loads its native library only when it is opened. */
export const adapters: AdapterDefinition[] = [inProcess];
