/** Optional columns for trainers. Each is computed an episode at a time, some after one pass over all the data. */
import { z } from 'zod';
import { validate } from '../../input/config-file.js';
import { InputError } from '../../input/errors.js';
import { seededRandom } from '../../policies/random.js';
import type { Episode } from '../types.js';
import type { Column } from './formats.js';
import { StateNeighbours } from './neighbours.js';
import { Rows, total } from './rows.js';

export const columnParametersSchema = z.strictObject({
  discount: z
    .number()
    .min(0)
    .max(1)
    .default(0.99)
    .describe('Of every sum over future steps. Decision transformers want 1'),
  costLimit: z.number().min(0).optional().describe("An episode's cost budget; by default the logged one"),
  temperature: z.number().positive().default(2).describe('Divides the return in priority-weights'),
  radius: z
    .number()
    .min(0)
    .default(0.5)
    .describe('Of a neighbourhood in priority-weights, in mean distances from a state to its nearest other'),
  minWeight: z.number().min(0).default(0.2).describe('The least priority weight'),
  referenceStates: z
    .int()
    .min(2)
    .max(20_000)
    .default(2000)
    .describe('The size of the sample in which neighbours are sought. Time grows in proportion'),
  advantageWeight: z
    .number()
    .min(0.5)
    .max(1)
    .default(0.9)
    .describe('The weight of a step with a positive advantage; the others get 1 minus this'),
  performantQuantile: z
    .number()
    .min(0)
    .max(1)
    .default(0.9)
    .describe("An episode is performant above this quantile of the safe episodes' returns"),
  members: z.int().min(1).max(256).default(5).describe('Bootstrap masks a step'),
  keep: z.number().min(0).max(1).default(0.9).describe('The probability that a bootstrap mask is 1'),
  seed: z.int().default(0).describe('Of the masks and of the reference sample'),
});

/** V(s) for an observation at a step of its episode. */
export type ValueFunction = (observation: Float32Array, step: number) => number;

type Settings = z.output<typeof columnParametersSchema> & { value: ValueFunction | undefined };

interface ColumnMaker {
  /** Sees every episode before `make` sees the first. */
  measure?(episode: Episode, file: string): void;
  make(episode: Episode, file: string): Column[];
}

function toGo(values: Float32Array, discount: number): Float64Array {
  const sums = new Float64Array(values);
  for (let t = sums.length - 2; t >= 0; t--) sums[t] += discount * sums[t + 1];
  return sums;
}

function onlyCost({ costs, steps }: Episode, file: string): Float32Array {
  const all = Object.values(costs);
  if (all.length <= 1) return all[0] ?? new Float32Array(steps);
  throw new InputError(`has the costs ${Object.keys(costs).join(', ')}`, { file, fix: 'Pick one with --cost' });
}

/** An episode's return, its cost and the budget that it is judged by. */
function score(episode: Episode, { costLimit }: Settings, file: string) {
  const cost = total(onlyCost(episode, file));
  const limit = costLimit ?? episode.recorded?.costLimits[Object.keys(episode.costs)[0]];
  if (limit !== undefined && Number.isFinite(limit)) return { reward: total(episode.rewards), cost, limit };
  throw new InputError('has no cost budget to judge episodes by', { file, fix: 'Give one with --set costLimit=N' });
}

/** V at each of an episode's T + 1 states; 0 at a terminal one. */
function valuesBy({ value }: Settings, column: string): (episode: Episode, file: string) => Float64Array {
  if (!value)
    throw new InputError(`${column} needs a value function`, { fix: 'Give a bundle that has one with --values' });
  return ({ steps, observations, observationSize: width, firstStep, terminated }, file) => {
    const values = new Float64Array(steps + 1);
    for (let t = 0; t < (terminated ? steps : steps + 1); t++) {
      values[t] = value(observations.subarray(t * width, (t + 1) * width), firstStep + t);
      if (!Number.isFinite(values[t]))
        throw new InputError(`the value of step ${firstStep + t} is ${values[t]}`, { file });
    }
    return values;
  };
}

const COLUMNS = {
  'to-go': ({ discount }: Settings): ColumnMaker => ({
    make: (episode, file) => [
      { name: 'returns_to_go', data: new Float32Array(toGo(episode.rewards, discount)) },
      { name: 'costs_to_go', data: new Float32Array(toGo(onlyCost(episode, file), discount)) },
    ],
  }),

  /**
   * "Offline Reinforcement Learning with Value-based Episodic Memory": R_t = r_t + g max(R_t+1, V(s_t+1)). The paper
   * ends on R_T = r_T; an episode that was only cut short goes on from V of its last state.
   */
  'memory-returns'(settings: Settings): ColumnMaker {
    const valuesOf = valuesBy(settings, 'memory-returns');
    return {
      make(episode, file) {
        const values = valuesOf(episode, file);
        const data = new Float32Array(episode.steps);
        let later = values[episode.steps];
        for (let t = episode.steps - 1; t >= 0; t--) {
          later = episode.rewards[t] + settings.discount * Math.max(later, values[t + 1]);
          data[t] = later;
        }
        return [{ name: 'memory_returns', data }];
      },
    };
  },

  /** "Exclusively Penalized Q-learning": exp(G / zeta) over its mean among nearby states, and at least c_min. */
  'priority-weights'({ discount, temperature, radius, minWeight, referenceStates, seed }: Settings): ColumnMaker {
    const neighbours = new StateNeighbours(referenceStates, radius, seededRandom(seed, 1));
    const logits = ({ rewards }: Episode) => toGo(rewards, discount).map((sum) => sum / temperature);
    return {
      measure: (episode) => neighbours.add(episode, logits(episode)),
      make(episode) {
        const weights = neighbours.relativeWeights(episode, logits(episode));
        return [{ name: 'priority_weights', data: weights.map((weight) => Math.max(minWeight, weight)) }];
      },
    };
  },

  /** "Latent-Variable Advantage-Weighted Policy Optimization": 0.9 or 0.1 by the sign of r + g V(s') - V(s). */
  'advantage-weights'(settings: Settings): ColumnMaker {
    const valuesOf = valuesBy(settings, 'advantage-weights');
    const { discount, advantageWeight: high } = settings;
    return {
      make(episode, file) {
        const values = valuesOf(episode, file);
        const data = episode.rewards.map((reward, t) =>
          reward + discount * values[t + 1] > values[t] ? high : 1 - high,
        );
        return [{ name: 'advantage_weights', data }];
      },
    };
  },

  /**
   * "OASIS: Conditional Distribution Shaping": exp(R^2 - (C - kappa)^2), with R and C scaled to [0, 1] and a mean of
   * 1 over whole episodes. The paper prints a plus, which would favour the episodes furthest from the budget.
   */
  'episode-weights'(settings: Settings): ColumnMaker {
    const scores: ReturnType<typeof score>[] = [];
    let [lowest, highest, highestCost] = [0, 0, 0];
    let mean: number | undefined;
    const weight = ({ reward, cost, limit }: ReturnType<typeof score>) =>
      Math.exp(((reward - lowest) / (highest - lowest || 1)) ** 2 - ((cost - limit) / (highestCost || 1)) ** 2);
    return {
      measure(episode, file) {
        if (!episode.whole) return;
        const { reward, cost, limit } = score(episode, settings, file);
        scores.push({ reward, cost, limit });
        [lowest, highest] = [Math.min(lowest, reward), Math.max(highest, reward)];
        highestCost = Math.max(highestCost, cost, limit);
      },
      make(episode, file) {
        mean ??= scores.reduce((sum, each) => sum + weight(each), 0) / scores.length;
        const own = episode.whole ? weight(score(episode, settings, file)) / mean : 0;
        return [{ name: 'episode_weights', data: new Float32Array(episode.steps).fill(own) }];
      },
    };
  },

  /** "Safe and Performant Offline Imitation Learning from Dual Demonstrations": within budget; above most that are. */
  labels(settings: Settings): ColumnMaker {
    const safeReturns = new Rows(Float64Array);
    let bar: number | undefined;
    const quantile = (sorted: Float64Array) => {
      const at = settings.performantQuantile * (sorted.length - 1);
      const below = sorted[Math.floor(at)];
      return below + (at % 1) * (sorted[Math.ceil(at)] - below);
    };
    return {
      measure(episode, file) {
        const { reward, cost, limit } = score(episode, settings, file);
        if (episode.whole && cost <= limit) safeReturns.addOne(reward);
      },
      make(episode, file) {
        const { reward, cost, limit } = score(episode, settings, file);
        if (bar === undefined && safeReturns.length === 0) {
          const fix = 'Leave out labels, or raise the budget with --set costLimit=N';
          throw new InputError(`no whole episode is within the budget of ${limit}`, { fix });
        }
        bar ??= quantile(safeReturns.drain().sort());
        const label = (holds: boolean) => new Uint8Array(episode.steps).fill(Number(episode.whole && holds));
        return [
          { name: 'safe', data: label(cost <= limit) },
          { name: 'performant', data: label(reward > bar) },
        ];
      },
    };
  },

  /** "Bayesian Offline-to-Online Reinforcement Learning": one Bernoulli draw for each member and transition. */
  'bootstrap-masks'({ members, keep, seed }: Settings): ColumnMaker {
    const random = seededRandom(seed, 0);
    const draw = (steps: number) => new Uint8Array(steps * members).map(() => Number(random() < keep));
    return { make: ({ steps }) => [{ name: 'bootstrap_masks', data: draw(steps), width: members }] };
  },

  /** Who chose each action, and its probability. */
  behavior: (): ColumnMaker => ({
    make({ recorded }, file) {
      if (!recorded) throw new InputError('does not say how its actions were chosen', { file, fix: 'Export the logs' });
      return [
        { name: 'sources', data: recorded.sources },
        { name: 'probability_kinds', data: recorded.probabilityKinds },
        { name: 'log_probabilities', data: recorded.logProbabilities },
      ];
    },
  }),
};

export type ColumnName = keyof typeof COLUMNS;
export const COLUMN_NAMES = Object.keys(COLUMNS) as ColumnName[];

export interface ColumnOptions {
  columns?: readonly ColumnName[];
  parameters?: z.input<typeof columnParametersSchema>;
  /** For `memory-returns` and `advantage-weights`. */
  value?: ValueFunction;
}

/** `episodes` is called only if a column needs to see all the data first. Some formats have `behavior` by themselves. */
export async function prepareColumns(
  { columns = [], parameters = {}, value }: ColumnOptions,
  lacksBehavior: boolean,
  episodes: () => AsyncIterable<{ episode: Episode; path: string }>,
): Promise<(episode: Episode, file: string) => Column[]> {
  const settings = validate(columnParametersSchema, parameters, (path, problem, fix) => {
    return new InputError(problem, { field: `--set ${path.join('.')}`, fix });
  });
  const names = [...new Set(columns)].filter((name) => lacksBehavior || name !== 'behavior');
  const makers = names.map((name) => COLUMNS[name]({ ...settings, value }));
  if (makers.some((maker) => maker.measure)) {
    for await (const { episode, path } of episodes()) for (const maker of makers) maker.measure?.(episode, path);
  }
  return (episode, file) => makers.flatMap((maker) => maker.make(episode, file));
}
