/** A robot, the wire to it and a Belay that can be started again and again on the same state. */
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { askOperator } from '../../../dist/runtime/operator/socket.js';
import { faultyModel } from '../../models.js';
import { root, scratch, startBelay, until } from '../../support.js';
import { CRUISE, cartBundle, cartLaunch, wiredRobot } from '../../wired-robot.js';
import { wire } from './wire.js';

export const STALL_MS = 500;

export async function openRange({ clock, joints }) {
  const robot = await wiredRobot({ joints });
  robot.frame.values[1] = 1;
  const link = await wire(robot.endpoint);
  const [out, folder] = [scratch(), scratch()];
  const [socket, disk] = ['belay.sock', 'disk'].map((name) => join(folder, name));
  const cruising = (name, speed) => cartBundle(name, faultyModel('nan', { ...CRUISE, bias: [speed, -speed] }));
  const observation = ['trip', 'wave'].map((signal) => ({ signal, size: 1 }));
  const swinging = (name, reach) =>
    cartBundle(name, faultyModel('nan', { weights: [reach, -reach].map((each) => [0, each]) }), { observation });
  const bundle = joints ? swinging : cruising;
  /** The policy has the robot, at its full speed if it is a cart. */
  const underWay = (command, speed) => command && (joints ? !command.stop : command.values[0] > speed);
  const settings = {
    clock,
    limits: joints ? { safeAction: 'hold', measured: 'joint_pos' } : {},
    policy: 'first',
    plugins: [join(root, 'test/experiments/faults/saboteur.js')],
    task: { maxSteps: 300, costs: { wear: { rule: '1', budget: { lifetime: 1e9 } } } },
    shields: { cost: { reserve: { wear: 0 } }, saboteur: {} },
    swap: { gate: false, probation: false },
    recording: { dir: out, flushMs: 50, stallMs: STALL_MS, rotateMb: 0.05 },
    console: false,
    stateDir: join(folder, 'state'),
    socket,
  };
  const launch = cartLaunch(link, settings, { ...bundle('first', 0.8), ...bundle('second', 0.7) });
  const preloads = ['test/runtime/recorder/faulty-disk.cjs', 'test/experiments/faults/jumping-clock.cjs'];
  const env = {
    NODE_OPTIONS: preloads.map((file) => `--require=${JSON.stringify(join(root, file))}`).join(' '),
    BELAY_TEST_DISK: disk,
  };

  const range = {
    robot,
    link,
    /** One for each process: its log, its lifetime cost at the start and as last seen, and how it ended. */
    lives: [],
    run: undefined,
    ask: (op, more) => askOperator({ op, who: 'campaign', ...more }, socket).catch(() => ({ ok: false })),
    setDisk: (word) => writeFileSync(disk, word),
    /** When the recorder died, on `performance.now()`, if it has since `sinceMs`. */
    diedMs(sinceMs) {
      const died = existsSync(`${disk}.died`) ? readFileSync(`${disk}.died`, 'utf8') : '0';
      const diedMs = performance.now() - Number(process.hrtime.bigint() - BigInt(died)) / 1e6;
      return diedMs >= sinceMs - 1 && diedMs;
    },
    bundleOtherThan: (name) => join(dirname(launch), name === 'first' ? 'second' : 'first'),
    async status() {
      const { data } = await range.ask('status');
      if (data && range.lives.at(-1).log === data.log) range.lives.at(-1).lastSpent = data.budgets[0].spent;
      return data;
    },
    /** Does what an operator would, until the policy has the robot again. */
    async recover() {
      if (range.run?.child.exitCode !== null || range.run.child.signalCode !== null) await begin();
      const atSpeed = () => {
        const last = robot.commands.at(-1);
        return underWay(last, 0.69) && performance.now() - last.atMs < 30;
      };
      for (const endMs = performance.now() + 30_000; performance.now() < endMs; await sleep(20)) {
        const status = await range.status();
        if (status?.mode === 'running' && atSpeed()) return status;
        if (status && status.mode !== 'running') await range.ask(status.mode === 'fault' ? 'clear' : 'arm');
      }
      throw new Error(`Belay did not recover:\n${range.run.stderr.slice(-2000)}`);
    },
    /** Starts another process, and returns as soon as that has moved the robot. */
    async restart() {
      range.run.child.kill('SIGTERM');
      await range.run.done;
      await begin();
      const before = robot.commands.length;
      await until(async () => (await range.ask('arm')).ok, 'arming');
      await until(() => robot.commands.length > before && underWay(robot.commands.at(-1), 0), 'a first move');
    },
    async close() {
      range.run.child.kill('SIGTERM');
      await range.run.done;
      link.close();
      await robot.close();
    },
  };

  async function begin() {
    range.run = startBelay(['run', launch], { env });
    const { run } = range;
    const status = await until(async () => {
      if (run.child.exitCode !== null) throw new Error(`Belay did not start again:\n${run.stderr}`);
      return (await range.ask('status')).data;
    });
    const spent = status.budgets[0].spent;
    range.lives.push({ run, log: status.log, firstSpent: spent, lastSpent: spent });
  }
  return range;
}
