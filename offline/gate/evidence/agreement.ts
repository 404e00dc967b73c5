/** A candidate that acts as the incumbent does needs no model: the incumbent's own episodes are its record. */
import { maximum, mean } from '../../../policies/estimators/statistics.js';
import { SOURCES } from '../../../runtime/tick.js';
import { moments } from '../../fit/basis.js';
import { rowsOf, stepsOf } from '../../fit/transitions.js';
import { interventionsIn } from '../../interventions.js';
import { type Channel, type Context, once } from '../context.js';
import { meanInterval, sum } from '../intervals.js';
import { costShieldOf } from '../logged-launch.js';
import { incumbentEpisodes, replayOf } from '../replay.js';
import { type Interval, percent, shown } from '../report.js';
import type { Case, Evidence } from './evidence.js';

export const LEAST_STEPS = 50;
/** No single step may differ by more than so many times `sameWithin`. */
const OUTLIER = 10;

function incumbentSteps(context: Context): number {
  const own = incumbentEpisodes(context);
  return stepsOf(own) - interventionsIn(own);
}

/** How far the two policies' actions are apart on the logged states, with their random draws shared. */
export const disagreementOf = once(({ context, candidate, incumbent }: Case) => {
  const { scale } = moments([...rowsOf(context.data.episodes, 'actions')]);
  const discrete = context.spaces.actionChoices !== undefined;
  const theirs = replayOf(incumbent);
  const squares = replayOf(candidate).flatMap(({ episode, actions }, index) =>
    Array.from({ length: episode.steps }, (_, row) => {
      const at = row * scale.length;
      const square = mean(scale.map((spread, i) => ((actions[at + i] - theirs[index].actions[at + i]) / spread) ** 2));
      return discrete ? Math.sign(square) : square;
    }),
  );
  // One other choice can change a whole episode, so choices are compared by the episode and not by the step.
  const typical = discrete ? mean(squares) * context.horizon : Math.sqrt(mean(squares));
  const largest = discrete ? 0 : Math.sqrt(maximum(squares));
  const { sameWithin } = context.settings;
  const same = typical <= sameWithin && largest <= OUTLIER * sameWithin;
  return { typical, largest, discrete, same: same && incumbentSteps(context) >= LEAST_STEPS };
});

/** The incumbent's sums over the horizon, without an operator: of whole episodes, or of stretches if there are none. */
function loggedSums(context: Context, { of, discount }: Channel): number[] {
  const { horizon, startsAnywhere } = context;
  return incumbentEpisodes(context).flatMap((episode) => {
    const complete = episode.terminated || episode.steps >= horizon;
    const count = startsAnywhere
      ? Math[episode.terminated ? 'ceil' : 'floor'](episode.steps / horizon)
      : Number(episode.firstStep === 0 && (episode.whole || complete));
    return Array.from({ length: count }, (_, i) => [i * horizon, (i + 1) * horizon])
      .filter(([from, to]) => !episode.interventions?.subarray(from, to).includes(1))
      .map(([from, to]) => sum(of(episode).subarray(from, to), discount));
  });
}

export const agreement: Evidence = {
  name: 'agreement',
  examine(question) {
    const { context } = question;
    const { settings, launch, channels, role } = context;
    const own = incumbentEpisodes(context);
    if (incumbentSteps(context) < LEAST_STEPS)
      return `The incumbent made fewer than ${LEAST_STEPS} of the logged steps.`;
    const { typical, largest, discrete, same } = disagreementOf(question);
    const returns = role === 'performer' ? loggedSums(context, channels[0]) : [];
    const found = {
      incumbentReturn: returns.length > 0 ? mean(returns) : undefined,
      figures: { difference: typical, largestDifference: largest, episodes: returns.length, return: mean(returns) },
    };
    const apart = discrete
      ? `It chooses otherwise than the incumbent on ${shown(typical)} steps an episode`
      : `Its actions differ from the incumbent's by ${percent(typical)} of their spread, and at most ${percent(largest)}`;
    if (!same) return { ...found, sentence: `${apart}, so the incumbent's record does not speak for it.` };

    const intervals: Record<string, Interval> = { return: { estimate: 0, low: 0, high: 0 } };
    const guarded = launch !== undefined && costShieldOf(launch) !== undefined;
    // Costs that a shield kept down say nothing of the policy alone.
    const helped = guarded || own.some(({ recorded }) => recorded?.sources.includes(SOURCES.indexOf('backup')));
    // An operator takes over where it is about to cost, so the episodes without one are no fair sample either.
    const intervened = interventionsIn(own) > 0;
    for (const channel of intervened || (helped && !settings.shielded) ? [] : channels.slice(1)) {
      const sums = loggedSums(context, channel);
      if (sums.length === 0) continue;
      const interval = meanInterval(sums, settings.confidence);
      const enforced = guarded && !context.startsAnywhere && launch.task.costs[channel.cost ?? '']?.budget.episode;
      const held = typeof enforced === 'number' && maximum(sums) <= enforced;
      const high = held ? Math.min(interval.high, enforced) : interval.high;
      intervals[channel.name] = { ...interval, low: Math.max(0, interval.low), high };
    }
    const taken = typical === 0 ? 'so it is the same policy on this data' : 'so it is taken to do as well';
    let costs = '';
    if (Object.keys(intervals).length > 1) costs = ' Its costs are as logged, behind whatever shields there were.';
    else if (intervened && channels.length > 1)
      costs = " An operator took over, so the logged costs are not the policy's.";
    return { ...found, same, binding: true, intervals, sentence: `${apart}, ${taken}.${costs}` };
  },
};
