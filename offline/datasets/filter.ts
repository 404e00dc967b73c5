import { InputError } from '../../input/errors.js';
import { interventionsIn } from '../interventions.js';
import type { Episode, EpisodeEnd } from '../types.js';
import { endOf } from './formats.js';
import { total } from './rows.js';

/** An episode, or a part of one, is kept or left out as a whole. It must pass every test that is given. */
export interface EpisodeFilter {
  /** Any of these: a deployment's name, or the start of a bundle's or a deployment's hash. */
  policies?: readonly string[];
  /** It began at or after this time, in milliseconds since 1970. */
  sinceMs?: number;
  /** It began before this time. */
  untilMs?: number;
  /** An operator gave it any of these labels. */
  marks?: readonly string[];
  ends?: readonly EpisodeEnd[];
  /** It is a whole episode. `minReturn` and `maxCost` imply this. */
  whole?: boolean;
  /** No operator took any of its steps. */
  withoutInterventions?: boolean;
  minReturn?: number;
  /** Of each of its costs. */
  maxCost?: number;
}

/** Fewer digits would match a name such as `a` or `1` against unrelated hashes. */
const MIN_HASH_DIGITS = 4;

export function passes(episode: Episode, filter: EpisodeFilter, file: string): boolean {
  const { policies, marks, sinceMs, untilMs, ends, whole, minReturn, maxCost } = filter;
  if (policies || marks || sinceMs !== undefined || untilMs !== undefined) {
    if (!episode.recorded) {
      const fix = 'Filter the logs, or a Minari or Parquet export of them';
      throw new InputError('does not say which policy ran, when, or how it was marked', { file, fix });
    }
    const { deploymentName, bundle, deployment, startedMs } = episode.recorded;
    const matches = (policy: string) =>
      policy === deploymentName ||
      (policy.length >= MIN_HASH_DIGITS && (bundle.startsWith(policy) || deployment.startsWith(policy)));
    if (policies && !policies.some(matches)) return false;
    if (marks && !episode.recorded.marks.some((mark) => marks.includes(mark))) return false;
    if (startedMs < (sinceMs ?? startedMs) || (untilMs !== undefined && startedMs >= untilMs)) return false;
  }
  if (filter.withoutInterventions && interventionsIn([episode]) > 0) return false;
  if (ends && !ends.includes(endOf(episode))) return false;
  if (!episode.whole && (whole || minReturn !== undefined || maxCost !== undefined)) return false;
  if (minReturn !== undefined && total(episode.rewards) < minReturn) return false;
  return maxCost === undefined || Object.values(episode.costs).every((costs) => total(costs) <= maxCost);
}
