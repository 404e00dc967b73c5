/**
 * `node long-log.js SAMPLE DIR TRANSITIONS` records one long run through the real recorder, as fast as it will go.
 * The ticks are the whole episodes of the run SAMPLE, over and over with new numbers and times.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { readLog } from '../../dist/offline/log/read-log.js';
import { openRecorder } from '../../dist/runtime/recorder/recorder.js';
import { createTick } from '../../dist/runtime/tick.js';

function fill(struct, fields) {
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'number') struct[name] = value;
    else if (!Array.isArray(value)) struct[name].set(value);
    else for (const [slot, text] of value.entries()) struct[name].set(text, slot);
  }
  return struct.raw.slice();
}

const [sample, dir, wanted] = process.argv.slice(2);
const ticks = [];
let header;
let recorder;
let tick;
for await (const record of readLog(sample)) {
  header ??= record.header;
  if (record.deployment) {
    recorder = await openRecorder({ dir, stallMs: 600_000 }, header);
    recorder.deploy(record.deployment);
    tick = createTick(header.world, record.deployment);
  }
  if (record.tick?.outcome.inEpisode) ticks.push(Object.keys(tick).map((part) => fill(tick[part], record.tick[part])));
}

const { input, decision, outcome } = tick;
for (let count = 0, steps = 0, episode = 0; steps < Number(wanted) || !input.end; count++) {
  const raw = ticks[count % ticks.length];
  input.raw.set(raw[0]);
  decision.raw.set(raw[1]);
  outcome.raw.set(raw[2]);
  input.tick = outcome.frameSequence = count;
  input.episode = episode;
  outcome.timeMs = header.startedMs + (1000 * count) / header.world.rateHz;
  recorder.tick(tick);
  if (input.end) recorder.event({ kind: 'episode', timeMs: outcome.timeMs, tick: count + 1, episode: episode++ });
  else steps++;
  while (recorder.congested) await sleep(2);
}
await recorder.close();
if (recorder.failure) throw new Error(recorder.failure);
