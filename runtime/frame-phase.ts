import type { Adapter } from '../adapters/types.js';

const FRAMES = 7;
const WATCH_MS = 150;

/** The arrival whose place in the period is nearest to all the others', so that a few late ones do not count. */
function typicalArrival(arrivalsMs: readonly number[], periodMs: number): number | undefined {
  const apart = (a: number, b: number) => Math.abs(a - b - periodMs * Math.round((a - b) / periodMs));
  const spread = (a: number) => arrivalsMs.reduce((sum, b) => sum + apart(a, b), 0);
  return arrivalsMs.toSorted((a, b) => spread(a) - spread(b))[0];
}

/**
 * Watches a few frames, and gives a time just after one. A timer that keeps step with it finds each frame new, where
 * one that fired just before them would add a period of delay to the whole run. Undefined if none came.
 */
export async function phaseOfFrames(adapter: Adapter, periodMs: number): Promise<number | undefined> {
  const arrivalsMs: number[] = [];
  await new Promise<void>((resolve) => {
    adapter.onFrame = () => arrivalsMs.push(adapter.frame.receivedMs) === FRAMES && resolve();
    setTimeout(resolve, Math.max(2 * periodMs, WATCH_MS)).unref();
  });
  adapter.onFrame = undefined;
  const arrivalMs = typicalArrival(arrivalsMs, periodMs);
  return arrivalMs === undefined ? undefined : arrivalMs + periodMs / 5;
}
