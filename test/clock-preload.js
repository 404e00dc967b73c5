/**
 * `steadyClock` of clock.js for a `belay run` in a process of its own, to be given to Node's `--import`. The one wait
 * that takes time is that for a bundle named `hanging`, on a frame whose first value trips it.
 */
import { isMainThread } from 'node:worker_threads';

const STEP_MS = 5;

if (isMainThread) {
  const real = performance.now.bind(performance);
  let realMs = real();
  let nowMs = realMs;
  let passes = false;
  /** It never gains on the real clock, which is the robot's. */
  const advance = (mostMs) => {
    const lastMs = realMs;
    realMs = real();
    nowMs += Math.min(realMs - lastMs, mostMs);
    return nowMs;
  };
  performance.now = () => (passes ? advance(Infinity) : nowMs);
  setInterval(advance, STEP_MS, STEP_MS).unref();

  const { prototype } = (await import('../dist/runtime/controller/worker.js')).WorkerController;
  const { request, await: wait } = prototype;
  prototype.request = function (input, memory) {
    this.hangs = this.deployment.name === 'hanging' && input.values[0] > 0.5;
    return request.call(this, input, memory);
  };
  prototype.await = function (timeoutMs) {
    passes = this.hangs;
    const decision = wait.call(this, timeoutMs);
    passes = false;
    return decision;
  };
}
