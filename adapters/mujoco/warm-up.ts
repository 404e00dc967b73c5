import { setTimeout as sleep } from 'node:timers/promises';
import type { Simulator } from '../types.js';

/** Short tries keep the robot on its feet, so that the code for contacts runs too. */
const [TRIES, TICKS_PER_TRY] = [20, 10];
/** For the steps, and again for the wait. */
const MAX_MS = 1000;
const IDLE_MS = 20;

/**
 * Node compiles MuJoCo's WebAssembly again once it has run for a while, on every core, for some tenths of a second.
 * This gets that done before a controller on the same computer needs them. The simulator must be reset afterwards.
 */
export async function warmUp(simulator: Simulator): Promise<void> {
  const endMs = performance.now() + MAX_MS;
  const none = new Float64Array(simulator.restCommand.length);
  const gains = simulator.robot.action.gains === 'required' ? { kp: none, kd: none } : undefined;
  for (let tick = 0; tick < TRIES * TICKS_PER_TRY && performance.now() < endMs; tick++) {
    if (tick % TICKS_PER_TRY === 0) simulator.reset(tick);
    simulator.step(simulator.restCommand, gains);
  }
  for (let waitedMs = 0; waitedMs < MAX_MS; waitedMs += IDLE_MS) {
    const before = process.cpuUsage();
    await sleep(IDLE_MS);
    const { user, system } = process.cpuUsage(before);
    if ((user + system) / 1000 < IDLE_MS / 10) return;
  }
}
