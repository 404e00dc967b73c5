/**
 * Paired rollouts in a model, after "Unifying Online and Offline Deep Reinforcement Learning with Multi-Step On-Policy
 * Optimization". The paper sums Q along a rollout, which rewards a policy for stalling. Here the verdict takes the
 * model's own rewards over the whole horizon, and the paper's score is reported with Q - V in place of Q.
 */
import { mean, standardDeviation } from '../../../policies/estimators/statistics.js';
import type { Channel, Context } from '../context.js';
import { around, differences, sum } from '../intervals.js';
import { auditOf } from '../models/audit.js';
import { criticsOf } from '../models/critic.js';
import { MEMBERS } from '../models/regression.js';
import { type Rollout, rolloutsOf, type Visit } from '../models/rollouts.js';
import { actsAlone } from '../models/shielding.js';
import { modelIsSound, withModelError } from '../models/trust.js';
import type { Interval } from '../report.js';
import { backupsShare, cappedByShield, figuresOf, leaning, ownReturnOf } from '../shielded-play.js';
import { both, byChannel, type Evidence } from './evidence.js';

/** The critic is asked about this many steps. */
const SCORED_STEPS = 400;

/** The discounted sum of the incumbent's Q - V along a rollout: with an exact critic, the gain over the incumbent. */
export function advantageScore<Step extends Pick<Visit, 'step' | 'weight'>>(
  visits: readonly Step[],
  advantage: (visit: Step) => number,
  discount: number,
): number {
  let total = 0;
  for (const visit of visits) total += visit.weight * discount ** visit.step * advantage(visit);
  return total;
}

/** The spread between members, less what their few rollouts explain of it, is what the data leaves open. */
function ensembleInterval(values: Float64Array, level: number): Interval {
  const groups = Array.from({ length: MEMBERS }, (_, member) => values.filter((_, i) => i % MEMBERS === member));
  const between = standardDeviation(groups.map((group) => mean(group))) ** 2;
  const within = mean(groups.map((group) => standardDeviation(group) ** 2 / group.length));
  const variance = Math.max(0, between - within) + Math.max(between, within) / MEMBERS;
  return around(mean(values), Math.sqrt(variance), MEMBERS - 1, level);
}

/** How much less, and how much more, an episode pays if its unsupported steps pay the least, or the most. */
function doubtOf(rollouts: Rollout[], { low, high, discount }: Channel, c: number) {
  const towards = (end: number) =>
    mean(rollouts.map(({ visits }) => advantageScore(visits, ({ doubt, paid }) => doubt * (end - paid[c]), discount)));
  return { down: Math.min(0, towards(low)), up: Math.max(0, towards(high)) };
}

function intervalOf(context: Context, [mine, theirs]: Rollout[][], c: number): Interval {
  const channel = context.channels[c];
  const sums = (rollouts: Rollout[]) => Float64Array.from(rollouts, (rollout) => rollout.sums[c]);
  const values = c ? sums(mine) : differences(sums(mine), sums(theirs));
  const { estimate, low, high } = ensembleInterval(values, context.settings.confidence);
  const audit = auditOf(context);
  const bias = typeof audit === 'string' ? { low: 0, high: 0 } : audit.bias[c];
  const steps = mean(mine.map((rollout) => sum(new Array(rollout.steps).fill(1), channel.discount)));
  const { down, up } = doubtOf(mine, channel, c);
  if (c === 0) {
    const other = doubtOf(theirs, channel, c);
    const slack = steps * Math.max(-bias.low, bias.high);
    return { estimate, low: low + down - other.up - slack, high: high + up - other.down + slack };
  }
  // The shield answers to the cost that is really paid, so behind it the model's error in cost does not add up.
  const open = actsAlone(context) ? 1 : 0;
  return {
    estimate,
    low: Math.max(0, low + open * (down + steps * Math.min(0, bias.low))),
    high: high + open * (up + steps * Math.max(0, bias.high)),
  };
}

export const pairedRollouts: Evidence = {
  name: 'pairedRollouts',
  examine(question) {
    const found = both(question, rolloutsOf);
    if (typeof found === 'string') return found;
    const { context } = question;
    const [mine, theirs] = found;
    const { intervals, words } = byChannel(context, (c) => {
      const interval = withModelError(context, intervalOf(context, found, c), c);
      return actsAlone(context) ? interval : cappedByShield(context, interval, c, mine);
    });
    const binding = modelIsSound(context);
    const figures = figuresOf(context, found);
    const critics = criticsOf(question.incumbent);
    if (typeof critics !== 'string') {
      const [{ q, v }] = critics;
      const advantage = ({ observation, action, step }: Visit) => q(observation, action, step) - v(observation, step);
      const stride = Math.ceil(sum(mine.map(({ visits }) => visits.length)) / SCORED_STEPS);
      const scored = mine.filter((_, i) => i % stride === 0);
      figures.advantageScore = mean(
        scored.map(({ visits }) => advantageScore(visits, advantage, context.settings.discount)),
      );
    }
    const shield = actsAlone(context) ? '' : ` ${backupsShare(found)}`;
    return {
      intervals,
      binding,
      figures,
      incumbentReturn: binding ? ownReturnOf(theirs) : undefined,
      alarm: binding ? leaning(context, found) : undefined,
      sentence: `Over ${mine.length} episodes in a model${binding ? '' : ' that failed a check'}: ${words}.${shield}`,
    };
  },
};
