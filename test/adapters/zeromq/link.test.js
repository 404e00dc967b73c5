import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Router } from 'zeromq';
import { DirectLink } from '../../../adapters/zeromq/direct-link.js';
import { checkEndpoint } from '../../../adapters/zeromq/endpoint.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { LibraryLink } from '../../../adapters/zeromq/library-link.js';
import { freePort, scratch, until } from '../../support.js';
import { adapterContext } from '../fixtures.js';
import { handshake } from './zmtp-by-hand.js';

const tcp = async () => `tcp://127.0.0.1:${await freePort()}`;
const patterned = (size) => Buffer.alloc(size).map((_, i) => (i * 31 + size) % 251);

async function router(endpoint, options) {
  const socket = new Router({ linger: 0, ...options });
  onTestFinished(() => socket.close());
  await socket.bind(endpoint);
  return socket;
}

/** A listener on a bare TCP port, which does `greet` to each connection and no more. */
async function bareServer(greet) {
  const sockets = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => {}));
    greet(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return { sockets, endpoint: `tcp://127.0.0.1:${server.address().port}` };
}

/** Messages are copied only on catching up, the last moment at which the link vouches for their bytes. */
function dial(Link, endpoint) {
  const settings = zeromq.schema.parse({ type: 'zeromq', endpoint });
  const context = adapterContext();
  const [events, heard, held] = [[], [], []];
  const listener = {
    ready: () => events.push('ready'),
    refused: (why) => events.push(why),
    lost: () => events.push('lost'),
    take: (bytes) => held.push(bytes),
    caughtUp: () => heard.push(...held.splice(0).map((bytes) => Buffer.from(bytes))),
  };
  const link = new Link(settings, checkEndpoint(settings, context), listener, context);
  onTestFinished(() => link.close());
  return { link, events, heard };
}

async function connected(Link, endpoint) {
  const made = dial(Link, endpoint);
  await until(() => made.events.includes('ready'));
  return made;
}

describe.each([
  ["Belay's own link", DirectLink],
  ["libzmq's link", LibraryLink],
])('%s', (_, Link) => {
  it.each([
    ['TCP', tcp],
    ['IPC', () => `ipc://${join(scratch(), 'robot')}`],
  ])('carries messages of every size to a libzmq ROUTER and back, over %s', async (_, newEndpoint) => {
    const endpoint = await newEndpoint();
    const robot = await router(endpoint);
    const { link, heard } = await connected(Link, endpoint);
    const sent = [0, 1, 255, 256, 65_527, 65_536, 6_000_000, 7].map(patterned);
    for (const message of sent) link.send(message);
    for (const _ of sent) await robot.send(await robot.receive());
    await until(() => heard.length === sent.length);
    expect(heard.map((message, i) => message.equals(sent[i]))).toEqual(sent.map(() => true));
  });

  it('keeps every message of a backlog whole, however many reads it takes', async () => {
    const endpoint = await tcp();
    const robot = await router(endpoint);
    const { link, heard } = await connected(Link, endpoint);
    link.send('hello');
    const [id] = await robot.receive();
    const sent = Array.from({ length: 400 }, (_, i) => patterned(1000 + i));
    for (const message of sent) await robot.send([id, message]);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
    await until(() => heard.length === sent.length);
    expect(Buffer.concat(heard).equals(Buffer.concat(sent))).toBe(true);
  });

  it('delivers its last message when it closes on frames that it has not read', async () => {
    const endpoint = await tcp();
    const robot = await router(endpoint, { receiveTimeout: 5000 });
    const { link } = await connected(Link, endpoint);
    link.send('hello');
    const [id] = await robot.receive();
    for (let i = 0; i < 20; i++) await robot.send([id, 'frame']);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    link.send('safe');
    await link.close();
    expect(String((await robot.receive())[1])).toBe('safe');
  });

  it('stays connected to a quiet robot that pings, and leaves one that answers no ping', async () => {
    const endpoint = await tcp();
    await router(endpoint, { heartbeatInterval: 200, heartbeatTimeout: 1500 });
    const dead = await bareServer((socket) => socket.resume().write(handshake()));
    const [quiet, forsaken] = [await connected(Link, endpoint), await connected(Link, dead.endpoint)];
    await until(() => forsaken.events.length >= 3);
    await sleep(500);
    expect(forsaken.events.slice(0, 3)).toEqual(['ready', 'lost', 'ready']);
    expect(quiet.events).toEqual(['ready']);
  });

  it('reports as unsent what a robot that does not read has no room for', async () => {
    const { endpoint } = await bareServer((socket) => socket.pause().write(handshake()));
    const { link } = await connected(Link, endpoint);
    let unsent = 0;
    const message = Buffer.alloc(1 << 20);
    for (let i = 0; i < 100; i++) {
      link.send(message, () => unsent++);
      await sleep(1);
    }
    expect(unsent).toBeGreaterThan(40);
    expect(unsent).toBeLessThan(90);
  });
});

it("Belay's own link says so when something other than ZeroMQ listens, and keeps dialling", async () => {
  const { endpoint, sockets } = await bareServer((socket) => socket.write('SSH-2.0-Robot\r\n'));
  const { events } = dial(DirectLink, endpoint);
  await until(() => sockets.length > 1);
  expect(events[0]).toBe('what listens there does not speak ZeroMQ');
});
