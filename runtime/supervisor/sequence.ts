import { InputError } from '../../input/errors.js';
import type { GainLimits, GainValues } from '../../shields/gain-limits.js';
import type { Limits } from '../../shields/limits.js';
import { perActuator } from '../../shields/limits-schema.js';
import type { Deployment } from '../tick.js';
import type { StepConfig } from './settings.js';

interface Step {
  ticks: number;
  /** Undefined if the backup acts. */
  target?: Float64Array;
  stated?: Record<keyof GainValues, (number | undefined)[]>;
  gains?: GainValues;
}

export interface SequenceParts {
  limits: Limits;
  gainLimits: GainLimits;
  deployment: Deployment;
  rateHz: number;
}

/** A start or end sequence: straight lines in joint space from pose to pose, each in its own time. */
export class Sequence {
  readonly #limits: Limits;
  readonly #steps: Step[];
  #index = 0;
  #ticks = 0;

  constructor(config: StepConfig[] | undefined, field: string, parts: SequenceParts) {
    const { limits, gainLimits, deployment, rateHz } = parts;
    this.#limits = limits;
    this.#steps = (config ?? []).map((step, index) => {
      const at = `${field}[${index}]`;
      const refuse = (problem: string, fix: string) => new InputError(problem, { field: at, fix });
      const ticks = Math.ceil(step.timeS * rateHz);
      if ('backup' in step) {
        if (!deployment.backup) throw refuse('the launch has no backup policy', 'Add `backup`, or remove this step');
        if (index > 0) throw refuse('the backup can only follow the policy', 'Make it the first step');
        return { ticks };
      }
      if (!limits.isMeasured) throw refuse('a pose needs measured position actuators', 'Set limits.measured');
      if ((step.kp ?? step.kd) !== undefined && !deployment.gains)
        throw refuse('commands carry no gains in this run', 'Remove kp and kd, or give the bundle gains');
      const [kp, kd] = (['kp', 'kd'] as const).map((key) => perActuator(step[key], limits.names, `${at}.${key}`));
      return { ticks, target: limits.targetOf(step, at), stated: { kp, kd } };
    });
    this.use(deployment);
    for (const [index, { gains }] of this.#steps.entries())
      if (gains) gainLimits.check(gains, { field: `${field}[${index}]` });
  }

  get isEmpty(): boolean {
    return this.#steps.length === 0;
  }

  /** Who acts in the present step. Undefined after the last. */
  get step(): 'pose' | 'backup' | undefined {
    const step = this.#steps[this.#index];
    return step && (step.target ? 'pose' : 'backup');
  }

  get gains(): GainValues | undefined {
    return this.#steps[this.#index].gains;
  }

  use({ gains }: Deployment): void {
    for (const step of this.#steps) {
      const { stated } = step;
      if (!gains || !stated) continue;
      const merge = (key: keyof GainValues) =>
        gains[key].map((own, i) => (this.#limits.kinds[i] === 'position' ? (stated[key][i] ?? own) : 0));
      step.gains = { kp: merge('kp'), kd: merge('kd') };
    }
  }

  /** Goes to its first step, or past its last if it is to be left out. */
  rewind(leaveOut: boolean): void {
    this.#index = leaveOut ? this.#steps.length : 0;
    this.#ticks = 0;
  }

  skipStep(): void {
    this.#index++;
    this.#ticks = 0;
  }

  /** Writes the next command of a pose step. */
  next(command: Float64Array, previous: Float64Array): void {
    const { ticks, target = previous } = this.#steps[this.#index];
    const left = ticks - this.#ticks;
    for (let i = 0; i < command.length; i++)
      command[i] = left > 1 ? previous[i] + (target[i] - previous[i]) / left : target[i];
  }

  /** Counts a tick in which `sent` went out. A step is over when its time is up and its pose has been sent. */
  advance(sent: Float64Array): void {
    const { ticks, target = sent } = this.#steps[this.#index];
    if (++this.#ticks >= ticks && target.every((value, i) => value === sent[i])) this.skipStep();
  }
}
