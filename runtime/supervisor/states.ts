/** Who has authority over the robot, as a table. docs/architecture.md draws it. */
import type { Mode } from '../../adapters/operator-port.js';

export type State =
  | 'disarmed'
  | 'disarmedFault'
  | 'disarmedEstop'
  | 'starting'
  | 'running'
  | 'takeover'
  | 'paused'
  | 'manual'
  | 'ending'
  | 'ended'
  | 'fault'
  | 'recovery'
  | 'estop';

/** Only `arm`, `takeOver` and `end` lead out of a stop, and only a person or the launch's own end raises them. */
export type Event = 'arm' | 'pause' | 'fault' | 'estop' | 'clear' | 'takeOver' | 'handBack' | 'reset' | 'end' | 'done';

export interface Row {
  /** What operators and the log see. */
  mode: Mode;
  sends: 'nothing' | 'start sequence' | 'policy' | 'operator' | 'end sequence' | 'stop';
  /** Which of the launch's stops it enters. */
  stop?: 'pause' | 'fault' | 'estop' | 'final';
  /** An event that is not listed changes nothing. */
  on: Partial<Record<Event, State>>;
}

const ALARMS = { fault: 'fault', estop: 'estop' } as const;
const HALTS = { ...ALARMS, pause: 'paused', end: 'ending' } as const;

// biome-ignore format: one row a state
export const STATES: Record<State, Row> = {
  // Until the first arming nothing is sent, not even a stop: it would energise a robot that nobody armed.
  disarmed:      { mode: 'disarmed', sends: 'nothing',              on: { arm: 'starting', fault: 'disarmedFault', estop: 'disarmedEstop' } },
  disarmedFault: { mode: 'fault',    sends: 'nothing',              on: { clear: 'disarmed', estop: 'disarmedEstop' } },
  disarmedEstop: { mode: 'estop',    sends: 'nothing',              on: { clear: 'disarmed' } },

  starting:      { mode: 'running',  sends: 'start sequence',       on: { ...HALTS, done: 'running' } },
  running:       { mode: 'running',  sends: 'policy',               on: { ...HALTS, reset: 'starting', takeOver: 'takeover' } },
  takeover:      { mode: 'running',  sends: 'operator',             on: { ...HALTS, reset: 'starting', handBack: 'running' } },

  paused:        { mode: 'paused',   sends: 'stop', stop: 'pause',  on: { ...ALARMS, arm: 'starting', takeOver: 'manual', end: 'ending' } },
  manual:        { mode: 'paused',   sends: 'operator',             on: { ...HALTS, handBack: 'paused' } },
  ending:        { mode: 'paused',   sends: 'end sequence',         on: { ...ALARMS, done: 'ended' } },
  ended:         { mode: 'paused',   sends: 'stop', stop: 'final',  on: ALARMS },

  // `clear` never leads straight back to running: moving again takes a second, deliberate request.
  fault:         { mode: 'fault',    sends: 'stop', stop: 'fault',  on: { clear: 'paused', takeOver: 'recovery', estop: 'estop' } },
  recovery:      { mode: 'fault',    sends: 'operator',             on: { ...ALARMS, handBack: 'fault', pause: 'fault', end: 'fault' } },
  estop:         { mode: 'estop',    sends: 'stop', stop: 'estop',  on: { clear: 'paused' } },
};

export class StateMachine {
  #state: State = 'disarmed';
  #reason = 'not yet armed';
  #halts = 0;
  readonly #onChange: (from: Row, to: Row) => void;

  constructor(onChange: (from: Row, to: Row) => void) {
    this.#onChange = onChange;
  }

  get state(): State {
    return this.#state;
  }

  get row(): Row {
    return STATES[this.#state];
  }

  get mode(): Mode {
    return this.row.mode;
  }

  /** Why it entered this mode. The first reason for a fault stands: later ones are usually its consequences. */
  get reason(): string {
    return this.#reason;
  }

  get latched(): boolean {
    return this.mode === 'fault' || this.mode === 'estop';
  }

  /** Counts faults and requests to stand still, so that a request which had to wait does not undo a later one. */
  get halts(): number {
    return this.#halts;
  }

  accepts(event: Event): boolean {
    return event in this.row.on;
  }

  /** False if the table has no such transition. */
  raise(event: Event, reason = this.#reason): boolean {
    const from = this.row;
    const next = from.on[event];
    if (event === 'fault' ? next : event in HALTS) this.#halts++;
    if (!next) return false;
    this.#state = next;
    if (this.mode !== from.mode) this.#reason = reason;
    this.#onChange(from, this.row);
    return true;
  }
}
