import type { OperatorPort } from '../operator-port.js';
import { MessageType } from './message-type.js';

/** An e-stop that has to keep saying that it is released. It is timed in real time, whatever /clock does. */
export class Heartbeat {
  readonly type = new MessageType('std_msgs/msg/Bool');
  heardMs = Number.NEGATIVE_INFINITY;

  #pressed = false;
  #silentBefore = false;

  constructor(
    readonly label: string,
    readonly timeoutMs: number,
    readonly operator: OperatorPort,
  ) {}

  take(bytes: Uint8Array, nowMs: number): void {
    try {
      this.#pressed = this.type.decode(bytes).data !== false;
    } catch {
      this.#pressed = true;
    }
    this.heardMs = nowMs;
    if (this.#pressed) this.#latch(nowMs);
  }

  problem(nowMs: number): string | undefined {
    if (this.#pressed) return `the e-stop on ${this.label} is pressed`;
    if (nowMs - this.heardMs <= this.timeoutMs) return undefined;
    return `the e-stop heartbeat on ${this.label} has been silent for more than ${this.timeoutMs} ms`;
  }

  /**
   * Called steadily, so that an e-stop which is cleared while still pressed latches again. Silence has to show twice:
   * after this thread was busy, as when a model loads, heartbeats may be waiting unread. `problem` has no such grace.
   */
  watch(nowMs: number): void {
    const silent = this.problem(nowMs) !== undefined;
    if (this.#pressed || (silent && this.#silentBefore)) this.#latch(nowMs);
    this.#silentBefore = silent;
  }

  #latch(nowMs: number): void {
    const mode = this.operator.status()?.mode;
    if (mode === undefined || mode === 'estop') return;
    void this.operator.request({ op: 'estop', who: `ros2 ${this.label}`, reason: this.problem(nowMs) });
  }
}
