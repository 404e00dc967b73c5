/** Checks the fitted model against steps that it was not fitted on. */
import { dot } from '../../../policies/estimators/fitted/encoder.js';
import { mean, minimum } from '../../../policies/estimators/statistics.js';
import type { Random } from '../../../policies/random.js';
import { SOURCES } from '../../../runtime/tick.js';
import { allFeatures, fitEncoder, moments } from '../../fit/basis.js';
import { NormalEquations, ridged } from '../../fit/least-squares.js';
import { transitionAt } from '../../fit/transitions.js';
import { type Context, incumbentOf, once } from '../context.js';
import { meanInterval } from '../intervals.js';
import { actionAt, near, replayOf } from '../replay.js';
import type { Interval } from '../report.js';
import { MEMBERS } from './regression.js';
import { tableOf } from './table.js';
import { type WorldModel, worldModelOf } from './world-model.js';

const BASELINE = SOURCES.indexOf('baseline');
export const LEAST_VARIED = 50;
const PRODUCTS = 90;
const NEWTON_STEPS = 5;
const STRETCH_STEPS = 20;
const STRETCHES = 240;
/** A model fails if its steps are told from real ones more often than this. Guessing gets a half. */
export const MOST_ACCURACY = 0.7;
/** Or if it lands further from the truth than from itself by this share of the observation's spread, after a stretch. */
export const MOST_DRIFT = 0.25;
/** Or if the error that neighbouring steps share is this much of the spread of one step's change. */
export const MOST_MISFIT = 0.25;
const NEIGHBOURS = 600;

/**
 * Logistic regression on quadratic features, after "DOMAIN: mildly cOnservative Model-bAsed offlINe reinforcement
 * learning". Each pair is a real and an imagined step from one state and action, so the classifier of those alone has
 * odds of 1 and is left out. `divergence` is the mean log odds on imagined steps: equation 10 with its logarithm.
 */
export function tellApart(pairs: { real: number[]; imagined: number[] }[], random: Random) {
  const { mean: centre, scale } = moments(pairs.map(({ real }) => real));
  const all = centre.flatMap((_, i) => centre.slice(i).map((_, k) => [i, i + k]));
  const products = all.filter(() => random() * all.length < PRODUCTS);
  const expand = (row: number[]) => {
    const z = row.map((value, i) => Math.max(-5, Math.min(5, (value - centre[i]) / scale[i])));
    return Float64Array.from([1, ...z, ...products.map(([i, j]) => z[i] * z[j])]);
  };
  const rows = pairs.flatMap(({ real, imagined }) => [expand(real), expand(imagined)]);
  const half = 2 * Math.floor(pairs.length / 2);
  let weights = new Float64Array(rows[0].length);
  for (let round = 0; round < NEWTON_STEPS; round++) {
    const sums = new NormalEquations(weights.length, 1);
    for (const [i, row] of rows.slice(0, half).entries()) {
      const logit = dot(weights, 0, row);
      const imagined = 1 / (1 + Math.exp(-logit));
      const curvature = Math.max(0.01, imagined * (1 - imagined));
      sums.add(row, [logit + ((i % 2) - imagined) / curvature], curvature);
    }
    const { gram, cross } = sums.matrices();
    weights = Float64Array.from(ridged(gram, 1).solve(cross).to1DArray());
  }
  const logits = rows.slice(half).map((row) => dot(weights, 0, row));
  return {
    accuracy: mean(logits.map((logit, i) => Number(logit > 0 === (i % 2 === 1)))),
    divergence: Math.max(0, mean(logits.filter((_, i) => i % 2 === 1))),
  };
}

/**
 * What the fit missed is drawn as noise, where the other checks can overlook it. But noise is not shared between a
 * step and the nearest one of another episode, and misfit is. The first `inputs` numbers of a row are where it began.
 */
function sharedError(pairs: { real: number[]; imagined: number[]; episode: object }[], inputs: number, level: number) {
  const some = pairs.filter((_, i) => i % Math.ceil(pairs.length / NEIGHBOURS) === 0);
  const scale = moments(some.map(({ real }) => real.slice(inputs))).scale;
  const errors = some.map(({ real, imagined }) =>
    scale.map((spread, i) => (real[inputs + i] - imagined[inputs + i]) / spread),
  );
  const products = some.flatMap(({ real, episode }, at) => {
    const squares = some.map((other) => {
      let square = other.episode === episode ? Number.POSITIVE_INFINITY : 0;
      for (let i = 0; i < inputs; i++) square += (other.real[i] - real[i]) ** 2;
      return square;
    });
    const least = minimum(squares);
    const nearest = errors[squares.indexOf(least)];
    return Number.isFinite(least) ? mean(errors[at].map((error, i) => error * nearest[i])) : [];
  });
  return products.length > 1 ? Math.sqrt(Math.max(0, meanInterval(products, level).low)) : 0;
}

/** Feeds stretches of logged actions to the model twice, and compares where it gets and what it pays with the log. */
function replayStretches(context: Context, { members, territory }: WorldModel) {
  const { channels, settings } = context;
  const { checks } = territory;
  const { scale } = moments(checks.map(({ observation }) => observation));
  const square = (a: Float32Array, b: Float32Array) => mean(scale.map((spread, i) => ((a[i] - b[i]) / spread) ** 2));
  const random = context.random(13);
  const count = Math.min(STRETCHES, Math.ceil(checks.length / 4));
  const stretches = Array.from({ length: count }, (_, index) => {
    const { episode, row: from, observation } = checks[Math.floor((index * checks.length) / count)];
    const steps = Math.min(STRETCH_STEPS, episode.steps - from);
    const errors = new Float64Array(channels.length);
    const ends = [observation, observation];
    for (let row = from; row < from + steps; row++) {
      for (const twin of [0, 1]) {
        const { next, paid } = members[index % MEMBERS](ends[twin], transitionAt(episode, row).action, random);
        ends[twin] = next;
        for (let c = 0; c < paid.length; c++) errors[c] += (channels[c].of(episode)[row] - paid[c]) / (2 * steps);
      }
    }
    const { next } = transitionAt(episode, from + steps - 1);
    // Noise takes the model as far from itself as from the truth, so what is left over is its error.
    return { errors, excess: square(ends[0], next) - square(ends[0], ends[1]) };
  });
  const errorsOf = (c: number) => stretches.map(({ errors }) => errors[c]);
  const excesses = stretches.map(({ excess }) => excess);
  return {
    drift: Math.sqrt(Math.max(0, meanInterval(excesses, settings.confidence).low)),
    bias: channels.map((_, c) => meanInterval(errorsOf(c), settings.confidence)),
  };
}

/** How many logged actions were not simply what one policy does in that state. */
function variedSteps(context: Context): number {
  const { episodes } = context.data;
  const oneBundle = new Set(episodes.map(({ recorded }) => recorded?.bundle)).size === 1;
  let varied = 0;
  for (const replay of replayOf(incumbentOf(context))) {
    const { recorded, steps } = replay.episode;
    for (let row = 0; row < steps; row++) {
      const certain = oneBundle && recorded?.sources[row] === BASELINE && recorded.logProbabilities[row] === 0;
      if (!certain && !near(actionAt(replay, row), transitionAt(replay.episode, row).action)) varied++;
    }
  }
  return varied;
}

export interface Audit {
  /** Without enough of these, the effect of an action cannot be told from that of the state that led to it. */
  varied: number;
  accuracy: number;
  divergence: number;
  drift: number;
  misfit: number;
  /** By channel, what a real step pays more than the model's. */
  bias: Interval[];
  passed: boolean;
}

/** The audit, or the reason why there is none. A table needs none: it replays logged steps. */
export const auditOf = once((context: Context): Audit | string => {
  const model = worldModelOf(context);
  if (typeof model === 'string') return model;
  if (tableOf(context)) return "A table's steps are the logged ones, so there is no fit to audit.";
  const { checks } = model.territory;
  const random = context.random(14);
  const encoder = fitEncoder(checks, allFeatures(context.spaces), context.spaces);
  const pairs = checks.map(({ observation, action, next, episode }, i) => {
    encoder.encode(observation, action);
    const row = (after: Float32Array) => [...encoder.vector, ...after.map((value, k) => value - observation[k])];
    return { episode, real: row(next), imagined: row(model.members[i % MEMBERS](observation, action, random).next) };
  });
  const found = {
    ...tellApart(pairs, random),
    ...replayStretches(context, model),
    misfit: sharedError(pairs, encoder.vector.length, context.settings.confidence),
    varied: variedSteps(context),
  };
  const fits = found.accuracy <= MOST_ACCURACY && found.drift <= MOST_DRIFT && found.misfit <= MOST_MISFIT;
  return { ...found, passed: fits && found.varied >= LEAST_VARIED };
});
