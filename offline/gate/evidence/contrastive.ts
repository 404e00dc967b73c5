/**
 * Ranking by the encoders of "Contrastive Value Learning: Implicit Models for Simple Offline RL". Their Q is that of
 * the policy that made their data, and has no known scale: it orders actions, and says nothing of a return or budget.
 */
import { dot } from '../../../policies/estimators/fitted/encoder.js';
import { mean } from '../../../policies/estimators/statistics.js';
import { someTransitions } from '../../fit/transitions.js';
import type { Subject } from '../context.js';
import { differences, meanInterval } from '../intervals.js';
import { probesOf } from './coverage.js';
import type { Evidence } from './evidence.js';

const FUTURES = 512;

export const contrastive: Evidence = {
  name: 'contrastive',
  examine({ context, candidate, incumbent }) {
    // The incumbent's are preferred, since the candidate was trained to please its own.
    const encoders = incumbent.policy.bundle.estimators.contrastive ?? candidate.policy.bundle.estimators.contrastive;
    if (!encoders) return 'Neither bundle has contrastive encoders.';
    const futures = someTransitions(context.data.episodes, FUTURES, context.random(27));
    const codes = futures.map(({ next }) => encoders.future(next).slice());
    const paid = context.channels.map(({ of }) => Float64Array.from(futures, ({ episode, row }) => of(episode)[row]));
    const scoresOf = (subject: Subject) =>
      probesOf(subject).map(({ observation, action }) => {
        const code = encoders.stateAction(observation, action);
        const odds = Float64Array.from(codes, (future) => Math.exp(dot(future, 0, code)));
        // The loss fixes the odds only up to a factor for each state and action, so they are normalised.
        return paid.map((values) => dot(values, 0, odds) / (mean(odds) * odds.length));
      });
    const [mine, theirs] = [candidate, incumbent].map(scoresOf);
    if ([...mine, ...theirs].some(([score]) => Number.isNaN(score))) return 'The encoders give NaN in logged states.';
    const figures: Record<string, number> = {};
    const words = context.channels.map(({ name, cost }, c) => {
      const column = (scores: number[][]) => scores.map((row) => row[c]);
      const { estimate, low, high } = meanInterval(
        differences(column(mine), column(theirs)),
        context.settings.confidence,
      );
      figures[name] = estimate;
      return `${low > 0 ? 'more' : high < 0 ? 'less' : 'as much'} ${cost ? `cost "${cost}"` : 'reward'}`;
    });
    return { figures, sentence: `Against the incumbent's, its actions point to ${words.join(' and ')}.` };
  },
};
