import type { StopKind } from '../../adapters/types.js';
import { messageOf } from '../../input/errors.js';
import type { GainValues } from '../../shields/gain-limits.js';
import type { SOURCES } from '../tick.js';
import { TickRecord } from '../tick-record.js';
import { BoundWatch } from './bound-watch.js';
import { Decisions } from './decisions.js';
import { FrameWatch } from './frame-watch.js';
import { Output } from './output.js';
import { buildFromConfig, type Controllers, type SupervisorParts } from './parts.js';
import { Repeater } from './repeater.js';
import type { Sequence } from './sequence.js';
import { Standby } from './standby.js';
import { StateMachine } from './states.js';
import type { Stops } from './stops.js';
import type { Switches } from './switches.js';

type Source = (typeof SOURCES)[number];

/** All that the supervisor knows between two ticks, and the ways in which a tick can end. */
export class Context {
  readonly machine: StateMachine;
  readonly frames: FrameWatch;
  readonly bounds: BoundWatch;
  readonly switches: Switches;
  readonly output: Output;
  readonly stops: Stops;
  readonly startSequence: Sequence;
  readonly endSequence: Sequence;
  readonly decisions: Decisions;
  readonly repeater: Repeater;
  readonly record: TickRecord;
  standby: Standby | undefined;
  /** Room for the command that is being made. */
  readonly next: Float64Array;
  /** The robot is to be reset before the next step. */
  needsReset: boolean;
  /** The run is to end as soon as the robot is at rest. */
  ending = false;
  /** The stop in force has arrived, or nothing is being sent. */
  atRest = true;
  #rampTicks = 0;
  #rampLeft = 0;

  constructor(
    readonly parts: SupervisorParts,
    { controller, standby }: Controllers,
  ) {
    const { adapter, world, config, timing, limits, task, observer } = parts;
    const { deployment } = controller;
    const built = buildFromConfig(config, world, limits, deployment);
    ({ stops: this.stops, start: this.startSequence, end: this.endSequence, switches: this.switches } = built);
    this.machine = new StateMachine((from, to) => {
      if (to.stop) this.stops.enter(to.stop);
      observer.transition(from, to);
    });
    this.frames = new FrameWatch(adapter, timing, controller.signalNeeds);
    this.bounds = new BoundWatch(limits.state);
    this.output = new Output({ ...parts, frames: this.frames, gainLimits: built.gainLimits }, deployment.gains);
    this.repeater = new Repeater(this.frames.inStep ? undefined : timing.commandPeriodMs, (nowMs) =>
      this.#guarded(() => this.output.sendAgain(nowMs)),
    );
    this.decisions = new Decisions(controller, parts, this.repeater.wait);
    this.standby = standby && new Standby(standby, parts, this.repeater.wait);
    this.record = new TickRecord(world, task, deployment);
    this.next = new Float64Array(limits.names.length);
    this.needsReset = world.robot.resettable;
  }

  /** Changes policies from the next decision on. The caller has checked them with `buildFromConfig`. */
  use({ controller, standby }: Controllers): void {
    this.decisions.controller = controller;
    this.decisions.misses = 0;
    this.frames.needs = controller.signalNeeds;
    if (standby !== this.standby?.link) this.standby = standby && new Standby(standby, this.parts, this.repeater.wait);
    for (const each of [this.record, this.stops, this.startSequence, this.endSequence]) each.use(controller.deployment);
  }

  /** If not 0, a command may cross its whole range in no fewer ticks than this. */
  get rampTicks(): number {
    return this.#rampLeft > 0 ? this.#rampTicks : 0;
  }

  /** Whether the robot's last command has expired with no other sent. */
  stalled(nowMs: number): boolean {
    return nowMs - this.output.sentMs > this.parts.timing.commandValidMs && !this.frames.inStep;
  }

  /** Slows the next commands of whoever drives. A ramp that is under way is never shortened. */
  beginRamp(ticks: number): void {
    this.#rampLeft = this.#rampTicks = Math.max(ticks, this.rampTicks);
  }

  /** Always false, so that a caller can return it. */
  fault(reason: string): false {
    this.machine.raise('fault', reason);
    return false;
  }

  /** Ends the tick with the command of a policy or an operator. */
  drive(values: Float64Array, source: Source, gains: GainValues | undefined, stop?: StopKind): true {
    this.#rampLeft = Math.max(0, this.#rampLeft - 1);
    this.atRest = false;
    return this.send(values, source, gains, stop);
  }

  /** Ends a tick in which nobody can decide. In lockstep a second command on one frame would be a second step. */
  repeat(stop?: StopKind): true {
    const { output, frames, parts } = this;
    if (!output.following || (!frames.fresh && parts.timing.clock === 'lockstep')) return true;
    this.next.set(output.command.values);
    return this.send(this.next, 'repeat', undefined, stop);
  }

  send(values: Float64Array, source: Source, gains: GainValues | undefined, stop?: StopKind): true {
    const { record, output } = this;
    // The loop stalled within this tick. A command now would hide that from the next, which faults.
    if (this.stalled(performance.now())) {
      record.tick.outcome.inEpisode = 0;
      this.atRest = false;
      return this.finish('none');
    }
    output.set(values, gains, record.count, stop);
    record.tick.outcome.latencyUs = (performance.now() - record.startMs) * 1000;
    this.#guarded(() => output.send());
    this.repeater.countCommand();
    return this.finish(source);
  }

  /** Completes the record. */
  finish(source: Source): true {
    const { record, machine } = this;
    record.finish(source, this.output.command, machine.mode, machine.reason);
    this.parts.observer.tick(record.tick);
    return true;
  }

  #guarded(send: () => void): void {
    try {
      send();
    } catch (error) {
      // The step did not reach the robot.
      this.record.tick.outcome.inEpisode = 0;
      this.fault(`the adapter could not send: ${messageOf(error)}`);
    }
  }
}
