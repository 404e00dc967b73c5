import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import { createStruct } from '../struct.js';
import { inputFields, type TickInput } from '../tick.js';
import type { ControllerLink } from './link.js';

const MIN_ROUNDS = 12;
/** MuJoCo's WebAssembly reaches full speed only after some hundred rollouts. */
const MAX_ROUNDS = 200;
const MAX_MS = 3000;
const ANSWER_TIMEOUT_MS = 2000;

export interface WarmUp {
  /** What would have been a fault: a NaN, an exception or a hang. */
  failure?: string;
  /** The quickest decision. */
  computeUs: number;
}

export interface WarmUpOptions {
  world: World;
  /** The loop's own record, read afresh for each round. */
  live: TickInput;
  memory: Memory;
  /** It may stop early once a decision is this quick. */
  targetUs: number;
  /** How long to hold the thread for an answer. With 0 it can run beside a live loop. */
  blockMs: number;
  /** Resolves when the next round may begin. By default at once. */
  turn?: () => Promise<unknown>;
}

/** Has a controller decide on real frames and throws the decisions away, so that its first real one is not its slowest. */
export async function warmUp(
  controller: ControllerLink,
  { world, live, memory, targetUs, blockMs, turn }: WarmUpOptions,
): Promise<WarmUp> {
  const input = createStruct(inputFields(world));
  const lastMs = performance.now() + MAX_MS;
  let computeUs = Infinity;
  for (
    let round = 0;
    round < MIN_ROUNDS || (computeUs > targetUs && round < MAX_ROUNDS && performance.now() < lastMs);
    round++
  ) {
    await turn?.();
    input.raw.set(live.raw);
    input.end = 0;
    input.restart = Number(round % MIN_ROUNDS === 0);
    input.step = round % MIN_ROUNDS;
    controller.request(input, memory);
    const endMs = performance.now() + ANSWER_TIMEOUT_MS;
    // Lets a frame or an e-stop in between rounds.
    await nextTurn();
    let decision = controller.await(blockMs);
    while (!decision) {
      if (controller.failure !== undefined) return { failure: controller.failure, computeUs };
      if (performance.now() > endMs)
        return { failure: `it gave no decision within ${ANSWER_TIMEOUT_MS} ms`, computeUs };
      await sleep(1);
      decision = controller.await(0);
    }
    if (decision.failure.get()) return { failure: decision.failure.get(), computeUs };
    computeUs = Math.min(computeUs, decision.computeUs);
  }
  return { computeUs };
}
