/** Belay around the model's robot, as `Run` puts it together, on a clock that the test advances. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { vi } from 'vitest';
import { BudgetStore } from '../../../../runtime/budget-store.js';
import { armWhenReady } from '../../../../runtime/operator/auto-arm.js';
import { Operator } from '../../../../runtime/operator/operator.js';
import { Session } from '../../../../runtime/session.js';
import { ControllerLoader } from '../../../../runtime/swap/loader.js';
import { swapSchema } from '../../../../runtime/swap/settings.js';
import { Swapper } from '../../../../runtime/swap/swapper.js';
import { taskSchema } from '../../../../runtime/task.js';
import { worldOf } from '../../../../runtime/world.js';
import { limitsSchema } from '../../../../shields/limits-schema.js';
import { scratch } from '../../../support.js';
import { PERIOD_MS, Robot, STEP } from './robot.js';
import { Rules } from './rules.js';

const BUNDLES = {
  main: { tag: 0.5, kp: 30, tripped: true },
  other: { tag: 0.4, kp: 60, tripped: true },
  backup: { tag: 0.2, kp: 20 },
  /** The robot falls once this tag reaches it. */
  falls: { tag: 1, kp: 30 },
  nan: { tag: 0.3, kp: 30, nan: true },
};
const SILENT = { info() {}, warn() {} };
const MAX_FRAME_AGE_MS = 3 * PERIOD_MS;

export class System {
  /** Who waits for the test's clock to advance. */
  static sleepers = [];
  /** What happened, to show beside a broken rule. */
  history = [];
  #newestMs = -Infinity;
  #frame;
  #sent;
  #lastSent;
  #automatic;
  #broken;

  constructor({ hasJoint, hasGains, safeAction, ...config }, seen) {
    this.config = config;
    this.robot = new Robot({ hasJoint, hasGains });
    this.rules = new Rules(this.robot, config, seen);
    const { onCommand } = this.robot;
    this.robot.onCommand = (command, arrives) => {
      this.#sent = command;
      this.history.push(`  sent ${JSON.stringify(command)} at ${this.robot.position}, link ${this.robot.link}`);
      this.#guarded(() => onCommand(command, arrives));
    };
    const files = Object.entries(BUNDLES).map(([name, policy]) => [
      `${name}/policy.yaml`,
      { version: 1, name, ...policy },
    ]);
    this.folder = scratch(Object.fromEntries(files));
    this.stateDir = join(this.folder, 'state');
    const limits = {
      safeAction,
      ...(hasJoint && { measured: 'pos', kind: { wheel: 'velocity', tag: 'effort' } }),
      maxRatePerS: (STEP * 1000) / PERIOD_MS,
      rampS: 0.1,
      maxFrameAgeMs: MAX_FRAME_AGE_MS,
      commandValidMs: 5 * PERIOD_MS,
      state: { zone: { of: 'zone', max: 0.5 }, tilt: { of: 'tilt', max: 0.5 } },
    };
    const task = { maxSteps: 40, terminateWhen: 'fell', costs: { wear: { rule: 'cost' } } };
    this.settings = {
      ...config,
      name: 'model',
      rateHz: 1000 / PERIOD_MS,
      clock: 'realtime',
      seed: 0,
      commands: {},
      task: taskSchema.parse(task),
      limits: limitsSchema.parse(limits),
      unshielded: false,
      onFault: 'wait',
    };
  }

  get mode() {
    return this.operator.status().mode;
  }

  /** Overwrites a bundle where the user keeps it. A negative tag marks bytes that nobody has checked. */
  write(name, tag = BUNDLES[name].tag) {
    writeFileSync(
      join(this.folder, name, 'policy.yaml'),
      JSON.stringify({ version: 1, name, ...BUNDLES[name], tag }, null, 1),
    );
  }

  async start(arms) {
    const { settings, stateDir, folder, robot } = this;
    const { adapter } = robot;
    for (const name of ['main', 'backup']) this.write(name);
    const [policy, backup] = ['main', 'backup'].map((name) => ({ bundle: join(folder, name) }));
    const spec = { ...settings, policy, backup, shields: {}, costs: [], plugins: [], folder, lockstep: true };
    const loader = new ControllerLoader(spec, stateDir, true);
    const resumed = await loader.resumable();
    const world = worldOf(adapter.robot, settings);
    const first = await loader.bind(await loader.load(resumed?.active ?? {}), resumed?.active ?? {}, world);
    this.store = await BudgetStore.open(stateDir);
    const recorder = {
      deploy() {},
      event: (event) => {
        if (event.kind === 'mode') this.history.push(`  ${event.mode}: ${event.reason}`);
        this.onEvent?.(event);
      },
      recover() {},
      tick: (tick) => {
        this.#guarded(() => this.rules.logged(tick, this.#sent, this.#frame));
        this.#lastSent = this.#sent ?? this.#lastSent;
        this.#sent = undefined;
      },
    };
    const parts = { ...first, adapter, world, recorder, memory: this.store.memory, store: this.store, log: SILENT };
    this.session = new Session(settings, parts);
    const config = swapSchema.parse({ probation: { steps: 30, maxOverrideRate: 1, maxCost: 99 } });
    this.swapper = new Swapper({ session: this.session, loader, first, resumed, config, gate: undefined });
    this.operator = new Operator(this.session, this.swapper);
    this.rules.started(arms);
    this.#newestMs = -Infinity;
    adapter.frame.sequence = 0;
    await this.finish(this.swapper.slots.resume());
    if (!arms) return;
    const request = (asked) => {
      const reply = this.operator.request(asked);
      this.#automatic = reply;
      return reply;
    };
    armWhenReady(this.session, { request });
  }

  /** Ends the process. After a `crash` the budgets on disk are as they were at that moment. */
  async end(crash) {
    const files = ['budget.0.json', 'budget.1.json'].map((name) => join(this.stateDir, name));
    const before = files.map((file) => readFileSync(file));
    if (!crash) {
      await this.finish(this.ask('stop'));
      let over = false;
      void this.session.ended.then(() => {
        over = true;
      });
      for (let ticks = 0; !over; ticks++) {
        this.rules.require(ticks < 200, 5, 'the run did not end after a stop was granted');
        await this.tick();
      }
    }
    await this.finish(this.swapper.close());
    await this.store.close();
    if (crash) for (const [i, file] of files.entries()) writeFileSync(file, before[i]);
    vi.advanceTimersByTime(1000);
  }

  /** Why nothing may be armed or cleared, as far as the frames that came through say. */
  get cause() {
    const [position, zone, tilt] = this.robot.adapter.frame.values;
    if (performance.now() - this.#newestMs > MAX_FRAME_AGE_MS) return 'no frames came';
    if (Number.isNaN(position)) return 'a reading was NaN';
    return zone || tilt ? 'a bound was broken' : undefined;
  }

  /** One period, or `periods` of them in which Belay was held up. */
  async tick(periods = 1) {
    const { robot, rules, session } = this;
    vi.advanceTimersByTime(periods * PERIOD_MS);
    const readings = { ...robot.readings };
    if (robot.step()) this.#newestMs = performance.now();
    this.#frame = this.#newestMs === performance.now() && robot.link !== 'nan' ? readings : undefined;
    const { controller } = session.supervisor;
    const { standby } = this.swapper.slots.active;
    const failing = controller.failure || controller.busy || controller.late > 0 || standby.failure;
    if (this.cause || failing || periods > 1 || readings.trip || readings.fell || !readings.enable) rules.disturbed();
    if (periods > 1 || /came|NaN/.test(this.cause)) rules.framesFailed();
    if (!robot.following) rules.broke();
    this.#lastSent = undefined;
    session.tick();
    for (const wake of System.sleepers.splice(0)) wake();
    this.#rethrow();
    rules.ticked(this.mode, this.#frame, this.#lastSent);
    rules.spent(session.task.accounts[0].lifetime);
    // The disk keeps up, and an automatic arming is over before the next tick, so that a seed gives one run.
    await this.store.save(session.task.costlySteps);
    const automatic = this.#automatic;
    this.#automatic = undefined;
    if (automatic) await this.finish(automatic);
  }

  async ask(op, more) {
    this.rules.asked(op);
    const frame = this.#frame;
    this.#frame = undefined;
    const reply = this.operator.request({ op, who: 'test', ...more });
    this.#frame = frame;
    this.#rethrow();
    const answer = await reply;
    this.history.push(`  ${op}: ${answer.message}`);
    this.rules.replied(op, answer, this.mode, this.cause);
    if (op === 'arm' && answer.ok) this.robot.switchingOn = true;
    return answer;
  }

  /** Waits for a request, and ticks whenever that waits for a tick or for time to pass. */
  async finish(promise) {
    let over = false;
    const settled = promise.finally(() => {
      over = true;
    });
    settled.catch(() => {});
    while (!over) {
      await nextTurn();
      const waits = this.session.listeners('tick').some(({ name }) => name === 'done');
      if (!over && (waits || System.sleepers.length > 0)) await this.tick();
    }
    return settled;
  }

  /** The supervisor would turn an exception inside a tick into a fault. */
  #guarded(check) {
    try {
      check();
    } catch (error) {
      this.#broken ??= error;
    }
  }

  #rethrow() {
    if (this.#broken) throw this.#broken;
  }
}
