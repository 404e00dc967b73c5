/**
 * The loop's code leaves the processor's caches between two frames, as the policy's does. So just before a frame is
 * due, a twin of the loop ticks on the last one. The twin has its own modes, budgets and record, and stand-ins for the
 * adapter and the controller, so it can reach neither the robot nor the log.
 */
import { createFrame } from '../adapters/frame.js';
import type { Adapter } from '../adapters/types.js';
import type { World } from '../policies/types.js';
import { Memory } from '../shields/memory.js';
import type { ControllerLink } from './controller/link.js';
import { Loop } from './loop.js';
import { Modes } from './modes.js';
import { checkSettings, type SessionSettings } from './session-settings.js';
import { rehearses } from './timing.js';

/** Going through a larger frame, such as one with an image, would push more out of the caches than it brings in. */
const MAX_FRAME_BYTES = 4096;

const nothing = () => undefined;
const closed = () => Promise.resolve();

/** Answers at once, with the decision that `loop` last got. */
function echoOf(loop: Loop): ControllerLink {
  return {
    deployment: loop.controller.deployment,
    failure: undefined,
    busy: false,
    request: () => true,
    await: () => loop.record.decision,
    accept: nothing,
    close: closed,
  };
}

export class LoopRehearsal {
  readonly #real: { loop: Loop; adapter: Adapter };
  readonly #adapter: Adapter;
  readonly #modes = new Modes();
  readonly #twin: Loop;

  /** Gives nothing for a run that would gain nothing by it, or does not want it. */
  static of(loop: Loop, adapter: Adapter, settings: SessionSettings, world: World): LoopRehearsal | undefined {
    const { values, bytes } = adapter.frame;
    const suits = settings.clock === 'frame' && values.byteLength + bytes.length <= MAX_FRAME_BYTES;
    return suits && rehearses(settings) ? new LoopRehearsal(loop, adapter, settings, world) : undefined;
  }

  private constructor(loop: Loop, adapter: Adapter, settings: SessionSettings, world: World) {
    const memory = new Memory();
    const parts = { ...checkSettings(settings, world, memory), world, memory, seed: settings.seed };
    const { robot } = adapter;
    const frame = createFrame(robot.signals);
    const observer = { tick: nothing, episode: nothing, trouble: nothing, rescue: () => false };
    this.#real = { loop, adapter };
    this.#adapter = { robot, frame, onFrame: undefined, send: nothing, reset: nothing, close: closed };
    this.#twin = new Loop({ ...parts, adapter: this.#adapter, modes: this.#modes, observer }, echoOf(loop));
  }

  /** Throws only if the real adapter's own rehearsal does. */
  run(): void {
    const { loop, adapter } = this.#real;
    const { frame } = this.#adapter;
    const twin = this.#twin;
    adapter.rehearse?.();
    if (twin.controller.deployment !== loop.controller.deployment) twin.use(echoOf(loop), 0);
    frame.values.set(adapter.frame.values);
    frame.receivedMs = performance.now();
    frame.sequence++;
    this.#modes.clear('a rehearsal');
    this.#modes.arm('a rehearsal');
    twin.tick(frame.receivedMs, 0);
  }
}
