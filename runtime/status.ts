import type { BasicStatus, Mode } from '../adapters/operator-port.js';
import type { StopKind } from '../adapters/types.js';
import type { CostAccount } from '../shields/cost-account.js';
import type { AuditStatus } from './audit.js';
import type { CalibrationState } from './calibration.js';
import type { SetpointStatus } from './setpoints.js';
import type { Statistics } from './statistics.js';
import type { State } from './supervisor/states.js';
import type { EpisodeResult } from './task.js';
import { type Deployment, SOURCES, STOPS, type StoredGains, type Tick, VERDICTS } from './tick.js';

export interface BudgetStatus {
  cost: string;
  scope: 'episode' | 'window' | 'lifetime';
  spent: number;
  limit: number;
}

interface Totals {
  /** Steps in all. */
  steps: number;
  /** By shield, the steps on which it changed or refused an action. */
  overrides: Statistics['overrides'];
  /** Steps, by who took them. `baseline` is the policy, also where a shield changed its action. */
  sources: Statistics['sources'];
  /** Decisions that came too late. */
  deadlineMisses: number;
  /** Ticks without a new frame. */
  repeats: number;
  /** Ticks that began over half a period late. */
  lateTicks: number;
  /** From a tick's start to its command: `p50`, `p99`, `p999` and `max`. */
  latencyUs: Statistics['latencyUs'];
  /** The longest that garbage collection has held the loop's thread. Not watched in lockstep, where it is 0. */
  longestGcUs: number;
  /** Each budget's `cost`, `scope`, `spent` and `limit`. */
  budgets: BudgetStatus[];
  /** The adapter's own counts, such as dropped frames. */
  counters: Record<string, number>;
  /** The run's folder. */
  log: string;
  /** The `controls` without exploration, the mean `loss` against them, and whether exploration has `stopped`. */
  audit?: AuditStatus;
}

/** A run at this moment. */
export interface Status extends BasicStatus, Totals {
  robot: string;
  simulated: boolean;
  rateHz: number;
  bundleName: string;
  /** Why the last command came from `source` and not from the explorer or the policy. */
  why: string;
  /** The supervisor's state, which says more than the mode. */
  state: State;
  /** The stop that the last command belonged to. */
  stop?: StopKind;
  /** Whether each switch is held, if the launch has it. */
  holdToRun?: boolean;
  takeover?: boolean;
  /** The last command's, in the robot's order. */
  gains?: StoredGains;
  step: number;
  episodeReturn: number;
  /** The conservative shield's budget, if it is on. */
  deficit?: { spent: number; limit: number };
  /** By shield. */
  calibration: Record<string, CalibrationState>;
  commands: Record<string, SetpointStatus>;
  signals: { name: string; ageMs: number }[];
  maxFrameAgeMs: number;
}

/** A run that has ended: what `belay run --json` prints. */
export interface Summary extends Totals {
  /** False if it ended in a fault or an e-stop, or lost part of its log. */
  ok: boolean;
  /** The mode that it ended in. */
  mode: Mode;
  /** Why it ended. */
  reason: string;
  /** `steps`, `return`, `costs`, `deficit` and `end` of the last 10,000. `cost` is the first named cost, and `normalisedCost` that over its budget. */
  episodes: EpisodeResult[];
  /** The episode budget of the first named cost. */
  costBudget: number | null;
  /** The conservative shield's budget. */
  eta: number | null;
  /** The last policy's hash. */
  bundle: string;
  /** The run's seed. */
  seed: number;
}

export function budgetsOf(accounts: readonly CostAccount[]): BudgetStatus[] {
  return accounts.flatMap((account) => {
    const { episode, window, lifetime } = account.config.budget;
    const limits = [
      ['episode', episode],
      ['window', window?.limit],
      ['lifetime', lifetime],
    ] as const;
    return limits.flatMap(([scope, limit]) =>
      limit === undefined ? [] : { cost: account.name, scope, spent: account[scope], limit },
    );
  });
}

/** Who acted in a tick, and each objection that led there. */
export function actorOf({ decision, outcome }: Tick, { shields }: Deployment): { source: string; why: string } {
  const objections = shields.flatMap((name, i) =>
    outcome.decided && decision.verdicts[i]
      ? `${name} ${VERDICTS[decision.verdicts[i]]}: ${decision.reasons.get(i)}`
      : [],
  );
  return { source: SOURCES[outcome.source], why: outcome.reason.get() || objections.join('; ') };
}

/** The stop and the gains that went with a tick's command. */
export function commandOf({ outcome }: Tick): Pick<Status, 'stop' | 'gains'> {
  const gains = Number.isFinite(outcome.kp[0]) ? { kp: [...outcome.kp], kd: [...outcome.kd] } : undefined;
  return { stop: STOPS[outcome.stop] || undefined, gains };
}
