import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { GREETING, MAX_HEAD_BYTES, writeFrame, ZmtpReader } from '../../../adapters/zeromq/zmtp.js';
import { commandFrame, greeting, handshake, messageFrames, ready } from './zmtp-by-hand.js';

const runs = { seed: 37, numRuns: 2000 };
const MAX_FRAME_BYTES = 1000;

/** What a reader makes of a stream that is cut into chunks of these sizes, through one buffer as a socket's is. */
function read(stream, sizes = [stream.length]) {
  const events = [];
  const reader = new ZmtpReader(
    {
      reply: (bytes) => events.push({ reply: Buffer.from(bytes) }),
      ready: () => events.push('ready'),
      message: (bytes, parts) => events.push({ bytes: Buffer.from(bytes), parts }),
      broken: (why) => events.push({ broken: why }),
    },
    MAX_FRAME_BYTES,
  );
  const chunk = Buffer.alloc(stream.length);
  for (let at = 0, i = 0; at < stream.length; i++) {
    const length = stream.copy(chunk.fill(0xaa), 0, at, at + sizes[i % sizes.length]);
    reader.feed(chunk, length);
    at += length;
  }
  return events;
}

const OPENED = [{ reply: ready('DEALER') }, 'ready'];
const chunkSizes = fc.array(fc.integer({ min: 1, max: 300 }), { minLength: 1, maxLength: 6 });
const part = fc
  .oneof(fc.nat(20), fc.integer({ min: 253, max: 258 }), fc.constant(MAX_FRAME_BYTES))
  .chain((size) => fc.nat(255).map((first) => Buffer.from(Array.from({ length: size }, (_, i) => first + i))));
const messages = fc.array(fc.array(part, { minLength: 1, maxLength: 3 }), { maxLength: 5 });
const streamOf = (sent) => Buffer.concat([handshake(), ...sent.map((parts) => messageFrames(...parts))]);

describe("ZeroMQ's stream format", () => {
  it('is written as RFC 37 has it', () => {
    expect(GREETING).toEqual(greeting());
    const property = fc.property(part, (body) => {
      const out = Buffer.alloc(MAX_HEAD_BYTES + body.length, 0xaa);
      expect(out.subarray(0, writeFrame(out, body)).equals(messageFrames(body))).toBe(true);
    });
    fc.assert(property, { ...runs, numRuns: 200 });
  });

  it('gives the same messages however the stream is cut', () => {
    const property = fc.property(messages, chunkSizes, (sent, sizes) => {
      const heard = read(streamOf(sent), sizes).slice(OPENED.length);
      const expected = sent.map((parts) => [parts.at(-1).toString('hex'), parts.length]);
      expect(heard.map(({ bytes, parts }) => [bytes.toString('hex'), parts])).toEqual(expected);
    });
    fc.assert(property, { ...runs, numRuns: 500 });
  });

  it('answers a ping with its context, and ignores commands that it does not know', () => {
    const commands = [commandFrame('PING', '\0\x05abc'), commandFrame('JOIN', 'x'), Buffer.from([4, 0])];
    expect(read(Buffer.concat([handshake(), ...commands, messageFrames('hi')]))).toEqual([
      ...OPENED,
      { reply: commandFrame('PONG', 'abc') },
      { bytes: Buffer.from('hi'), parts: 1 },
    ]);
  });

  it.each([
    [/does not speak ZeroMQ/, Buffer.from('HTTP/1.1 400 Bad Request\r\n')],
    [/older than version 4/, greeting({ major: 1 }).subarray(0, 11)],
    [/matching keys/, greeting({ mechanism: 'CURVE' })],
    [/not a ROUTER/, greeting(), ready('PUB')],
    [/does not admit this host/, greeting(), commandFrame('ERROR', '\x03400')],
    [/before its handshake/, greeting(), messageFrames('hi')],
    [/flags 8/, handshake(), Buffer.from([8, 0])],
    [/frame of 1001 bytes/, handshake(), messageFrames(Buffer.alloc(1001)).subarray(0, 9)],
    [/frame of 4294967296 bytes/, handshake(), Buffer.from([2, 0, 0, 0, 1, 0, 0, 0, 0])],
  ])('names a breach, %s, and reads no further', (why, ...pieces) => {
    const events = read(Buffer.concat([...pieces, handshake(), messageFrames('late')]));
    expect(events.at(-1)).toEqual({ broken: expect.stringMatching(why) });
  });

  it('survives damage, which reads the same however the stream is cut', () => {
    const edits = fc.array(fc.tuple(fc.oneof(fc.nat(130), fc.nat()), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const outcomes = new Set();
    const property = fc.property(messages, edits, chunkSizes, (sent, changes, sizes) => {
      const stream = streamOf(sent);
      for (const [at, byte] of changes) stream[at % stream.length] = byte;
      const events = read(stream, sizes);
      expect(JSON.stringify(events)).toBe(JSON.stringify(read(stream)));
      expect(events.slice(0, -1).some(({ broken }) => broken)).toBe(false);
      const first = events.findIndex(({ bytes }) => bytes);
      expect(first === -1 || events.slice(0, first).includes('ready')).toBe(true);
      outcomes.add(events.at(-1)?.broken?.replace(/\d+/, ''));
    });
    fc.assert(property, runs);
    expect(outcomes.size).toBeGreaterThanOrEqual(8);
  });
});
