import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from '@foxglove/rosmsg';
import { MessageReader } from '@foxglove/rosmsg2-serialization';
import zstd from '@foxglove/wasm-zstd';
import { McapIndexedReader, McapStreamReader, TempBuffer } from '@mcap/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { layOutSignals } from '../../../adapters/frame.js';
import { MemoryRecorder } from '../../../runtime/recorder/memory-recorder.js';
import { openingOf } from '../../../runtime/recorder/opening.js';
import { openRecorder } from '../../../runtime/recorder/recorder.js';
import { TickDecoder, TickEncoder } from '../../../runtime/recorder/tick-codec.js';
import { tickSchema } from '../../../runtime/recorder/tick-schema.js';
import { createTick } from '../../../runtime/tick.js';
import { scratch } from '../../support.js';
import { collect, makeDeployment, makeHeader, readAll, STARTED_MS, SyntheticRun } from './synthetic-run.js';

await zstd.isLoaded;
const decompressHandlers = { zstd: (data, size) => zstd.decompress(data, Number(size)) };
const filesOf = (path) => readdirSync(path).map((name) => join(path, name));

function eventful(run) {
  run.event('mode', { mode: 'running', limit: Infinity });
  run.play(5, 'terminated', ({ input, decision, outcome }) => {
    input.values.set([Number.NaN, -Infinity, Infinity]);
    input.bytes.set([1, 2, 255]);
    decision.reasons.set('trop près', 1);
    outcome.reason.set('because');
  });
  run.idle('safe');
  run.deploy(makeDeployment({ name: 'second', size: 7 }));
  run.deploy(makeDeployment({ name: 'third', size: 4 }));
  run.event('swap');
  run.play(3);
}

test('a log gives back what was recorded, in order, as the recorder in memory does', async () => {
  const run = await SyntheticRun.open({ dir: scratch() });
  const memory = new MemoryRecorder(run.header);
  eventful(run);
  eventful(new SyntheticRun(memory, run.header));
  const { records, ticks, events } = await readAll(await run.close());

  expect(run.recorder.failure).toBeUndefined();
  expect(records).toEqual(memory.records);
  expect(records.map(({ type }) => type[0]).join('')).toBe('hdettttttetddetttte');
  expect(records[0].header).toEqual(run.header);
  expect(events[0].limit).toBe(Infinity);
  expect([...ticks[2].input.values.subarray(0, 3)]).toEqual([Number.NaN, -Infinity, Infinity]);
  expect(ticks[2].decision.reasons).toEqual(['', 'trop près']);
  expect([...ticks[2].decision.action]).toEqual([2.5, 0]);
  expect(ticks[6].decision).toBeUndefined();
});

test("Foxglove's libraries read the index and find signals by name", async () => {
  const run = await SyntheticRun.open({ dir: scratch() });
  eventful(run);
  const bytes = readFileSync(filesOf(await run.close())[0]);
  const reader = await McapIndexedReader.Initialize({ readable: new TempBuffer(bytes), decompressHandlers });
  const channel = [...reader.channelsById.values()].find(({ topic }) => topic === '/ticks');
  const schema = Buffer.from(reader.schemasById.get(channel.schemaId).data).toString();
  const decoder = new MessageReader(parse(schema, { ros2: true }));
  const startTime = BigInt(STARTED_MS + 40) * 1_000_000n;
  const messages = await collect(reader.readMessages({ topics: ['/ticks'], startTime, validateCrcs: true }));
  const ticks = messages.map(({ data }) => decoder.readMessage(data));

  expect(reader.statistics.channelMessageCounts.get(channel.id)).toBe(7n);
  expect(ticks.map(({ input }) => input.tick)).toEqual([2, 3, 4, 5, 6]);
  expect(ticks[0].input.values.joint_pos).toEqual({ fr_hip: Number.NaN, genou_e: -Infinity });
  expect([...ticks[0].input.bytes.camera]).toEqual([1, 2, 255]);
  expect(ticks[1].input.costs).toEqual({ wall: 1 });
  expect(ticks[0].decision.action).toEqual({ a0: 2.5, a1: 0 });
  expect(ticks[0].text).toEqual({ reasons: { limits: '', cost: 'trop près' }, failure: '', reason: 'because' });
  expect(ticks[4].decision.action.a0).toBeNaN();

  const stream = new McapStreamReader({ decompressHandlers });
  stream.append(bytes);
  while (stream.nextRecord());
  expect(stream.done()).toBe(true);
});

test.each([0, 300_000])("the reference reader finds the header in a log's opening, with %i more bytes", (size) => {
  const header = { ...makeHeader(), launch: { name: 'é'.repeat(size / 2) } };
  const stream = new McapStreamReader({ decompressHandlers, validateCrcs: true });
  stream.append(openingOf(header));
  const [, channel, message] = [1, 2, 3].map(() => stream.nextRecord());
  expect(channel).toMatchObject({ id: message.channelId, topic: '/file', messageEncoding: 'json' });
  expect(message.logTime).toBe(BigInt(STARTED_MS) * 1_000_000n);
  expect(JSON.parse(Buffer.from(message.data))).toMatchObject({
    version: 1,
    part: 0,
    header: { launch: header.launch },
  });
  expect(stream.bytesRemaining()).toBe(0);
});

test('any sizes and names give CDR that an independent reader decodes to the same numbers', () => {
  const names = fc.uniqueArray(fc.string({ unit: 'grapheme', maxLength: 4 }), { maxLength: 3 });
  const leaves = (value) => (typeof value === 'object' ? Object.values(value).flatMap(leaves) : [value]);
  const sizes = fc.integer({ min: 1, max: 9 });
  const property = fc.property(names, names, sizes, sizes, fc.string({ unit: 'grapheme' }), (a, b, n, m, text) => {
    const { world } = makeHeader({ costs: b });
    world.robot.signals = layOutSignals(a.map((name, i) => ({ name, shape: [n], dtype: i ? 'uint8' : 'float64' })));
    const deployment = { ...makeDeployment({ size: m }), shields: ['limits', ...b] };
    const tick = createTick(world, deployment);
    const structs = Object.values(tick);
    let next = 0;
    for (const struct of structs) {
      for (const [key, value] of Object.entries(struct)) {
        if (typeof value === 'number') struct[key] = ++next;
        else if (key !== 'raw' && ArrayBuffer.isView(value)) value.set(value.map(() => ++next));
      }
    }
    tick.outcome.decided = 1;
    tick.outcome.reason.set(text);
    const encoder = new TickEncoder(world, deployment);
    const out = Buffer.alloc(encoder.maxBytes, 7);
    const data = out.subarray(0, encoder.encode(Buffer.concat(structs.map(({ raw }) => raw)), 0, out, 0));
    const theirs = new MessageReader(parse(tickSchema(encoder.layout, world, deployment), { ros2: true }));
    const numbers = (value) => leaves(value).filter((leaf) => typeof leaf === 'number');
    const expected = numbers(structs.map(({ raw, ...fields }) => fields));

    expect(numbers(theirs.readMessage(data))).toEqual(expected);
    expect(theirs.readMessage(data).text.reason).toBe(tick.outcome.reason.get());
    expect(numbers(new TickDecoder(encoder.layout).decode(data))).toEqual(expected);
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

test('files rotate without losing a tick, and each can be read alone', async () => {
  const run = await SyntheticRun.open({ dir: scratch(), rotateMb: 0.05, bufferMb: 0.5 });
  for (let i = 0; i < 60; i++) {
    run.play(49);
    await run.pace();
  }
  const path = await run.close();
  const { ticks, gaps, records } = await readAll(path);
  expect(ticks.map(({ input }) => input.tick)).toEqual([...Array(3000).keys()]);
  expect(gaps).toEqual([]);
  expect(records.filter(({ type }) => type === 'deployment')).toHaveLength(1);

  const alone = await Promise.all(filesOf(path).map(readAll));
  expect(alone.length).toBeGreaterThan(3);
  expect(alone.flatMap((file) => file.ticks)).toEqual(ticks);
  for (const file of alone) {
    expect(file.records.slice(0, 2)).toEqual(records.slice(0, 2));
    expect(file.gaps).toEqual([]);
  }
  for (const file of filesOf(path)) expect(readFileSync(file).length).toBeLessThan(0.065e6);
});

test('a folder that cannot be made, or a run that exists, is refused at once', async () => {
  const dir = scratch({ file: 'x', 'run-a/old.mcap': 'kept' });
  await expect(openRecorder({ dir: join(dir, 'file/runs') }, makeHeader())).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(/recording\.dir: cannot make a log in/),
  });
  await expect(openRecorder({ dir }, makeHeader())).rejects.toThrow(/EEXIST/);
});

test("Foxglove's libraries find a takeover, the gains and the stop by name", async () => {
  const header = makeHeader();
  header.world.robot.action.gains = 'required';
  const run = new SyntheticRun(await openRecorder({ dir: scratch(), keepFreeMb: 0 }, header), header);
  const change = ({ input, outcome }) => {
    input.takeover = 1;
    input.operatorCommand.set([0.5, -0.5]);
    outcome.kp.set([40, 25]);
    outcome.kd.set([2, 1]);
    Object.assign(outcome, { stop: 5, appliedTick: -1 });
  };
  run.step(0, { change });
  const readable = new TempBuffer(readFileSync(filesOf(await run.close())[0]));
  const reader = await McapIndexedReader.Initialize({ readable, decompressHandlers });
  const [{ channelId, data }] = await collect(reader.readMessages({ topics: ['/ticks'] }));
  const schema = Buffer.from(reader.schemasById.get(reader.channelsById.get(channelId).schemaId).data).toString();
  expect(new MessageReader(parse(schema, { ros2: true })).readMessage(data)).toMatchObject({
    input: { takeover: 1, operator_command: { left: 0.5, right: -0.5 } },
    outcome: { kp: { left: 40, right: 25 }, kd: { left: 2, right: 1 }, stop: 5, applied_tick: -1 },
  });
  // The numbers that docs/log-format.md gives.
  expect(schema).toMatch(/SOURCE_OPERATOR=6\n.*SOURCE_SEQUENCE=7\n/);
  expect(schema).toContain('STOP_DAMP=5');
});
