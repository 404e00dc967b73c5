import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { World } from '../../policies/types.js';
import type { Memory } from '../../shields/memory.js';
import { createStruct } from '../struct.js';
import { inputFields, type TickInput, WARM_UP_TICK } from '../tick.js';
import type { ControllerLink } from './link.js';

const MIN_ROUNDS = 12;
/** MuJoCo's WebAssembly reaches full speed only after some hundred rollouts. */
const MAX_ROUNDS = 200;
/** One quick decision shows little: a shield may have refused it without a rollout. */
const QUICK_ROUNDS = 8;
const MAX_MS = 3000;
const ANSWER_TIMEOUT_MS = 2000;
const BUSY_TIMEOUT_MS = 200;

export interface WarmUp {
  /** What would have been a fault: a NaN, an exception or a hang. */
  failure?: string;
  /** The quickest decision. */
  computeUs: number;
  /** The quickest chunk, if the policy acts in chunks. */
  inferenceUs?: number;
  /** The last decision's. */
  command: Float64Array;
}

export interface WarmUpOptions {
  world: World;
  /** The loop's own record, read afresh for each round. */
  live: TickInput;
  memory: Memory;
  /** It may stop early once several decisions in a row are this quick. */
  targetUs: number;
  /** How long to hold the thread for an answer. With 0 it can run beside a live loop. */
  blockMs: number;
  /** Resolves when the next round may begin. By default at once. */
  turn?: () => Promise<unknown>;
}

/** False if it is dead, or still works on one request after a time that no sound decision takes. */
export async function isResponsive(controller: ControllerLink): Promise<boolean> {
  const endMs = performance.now() + (controller.inferring ? ANSWER_TIMEOUT_MS : BUSY_TIMEOUT_MS);
  while (controller.failure === undefined && (controller.busy || controller.inferring)) {
    if (performance.now() >= endMs) return false;
    await sleep(1);
  }
  return controller.failure === undefined;
}

/** Has a policy and its backup decide on real frames and throws the decisions away, so that its first real one is not its slowest. */
export async function warmUp(
  controller: ControllerLink,
  { world, live, memory, targetUs, blockMs, turn }: WarmUpOptions,
): Promise<WarmUp> {
  const input = createStruct(inputFields(world));
  const lastMs = performance.now() + MAX_MS;
  const command = live.previousCommand.slice();
  const { chunks } = controller.deployment;
  const timeoutMs = ANSWER_TIMEOUT_MS + Math.ceil((1000 * (chunks?.steps ?? 0)) / world.rateHz);
  let computeUs = Infinity;
  let quick = 0;
  let inferenceUs: number | undefined;
  for (
    let round = 0;
    round < MIN_ROUNDS || (quick < QUICK_ROUNDS && round < MAX_ROUNDS && performance.now() < lastMs);
    round++
  ) {
    await turn?.();
    input.raw.set(live.raw);
    input.end = input.takeover = 0;
    input.tick = WARM_UP_TICK;
    // Each restart costs a policy that acts in chunks an inference.
    input.step = round % (chunks ? MAX_ROUNDS : MIN_ROUNDS);
    input.restart = Number(input.step === 0);
    controller.request(input, memory);
    const endMs = performance.now() + timeoutMs;
    // Lets a frame or an e-stop in between rounds.
    await nextTurn();
    let decision = controller.await(blockMs);
    while (!decision) {
      if (controller.failure !== undefined) return { failure: controller.failure, computeUs, command };
      if (performance.now() > endMs)
        return { failure: `it gave no decision within ${timeoutMs} ms`, computeUs, command };
      await sleep(1);
      decision = controller.await(0);
    }
    if (decision.failure.get()) return { failure: decision.failure.get(), computeUs, command };
    command.set(decision.command);
    computeUs = Math.min(computeUs, decision.computeUs);
    quick = decision.computeUs <= targetUs && !decision.cutShortAt ? quick + 1 : 0;
    if (chunks) inferenceUs = Math.min(inferenceUs ?? Infinity, decision.inferenceUs);
  }
  return { computeUs, inferenceUs, command };
}
