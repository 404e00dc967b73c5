import type { Mode } from '../adapters/operator-port.js';

/** Who decides whether a policy may act. Each transition says whether it took place. */
export class Modes {
  mode: Mode = 'disarmed';
  reason = 'not yet armed';
  /** Until the first arming nothing is sent, not even the safe action: it would energise a robot that nobody armed. */
  everArmed = false;
  /** Counts faults and e-stops, so that a slow `clear` can tell that another came in the meantime. */
  alarms = 0;
  onChange: (() => void) | undefined;

  get latched(): boolean {
    return this.mode === 'fault' || this.mode === 'estop';
  }

  arm(reason: string): boolean {
    if (this.latched || this.mode === 'running') return false;
    this.everArmed = true;
    return this.#enter('running', reason);
  }

  pause(reason: string): boolean {
    return this.mode === 'running' && this.#enter('paused', reason);
  }

  /** The first reason stands: later faults are usually its consequences. */
  fault(reason: string): boolean {
    if (this.latched) return false;
    this.alarms++;
    return this.#enter('fault', reason);
  }

  estop(reason: string): boolean {
    this.alarms++;
    return this.mode !== 'estop' && this.#enter('estop', reason);
  }

  /** Never straight back to running: moving again takes a second, deliberate step. */
  clear(reason: string): boolean {
    return this.latched && this.#enter(this.everArmed ? 'paused' : 'disarmed', reason);
  }

  #enter(mode: Mode, reason: string): true {
    this.mode = mode;
    this.reason = reason;
    this.onChange?.();
    return true;
  }
}
