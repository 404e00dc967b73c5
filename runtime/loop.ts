import type { Command } from '../adapters/types.js';
import { messageOf } from '../input/errors.js';
import { seededRandom } from '../policies/random.js';
import { INVALID, WITHIN } from '../shields/limits.js';
import type { ControllerLink } from './controller/link.js';
import { FrameWatch } from './frame-watch.js';
import type { LoopParts } from './loop-parts.js';
import { STOPPED, TERMINATED } from './task.js';
import { createTick, MODES, SOURCES, type Tick } from './tick.js';
import { clearStep, enterFrame, enterTask } from './tick-entries.js';

const [SAFE, REPEAT, NONE] = (['safe', 'repeat', 'none'] as const).map((source) => SOURCES.indexOf(source));
/** No step has this number, so the simulator's draws and the controller's are unrelated. */
const RESET_STREAM = -1;

/**
 * The only code that sends commands. A tick is synchronous from frame to command, so nothing can come between the
 * last check and the robot, and whatever goes wrong in it ends in the safe action.
 */
export class Loop {
  readonly frames: FrameWatch;
  /** The run ends after so many steps. */
  maxSteps = Infinity;
  /** True once the safe action has been reached and sent, or if nothing was ever sent. */
  atRest = true;
  /** What the conservative shield has charged, as of the last decision. */
  deficit = 0;
  readonly #parts: LoopParts;
  readonly #command: Command;
  #controller: ControllerLink;
  #record: Tick;
  #ticks = 0;
  #startMs = 0;
  #sentMs = Infinity;
  #misses = 0;
  #restart = true;
  #needsReset: boolean;
  /** Whether `#command` is what the robot is following. Not so at first, after a reset, or after a silence. */
  #anchored = false;
  #rampTicks = 0;
  #rampLeft = 0;

  constructor(parts: LoopParts, controller: ControllerLink) {
    const { adapter, world, timing } = parts;
    this.#parts = parts;
    this.#controller = controller;
    this.#record = createTick(world, controller.deployment);
    this.#command = { values: new Float64Array(world.robot.action.names.length), validMs: timing.commandValidMs };
    this.#needsReset = world.robot.resettable;
    this.frames = new FrameWatch(adapter, timing);
  }

  get controller(): ControllerLink {
    return this.#controller;
  }

  /** The last tick. */
  get record(): Tick {
    return this.#record;
  }

  get ticks(): number {
    return this.#ticks;
  }

  /** Whether a tick now would get on with the episode, which is what a lockstep clock waits for. */
  get canStep(): boolean {
    return this.#parts.modes.mode === 'running' && (this.#needsReset || this.frames.poll());
  }

  /** Changes controller from the next decision on, moving the command no faster than a ramp of `rampTicks`. */
  use(controller: ControllerLink, rampTicks: number): void {
    this.#controller = controller;
    this.#record = { ...this.#record, decision: createTick(this.#parts.world, controller.deployment).decision };
    this.#misses = 0;
    this.#enter(rampTicks);
  }

  /** `startMs` is when the tick's deadline began to run. Never throws. */
  tick(startMs: number, lateMs: number): void {
    const { modes } = this.#parts;
    this.#startMs = startMs;
    this.#record.outcome.lateUs = lateMs * 1000;
    try {
      this.#read();
      if (modes.mode === 'running' && this.#run()) return;
    } catch (error) {
      this.#record.outcome.inEpisode = 0;
      modes.fault(`the loop failed: ${messageOf(error)}`);
    }
    this.#enter(this.#parts.limits.rampTicks);
    if (modes.everArmed && (this.#anchored || this.#sentMs < Infinity)) {
      this.#sendSafe();
    } else {
      this.#finishRecord(NONE);
    }
  }

  /** Closes the books on an episode that the run ends in the middle of. */
  abandonEpisode(): void {
    const { task, observer } = this.#parts;
    if (task.owing) task.settleUnseen();
    if (task.open) observer.episode(task.finish(STOPPED, this.deficit));
  }

  /** Checks the frame, takes it into the record, and pays for the step that led to it. */
  #read(): void {
    const { adapter, modes, task, commands, limits, observer, timing } = this.#parts;
    const { input } = this.#record;
    const { frame } = adapter;
    const nowMs = performance.now();
    const fresh = this.frames.poll();
    const problem = this.frames.problem(nowMs);
    enterFrame(this.#record, frame, this.frames.ageMs(nowMs));
    clearStep(this.#record);

    let trouble = problem ?? observer.trouble();
    const idleMs = nowMs - this.#sentMs;
    if (idleMs > timing.commandValidMs && timing.clock !== 'lockstep' && !adapter.stepsOnCommand) {
      trouble = `the loop stalled for ${Math.round(idleMs)} ms, so the robot's last command expired`;
      this.#letGo();
    }
    if (problem !== undefined) {
      this.#anchored = false;
    } else if (fresh) {
      // Moving the command to where the joints are is only right for a robot that may have moved by itself.
      if (!this.#anchored && (limits.isMeasured || this.#sentMs === Infinity))
        limits.startingCommand(this.#command.values, frame.values);
      this.#anchored = modes.everArmed;
      commands.follow(frame.values);
    }
    input.commands.set(commands.values);
    input.previousCommand.set(this.#command.values);
    if (task.owing && problem !== undefined) task.settleUnseen();
    else if (task.owing && fresh) trouble = task.settle(input) ?? trouble;

    if (trouble !== undefined && modes.everArmed) modes.fault(trouble);
  }

  /** One tick in running mode. False if the robot is to get the safe action after all. */
  #run(): boolean {
    const { task, modes, limits, timing, adapter } = this.#parts;
    const { input, outcome } = this.#record;
    if (this.#needsReset) return this.#reset();
    if (!this.frames.fresh) {
      // No policy acts twice on one frame. In lockstep a second command would be a second step.
      if (this.frames.resetting || timing.clock === 'lockstep') return true;
      if (this.#anchored) this.#send(REPEAT);
      return true;
    }
    if (!task.open) {
      task.begin();
      this.deficit = 0;
      this.#restart = true;
    }
    if (task.totalSteps >= this.maxSteps) task.requestedEnd ||= STOPPED;
    const end = task.endAt(adapter.frame, input);
    const trouble = Number.isNaN(end)
      ? 'task.terminateWhen came out as NaN'
      : end
        ? undefined
        : limits.state.explain(input);
    if (trouble !== undefined) return !modes.fault(trouble);

    input.end = end;
    outcome.inEpisode = 1;
    const decided = this.#decide();
    if (end) return this.#endEpisode(end);
    task.owing = modes.mode === 'running';
    if (!decided) return task.owing && this.#sendSafe();
    this.atRest = false;
    this.#send(this.#record.decision.source);
    return true;
  }

  /** Asks the controller. If true, its command has passed the limits again and is in `#command`. */
  #decide(): boolean {
    const { limits, timing, memory } = this.#parts;
    const { input, decision, outcome } = this.#record;
    const controller = this.#controller;
    enterTask(this.#record, this.#parts.task, this.#ticks);
    input.restart = Number(this.#restart);
    input.rampTicks = this.#rampLeft > 0 ? this.#rampTicks : 0;
    const deadlineMs = this.#startMs + timing.deadlineMs;
    const asked = controller.failure === undefined && controller.request(input, memory);
    const answer = asked ? controller.await(deadlineMs - performance.now()) : undefined;
    if (asked) this.#restart = false;

    // An answer is also late if this thread was held up, since the frame behind it is no longer the present.
    if (!answer || (timing.clock !== 'lockstep' && performance.now() > deadlineMs)) {
      outcome.missedDeadline = 1;
      outcome.reason.set(asked ? 'the controller missed its deadline' : 'the controller was still busy');
      if (++this.#misses < timing.maxMisses && controller.failure === undefined) return false;
      const times = this.#misses > 1 ? `, ${this.#misses} times in a row` : '';
      return this.#fail(controller.failure ?? `the controller missed its deadline of ${timing.deadlineMs} ms${times}`);
    }
    this.#misses = 0;
    decision.raw.set(answer.raw);
    outcome.decided = 1;
    if (decision.failure.get()) return this.#fail(decision.failure.get());
    if (input.end) return true;
    const limited = limits.apply(decision.command, input.previousCommand, input.rampTicks);
    // Only a faulty controller's command changes here, and its logged action then no longer describes the step.
    if (limited !== WITHIN) outcome.inEpisode = 0;
    if (limited >= INVALID) {
      return this.#fail('the controller decided on a command that is not finite or not a valid choice');
    }
    controller.accept(memory);
    this.#command.values.set(decision.command);
    this.deficit = decision.gauges[controller.deployment.shields.indexOf('conservative')] ?? 0;
    if (this.#rampLeft > 0) this.#rampLeft--;
    return true;
  }

  #fail(reason: string): false {
    const { observer, modes } = this.#parts;
    // The decision stays in the log as evidence, but it is not a step that anyone should learn from.
    this.#record.outcome.inEpisode = 0;
    this.#record.outcome.reason.set(reason);
    if (!observer.rescue(reason)) modes.fault(reason);
    return false;
  }

  #endEpisode(end: number): boolean {
    const { task, observer, modes, adapter, limits } = this.#parts;
    const broken = adapter.robot.resettable ? undefined : limits.state.explain(this.#record.input);
    this.#finishRecord(NONE);
    clearStep(this.#record);
    this.#needsReset = adapter.robot.resettable;
    observer.episode(task.finish(end, this.deficit));
    if (broken !== undefined) modes.fault(broken);
    if (end === STOPPED) modes.pause('the run has ended');
    if (end === TERMINATED && !this.#needsReset)
      modes.pause('the episode terminated, and this robot cannot reset itself');
    if (adapter.frame.truncated && !this.#needsReset)
      modes.pause('the robot ended the episode, and cannot reset itself');
    // The frame that ended one episode is the first of the next on a robot that simply carries on.
    return modes.mode === 'running' && this.#run();
  }

  #reset(): true {
    const { adapter, task, seed, limits } = this.#parts;
    this.#needsReset = false;
    this.#letGo();
    this.#enter(limits.rampTicks);
    this.frames.asked(performance.now(), true);
    adapter.reset(Math.floor(seededRandom(seed, task.episode, RESET_STREAM)() * 2 ** 31));
    return true;
  }

  /** The robot follows no command of ours any more. Nothing is sent until a frame says where it is. */
  #letGo(): void {
    this.#anchored = false;
    this.#sentMs = Infinity;
    this.atRest = true;
  }

  /** The next decision starts a policy afresh, and ramps into it. */
  #enter(rampTicks: number): void {
    this.#restart = true;
    this.#rampTicks = Math.max(rampTicks, this.#rampLeft > 0 ? this.#rampTicks : 0);
    this.#rampLeft = this.#rampTicks;
  }

  #sendSafe(): true {
    const { limits, modes } = this.#parts;
    this.atRest = limits.safeCommand(this.#command.values, this.#record.input.previousCommand, modes.latched);
    this.#send(SAFE);
    return true;
  }

  #send(source: number): void {
    const { adapter, modes } = this.#parts;
    this.#sentMs = performance.now();
    this.#record.outcome.latencyUs = (this.#sentMs - this.#startMs) * 1000;
    this.frames.asked(this.#sentMs, false);
    const { gains } = this.#controller.deployment;
    this.#command.gains = gains && { kp: Float64Array.from(gains.kp), kd: Float64Array.from(gains.kd) };
    this.#command.tick = this.#ticks;
    try {
      adapter.send(this.#command);
    } catch (error) {
      modes.fault(`the adapter could not send: ${messageOf(error)}`);
    }
    this.#finishRecord(source);
  }

  #finishRecord(source: number): void {
    const { modes, observer } = this.#parts;
    const { outcome } = this.#record;
    enterTask(this.#record, this.#parts.task, this.#ticks);
    this.#ticks++;
    outcome.timeMs = performance.timeOrigin + this.#startMs;
    outcome.mode = MODES.indexOf(modes.mode);
    outcome.source = source;
    outcome.validMs = source === NONE ? 0 : this.#command.validMs;
    outcome.command.set(this.#command.values);
    if (modes.mode !== 'running') outcome.reason.set(modes.reason);
    observer.tick(this.#record);
  }
}
