/** The test that a simulator or a learned model must pass before it decides, and what its remaining error adds. */
import { mean, standardDeviation } from '../../policies/estimators/statistics.js';
import type { Channel, Context } from './context.js';
import { around, differences, meanInterval } from './intervals.js';
import { type Interval, shown, span } from './report.js';

export const LEAST_EPISODES = 5;
/** A model may be off by this share of the logged return, or of a cost's budget, or of the episodes' deviation. */
const TOLERANCE = { return: 0.1, cost: 0.25, deviation: 0.5 };
/** Logs hold float32. */
const ROUNDING = 1e-5;

/** Episodes of one policy, in the logs and in the model. Each is its sums by channel. */
export interface Sample {
  name: string;
  logged: ArrayLike<number>[];
  modelled: ArrayLike<number>[];
  /** Whether the two belong together row by row. */
  paired: boolean;
  /** False if it can only refute the model. */
  suffices: boolean;
}

/** What really is paid more than the model says, on one channel. */
interface ModelError {
  low: number;
  high: number;
  /** The logged mean at which that was measured. */
  at: number;
  /** The error for each unit by which a prediction goes beyond that. */
  growth: number;
}

export interface Reproduction {
  outcome: 'reproduces' | 'differs' | 'undecided';
  /** Every episode came out as logged. */
  exact: boolean;
  /** By channel. */
  errors: ModelError[];
  /** About how many logged episodes would settle an undecided test. */
  neededEpisodes: number;
  /** A predicate, as in "reproduces the 40 logged episodes of ...". */
  words: string;
  figures: Record<string, number>;
}

/** Welch's interval, with the smaller sample's degrees of freedom. */
function unpairedGap(logged: number[], modelled: number[], level: number): Interval {
  const error = Math.hypot(...[logged, modelled].map((each) => standardDeviation(each) / Math.sqrt(each.length)));
  return around(mean(logged) - mean(modelled), error, Math.min(logged.length, modelled.length) - 1, level);
}

function compare({ settings }: Context, sample: Sample, first: Sample, channel: Channel, c: number) {
  const [logged, modelled, leading] = [sample.logged, sample.modelled, first.logged].map((rows) =>
    rows.map((sums) => sums[c]),
  );
  const noise = ROUNDING * mean(logged.map(Math.abs));
  const gaps = differences(logged, modelled).map((gap) => (Math.abs(gap) <= noise ? 0 : gap));
  const gap = sample.paired
    ? meanInterval(gaps, settings.confidence)
    : unpairedGap(logged, modelled, settings.confidence);
  // A backup's return may be about 0, and no error is small beside that.
  const size = Math.max(Math.abs(mean(logged)), Math.abs(mean(leading)));
  const tolerance = Math.max(
    c ? TOLERANCE.cost * Math.max(size, channel.limit) : TOLERANCE.return * size,
    TOLERANCE.deviation * standardDeviation(logged),
  );
  const bound = Math.max(-gap.low, gap.high);
  const room = Math.max(tolerance - Math.abs(gap.estimate), tolerance / 2);
  const what = channel.cost ? `cost "${channel.cost}"` : 'return';
  return {
    gap,
    bound,
    tolerance,
    logged: mean(logged),
    exact: sample.paired && gaps.every((each) => each === 0),
    within: bound <= tolerance,
    beyond: Math.abs(gap.estimate) > tolerance && (gap.low > 0 || gap.high < 0),
    shortfall: ((gap.high - gap.estimate) / room) ** 2 || 1,
    words: `the logged ${what} of ${shown(mean(logged))} less its own is ${span(gap)}, and ±${shown(tolerance)} is allowed`,
  };
}

/**
 * Two one-sided tests on the return and on each cost that has a limit: the model passes only if the whole interval of
 * its error lies within the tolerance for one sample, and no other sample puts it beyond. Too little data does not pass.
 *
 * `sharesNoise` is for a model that is made of these very episodes and whose own intervals cover their noise.
 */
export function testReproduction(context: Context, samples: Sample[], sharesNoise = false): Reproduction {
  const { channels } = context;
  const tests = samples.map((sample) => {
    const all = channels.map((channel, c) => compare(context, sample, samples[0], channel, c));
    return { sample, all, judged: all.filter((_, c) => c === 0 || channels[c].limit < Infinity) };
  });
  const refuting = tests.find(({ judged }) => judged.some(({ beyond }) => beyond));
  const confirming = tests.find(({ sample, judged }) => sample.suffices && judged.every(({ within }) => within));
  const { sample, all, judged } = refuting ?? confirming ?? tests.find((each) => each.sample.suffices) ?? tests[0];
  const outcome = refuting ? 'differs' : confirming ? 'reproduces' : 'undecided';
  const exact = tests.every((test) => test.all.every((each) => each.exact));

  const errors = all.map(({ gap, bound, logged }, c): ModelError => {
    const at = Math.abs(logged);
    if (sharesNoise) return { low: Math.min(0, gap.estimate), high: Math.max(0, gap.estimate), at, growth: 0 };
    // Of the other samples only what they prove counts, or the smallest would set every width.
    const low = Math.min(0, gap.low, ...tests.map((test) => test.all[c].gap.high));
    const high = Math.max(0, gap.high, ...tests.map((test) => test.all[c].gap.low));
    return { low, high, at, growth: exact ? 0 : at > bound ? bound / at : 1 };
  });
  const episodes = `the ${sample.logged.length} logged episodes of ${sample.name}`;
  const told = judged.filter(({ within, beyond }) => (refuting ? beyond : confirming || !within));
  const found = told.length > 0 ? told.map(({ words }) => words).join('; ') : 'that is a backup run alone';
  const verb = { reproduces: 'reproduces', differs: 'does not reproduce', undecided: 'is not shown to reproduce' };
  return {
    outcome,
    exact,
    errors,
    neededEpisodes: Math.ceil(sample.logged.length * Math.max(2, ...judged.map(({ shortfall }) => 1.5 * shortfall))),
    words: `${verb[outcome]} ${episodes}${exact && confirming ? ' exactly' : `: ${found}`}`,
    figures: Object.fromEntries([
      ['episodes', sample.logged.length],
      ...channels.flatMap(({ name }, c) => [
        [`${name}.error`, all[c].gap.estimate],
        [`${name}.tolerance`, all[c].tolerance],
      ]),
    ]),
  };
}

/**
 * An interval from the model, widened by the model's error. A gain allows that the candidate's error differs from the
 * incumbent's by all of it. Logs that pay little of a cost check little of it, so the error grows with the prediction,
 * unless a shield that answers to the real cost is `guarding` it.
 */
export function widened({ estimate, low, high }: Interval, error: ModelError, c: number, guarding = false): Interval {
  if (c === 0) {
    const reach = Math.max(-error.low, error.high) + error.growth * Math.abs(estimate);
    return { estimate, low: low - reach, high: high + reach };
  }
  const beyond = guarding ? 0 : error.growth * Math.max(0, estimate - error.at);
  return { estimate, low: Math.max(0, low + error.low - beyond), high: high + error.high + beyond };
}
