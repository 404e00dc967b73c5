/** Which estimators a fit makes, calibrates or only checks. */

import { posix } from 'node:path';
import type { ConfigFile } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import { bundleSchema } from '../../policies/bundle.js';
import type { BundleFiles } from '../../policies/bundle-files.js';
import type { Job } from './job.js';
import type { Figures, Slot } from './judges.js';
import { DEFAULT_TYPES, MAKERS, type Section } from './makers.js';
import { flagOf, ROLES, type Role } from './options.js';

export interface Plan extends Slot {
  action: 'fitted' | 'calibrated' | 'checked';
  figures?: Figures;
}

export const pathOf = ({ role, cost }: Slot) => ['estimators', role, ...(cost === undefined ? [] : [cost])];
export const fieldOf = (slot: Slot) => pathOf(slot).slice(1).join('.');

/** The manifest's estimators, with only the keys that it spells out. */
export function slotsOf(manifest: ConfigFile): Slot[] {
  const parsed = manifest.parse(bundleSchema).estimators ?? {};
  const slots: Slot[] = ROLES.flatMap((role) => {
    if (role !== 'costToGo') return parsed[role] ? [{ role, section: parsed[role] }] : [];
    return Object.entries(parsed.costToGo ?? {}).map(([cost, section]): Slot => ({ role, cost, section }));
  });
  return slots.map((slot) => {
    const written = pathOf(slot).reduce((value, key) => value[key] as Section, manifest.data as Section);
    return { ...slot, section: Object.fromEntries(Object.keys(written).map((key) => [key, slot.section[key]])) };
  });
}

/** The estimator files of a bundle that its `edited` manifest no longer names. */
export function unnamedFiles(manifest: ConfigFile, files: BundleFiles, edited: string): string[] {
  return slotsOf(manifest)
    .flatMap(({ section: { file } }) => (typeof file === 'string' ? posix.normalize(file) : []))
    .filter((name) => files.has(name) && !edited.includes(name));
}

/** Why a role cannot be served at all. */
function obstacle(job: Job, role: Role): string | undefined {
  if (role === 'costToGo' && job.sample.costs.length === 0) return 'the data has no costs';
  if (job.policy || role === 'support' || role === 'model') return undefined;
  return 'the policy is recurrent, so its values are no function of the logged observation';
}

/**
 * Unless told otherwise, an estimator that was fitted before is fitted again with its type and settings, and the
 * user's own ONNX estimators are checked but never replaced.
 */
export function planSlots(job: Job, existing: Slot[]): Plan[] {
  const { settings, sample } = job;
  const named = ROLES.some((role) => settings[role]);
  return ROLES.flatMap((role) => {
    const asked = named ? settings[role] : 'auto';
    if (!asked) return [];
    const problem = obstacle(job, role);
    if (problem && named) throw new InputError(`${flagOf(role)}: ${problem}`, { fix: `Leave out ${flagOf(role)}` });
    if (problem) {
      sample.notes.push(`No ${role} was made: ${problem}.`);
      return [];
    }
    const plans = (role === 'costToGo' ? sample.costs : [undefined]).flatMap((cost): Plan[] => {
      const old = existing.find((slot) => slot.role === role && slot.cost === cost)?.section;
      if (asked === 'keep') return old ? [{ role, cost, action: 'calibrated', section: old }] : [];
      if (asked === 'auto' && old && !MAKERS[role][old.type as string])
        return [{ role, cost, action: 'checked', section: old }];
      const type = asked !== 'auto' ? asked : (old?.type ?? DEFAULT_TYPES[role][job.tabular ? 0 : 1]);
      return [{ role, cost, action: 'fitted', section: old?.type === type ? { ...old } : { type } }];
    });
    if (plans.length > 0) return plans;
    throw new InputError(`${flagOf(role)} keep: the bundle has no such estimator`, { fix: 'Name a type to fit' });
  });
}
