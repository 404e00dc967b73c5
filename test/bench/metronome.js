/** Ticks at 1 kHz for argv[2] seconds, with Belay's launch argv[3] or with nothing, and prints how well it kept time. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Launch, Run } from '../../dist/launch/index.js';
import { RealTimeClock } from '../../dist/runtime/clock.js';

const [seconds, file, ...set] = process.argv.slice(2);
const expected = seconds * 1000;
/** For each millisecond of the run, how long after it a tick began; -1 if none did before the next. */
const offsets = new Float64Array(expected).fill(-1);
let originMs = Infinity;
let phaseMs;

function note(startMs, lateMs) {
  phaseMs ??= startMs - lateMs;
  const sinceMs = startMs - originMs;
  const slot = Math.floor(sinceMs + 1e-3);
  if (slot >= 0 && slot < expected && offsets[slot] < 0) offsets[slot] = Math.max(0, sinceMs - slot);
}

const run = file && (await Run.start(await Launch.load(file, { set })));
const clock = new RealTimeClock(1, { tick: note });
if (run) run.session.on('tick', ({ outcome }) => note(outcome.timeMs - performance.timeOrigin, outcome.lateUs / 1000));
else clock.start();
await sleep(3000);
// The grid is fixed here, from the first tick, and owes nothing to the clock's later reckoning.
originMs = phaseMs + Math.ceil(performance.now() - phaseMs) + 1;
const missesBefore = run ? run.status().deadlineMisses : 0;
await sleep(expected + 5);
clock.stop();
if (run) await run.request({ op: 'stop', who: 'bench' });
const summary = run && (await run.finished);

function median(some) {
  const ticked = some.filter((offset) => offset >= 0).sort();
  return ticked[ticked.length >> 1];
}
const late = offsets.filter((offset) => offset < 0 || offset > 0.5).length;
const driftUs = 1000 * (median(offsets.subarray(-2000)) - median(offsets.subarray(0, 2000)));
const misses = run ? summary.deadlineMisses - missesBefore : 0;
console.log(
  JSON.stringify({
    lateShare: late / expected,
    driftUs,
    misses,
    ok: summary?.ok ?? true,
    longestGcUs: summary?.longestGcUs,
  }),
);
