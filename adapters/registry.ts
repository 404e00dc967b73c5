import { inProcess } from './in-process.js';
import type { AdapterDefinition } from './types.js';
import { zeromq } from './zeromq/index.js';

/** The built-in adapters. Each loads its native library only when it is opened. */
export const adapters: AdapterDefinition[] = [inProcess, zeromq];
