import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, expect, it, vi } from 'vitest';
import { BudgetStore } from '../../../runtime/budget-store.js';
import { System } from './model/system.js';

vi.mock('../../../runtime/controller/worker.js', () => import('./model/controller.js'));
vi.mock('node:timers/promises', async (original) => ({
  ...(await original()),
  setTimeout: () => new Promise((resolve) => globalThis.modelSleepers.push(resolve)),
}));
globalThis.modelSleepers = System.sleepers;
afterEach(() => vi.useRealTimers());

const { SEED = 1, RUNS = 120 } = { SEED: process.env.BELAY_MODEL_SEED, RUNS: process.env.BELAY_MODEL_RUNS };
const pose = { pose: { joint: -0.6 } };
const optional = (value) => fc.constantFrom(undefined, value);

const launches = fc.tuple(fc.constantFrom(true, true, true, false), fc.boolean()).chain(([hasJoint, gains]) => {
  const hasGains = hasJoint && gains;
  const safe = hasJoint ? ['hold', 'hold', 'zero', pose] : ['zero'];
  const stop = fc.constantFrom(undefined, 'backup', ...safe, ...(hasGains || !hasJoint ? ['damp'] : []));
  const sequences = {
    start: [{ pose: 0.3, timeS: 0.1 }],
    end: [
      { backup: true, timeS: 0.06 },
      { pose: -0.3, timeS: 0.1 },
    ],
  };
  return fc.record({
    hasJoint: fc.constant(hasJoint),
    hasGains: fc.constant(hasGains),
    safeAction: fc.constantFrom(...safe),
    stops: fc.option(fc.record({ pause: stop, fault: stop, estop: stop }), { nil: undefined, freq: 3 }),
    sequences: optional(hasJoint ? sequences : undefined),
    takeover: optional({ when: 'button', command: { wheel: 'stick', ...(hasJoint && { joint: '2 * stick' }) } }),
    holdToRun: optional('enable'),
  });
});

async function ticks(system, count) {
  for (let i = 0; i < count; i++) await system.tick();
}

const request = (op, more) => (system) => system.finish(system.ask(op, more));

/** A reading or the link is in a state for some ticks, in which the operator may try something. */
async function during(system, object, key, value, { count, op }) {
  const before = object[key];
  object[key] = value;
  await ticks(system, count);
  if (op) await request(op)(system);
  if (op) await ticks(system, 2);
  object[key] = before;
}

const ACTIONS = {
  wait: (system, { count }) => ticks(system, count),
  arm: request('arm'),
  pause: request('pause'),
  estop: request('estop'),
  clear: request('clear'),
  rollback: request('rollback'),
  async resume(system, { count }) {
    await system.tick();
    await request('clear')(system);
    await request('arm')(system);
    await ticks(system, 2 * count);
  },
  /** The second request comes while the first still waits for the disk. */
  async overtake(system, { flag, op }) {
    const first = system.ask(flag ? 'arm' : 'clear');
    await system.ask(op === 'pause' ? 'pause' : 'estop');
    const { ok, message } = await system.finish(first);
    system.rules.require(!ok || /^already|^nothing/.test(message), 5, 'a request undid a later one');
  },
  link: (system, how) => during(system, system.robot, 'link', how.link, how),
  async dropouts(system, { link }) {
    for (let i = 0; i < 3; i++) {
      await during(system, system.robot, 'link', link, { count: 7 });
      await ticks(system, 3);
    }
  },
  bound: (system, how) => during(system, system.robot.readings, how.flag ? 'zone' : 'tilt', 1, how),
  async stopThen(system, how) {
    await request(how.flag ? 'pause' : 'estop')(system);
    await system.tick();
    await ACTIONS[['bound', 'dropouts', 'moveByHand'][how.count % 3]](system, how);
  },
  nanPolicy: (system, how) => during(system, system.robot.readings, 'trip', 1, how),
  release: (system, how) => during(system, system.robot.readings, 'enable', 0, how),
  async takeOver(system, how) {
    const { robot, rules } = system;
    if (!system.config.takeover || !robot.drivesOn) return;
    Object.assign(robot.readings, { stick: how.place / 2, zone: Number(how.flag) });
    await ticks(system, 2);
    rules.pressed(true);
    await during(system, robot.readings, 'button', 1, how);
    await system.tick();
    rules.pressed(false);
    robot.readings.zone = 0;
  },
  stall: (system) => system.tick(7),
  /** With the drives off, which come on again at the next arming. Nobody reaches into a robot that moves. */
  async moveByHand(system, { place }) {
    const { robot, rules } = system;
    await ticks(system, 22);
    if (
      system.mode === 'running' ||
      robot.command?.stop === 'backup' ||
      (system.session.supervisor.machine.state === 'disarmed' && system.arming)
    )
      return;
    Object.assign(robot, { drivesOn: false, switchingOn: false, position: place });
    rules.broke();
    await system.tick();
  },
  async controller(system, { flag, count }) {
    const { controller, standby } = system.swapper.slots.active;
    const [victim, change] = [
      [controller, { failure: 'it died' }],
      [controller, { busy: true }],
      [controller, { late: 4 }],
      [standby, { failure: 'it died' }],
    ][count % 4];
    Object.assign(victim, change);
    if (flag) for (const name of ['main', 'backup']) system.write(name, -0.5);
    await ticks(system, 6);
  },
  async swap(system, { bundle, flag }) {
    const role = flag && bundle !== 'falls' ? 'backup' : 'policy';
    system.write(bundle);
    const { ok } = await request('swap', { bundle: join(system.folder, bundle), role })(system);
    system.write(bundle, -0.5);
    system.rules.require(!(ok && bundle === 'nan'), 3, `a ${role} that only gives NaN was accepted`);
  },
  async secondProcess(system) {
    vi.stubEnv('XDG_RUNTIME_DIR', system.folder);
    const second = await BudgetStore.open(system.stateDir).catch(() => undefined);
    vi.unstubAllEnvs();
    await second?.close();
    system.rules.require(!second, 6, 'a second process may spend the same budgets');
  },
  async restart(system, { flag, count, op }) {
    await system.end(flag);
    system.arming = count % 2 === 0 && system.robot.drivesOn;
    await system.start(system.arming);
    if (op === 'pause') await during(system, system.robot, 'link', 'no frames', { count: 2, op });
    await ticks(system, 2);
  },
};
const WEIGHTS = { resume: 8, wait: 2, link: 3, stopThen: 4, swap: 2, controller: 2, restart: 2, takeOver: 2 };

const actions = fc.record({
  name: fc.constantFrom(...Object.keys(ACTIONS).flatMap((name) => Array(WEIGHTS[name] ?? 1).fill(name))),
  count: fc.integer({ min: 1, max: 12 }),
  flag: fc.boolean(),
  op: fc.constantFrom(undefined, undefined, 'arm', 'clear', 'pause'),
  link: fc.constantFrom('nan', 'frozen', 'no frames', 'down'),
  place: fc.constantFrom(-1.6, -0.9, -0.3, 0.4, 0.8, 1.05, 1.5),
  bundle: fc.constantFrom('other', 'falls', 'nan'),
});

/** A policy on probation whose episode terminates must be gone, since no incumbent here makes the robot fall. */
function watchProbation(system) {
  system.onEvent = ({ kind, end }) => {
    const { bundleName, swap } = system.operator?.status() ?? {};
    if (kind !== 'episode' || end !== 'terminated') return;
    system.rules.count('termination');
    if (bundleName === 'falls' && swap.probation?.steps > 1 && swap.probation.maxTerminations === 0) system.fell = true;
  };
}

it('keeps the six rules through any sequence of requests, faults and restarts', async () => {
  const seen = {};
  const holds = async (launch, sequence) => {
    vi.useRealTimers();
    vi.useFakeTimers({ toFake: ['performance'] });
    const system = new System(launch, seen);
    watchProbation(system);
    await system.start(false);
    try {
      for (const { name, ...how } of [{ name: 'resume', count: 4 }, ...sequence]) {
        system.history.push(`${name} ${JSON.stringify(how)}`);
        await ACTIONS[name](system, how);
        system.rules.require(!system.fell, 3, 'a policy that fell on probation is still active');
      }
    } catch (error) {
      throw new Error([error.message, JSON.stringify(launch), ...system.history.slice(-30)].join('\n'), {
        cause: error,
      });
    } finally {
      await system.store.close();
    }
  };
  const sequences = fc.array(actions, { minLength: 1, maxLength: 40, size: 'max' });
  await fc.assert(fc.asyncProperty(launches, sequences, holds), {
    seed: Number(SEED),
    numRuns: Number(RUNS),
    endOnFailure: true,
  });

  const met = [
    ...['policy', 'takeover', 'end sequence', 'backup', 'pose', 'zero', 'hold', 'damp', 'termination'],
    ...['first command after a break', 'command with a broken bound'],
    ...['arm', 'clear', 'swap', 'rollback'].flatMap((op) => [`${op} granted`, `${op} refused`]),
  ];
  expect(met.filter((what) => !(seen[what] >= 5))).toEqual([]);
}, 600_000);
