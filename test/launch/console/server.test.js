import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { serveConsole } from '../../../launch/console/serve.js';
import { Launch } from '../../../launch/launch-file.js';
import { Run } from '../../../launch/run.js';
import { operateSteadily, set, whileAlive } from '../../adapters/operate.js';
import { ANY_DELAY as limits, steadyClock } from '../../clock.js';
import { example, scratch, until } from '../../support.js';
import { cartBundle, cartLaunch, loadLog, wiredRobot } from '../../wired-robot.js';
import { clientOf } from './client.js';

const ODD_NAME = 'a "b" \\ <c>';
const FILES = {
  ...cartBundle('shelf/one', undefined, { name: ODD_NAME }),
  ...cartBundle('private'),
  'shelf/notes/readme.txt': 'not a bundle',
};

async function served(settings = {}) {
  const clock = steadyClock();
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  const task = { costs: { wear: { rule: '1', budget: { episode: 1e6 } } } };
  const swap = { gate: false, probation: { steps: 100_000, maxCost: 1e6, maxTerminations: 3 } };
  const changes = { limits, task, swap, shields: { cost: false }, console: { bundles: ['shelf'], ...settings } };
  const file = cartLaunch(robot, changes, FILES);
  const launch = await Launch.load(file, { out: scratch(), socket: join(scratch(), 'ctl.sock') });
  const run = await Run.start(launch);
  const stop = async () => {
    await run.request({ op: 'stop', who: 'test' });
    return loadLog((await run.finished).log);
  };
  onTestFinished(stop);
  const url = await serveConsole(run, launch.config.console).url;
  return { clock, robot, run, stop, at: (name) => join(dirname(file), name), ...clientOf(url) };
}

describe('the console', () => {
  it('changes nothing for a request without the token, from another origin or under another name', async () => {
    const { robot, run, stop, send, state, authorised, token, origin, port, at } = await served({
      names: ['lab.test'],
    });
    const strangers = [
      [401, {}],
      [401, { authorization: 'Bearer ' }],
      [401, { authorization: `Bearer ${token.slice(1)}` }],
      [401, { authorization: `Bearer ${token[0] === 'a' ? 'b' : 'a'}${token.slice(1)}` }],
      [401, { cookie: `token=${token}`, origin }],
      [403, { ...authorised, origin: 'http://other.test' }],
      [403, { ...authorised, origin: 'null' }],
      [403, { ...authorised, origin: `http://127.0.0.1:${port + 1}` }],
      [403, { ...authorised, origin: `${origin}.other.test` }],
      [403, { ...authorised, host: `other.test:${port}`, origin: `http://other.test:${port}` }],
      [403, { ...authorised, host: 'localhost.other.test' }],
      [403, { ...authorised, host: 'other.test@localhost' }],
    ];
    for (const [status, headers] of strangers) {
      const seenMs = (await state()).snapshot.timeMs;
      const answers = [await send(`/api/state?token=${token}`, { headers })];
      for (const body of [{ op: 'arm' }, { op: 'estop' }, { op: 'swap', bundle: at('shelf/one') }])
        answers.push(await send('/api/request', { headers, body: { ...body, seenMs } }));
      expect(
        answers.map((answer) => answer.status),
        JSON.stringify(headers),
      ).toEqual(Array(4).fill(status));
    }
    const preflight = await send('/api/request', { method: 'OPTIONS', headers: { origin: 'http://other.test' } });
    expect([preflight.status, Object.keys(preflight.headers).filter((name) => /^access/.test(name))]).toEqual([
      403,
      [],
    ]);
    expect((await send('/api/request?op=arm', { headers: authorised })).status).toBe(405);
    expect([run.status().mode, robot.commands]).toEqual(['disarmed', []]);

    // The same request is obeyed under a listed name, and through a tunnel that changes the port.
    for (const host of ['lab.test', 'localhost:1', '[::1]:1']) {
      const headers = { ...authorised, host, origin: `http://${host}` };
      expect((await send('/api/request', { headers, body: { op: 'mark', who: 'someone else' } })).json.ok).toBe(true);
    }
    const { of, header } = await stop();
    expect(of('operator').map(({ op, who }) => `${op} ${who}`)).toEqual([
      ...Array(3).fill('mark console at 127.0.0.1'),
      'stop test',
    ]);
    expect(JSON.stringify([header, of('operator')])).not.toContain(token);
  });

  it('takes only the bundles that the launch file offers, among them one that appears later', async () => {
    const { ask, state, at, run } = await served();
    expect((await state()).offered).toEqual([at('shelf/one')]);
    const others = [
      at('private'),
      `${at('shelf')}/../private`,
      at('shelf'),
      at('shelf/one/policy.onnx'),
      [at('shelf/one')],
    ];
    for (const op of ['swap', 'gate', 'shadow'])
      for (const bundle of others) expect((await ask(op, { bundle })).message).toMatch(/does not offer/);
    expect(run.status().bundleName).toBe('cruise');

    cpSync(at('private'), at('shelf/two'), { recursive: true });
    await until(async () => (await state()).offered.length === 2);
    expect([(await ask('swap', { bundle: at('shelf/two') })).ok, run.status().bundleName]).toEqual([true, 'private']);
  });

  it('does not arm on a picture that is old or from before a halt, but always stops', async () => {
    const { ask, state, run, stop, clock } = await served();
    clock.held = true;
    const before = (await state()).snapshot.timeMs;
    expect((await ask('clear', { seenMs: before - 5000 })).message).toBe('nothing to clear');
    expect((await ask('arm', { seenMs: before - 5001 })).message).toMatch(/out of date/);
    vi.advanceTimersByTime(1);
    expect((await ask('arm', { seenMs: undefined })).ok).toBe(false);
    expect([(await ask('estop', { seenMs: 'never', bundle: 1 })).ok, run.status().mode]).toEqual([true, 'estop']);
    expect([(await ask('clear', { seenMs: before })).ok, run.status().mode]).toEqual([false, 'estop']);
    expect([(await ask('clear')).ok, (await ask('arm')).ok, run.status().mode]).toEqual([true, true, 'running']);
    const running = (await state()).snapshot.timeMs;
    vi.advanceTimersByTime(1);
    await ask('pause');
    expect((await ask('arm', { seenMs: running })).message).toMatch(/halted after/);
    clock.held = false;
    const asked = (await stop()).of('operator').map(({ op, ok }) => (ok ? op : `no ${op}`));
    expect(asked).toEqual([
      'clear',
      'no arm',
      'no arm',
      'estop',
      'no clear',
      'clear',
      'arm',
      'pause',
      'no arm',
      'stop',
    ]);
  });

  it('answers bad input with a refusal, and serves no file but its own', async () => {
    const { send, authorised: headers, ask } = await served();
    for (const body of ['', '{', 'null', '[]', '7', '{"op":"stop"}', '{"op":["arm"]}'])
      expect((await send('/api/request', { headers, body })).status, body).toBe(400);
    expect((await send('/api/request', { headers, body: { op: 'mark', label: 'x'.repeat(17_000) } })).status).toBe(413);
    expect((await ask('set', { name: 'speed', value: 'fast' })).ok).toBe(false);
    for (const path of ['/../package.json', '/%2e%2e/package.json', '/launch/console/page/main.ts', '//etc/passwd'])
      expect((await send(path)).status, path).toBe(404);
    const page = await send('/');
    expect(page.headers['content-security-policy']).toMatch(/^default-src 'none'(?!.*unsafe).*frame-ancestors 'none'/);
    const links = [...page.text.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, link]) => link);
    expect(links.length).toBeGreaterThan(4);
    for (const link of links) expect((await send(`/${link}`)).status, link).toBe(200);
  });

  it('traces what the log records, and only while a page is open', async () => {
    const { run, state, send, ask, stop } = await served();
    const idle = run.session.listenerCount('tick');
    await send('/metrics');
    expect(run.session.listenerCount('tick')).toBe(idle);
    await ask('arm');
    const moving = async () => (await state()).samples.filter(({ proposed }) => proposed);
    const samples = await until(async () => (await moving()).length > 30 && moving());
    expect(run.session.listenerCount('tick')).toBe(idle + 1);
    expect((await state(`afterMs=${samples[9].timeMs}`)).samples[0].timeMs).toBeGreaterThan(samples[9].timeMs);
    await until(() => run.session.listenerCount('tick') === idle);

    const { ticks } = await stop();
    // The ramp into the policy holds the executed command back from the proposed one.
    expect(samples.some(({ proposed, executed }) => executed[0] < proposed[0] - 0.1)).toBe(true);
    for (const { timeMs, executed, proposed } of samples) {
      const near = ticks.filter(({ outcome }) => Math.abs(outcome.timeMs - timeMs) < 19);
      expect(near.some(({ outcome }) => Math.abs(outcome.command[0] - executed[0]) < 1e-3)).toBe(true);
      expect(proposed).toEqual([0.8, -0.8]);
    }
  });

  it('serves metrics and a health check without the token', async () => {
    const { look, ask, run, at } = await served();
    await ask('swap', { bundle: at('shelf/one') });
    await ask('arm');
    await until(() => run.status().sources.baseline > 5);
    await ask('estop');
    await until(() => run.status().budgets[0].spent === run.status().steps);
    const { text } = await until(async () => {
      const answer = await look('/metrics');
      return answer.text.includes(`scope="episode"} ${run.status().steps}\n`) && answer;
    });
    const lines = text.trimEnd().split('\n');
    const sample = /^belay_\w+(\{(\w+="([^"\\\n]|\\["\\n])*",?)+\})? (-?[\d.]+(e[-+]\d+)?|\+Inf|NaN)$/;
    expect(lines.filter((line) => !/^# (HELP|TYPE) /.test(line) && !sample.test(line))).toEqual([]);
    expect(text).toContain('policy="a \\"b\\" \\\\ <c>"');
    expect(lines).toContain('belay_mode{mode="estop"} 1');
    expect(lines).toEqual(
      expect.arrayContaining(['belay_probation_terminations 0', 'belay_probation_terminations_limit 3']),
    );
    expect(text).not.toMatch(/belay_(hold_to_run|takeover_pressed|gain_kp)/);
    expect(lines).toContain(`belay_steps_total{source="baseline"} ${run.status().sources.baseline}`);
    expect((await look('/healthz')).json).toEqual({ ok: true, mode: 'estop' });
    expect((await (await served({ metrics: false })).send('/metrics')).status).toBe(404);
  });

  it('is unhealthy while the loop is blocked, and still takes an e-stop for it', async () => {
    const { origin, authorised, run, send } = await served();
    const script = `import { request } from 'node:http';
      const health = async () => (await fetch('${origin}/healthz')).status;
      const first = await health();
      const options = { method: 'POST', headers: ${JSON.stringify(authorised)} };
      await new Promise((sent) => request('${origin}/api/request', options).end('{"op":"estop"}', sent));
      console.log(first, await health());
      process.exit();`;
    // The loop runs on this thread, which waits for the child.
    const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
    expect([stdout, run.status().mode]).toEqual(['503 503\n', 'disarmed']);
    await until(async () => (await send('/healthz')).json.mode === 'estop');
  });

  it('drops a client that asks without reading, and makes room among idle ones for an e-stop', async () => {
    const { host, port, token, ask, run } = await served();
    const open = () => {
      const socket = connect(port, host).on('error', () => {});
      onTestFinished(() => socket.destroy());
      return socket;
    };
    const greedy = open();
    greedy.write(`GET /api/state HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ${token}\r\n\r\n`.repeat(200));
    await until(() => greedy.resume().destroyed);
    expect(greedy.bytesRead).toBeLessThan(10_000);
    const idle = Array.from({ length: 100 }, () => open().resume());
    await until(() => idle.filter((socket) => !socket.destroyed).length <= 64, 'the oldest to go');
    expect([idle[0].destroyed, idle.at(-1).destroyed]).toEqual([true, false]);
    expect([(await ask('estop')).ok, run.status().mode]).toEqual([true, 'estop']);
  });

  it('comes back at the same address when its thread dies, while the robot drives on', async () => {
    const { run, ask, state, stop, robot } = await served();
    await ask('arm');
    const { adapter } = run.session.parts;
    adapter.sketch = () => {
      adapter.sketch = undefined;
      throw new Error('no picture');
    };
    await until(() =>
      state().then(
        () => false,
        () => true,
      ),
    );
    const sent = robot.commands.length;
    const { snapshot, events } = await until(() => state().catch(() => false));
    await until(() => robot.commands.length > sent);
    expect([snapshot.mode, events.at(-1).message]).toEqual(['running', expect.stringMatching(/starting again/)]);
    expect((await stop()).of('mode').map(({ mode }) => mode)).toEqual(['running', 'paused']);
  });
});

describe('belay run', () => {
  it('prints the address, keeps the token off the disk, and ends although a client is connected', async () => {
    const robot = await wiredRobot();
    onTestFinished(robot.close);
    const run = operateSteadily(cartLaunch(robot, { limits }));
    const client = clientOf(await whileAlive(run, () => /console: (http:\/\/127\.0\.0\.1:\S+)/.exec(run.stderr)?.[1]));
    connect(client.port, client.host).on('error', () => {});
    await client.ask('arm');
    await until(robot.moving);

    const second = operateSteadily(example('circle'), set({ 'console.port': client.port }));
    await whileAlive(second, () => /warning: the console could not start: .*EADDRINUSE/.test(second.stderr));
    await second.status(({ mode }) => mode === 'running');

    await run.ask('stop');
    const { code, stdout } = await run.done;
    const { log } = JSON.parse(stdout);
    const { header, events } = await loadLog(log);
    const raw = readdirSync(log).map((name) => readFileSync(join(log, name), 'latin1'));
    expect([code, JSON.stringify([stdout, header, events, raw]).includes(client.token)]).toEqual([0, false]);
  });
});
