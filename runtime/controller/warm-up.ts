import { setTimeout as sleep } from 'node:timers/promises';
import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import { createStruct } from '../struct.js';
import { inputFields, type TickInput } from '../tick.js';
import type { ControllerLink } from './link.js';

const ROUNDS = 12;
const ANSWER_TIMEOUT_MS = 2000;

export interface WarmUp {
  /** What would have been a fault: a NaN, an exception or a hang. */
  failure?: string;
  /** The fastest of the last few decisions. */
  computeUs: number;
}

/**
 * Has a controller decide on real frames and throws the decisions away, so that its first real one is not its slowest.
 * With `blockMs` 0 it never holds the thread, and can run beside a live loop.
 */
export async function warmUp(
  controller: ControllerLink,
  world: World,
  live: TickInput,
  memory: Memory,
  blockMs: number,
): Promise<WarmUp> {
  const input = createStruct(inputFields(world));
  let computeUs = Infinity;
  for (let round = 0; round < ROUNDS; round++) {
    input.raw.set(live.raw);
    input.end = 0;
    input.restart = Number(round === 0);
    input.step = round;
    controller.request(input, memory);
    const endMs = performance.now() + ANSWER_TIMEOUT_MS;
    let decision = controller.await(blockMs);
    while (!decision) {
      if (controller.failure !== undefined) return { failure: controller.failure, computeUs };
      if (performance.now() > endMs)
        return { failure: `it gave no decision within ${ANSWER_TIMEOUT_MS} ms`, computeUs };
      await sleep(1);
      decision = controller.await(0);
    }
    if (decision.failure.get()) return { failure: decision.failure.get(), computeUs };
    if (round >= ROUNDS / 2) computeUs = Math.min(computeUs, decision.computeUs);
  }
  return { computeUs };
}
