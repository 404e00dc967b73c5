import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Router } from 'zeromq';
import { Connection } from '../../../adapters/zeromq/connection.js';
import { checkEndpoint } from '../../../adapters/zeromq/endpoint.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { freePort, scratch, until } from '../../support.js';
import { adapterContext } from '../fixtures.js';

const tcp = async () => `tcp://127.0.0.1:${await freePort()}`;
const patterned = (size) => Buffer.alloc(size).map((_, i) => (i * 31 + size) % 251);

async function router(endpoint, options) {
  const socket = new Router({ linger: 0, ...options });
  onTestFinished(() => socket.close());
  await socket.bind(endpoint);
  return socket;
}

/**
 * A libzmq ROUTER behind a TCP relay. After `cut`, the connections so far stay open and carry nothing. `pongs` counts
 * the pings that were answered to it.
 */
async function routerBehindRelay(options) {
  const port = await freePort();
  await router(`tcp://127.0.0.1:${port}`, options);
  let heard = '';
  const sockets = [];
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
    near.pipe(far).pipe(near);
    near.on('data', (bytes) => {
      heard += bytes.toString('latin1');
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const cut = () => {
    for (const socket of sockets) socket.unpipe().pause();
  };
  return { cut, pongs: () => heard.split('PONG').length - 1, endpoint: `tcp://127.0.0.1:${server.address().port}` };
}

async function connected(endpoint) {
  const settings = zeromq.schema.parse({ type: 'zeromq', endpoint });
  const context = adapterContext();
  const [events, heard] = [[], []];
  const connection = new Connection(settings, checkEndpoint(settings, context), context, {
    ready: () => events.push('ready'),
    refused: (why) => events.push(why),
    lost: () => events.push('lost'),
    take: ([bytes]) => heard.push(bytes),
    caughtUp() {},
  });
  onTestFinished(() => connection.close());
  await until(() => events.includes('ready'));
  return { connection, events, heard };
}

describe("Belay's socket", () => {
  it.each([
    ['TCP', tcp],
    ['IPC', () => `ipc://${join(scratch(), 'robot')}`],
  ])('carries messages of every size to a libzmq ROUTER and back, over %s', async (_, newEndpoint) => {
    const endpoint = await newEndpoint();
    const robot = await router(endpoint);
    const { connection, heard } = await connected(endpoint);
    const sent = [0, 1, 255, 256, 65_527, 65_536, 6_000_000, 7].map(patterned);
    for (const message of sent) connection.send(message);
    for (const _ of sent) await robot.send(await robot.receive());
    await until(() => heard.length === sent.length);
    expect(heard.map((message, i) => message.equals(sent[i]))).toEqual(sent.map(() => true));
  });

  it('delivers its last message when it closes on frames that it has not read', async () => {
    const endpoint = await tcp();
    const robot = await router(endpoint);
    const { connection } = await connected(endpoint);
    connection.send('hello');
    const [id] = await robot.receive();
    for (let i = 0; i < 20; i++) await robot.send([id, 'frame']);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
    connection.send('safe');
    connection.close();
    expect(String((await robot.receive())[1])).toBe('safe');
  });

  it('stays connected to a quiet robot that pings, and leaves one that answers no ping', async () => {
    const pinging = await routerBehindRelay({ heartbeatInterval: 200, heartbeatTimeout: 60_000 });
    const dead = await routerBehindRelay();
    const [quiet, forsaken] = [await connected(pinging.endpoint), await connected(dead.endpoint)];
    dead.cut();
    // libzmq keeps this time itself. The quiet connection is the older, so its time is up too.
    await until(() => forsaken.events.length >= 3);
    const pongs = pinging.pongs();
    await until(() => pinging.pongs() > pongs);
    expect(forsaken.events.slice(0, 3)).toEqual(['ready', 'lost', 'ready']);
    expect(quiet.events).toEqual(['ready']);
  });

  it('reports as unsent what a robot that does not read has no room for', async () => {
    const { endpoint, cut } = await routerBehindRelay();
    const { connection } = await connected(endpoint);
    cut();
    let unsent = 0;
    const message = Buffer.alloc(1 << 20);
    for (let i = 0; i < 100; i++) {
      connection.send(message, () => unsent++);
      await sleep(1);
    }
    expect(unsent).toBeGreaterThan(40);
    expect(unsent).toBeLessThan(90);
  });
});
