/** A session with a scripted robot, ticked by hand, so that a test decides what happens between any two ticks. */
import { createFrame } from '../../adapters/frame.js';
import { gaussian } from '../../policies/exploration/gaussian.js';
import { inlineController } from '../../runtime/controller/inline.js';
import { standbySpec } from '../../runtime/controller/spec.js';
import { Session } from '../../runtime/session.js';
import { taskSchema } from '../../runtime/task.js';
import { MODES, SOURCES } from '../../runtime/tick.js';
import { worldOf } from '../../runtime/world.js';
import { limitsSchema } from '../../shields/limits-schema.js';
import { Memory } from '../../shields/memory.js';
import { shields as builtIn } from '../../shields/registry.js';
import { fakeClock } from '../clock.js';
import { bound, makePolicy, makeWorld } from '../shields/world.js';

/** The robot's values are pos.b, pos.a, height and three of gyro. No time passes but by `vi.advanceTimersByTime`. */
export async function bench({
  act = () => [1, -1],
  main,
  backup,
  standbyBackup,
  robot: shape,
  limits,
  task,
  commands = {},
  shields = {},
  exploration,
  parts,
  memory = new Memory(),
  ...more
} = {}) {
  fakeClock();
  const robot = { ...makeWorld({ simulated: false }).robot, ...shape };
  const sent = [];
  const commandsSent = [];
  const resets = [];
  const adapter = {
    robot,
    frame: createFrame(robot.signals),
    send({ values, gains, stop, validMs, tick }) {
      sent.push([...values]);
      commandsSent.push({
        values: [...values],
        kp: gains && [...gains.kp],
        kd: gains && [...gains.kd],
        stop,
        validMs,
        tick,
      });
    },
    reset: (seed) => resets.push(seed),
  };
  const settings = {
    name: 'bench',
    rateHz: 1,
    clock: 'realtime',
    seed: 0,
    commands,
    task: taskSchema.parse(task ?? {}),
    limits: limitsSchema.parse({ safeAction: 'zero', maxRatePerS: 0.5, rampS: 1, ...limits }),
    unshielded: false,
    onFault: 'wait',
    ...more,
  };
  const world = worldOf(robot, settings);
  const available = {
    shields: [...builtIn, ...(parts?.shields ?? [])],
    explorers: [gaussian, ...(parts?.explorers ?? [])],
  };
  const configs = Object.entries(shields).map(([name, config]) => [
    name,
    available.shields.find((each) => each.name === name).schema.parse(config),
  ]);
  const spec = {
    ...settings,
    shields: Object.fromEntries(configs),
    exploration,
    costs: Object.values(settings.task.costs),
    folder: '/',
    lockstep: true,
  };
  const bundles = { main: (main ?? bound({}, makePolicy(act))).bundle, backup: backup?.bundle };
  const controller = await inlineController(spec, bundles, available, world);
  const alone = (bundle) => inlineController(standbySpec(spec), { main: bundle }, available, world);
  const standby = backup && (await alone((standbyBackup ?? backup).bundle));
  const ticks = [];
  const events = [];
  const recorder = {
    deploy() {},
    event: (event) => events.push(event),
    tick({ input, decision, outcome }) {
      const { step, episode, end, restart, reward } = input;
      const { inEpisode, decided } = outcome;
      const mode = MODES[outcome.mode];
      ticks.push({
        step,
        episode,
        end,
        restart,
        reward,
        inEpisode,
        decided,
        mode,
        source: SOURCES[outcome.source],
        reason: outcome.reason.get(),
        action: [...decision.action],
        commands: [...input.commands],
      });
    },
  };
  const session = new Session(settings, {
    adapter,
    world,
    controller,
    standby,
    recorder,
    memory,
    log: { info() {}, warn() {} },
  });

  function deliver(values, frame = {}) {
    adapter.frame.values.fill(0).set(values);
    Object.assign(
      adapter.frame,
      { sequence: adapter.frame.sequence + 1, receivedMs: performance.now(), terminated: false, truncated: false },
      frame,
    );
  }

  /** Delivers a frame, if `values` is not null, and ticks. Returns the command that the tick sent, if any. */
  function tick(values = [], frame = {}) {
    if (values) deliver(values, frame);
    const before = sent.length;
    session.tick();
    return sent[before];
  }
  return {
    session,
    supervisor: session.supervisor,
    modes: session.supervisor.machine,
    adapter,
    controller,
    recorder,
    deliver,
    tick,
    ticks,
    events,
    sent,
    commands: commandsSent,
    standby,
    settings,
    resets,
    /** Arms on a new frame, and gives the reason if that is refused. */
    arm(values = []) {
      deliver(values);
      return session.supervisor.arm('test');
    },
  };
}
