import type { Schedule } from '../../policies/exploration/types.js';
import type { InferenceOptions } from '../../policies/inference.js';
import type { BundleReference } from '../../policies/types.js';
import type { CostConfig } from '../../shields/cost-account.js';
import type { LimitsConfig } from '../../shields/limits.js';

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
  inference?: InferenceOptions & { rehearse?: boolean };
  /** Absolute paths of modules that export more shields or explorers. */
  plugins: string[];
  /** Relative paths in the shields' settings start here. */
  folder: string;
  seed: number;
  lockstep: boolean;
  unshielded: boolean;
}
