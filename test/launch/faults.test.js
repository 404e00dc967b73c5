/** Faults as the robot sees them, across a real socket. */
import { readdirSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Launch } from '../../dist/launch/launch-file.js';
import { Run } from '../../dist/launch/run.js';
import { operate, operateSteadily, owned, whileAlive } from '../adapters/operate.js';
import { fakeClock, ANY_DELAY as limits, STEADY } from '../clock.js';
import { faultyModel, linearModel } from '../models.js';
import { belay, belayJson, scratch, startBelay, until } from '../support.js';
import { CRUISE, cartBundle, cartLaunch, loadLog, MAX_STEP, untilLogged, wiredRobot } from '../wired-robot.js';

const NO_TIMEOUT = ['--timeout-ms', 1e9];

async function connected() {
  const robot = await wiredRobot();
  onTestFinished(robot.close);
  return robot;
}

const cruising = (robot) => until(() => robot.commands.at(-1)?.values[0] > 0.79);
const still = ({ values }) => values.every((value) => value === 0);

describe('a robot in motion', () => {
  it.each([
    ['returns NaN', 'nan', /action is not finite/],
    ['throws', 'throw', /Gather|Reshape|index|status/i],
    ['hangs', 'hang', /missed its deadline of 16 ms, 5 times in a row/],
  ])(
    'gets the safe action from the very tick in which its policy %s, and runs again once cleared',
    async (_, fault, reason) => {
      const robot = await connected();
      const policy = fault === 'hang' ? 'hanging' : 'faulty';
      const run = operateSteadily(
        cartLaunch(robot, { policy, limits }, cartBundle(policy, faultyModel(fault, CRUISE))),
        ['--arm'],
      );
      await cruising(robot);
      robot.frame.values[0] = 1;
      const { log } = await run.status(({ mode }) => mode === 'fault');
      robot.frame.values[0] = 0;
      await untilLogged(log, ({ input, outcome }) => input.values[0] === 0 && outcome.source === 3);
      await until(() => robot.commands.slice(-10).every(still));
      expect([(await run.ask('arm')).ok, (await run.status()).mode]).toEqual([false, 'fault']);

      await run.insist('clear');
      await run.insist('arm');
      await cruising(robot);
      await run.ask('stop');
      const { code, stdout } = await run.done;
      const { ticks, of } = await loadLog(JSON.parse(stdout).log);
      expect([code, of('mode').find(({ mode }) => mode === 'fault').reason]).toEqual([
        0,
        expect.stringMatching(reason),
      ]);
      // Source 3 is the safe action. No tick on a tripped frame went without it, or repeated a policy's command.
      const tripped = ticks.filter(({ input, outcome }) => input.values[0] === 1 && outcome.source !== 4);
      expect(new Set(tripped.map(({ outcome }) => outcome.source))).toEqual(new Set([3]));
      expect(robot.commands.every(({ values }) => values.every((value) => Math.abs(value) <= 1))).toBe(true);
    },
  );

  it.each(['silent', 'frozen'])('gets the safe action once it has been %s for the limit', async (how) => {
    const robot = await connected();
    // The limits are the defaults. A command is valid for no longer than a frame, and the safe action must get through.
    fakeClock();
    robot.silent = true;
    const run = await Run.start(await Launch.load(cartLaunch(robot), { out: scratch() }));
    const { supervisor, parts } = run.session;
    const ask = (op) => run.request({ op, who: 'test' });
    /** A frame unless the robot is `quiet`, then a period, and then the command of the next tick. */
    async function period(quiet) {
      const [{ sequence }, { length }] = [parts.adapter.frame, robot.commands];
      if (!quiet) robot.publish();
      await until(() => quiet || parts.adapter.frame.sequence > sequence);
      vi.advanceTimersByTime(20);
      return until(() => robot.commands[length]);
    }
    await ask('arm');
    while ((await period()).values[0] < 0.79);
    robot.frozen = how === 'frozen';
    const seen = [];
    for (let i = 0; i < 5; i++)
      seen.push([still(await period(how === 'silent')), supervisor.record.outcome.frameAgeMs, run.status().mode]);
    expect(seen).toEqual([...[40, 60, 80, 100].map((ageMs) => [false, ageMs, 'running']), [true, 120, 'fault']]);
    expect((await ask('clear')).message).toMatch(/cannot clear: the robot is silent/);
    await ask('stop');
    await until(() => vi.advanceTimersByTime(20) && supervisor.ended);
    const { ok, log } = await run.finished;
    const stale = (await loadLog(log)).ticks.filter(({ outcome }) => outcome.frameAgeMs > 100);
    expect([ok, stale.length > 0, stale.every(({ outcome }) => outcome.source === 3)]).toEqual([false, true, true]);
    expect(stale[0].outcome.reason[0]).toMatch(/the robot is silent/);
  });
});

it('survives being suspended for longer than the robot keeps its connection, and faults', async () => {
  const robot = await connected();
  const run = operate(cartLaunch(robot, { limits: { ...limits, commandValidMs: 3000, maxMisses: 1000 } }), ['--arm']);
  await cruising(robot);
  run.child.kill('SIGSTOP');
  await sleep(4000);
  run.child.kill('SIGCONT');
  expect((await run.status(({ mode }) => mode === 'fault')).reason).toMatch(/the loop stalled/);
  await run.insist('clear');
  await run.insist('arm');
  robot.commands.length = 0;
  await cruising(robot);
});

describe('an operator', () => {
  it('arms, pauses, e-stops and clears with belay ctl, and the log says who', async () => {
    const robot = await connected();
    const socket = join(scratch(), 'ctl.sock');
    const launch = cartLaunch(robot, { limits, commands: { goal: { value: [0, 0], low: [-1, -1] } } });
    const run = owned(startBelay(['run', launch, '--out', scratch(), '--socket', socket, '--json'], { env: STEADY }));
    const ctl = (...args) => belay(['ctl', ...NO_TIMEOUT, ...args, '--socket', socket]);
    await whileAlive(run, () => run.stderr.includes('disarmed'));
    await untilLogged(
      (await belayJson(['ctl', ...NO_TIMEOUT, 'status', '--socket', socket])).log,
      ({ input }) => input.tick > 10,
    );
    expect([robot.commands, statSync(socket).mode & 0o777]).toEqual([[], 0o600]);

    await ctl('arm');
    await cruising(robot);
    await ctl('pause');
    await until(() => still(robot.commands.at(-1)));
    const steps = robot.commands.map(({ values }, i) => Math.abs(values[0] - (robot.commands[i - 1]?.values[0] ?? 0)));
    expect([steps[0], Math.max(...steps) <= 2 * MAX_STEP]).toEqual([expect.closeTo(0.1, 9), true]);

    const codes = [];
    for (const args of [
      ['set', 'goal', '-0.5', '2'],
      ['set', 'goal', '-2', '0'],
      ['mark', 'lap'],
      ['estop', '--reason', 'a child'],
      ['arm'],
      ['clear'],
    ]) {
      codes.push((await ctl(...args)).code);
    }
    expect(codes).toEqual([0, 1, 0, 0, 1, 0]);
    expect(await belayJson(['ctl', ...NO_TIMEOUT, 'status', '--socket', socket])).toMatchObject({
      mode: 'paused',
      commands: { goal: { value: [-0.5, 2] } },
    });
    await ctl('stop');
    const { of } = await loadLog(JSON.parse((await run.done).stdout).log);
    expect(
      of('operator')
        .map(({ op, ok }) => `${op}${ok ? '' : '!'}`)
        .join(' '),
    ).toBe('arm pause set set! mark estop arm! clear stop');
    expect(of('mode').find(({ mode }) => mode === 'estop').reason).toMatch(/^e-stop by \S+ \(ctl\) \(a child\)$/);
    expect((await ctl('status')).stderr).toMatch(/Cannot reach Belay/);
  });

  it('stops every run with an e-stop that names none, whatever sockets they were given', async () => {
    const env = { XDG_RUNTIME_DIR: scratch() };
    const socket = join(scratch(), 'ctl.sock');
    const robots = [await connected(), await connected()];
    const runs = [[], ['--socket', socket]].map((args, i) =>
      startBelay(['run', cartLaunch(robots[i], { limits }), '--no-arm', '--json', '--out', scratch(), ...args], {
        env,
      }),
    );
    await until(() => runs.every(({ stderr }) => stderr.includes('control socket')));
    expect((await belay(['ctl', 'arm'], { env })).stderr).toMatch(/several are running/);
    expect((await belay(['ctl', ...NO_TIMEOUT, 'estop'], { env })).code).toBe(0);
    for (const run of runs) {
      run.child.kill('SIGTERM');
      const { code, stdout } = await run.done;
      expect([code, JSON.parse(stdout).mode]).toEqual([1, 'estop']);
    }
    expect(readdirSync(join(env.XDG_RUNTIME_DIR, `belay-${process.getuid()}`))).toEqual([]);
  });

  it('cannot upset the run with nonsense, and is obeyed on an e-stop however it is put', async () => {
    const robot = await connected();
    const socket = join(scratch(), 'ctl.sock');
    const run = operateSteadily(cartLaunch(robot, { limits }), ['--arm', '--socket', socket]);
    await cruising(robot);
    const client = connect(socket).end('not json\nnull\n{"op":"fly","who":"x"}\n{"op":"estop","extra":[]}\n');
    const replies = (await client.toArray()).join('').trim().split('\n').map(JSON.parse);
    expect(replies.map(({ ok }) => ok).sort()).toEqual([false, false, false, true]);
    await until(() => still(robot.commands.at(-1)));
    expect(run.child.exitCode).toBeNull();
  });
});

describe('before any command', () => {
  it.each([
    [{ policy: 'wide' }, [], /wide/],
    [{ limits: { maxRatePerS: undefined } }, [], /limits.maxRatePerS: a real robot needs it/],
    [{}, ['--unshielded'], /for simulators only/],
    [{}, ['--fast'], /lockstep|does not wait/],
  ])('a real robot is spared %j %j', async (changes, args, message) => {
    const robot = await connected();
    const launch = cartLaunch(
      robot,
      changes,
      cartBundle(
        'wide',
        linearModel([
          [0, 0],
          [0, 0],
        ]),
      ),
    );
    const { code, stderr } = await belay(['run', launch, '--arm', '--out', scratch(), ...args]);
    expect([code, stderr, robot.commands]).toEqual([2, expect.stringMatching(message), []]);
  });

  it('belay check looks at it and sends nothing', async () => {
    const robot = await connected();
    const report = await belayJson(['check', cartLaunch(robot, { limits })]);
    expect([report.robot.simulated, report.deployment.shields, robot.commands]).toEqual([false, ['limits'], []]);
  });
});

describe('a lifetime budget', () => {
  it('is remembered across a stop and across kill -9, and then holds the robot still', async () => {
    const robot = await connected();
    const task = { costs: { wear: { rule: 'cost', budget: { lifetime: 150 } } } };
    const launch = cartLaunch(robot, { limits, task, stateDir: 'state', shields: { cost: { reserve: { wear: 0 } } } });
    const stateDir = ['--set', `stateDir=${scratch()}`];
    const spent = ({ budgets }) => budgets[0].spent;
    robot.frame.values[1] = 1;

    const first = await belayJson(['run', launch, '--arm', '--steps', 20, '--out', scratch(), ...stateDir], {
      env: STEADY,
    });
    const second = operateSteadily(launch, stateDir);
    expect([spent(first), spent(await second.status())]).toEqual([20, 20]);
    await second.insist('arm');
    const seen = spent(await second.status((status) => spent(status) >= 40));
    second.child.kill('SIGKILL');
    await second.done;

    const third = operateSteadily(launch, stateDir);
    expect(spent(await third.status())).toBeGreaterThan(seen);
    await third.insist('arm');
    expect(await third.status((status) => spent(status) > 150 && status.source === 'safe')).toMatchObject({
      mode: 'running',
    });
  });
});
