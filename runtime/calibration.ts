/** What a launch file says of its calibration, and whether that still describes what runs. */
import { z } from 'zod';
import type { Deployment } from './tick.js';

export const OUTCOMES = ['kept', 'notKept', 'unverified'] as const;

export const calibrationSchema = z.strictObject({
  policy: z.string().describe('The hash of the policy that was calibrated'),
  backup: z.string().optional().describe('The hash of its backup'),
  settings: z.string().describe('A hash of the keys that the calibration depends on'),
  shields: z.record(z.string(), z.enum(OUTCOMES)).describe("By shield, whether its promise passed calibration's test"),
});

export type CalibrationRecord = z.output<typeof calibrationSchema>;

/** A record, and whether the launch's settings still have its hash. */
export type Calibrated = CalibrationRecord & { sameSettings: boolean };

const WORDS = { kept: 'calibrated', notKept: 'failed calibration', unverified: 'not yet verified by logs' } as const;

export type CalibrationState =
  | (typeof WORDS)[keyof typeof WORDS]
  | 'uncalibrated'
  | `calibrated for ${'another policy' | 'another backup' | 'other settings'}`;

function stateOf(shield: string, record: Calibrated | undefined, deployment: Deployment): CalibrationState {
  const outcome = record?.shields[shield];
  if (!record || !outcome) return 'uncalibrated';
  if (record.policy !== deployment.bundle) return 'calibrated for another policy';
  if (record.backup !== deployment.backup) return 'calibrated for another backup';
  return record.sameSettings ? WORDS[outcome] : 'calibrated for other settings';
}

/** For each of a deployment's shields but the limits, which have no margin. */
export function calibrationOf(
  record: Calibrated | undefined,
  deployment: Deployment,
): Record<string, CalibrationState> {
  return Object.fromEntries(deployment.shields.slice(1).map((shield) => [shield, stateOf(shield, record, deployment)]));
}

/** A sentence for each shield whose launch claims more than holds. */
export function calibrationWarnings(states: Record<string, CalibrationState>): string[] {
  return Object.entries(states).flatMap(([shield, state]) => {
    if (state === 'failed calibration') return `the ${shield} shield failed calibration: see calibration.json`;
    return state.startsWith('calibrated for') ? `the ${shield} shield was ${state}: run belay calibrate again` : [];
  });
}
