import { createHash } from 'node:crypto';
import type { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import { type Baseline, baselineOf, clipped } from '../../policies/estimators/baseline.js';
import { MAX_STORED_BYTES, type StoredKind, storedText } from '../../policies/estimators/stored.js';
import type { Counts } from '../../policies/estimators/tabular/counts.js';
import { MAX_PAIRS, MAX_TABLE_ENTRIES } from '../../policies/estimators/tabular/kinds.js';
import { type Random, seededRandom } from '../../policies/random.js';
import type { Actor, Bundle, Spaces } from '../../policies/types.js';
import { SOURCES } from '../../runtime/tick.js';
import type { Episode } from '../types.js';
import { allFeatures } from './basis.js';
import type { FitSettings } from './options.js';
import { QEvaluation } from './q-evaluation.js';
import type { Sample } from './sample.js';
import { countEpisodes } from './tables.js';
import type { Transition } from './transitions.js';

/** Fits take time with the square of this. */
const MAX_FEATURES = 256;
const DEFAULT_LOOKAHEAD_STEPS = 200;
/** Data counts as tabular if its states recur about this often. */
const VISITS_PER_STATE = 10;

type Clip = { low: number[]; high: number[] };

function chooseFeatures(names: string[] | undefined, spaces: Spaces): number[] {
  const indices = names?.flatMap((name) => {
    let offset = 0;
    for (const term of spaces.observation) {
      if (term.name === name) return Array.from({ length: term.size }, (_, i) => offset + i);
      offset += term.size;
    }
    if (/^\d+$/.test(name) && Number(name) < offset) return Number(name);
    const terms = spaces.observation.map((term) => term.name);
    const problem = `--features: "${name}" is neither a term of the observation nor an index below ${offset}`;
    throw new InputError(problem, { fix: suggest(name, terms) });
  });
  const features = indices ? [...new Set(indices)] : allFeatures(spaces);
  if (features.length <= MAX_FEATURES) return features;
  throw new InputError(`${features.length} observation elements are too many to fit on; the limit is ${MAX_FEATURES}`, {
    fix: 'Choose those that matter with --features',
  });
}

/** What the estimators of one `belay fit` share: the data, the policy, and whatever is costly to make twice. */
export class Job {
  readonly spaces: Spaces;
  readonly features: number[];
  /** The text of each new file, by a name that holds its digest. */
  readonly files = new Map<string, string>();
  /** The bundle's policy; undefined if it is recurrent, and so no function of the logged state. */
  readonly policy?: Baseline;
  readonly valueTiming: { horizon?: number; discount: number };
  readonly costTiming: { horizon: number; continuing: boolean };
  readonly #actor: Actor;
  #counts?: Counts | null;
  #evaluation?: QEvaluation;

  constructor(
    readonly bundle: Bundle,
    readonly clip: Clip | undefined,
    readonly sample: Sample,
    readonly settings: FitSettings,
  ) {
    this.spaces = bundle.spaces;
    this.features = chooseFeatures(settings.features, this.spaces);
    this.#actor = bundle.actor();
    this.#actor.reset(this.random('actor'));
    if (!this.#actor.recurrent) this.policy = clipped(baselineOf(bundle.actor()), clip);
    const horizon = settings.continuing ? undefined : (settings.horizon ?? sample.horizon);
    this.valueTiming = { horizon, discount: settings.discount ?? (horizon ? 1 : 0.99) };
    if (!horizon && this.valueTiming.discount > 0.999) {
      throw new InputError(`--discount ${settings.discount} needs a horizon`, {
        fix: 'Give --horizon, or at most 0.999',
      });
    }
    const lookahead = settings.horizon ?? Math.min(sample.longest, DEFAULT_LOOKAHEAD_STEPS);
    this.costTiming = { horizon: horizon ?? lookahead, continuing: !horizon };
  }

  /** A stream for each purpose, so that one estimator comes out the same whichever others are asked for. */
  random(purpose: string): Random {
    return seededRandom(this.settings.seed, ...Buffer.from(purpose));
  }

  store<Schema extends z.ZodType>(kind: StoredKind<Schema, unknown>, data: z.output<Schema>): string {
    const text = storedText(kind, data, this.spaces);
    if (text.length > MAX_STORED_BYTES) {
      throw new InputError(`the ${kind.name} file would be too large`, { fix: 'Lower --max-steps or --bins' });
    }
    const name = `${kind.name}-${createHash('sha256').update(text).digest('hex').slice(0, 8)}.estimator.json`;
    this.files.set(name, text);
    return name;
  }

  count(episodes: readonly Episode[]): Counts | undefined {
    const { spaces, features, sample, settings } = this;
    return countEpisodes(episodes, { spaces, features, costs: sample.costs, bins: settings.bins });
  }

  #fitCounts(): Counts | null {
    if (this.#counts === undefined) this.#counts = this.count(this.sample.fit) ?? null;
    return this.#counts;
  }

  get counts(): Counts {
    const counts = this.#fitCounts();
    if (counts) return counts;
    throw new InputError(
      `the data has too many distinct states and actions for a table; the limit is ${MAX_PAIRS} pairs`,
      {
        fix: 'Give fewer --bins and --features, or choose a type for continuous spaces',
      },
    );
  }

  /** Whether `auto` means tables. */
  get tabular(): boolean {
    if (this.settings.bins) return true;
    const counts = this.spaces.actionChoices && this.#fitCounts();
    if (!counts || counts.visits.length * this.costTiming.horizon > MAX_TABLE_ENTRIES) return false;
    const whole = counts.stateCells.examples.every((example) =>
      this.features.every((i) => Number.isInteger(example[i])),
    );
    return counts.states * (whole ? 2 : VISITS_PER_STATE) <= counts.transitions;
  }

  evaluate(episodes: readonly Episode[], purpose: string, costs: string[] = []): QEvaluation {
    const { spaces, features, clip } = this;
    const policy = this.policy as Baseline;
    return new QEvaluation(episodes, { spaces, features, clip, policy, costs, random: this.random(purpose) });
  }

  get evaluation(): QEvaluation {
    this.#evaluation ??= this.evaluate(this.sample.fit, 'values', this.sample.costs);
    return this.#evaluation;
  }

  /**
   * Whether the logged action came from this policy. A deterministic one is simply asked. For a stochastic one the
   * log must say so, by the bundle's hash or by the probability that it gave the action.
   */
  follows({ episode: { recorded, interventions }, row, observation, action, step }: Transition): boolean {
    if (interventions?.[row]) return false;
    const { distribution } = this.#actor.act(observation, () => 0.5, { step, budgetLeft: 1 });
    const matches = (own: ArrayLike<number>) =>
      action.every((logged, i) => {
        const kept = this.clip ? Math.min(this.clip.high[i], Math.max(this.clip.low[i], own[i])) : own[i];
        return Math.abs(kept - logged) <= 1e-4 * (1 + Math.abs(logged));
      });
    let logProbability = distribution.kind === 'density' ? distribution.logDensity(action) : Number.NaN;
    if (distribution.kind === 'finite') {
      const probabilities = distribution.actions.map((own, i) => (matches(own) ? distribution.probabilities[i] : 0));
      logProbability = Math.log(probabilities.reduce((sum, probability) => sum + probability));
      if (logProbability > -1e-6) return true;
    }
    if (!recorded || SOURCES[recorded.sources[row]] !== 'baseline') return false;
    return recorded.bundle === this.bundle.hash || Math.abs(recorded.logProbabilities[row] - logProbability) < 1e-3;
  }
}
