/** The predictive shield's part of a calibration's report. */
import { percent } from '../../gate/report.js';
import { upperRate } from '../binomial.js';
import { LEVEL } from '../options.js';
import { textTable } from '../text-table.js';

export interface Count {
  count: number;
  of: number;
}

export interface Attempt {
  horizon: number;
  policyHorizon: number;
  /** Of the sound policy's steps, on the seeds that the bounds were chosen on. */
  overrides: Count;
  falls: Count;
  passed: boolean;
}

export interface PredictiveReport {
  /** One in which the unshielded policy fell was left out, and has no other figures. */
  conditions: {
    name: string;
    policyFalls: Count;
    backupFalls?: Count;
    soundFalls?: Count;
    overrides?: Count;
    ruinedFalls?: Count;
  }[];
  flaws: { name: string; unshielded: Count; shielded: Count }[];
  attempts: Attempt[];
  /** The model's error in the worst second of the trials. */
  modelError?: number;
  /** The processor time of both predictions, on the machine that calibrated. */
  time?: { stepMs: number; periodMs: number };
  /** From the logs. `delayMs` is missing if they do not show it. */
  logs?: { steps: number; delayMs?: number; modelError: number };
}

export function total(counts: (Count | undefined)[]): Count {
  const of = (key: keyof Count) => counts.reduce((sum, each) => sum + (each?.[key] ?? 0), 0);
  return { count: of('count'), of: of('of') };
}

export const shareOf = ({ count, of }: Count) => count / (of || 1);

/** The share of a period that predictions can fill and still leave room for the rest. */
const BUSY = 0.6;

const counted = (each: Count | undefined) => (each ? `${each.count} of ${each.of}` : '-');

/** What the figures show that the outcome does not. */
export function predictiveFindings(
  { conditions, flaws, logs, modelError, time }: PredictiveReport,
  allowedOverrides: number,
): string[] {
  const all = (key: 'backupFalls' | 'soundFalls' | 'overrides') => total(conditions.map((each) => each[key]));
  const left = conditions.filter(({ policyFalls }) => policyFalls.count > 0).map(({ name }) => name);
  const often = conditions
    .filter(({ overrides }) => overrides && shareOf(overrides) > allowedOverrides)
    .map(({ name }) => name);
  const [backup, sound, bare] = [
    all('backupFalls'),
    all('soundFalls'),
    total(flaws.map(({ unshielded }) => unshielded)),
  ];
  return [
    left.length > 0 && `Left out, because the policy falls there without any shield: ${left.join('; ')}.`,
    backup.count > 0 &&
      `The backup cannot always recover: it fell in ${counted(backup)} episodes after taking over from the sound policy. No bounds mend that. Give a better backup.`,
    backup.of > 0 &&
      backup.count === 0 &&
      `The backup recovered in all ${backup.of} episodes in which it took over from the sound policy.`,
    sound.count > 0 && `The sound policy fell in ${counted(sound)} shielded episodes.`,
    often.length > 0 &&
      `The sound policy is overridden on over ${percent(allowedOverrides)} of steps in: ${often.join('; ')}.`,
    time &&
      time.stepMs > BUSY * time.periodMs &&
      `The predictions take ${time.stepMs.toFixed(1)} ms of each ${time.periodMs} ms period on this machine, so deadlines may be missed. Run belay sim in real time on the robot's computer, or set a longer dynamics.stepMs and calibrate again.`,
    bare.of > 0 && bare.count === 0 && 'No ruined policy fell even without the shield, so the test says little.',
    logs &&
      modelError !== undefined &&
      logs.modelError > modelError &&
      'The model predicts the logs worse than it did any trial, so the trials may not stand for this robot. Correct the model, or add harder calibrationConditions.',
  ].filter((each) => typeof each === 'string');
}

export function predictiveText({ conditions, flaws, attempts, logs }: PredictiveReport): string[] {
  const tables = [
    [
      ['Falls', 'policy alone', 'backup taking over', 'policy shielded', 'ruined, shielded', 'policy overridden'],
      ...conditions.map((each) => [
        each.name,
        ...[each.policyFalls, each.backupFalls, each.soundFalls, each.ruinedFalls].map(counted),
        each.overrides ? percent(shareOf(each.overrides)) : '-',
      ]),
    ],
    [
      ['Falls by flaw', 'unshielded', 'shielded'],
      ...flaws.map(({ name, unshielded, shielded }) => [name, counted(unshielded), counted(shielded)]),
    ],
    [
      ['Horizons tried', 'policy overridden', 'ruined falls', 'at most'],
      ...attempts.map(({ horizon, policyHorizon, overrides, falls }) => [
        `${horizon} and ${policyHorizon}`,
        percent(shareOf(overrides)),
        counted(falls),
        percent(upperRate(falls.count, falls.of, LEVEL)),
      ]),
    ],
  ];
  const delay = logs?.delayMs === undefined ? 'do not show the delay' : `show a delay of ${logs.delayMs} ms`;
  return [
    ...(logs
      ? ['', `${logs.steps} logged steps ${delay}. The model's error on them is ${logs.modelError.toPrecision(2)}.`]
      : []),
    ...tables.filter((table) => table.length > 1).flatMap((table) => ['', ...textTable(table)]),
  ];
}
