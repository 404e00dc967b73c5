/**
 * The relative advantage of "Importance Weighted Actor-Critic for Optimal Conservative Offline Reinforcement
 * Learning". It compares with whatever made the logs, which need not be the incumbent, and it certifies nothing.
 */
import { maximum, mean } from '../../../policies/estimators/statistics.js';
import { criticsOf } from '../models/critic.js';
import { shown } from '../report.js';
import { occupancyRatiosOf } from './coverage.js';
import type { Evidence } from './evidence.js';

const MOST_STEPS = 400;

/**
 * `weighted` is the largest mean residual under the weights 1 and `ratios`. `approximate` is the paper's stand-in for
 * it, which takes positive parts before noise has averaged out, and so stays above 0 even for a perfect critic.
 */
export function bellmanErrors(residuals: readonly number[], ratios: readonly number[]) {
  const part = (sign: number) => mean(residuals.map((residual) => Math.max(0, sign * residual)));
  const reweighted = mean(residuals.map((residual, i) => ratios[i] * residual));
  return {
    weighted: Math.max(Math.abs(mean(residuals)), Math.abs(reweighted)),
    approximate: Math.max(1, maximum(ratios)) * Math.max(part(1), part(-1)),
  };
}

export const relativeAdvantage: Evidence = {
  name: 'relativeAdvantage',
  examine({ context, candidate }) {
    const critics = criticsOf(candidate);
    if (typeof critics === 'string') return critics;
    const found = occupancyRatiosOf(candidate);
    if (typeof found === 'string') return found;
    const [{ q, v }] = critics;
    const { horizon, settings } = context;
    const random = context.random(25);
    const { checks } = found.territory;
    const rows = checks
      .filter(() => random() * checks.length < MOST_STEPS)
      .map(({ observation, action, next, ends, episode, row, cell, step: logged }) => {
        const step = logged % horizon;
        const taken = q(observation, action, step);
        const after = ends || step + 1 === horizon ? 0 : settings.discount * v(next, step + 1);
        return { gain: v(observation, step) - taken, residual: taken - episode.rewards[row] - after, cell };
      });
    const advantage = mean(rows.map(({ gain }) => gain));
    const { weighted, approximate } = bellmanErrors(
      rows.map(({ residual }) => residual),
      rows.map(({ cell }) => found.ratios[cell]),
    );
    const score = advantage - 2 * weighted;
    return {
      figures: { advantage, bellmanError: weighted, approximateBellmanError: approximate, score },
      sentence: `By its own critic it gains ${shown(advantage)} a step on the logged actions; less twice the critic's error, ${shown(score)}.`,
    };
  },
};
