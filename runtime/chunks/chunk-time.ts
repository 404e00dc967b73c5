import type { InferenceOptions } from '../../policies/inference.js';
import type { Deployment } from '../tick.js';
import type { Timing } from '../timing.js';

export interface ChunkTime {
  takesMs: number;
  /** Beyond this the actions run out: a chunk must last through its own inference and the next one. */
  allowedMs: number;
}

/** Undefined unless the policy acts in chunks. `inferenceUs` is as a warm-up measured it. */
export function chunkTime(
  { chunks }: Deployment,
  inferenceUs: number | undefined,
  { clock, periodMs }: Timing,
  options: InferenceOptions | undefined,
): ChunkTime | undefined {
  const takesMs = clock === 'lockstep' ? (options?.lockstepDelayMs ?? 0) : (inferenceUs ?? 0) / 1000;
  return chunks && { takesMs, allowedMs: Math.floor(chunks.steps / 2) * periodMs };
}

export function describeChunkTime({ takesMs, allowedMs }: ChunkTime): string {
  return `a chunk takes ${Math.round(takesMs)} ms, and the actions run out beyond ${Math.round(allowedMs)} ms`;
}

/** A model's time varies, so one that needs most of what it has will run out sooner or later. */
const SAFE_SHARE = 0.75;

export function chunkTimeWarning(time: ChunkTime | undefined): string | undefined {
  if (!time || time.takesMs <= SAFE_SHARE * time.allowedMs) return undefined;
  return `${describeChunkTime(time)}. Give the model more inference.threads or another provider, or export longer chunks`;
}
