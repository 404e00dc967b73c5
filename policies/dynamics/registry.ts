import { mjcfDynamics } from './mjcf.js';
import { onnxDynamics } from './onnx.js';
import type { DynamicsDefinition } from './types.js';

export const dynamicsModels: DynamicsDefinition[] = [mjcfDynamics, onnxDynamics];
