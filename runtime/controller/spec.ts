import type { Schedule } from '../../policies/exploration/types.js';
import type { InferenceOptions } from '../../policies/inference.js';
import type { BundleReference } from '../../policies/types.js';
import type { CostConfig } from '../../shields/cost-account.js';
import type { LimitsConfig } from '../../shields/limits-schema.js';

/** Everything that a controller is built from: checked settings, as plain data that can cross to a worker. */
export interface ControllerSpec {
  policy: BundleReference;
  backup?: BundleReference & { commands?: Record<string, number[]> };
  exploration?: { type: string } & Schedule;
  /** The settings of each shield that is on, by its name. */
  shields: Record<string, unknown>;
  limits: LimitsConfig;
  /** The rule for the reward, for an explorer that plans. */
  reward?: string;
  costs: CostConfig[];
  /** `task.maxSteps`. */
  episodeSteps?: number;
  inference?: InferenceOptions;
  /** Absolute paths of modules that export more shields or explorers. */
  plugins: string[];
  /** Relative paths in the shields' settings start here. */
  folder: string;
  seed: number;
  lockstep: boolean;
  unshielded: boolean;
  /** The texts of the launch that may name a signal. Without them every signal counts as read. */
  launchTexts?: string[];
  rangeFinders?: string[];
  /** Set if `policy` is a backup that runs alone. */
  asBackup?: { commands?: Record<string, number[]> };
}

/** The backup of `spec` by itself, within the same limits and with no other shield. */
export function standbySpec(spec: ControllerSpec): ControllerSpec {
  const { commands, ...policy } = spec.backup ?? { ...spec.policy };
  return {
    ...spec,
    policy,
    asBackup: { commands },
    backup: undefined,
    exploration: undefined,
    shields: {},
    plugins: [],
  };
}
