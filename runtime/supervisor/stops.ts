import type { StopKind } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import type { GainLimits, GainValues } from '../../shields/gain-limits.js';
import type { Limits } from '../../shields/limits.js';
import { perActuator } from '../../shields/limits-schema.js';
import type { Deployment } from '../tick.js';
import type { StopConfig, SupervisorConfig } from './settings.js';
import type { Row } from './states.js';

/** What the position actuators do in a stop. Until someone drives again, it only ever goes down this list. */
const [BACKUP, MOVE, HOLD, DAMP] = [0, 1, 2, 3];
const STAGES: Record<StopKind, number> = { backup: BACKUP, pose: MOVE, zero: MOVE, hold: HOLD, damp: DAMP };

interface Stop {
  kind: StopKind;
  target: Float64Array;
  /** The same with every position target held. */
  held: Float64Array;
}

/** The stop that is in force, and its next command. */
export class Stops {
  readonly #limits: Limits;
  readonly #stops: Record<NonNullable<Row['stop']>, Stop>;
  /** Where a backup stop goes when the backup cannot act. */
  readonly #fallback: Stop;
  readonly #hasPositions: boolean;
  readonly #kd: (number | undefined)[];
  #damping: GainValues | undefined;
  #stop: Stop;
  #stage = HOLD;

  /** Throws if the launch asks for a stop that this robot and deployment cannot make. */
  constructor(config: SupervisorConfig, limits: Limits, gainLimits: GainLimits, deployment: Deployment) {
    const { names, kinds, safeAction } = limits;
    this.#limits = limits;
    this.#hasPositions = kinds.includes('position');
    const stopOf = (stop: StopConfig, field: string): Stop => {
      const target = limits.targetOf(stop === 'backup' || stop === 'damp' ? 'hold' : stop, field);
      const held = target.map((value, i) => (kinds[i] === 'position' ? Number.NaN : value));
      return { kind: typeof stop === 'object' ? 'pose' : stop, target, held };
    };
    const [pause, fault, estop] = (['pause', 'fault', 'estop'] as const).map((key) => {
      const stop = config.stops?.[key];
      if (stop) this.#check(stop, `stops.${key}`, deployment);
      return stopOf(stop ?? safeAction, `stops.${key}`);
    });
    const final = config.sequences?.end?.length ? stopOf(deployment.gains ? 'damp' : 'hold', 'sequences.end') : pause;
    this.#stops = { pause, fault, estop, final };
    this.#fallback = estop.kind === 'backup' ? stopOf(safeAction, 'limits.safeAction') : estop;
    this.#stop = this.#fallback;
    this.#kd = perActuator(config.stops?.kd, names, 'stops.kd');
    this.use(deployment);
    if (this.#damping) gainLimits.check(this.#damping, { field: 'stops.kd' });
  }

  /** Whether the backup policy has the robot, or would get it now. */
  get byBackup(): boolean {
    return this.#stage === BACKUP;
  }

  get kind(): StopKind {
    if (this.#stage === DAMP) return 'damp';
    const halted = this.#stage === HOLD && this.#hasPositions;
    return halted || (this.#stop.kind === 'backup' && !this.byBackup) ? 'hold' : this.#stop.kind;
  }

  /** The gains of the next command, where the stop changes them. */
  get gains(): GainValues | undefined {
    return this.#stage === DAMP ? this.#damping : undefined;
  }

  use({ gains }: Deployment): void {
    const isPosition = (i: number) => this.#limits.kinds[i] === 'position';
    this.#damping = gains && {
      kp: gains.kp.map(() => 0),
      kd: gains.kd.map((kd, i) => (isPosition(i) ? (this.#kd[i] ?? kd) : 0)),
    };
  }

  /** Someone drives. Only a stop that follows a policy may move the joints: any other holds them, or lets them go. */
  lift(byPolicy: boolean): void {
    this.#stage = byPolicy ? BACKUP : HOLD;
  }

  enter(name: NonNullable<Row['stop']>): void {
    const stop = this.#stops[name];
    // A pause keeps power, so one whose backup cannot act only holds.
    this.#enter(stop.kind === 'backup' && !this.byBackup && name !== 'pause' ? this.#fallback : stop);
  }

  /** The backup cannot go on. */
  endBackup(): void {
    if (this.byBackup) this.#enter(this.#fallback);
  }

  /** The joints are not to be moved any further, whatever frames come later. */
  halt(): void {
    this.endBackup();
    this.#stage = Math.max(this.#stage, HOLD);
  }

  /** A break: position targets cannot be trusted to arrive, or to fit. Damping is safe without them. */
  breakOff(): void {
    if (this.#fallback.kind === 'damp') this.#enter(this.#fallback);
    this.halt();
  }

  /** Writes the next command of any stop but the backup's. True once it will not change again. */
  next(command: Float64Array, previous: Float64Array, urgent: boolean, mayMove: boolean): boolean {
    const moving = this.#stage === MOVE;
    const { target, held } = this.#stop;
    const arrived = this.#limits.towards(command, previous, moving && mayMove ? target : held, urgent);
    if (moving && !mayMove && this.#hasPositions) return false;
    if (arrived) this.halt();
    return arrived;
  }

  #enter(stop: Stop): void {
    this.#stop = stop;
    this.#stage = Math.max(this.#stage, STAGES[stop.kind]);
  }

  #check(stop: StopConfig, field: string, { backup, gains }: Deployment): void {
    const refuse = (problem: string, fix: string) => {
      throw new InputError(problem, { field, fix });
    };
    if (stop === 'backup' && !backup) refuse('the launch has no backup policy', 'Add `backup`, or choose another stop');
    if (stop === 'damp' && this.#hasPositions && !gains) {
      const fix = 'Give the bundle gains and use a robot that takes them, or choose another stop';
      refuse('damp needs commands that carry gains', fix);
    }
    if (stop === 'hold' && !this.#hasPositions)
      refuse('only position targets can be held, and this robot takes none', 'Choose zero, or set limits.kind');
  }
}
