import { messageOf } from '../../input/errors.js';
import { seededRandom } from '../../policies/random.js';
import type { ControllerLink } from '../controller/link.js';
import { STOPPED } from '../task.js';
import type { Tick } from '../tick.js';
import { Context } from './context.js';
import { step } from './episode.js';
import type { Controllers, SupervisorParts } from './parts.js';
import type { Sequence } from './sequence.js';
import type { StateMachine } from './states.js';
import { sendBackup, sendStop } from './stopping.js';
import { causeOfFault, obstacleToArming, watch } from './watch.js';

/** No step has this number, so the simulator's draws and the controller's are unrelated. */
const RESET_STREAM = -1;

/**
 * Takes requests and ticks, and sends what the table in `states.ts` says. A tick is synchronous from frame to command,
 * so nothing can come between the last check and the robot, and whatever goes wrong in it ends in a stop.
 */
export class Supervisor {
  readonly #context: Context;
  /** Whether the state has changed since the robot was last driven. */
  #entering = false;
  /** The takeover button has been seen released since the robot was last stopped, so a press is a new request. */
  #buttonReleased = false;
  #closed = false;

  constructor(parts: SupervisorParts, controllers: Controllers) {
    const { observer } = parts;
    const transition: typeof observer.transition = (from, to) => {
      this.#entering = true;
      if (to.sends === 'stop') this.#buttonReleased = false;
      observer.transition(from, to);
    };
    this.#context = new Context({ ...parts, observer: { ...observer, transition } }, controllers);
  }

  get machine(): Pick<StateMachine, 'state' | 'mode' | 'reason' | 'latched' | 'halts'> {
    return this.#context.machine;
  }

  get controller(): ControllerLink {
    return this.#context.decisions.controller;
  }

  /** The last tick. */
  get record(): Tick {
    return this.#context.record.tick;
  }

  get ticks(): number {
    return this.#context.record.count;
  }

  get deficit(): number {
    return this.#context.decisions.deficit;
  }

  /** Whether the run has been told to end. */
  get ending(): boolean {
    return this.#context.ending;
  }

  /** Whether it has, and the robot is at rest. */
  get ended(): boolean {
    const { ending, atRest, machine } = this.#context;
    return ending && atRest && (machine.row.sends === 'nothing' || machine.row.sends === 'stop');
  }

  /** Whether a tick now would move the robot on, which is what a lockstep clock waits for. */
  get canStep(): boolean {
    const { machine, needsReset, frames } = this.#context;
    if (machine.state === 'starting' && needsReset) return true;
    return (machine.mode === 'running' || machine.state === 'ending') && frames.poll();
  }

  /** What the newest frame says, for the operator. A switch is undefined if the launch has none. */
  readings(): { frameAgeMs: number; holdToRun?: boolean; takeover?: boolean } {
    const { frames, switches } = this.#context;
    const { input } = this.record;
    const frameAgeMs = frames.ageMs(performance.now());
    return { frameAgeMs, holdToRun: switches.holdToRun(input), takeover: switches.takeover(input) };
  }

  /** Whether the newest frame can be trusted. */
  get hasFrame(): boolean {
    const { frames } = this.#context;
    frames.poll();
    return frames.problem(performance.now()) === undefined;
  }

  #obstacleToArming(): string | undefined {
    const { machine, ending } = this.#context;
    if (ending) return 'the run is ending';
    if (machine.latched) return `the mode is ${machine.mode} (${machine.reason}); clear it first`;
    return machine.accepts('arm') ? obstacleToArming(this.#context) : 'an operator has taken over';
  }

  /** Returns why not, or undefined once the mode is `running`. */
  arm(reason: string): string | undefined {
    const { machine } = this.#context;
    const obstacle = machine.mode === 'running' ? undefined : this.#obstacleToArming();
    if (obstacle === undefined && machine.raise('arm', reason)) this.#rereadJoints();
    return obstacle;
  }

  /** Returns why not, or undefined once no fault or e-stop is latched. */
  clear(reason: string): string | undefined {
    const { machine } = this.#context;
    if (!machine.latched) return undefined;
    if (!machine.accepts('clear')) return 'an operator has taken over';
    const cause = causeOfFault(this.#context, false);
    if (cause !== undefined) return cause;
    machine.raise('clear', reason);
    this.#rereadJoints();
    return undefined;
  }

  pause(reason: string): void {
    this.#buttonReleased = false;
    this.#context.machine.raise('pause', reason);
  }

  fault(reason: string): void {
    this.#context.fault(reason);
  }

  /** Sends the stop without waiting for a tick. */
  estop(reason: string): void {
    if (this.#context.machine.raise('estop', reason) && !this.#closed) this.#tick(performance.now(), 0, false);
  }

  /** Ends the episode, runs the end sequence and brings the robot to rest. */
  end(reason: string): void {
    const context = this.#context;
    const { task } = context.parts;
    const { state } = context.machine;
    context.ending = true;
    // One more frame completes the last transition.
    if ((state === 'running' || state === 'takeover') && task.open) task.requestedEnd = STOPPED;
    else context.machine.raise('end', reason);
  }

  /** Changes policies between two decisions, moving the command no faster than a ramp of `rampTicks`. */
  use(controllers: Controllers, rampTicks: number): void {
    const context = this.#context;
    context.use(controllers);
    context.decisions.restart = true;
    if (context.machine.mode === 'running') context.beginRamp(rampTicks);
  }

  /** From now until `close`, commands are repeated between ticks if the launch says so. */
  start(): void {
    this.#context.repeater.start();
  }

  /** Ends an episode that is still open and records its totals. Nothing is sent after this. */
  close(): void {
    const { repeater, decisions, parts } = this.#context;
    const { task, observer } = parts;
    this.#closed = true;
    repeater.stop();
    if (task.rewardPending) task.settleUnseen();
    if (task.open) observer.episode(task.finish(STOPPED, decisions.deficit));
  }

  /** `startMs` is when the tick's deadline began to run. Never throws. */
  tick(startMs: number, lateMs: number): void {
    this.#tick(startMs, lateMs, true);
  }

  /** The drives may have been off in a stop. A joint that was moved meanwhile is not pulled back when they come on. */
  #rereadJoints(): void {
    const { output, stops, parts } = this.#context;
    const { values } = parts.adapter.frame;
    if (!output.following || stops.byBackup) return;
    if (parts.limits.outOfReach(output.startFor(values)) === undefined) output.anchor(values);
    else output.forgetJoints();
  }

  /** A tick that is not `onTime` moves no position target, which would take two steps in one period. */
  #tick(startMs: number, lateMs: number, onTime: boolean): void {
    const context = this.#context;
    context.record.begin(startMs, lateMs);
    try {
      const trusted = watch(context);
      if (trusted && !context.frames.resetting) this.#readSwitches();
      else this.#buttonReleased = false;
      // A state either ends the tick, or has led to another state or episode.
      while (!this.#send(trusted, onTime));
    } catch (error) {
      context.record.tick.outcome.inEpisode = 0;
      context.fault(`the loop failed: ${messageOf(error)}`);
      context.stops.halt();
      sendStop(context, false, false);
    }
  }

  #readSwitches(): void {
    const { machine, switches, ending, parts } = this.#context;
    const { input } = this.record;
    const enabled = switches.holdToRun(input) !== false;
    const pressed = switches.takeover(input) === true;
    const { mode, row } = machine;
    if (!enabled && (mode === 'running' || row.sends === 'operator')) this.pause('the hold-to-run switch was released');
    else if (!pressed) machine.raise('handBack');
    else if (mode === 'running') machine.raise('takeOver');
    else if (this.#buttonReleased && enabled && !ending && parts.observer.trouble() === undefined)
      machine.raise('takeOver');
    this.#buttonReleased = !pressed;
  }

  #send(trusted: boolean, onTime: boolean): boolean {
    const context = this.#context;
    const { machine, frames } = context;
    const { sends } = machine.row;
    if (sends === 'nothing') return context.finish('none');
    if (sends === 'stop') return sendStop(context, trusted, onTime);
    if (sends === 'start sequence' && context.needsReset) return this.#reset();
    if (frames.resetting && sends !== 'end sequence') return true;
    if (this.#entering && !this.#enter()) return context.repeat(context.output.command.stop);
    if (sends === 'start sequence') return this.#follow(context.startSequence) || this.#handToPolicy();
    if (sends === 'end sequence') return this.#follow(context.endSequence) || !machine.raise('done');
    return machine.mode === 'running' ? step(context) : this.#followOperator();
  }

  /** Whoever now drives starts from what the robot is following. False while that needs a new frame. */
  #enter(): boolean {
    const context = this.#context;
    const { machine, frames, output, stops, startSequence, endSequence, standby, parts } = context;
    if (machine.state === 'ending') {
      // A robot that lies damped is not lifted up again, and one that has ended its episode takes no more steps.
      const { terminated, truncated } = parts.adapter.frame;
      endSequence.rewind(!output.following || terminated || truncated);
      this.#entering = false;
      return true;
    }
    if (!frames.fresh) return false;
    this.#entering = false;
    const { byBackup } = stops;
    if (machine.state === 'starting') {
      startSequence.rewind(byBackup);
      context.decisions.misses = 0;
    }
    // A backup that balances the robot hands it over as it is: a ramp would slow the policy's own balancing.
    if (machine.state !== 'starting' || !byBackup) context.beginRamp(parts.limits.rampTicks);
    if (byBackup) return true;
    output.anchor(this.record.input.values);
    this.record.input.previousCommand.set(output.command.values);
    standby?.forget();
    return true;
  }

  #reset(): true {
    const context = this.#context;
    const { task, seed } = context.parts;
    context.needsReset = false;
    context.atRest = true;
    context.stops.lift(false);
    context.output.reset(Math.floor(seededRandom(seed, task.episode, RESET_STREAM)() * 2 ** 31));
    return true;
  }

  /** False once the sequence is over. */
  #follow(sequence: Sequence): boolean {
    const context = this.#context;
    const { frames, stops, output, next } = context;
    if (sequence.step === 'backup' && !stops.byBackup) sequence.skipStep();
    if (sequence.step === undefined) return false;
    if (!frames.fresh) return context.repeat();
    if (sequence.step === 'backup') {
      sequence.advance(next);
      return sendBackup(context) || sendStop(context, true, true);
    }
    stops.lift(false);
    context.atRest = false;
    sequence.next(next, output.command.values);
    context.send(next, 'sequence', sequence.gains);
    sequence.advance(output.command.values);
    return true;
  }

  #handToPolicy(): false {
    const context = this.#context;
    const outside = context.parts.limits.outOfReach(context.output.command.values);
    if (outside !== undefined) {
      context.output.forgetJoints();
      return context.fault(outside);
    }
    context.decisions.restart = true;
    context.machine.raise('done');
    this.#entering = false;
    this.#readSwitches();
    return false;
  }

  /** A takeover outside an episode. */
  #followOperator(): boolean {
    const context = this.#context;
    const { frames, switches, stops, decisions, next } = context;
    stops.lift(false);
    if (!frames.fresh) return context.repeat();
    const problem = switches.command(next, this.record.input, context.rampTicks);
    if (problem === undefined) return context.drive(next, 'operator', decisions.controller.deployment.gains);
    context.parts.observer.warn(`the takeover has ended: ${problem}`);
    return context.fault(problem);
  }
}
