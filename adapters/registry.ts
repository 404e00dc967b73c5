import { inProcess } from './in-process.js';
import { ros2 } from './ros2/index.js';
import type { AdapterDefinition } from './types.js';
import { zeromq } from './zeromq/index.js';

/** The built-in adapters. Each loads its native library only when it is opened. */
export const adapters: AdapterDefinition[] = [inProcess, zeromq, ros2];
