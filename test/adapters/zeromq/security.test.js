import { copyFileSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Dealer } from 'zeromq';
import { checkEndpoint } from '../../../adapters/zeromq/endpoint.js';
import { zeromq } from '../../../adapters/zeromq/index.js';
import { keyBytes, readKeys, writeKeys } from '../../../adapters/zeromq/keys.js';
import { belay, belayJson, freePort, scratch, until } from '../../support.js';
import { adapterContext, serveSlider } from '../fixtures.js';
import { eventsOf, opening } from './opening.js';

const parse = (settings) => zeromq.schema.parse({ type: 'zeromq', ...settings });

function newKeys() {
  const folder = scratch();
  writeKeys(folder);
  return folder;
}

// These tests call the check alone, so no socket is ever pointed at these addresses.
describe('an endpoint', () => {
  const remote = ['tcp://192.0.2.1:1', 'tcp://*:1', 'tcp://0.0.0.0:1', 'tcp://[::]:1', 'tcp://127.0.0.1.example:1'];

  it.each(remote)('such as %s needs keys or an explicit opt-out', (endpoint) => {
    const context = adapterContext();
    expect(() => checkEndpoint(parse({ endpoint }), context)).toThrow(/adapter.endpoint: .* has no CURVE keys/);
    expect(checkEndpoint(parse({ endpoint, keys: 'keys' }), context).address).toBe(endpoint);
    expect(context.lines).toEqual([]);
    checkEndpoint(parse({ endpoint, insecure: true }), context);
    expect(context.lines).toEqual([expect.stringContaining('anyone on that network')]);
  });

  it.each([
    [undefined, 'tcp://127.0.0.1:5555'],
    ['tcp://localhost:7', 'tcp://127.0.0.1:7'],
    ['tcp://[::1]:7', 'tcp://[::1]:7'],
    ['ipc://robot.sock', 'ipc:///launch/robot.sock'],
  ])('such as %s stays on this host and needs none', (endpoint, address) => {
    const context = adapterContext({ resolvePath: (path) => join('/launch', path) });
    expect(checkEndpoint(parse({ endpoint }), context).address).toBe(address);
  });

  it.each([
    'tcp://127.0.0.1',
    'tcp://127.0.0.1:0',
    'tcp://127.0.0.1:65536',
    'udp://127.0.0.1:1',
    'tcp://127.0.0.1:1;a:1',
  ])('such as %s is refused', (endpoint) =>
    expect(() => checkEndpoint(parse({ endpoint }), adapterContext())).toThrow(/is not an endpoint/),
  );

  it.each([
    ['ipc://@', /names no socket/],
    ['ipc://*', /names no socket/],
    ['ipc://a\0b', /names no socket/],
    [`ipc:///${'a'.repeat(107)}`, /has 108 bytes/],
  ])('such as %j is refused', (endpoint, why) =>
    expect(() => checkEndpoint(parse({ endpoint }), adapterContext())).toThrow(why),
  );
});

describe('keys', () => {
  it('are decoded as in the test vector of ZeroMQ RFC 32', () => {
    expect(keyBytes('HelloWorld'.repeat(4)).toString('hex')).toBe('864fd26fb559f75b'.repeat(4));
    expect(keyBytes('#'.repeat(40))).toBeUndefined();
  });

  it('come from `belay keygen`, which keeps the secrets private and replaces nothing', async () => {
    const folder = join(scratch(), 'keys');
    const { files } = await belayJson(['keygen', folder]);
    const secrets = files.filter((file) => readFileSync(file, 'utf8').includes('secret-key'));
    expect(secrets).toEqual([join(folder, 'belay.key_secret'), join(folder, 'robot.key_secret')]);
    expect(secrets.map((file) => statSync(file).mode & 0o777)).toEqual([0o600, 0o600]);
    expect(await belay(['keygen', folder])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('already exists'),
    });
  });

  it('are never quoted when their file is damaged or missing', () => {
    const folder = newKeys();
    const file = join(folder, 'belay.key_secret');
    const { log } = adapterContext();
    const { secretKey } = readKeys(folder, 'belay', log);
    writeFileSync(file, `curve\n    secret-key = "${secretKey.slice(1)}"\n`);
    const fix = 'Make keys with `belay keygen FOLDER` and copy them unchanged';
    expect(() => readKeys(folder, 'belay', log)).toThrow(
      expect.objectContaining({ message: `${file}: holds no valid secret-key. ${fix}` }),
    );
    expect(() => readKeys(scratch(), 'robot', log)).toThrow(/robot.key_secret: no such key file/);
  });
});

describe('a robot with keys', () => {
  async function guardedRobot() {
    const settings = { type: 'zeromq', endpoint: `tcp://127.0.0.1:${await freePort()}`, keys: newKeys() };
    const context = adapterContext();
    onTestFinished((await serveSlider(zeromq, settings, context)).close);
    return { settings, lines: context.lines };
  }

  /** Why Belay does not open, once the robot has turned its socket away. */
  async function refusalOf(settings) {
    const { events, failure } = await opening(settings);
    await until(() => events.some((name) => name.startsWith('handshake')));
    return failure();
  }

  it('is driven with the right key', async () => {
    const { settings } = await guardedRobot();
    const adapter = await zeromq.open(parse(settings), adapterContext());
    expect(adapter.robot.name).toBe('slider');
    await adapter.close();
  });

  it("gives nothing to a peer with no key, or one that knows only the robot's public key", async () => {
    const { settings, lines } = await guardedRobot();
    const other = newKeys();
    copyFileSync(join(settings.keys, 'robot.key'), join(other, 'robot.key'));
    const { peerKey, publicKey, secretKey } = readKeys(other, 'belay', adapterContext().log);
    const wrong = { curveServerKey: peerKey, curvePublicKey: publicKey, curveSecretKey: secretKey };
    const heard = [{}, wrong].map(async (options) => {
      const socket = new Dealer({ linger: 0, ...options });
      const events = eventsOf(socket);
      onTestFinished(() => socket.close());
      socket.connect(settings.endpoint);
      await socket.send(JSON.stringify({ type: 'hello', version: 1, mode: 'realtime', encoding: 'json', rateHz: 50 }));
      await until(() => events.includes('disconnect') || socket.readable);
      expect([events.includes('handshake'), socket.readable]).toEqual([false, false]);
    });
    await Promise.all(heard);
    expect(await refusalOf({ ...settings, keys: other })).toMatch(/both ends need matching keys/);
    expect(lines).toEqual([]);
  });

  it('is said to want keys, to a Belay that has none', async () => {
    const { settings } = await guardedRobot();
    expect(await refusalOf({ ...settings, keys: undefined })).toMatch(/both ends need matching keys/);
  });

  it('is not mistaken for the one whose key Belay holds', async () => {
    const { settings } = await guardedRobot();
    copyFileSync(join(newKeys(), 'robot.key'), join(settings.keys, 'robot.key'));
    expect(await refusalOf(settings)).toMatch(/No robot to drive/);
  });
});
