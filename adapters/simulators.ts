import { mujoco } from './mujoco/simulator.js';
import { tabular } from './tabular.js';
import type { SimulatorDefinition } from './types.js';

/** The built-in simulators. */
export const simulators: SimulatorDefinition[] = [mujoco, tabular];
