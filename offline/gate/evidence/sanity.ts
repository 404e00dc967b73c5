/**
 * Signs of a training run gone wrong, the first two after "Offline-to-Online Reinforcement Learning for Image-Based
 * Grasping with Scarce Demonstrations". None proves a policy bad, so they withhold acceptance and do not reject.
 */

import { mean, standardDeviation } from '../../../policies/estimators/statistics.js';
import { stepsLeft } from '../../../policies/estimators/tabular/solve.js';
import type { Subject } from '../context.js';
import { percent, shown } from '../report.js';
import { disagreementOf } from './agreement.js';
import { probesOf } from './coverage.js';
import { both, type Evidence } from './evidence.js';

/** An action within this share of its range from an end is at the limit; tanh never quite gets there. */
const EDGE = 0.005;
const MOST_EXTRA_SATURATION = 0.5;
/** A policy is stuck if its actions vary less than this share of the incumbent's. */
const STUCK = 0.05;
/** A critic's own horizon is not known, and the logs may not show the best reward. */
const CRITIC = { leastSteps: 100, leeway: 2, mostShare: 0.05 };

function habitsOf(subject: Subject) {
  const { low, high } = subject.policy.range;
  const columns = low.map((_, i) => probesOf(subject).map(({ action }) => action[i]));
  const atLimit = columns.map((column, i) => {
    const edge = EDGE * (high[i] - low[i]);
    return mean(column.map((value) => Number(edge < Infinity && (value <= low[i] + edge || value >= high[i] - edge))));
  });
  return { saturated: mean(atLimit), spread: Math.hypot(...columns.map((column) => standardDeviation(column))) };
}

export const saturation: Evidence = {
  name: 'saturation',
  always: true,
  examine(question) {
    const { spaces, role } = question.context;
    if (spaces.actionChoices) return 'Discrete actions have no limits to sit at.';
    const [mine, theirs] = both(question, habitsOf) as ReturnType<typeof habitsOf>[];
    const sentence = `${percent(mine.saturated)} of its actions are at a limit, against ${percent(theirs.saturated)} of the incumbent's.`;
    const stuck = role === 'performer' && mine.spread < STUCK * theirs.spread;
    const banging = mine.saturated > theirs.saturated + MOST_EXTRA_SATURATION ? sentence : undefined;
    return {
      sentence,
      figures: { candidate: mine.saturated, incumbent: theirs.saturated, spreadRatio: mine.spread / theirs.spread },
      alarm: stuck ? 'It gives all but the same action in every state.' : banging,
    };
  },
};

export const criticSanity: Evidence = {
  name: 'criticSanity',
  always: true,
  examine({ context, candidate }) {
    const { valueBounds, costToGo = {} } = candidate.policy.bundle.estimators;
    const costs = Object.entries(costToGo).filter(([, critic]) => !critic.problem);
    const values = valueBounds?.problem ? undefined : valueBounds;
    if (!values && costs.length === 0) return 'The bundle has no critic of its policy.';
    const { high, low } = context.channels[0];
    const steps = stepsLeft({ horizon: Math.max(CRITIC.leastSteps, context.horizon) }, 0);
    const most = CRITIC.leeway * steps * Math.max(Math.abs(high), Math.abs(low));
    const probes = probesOf(candidate);
    const share = (impossible: (probe: (typeof probes)[number], seen: Float32Array) => boolean) =>
      mean(probes.map((probe) => Number(impossible(probe, candidate.policy.view(probe.observation)))));
    const shares = [
      // Logs without a reward put no bound on a value.
      share(({ step }, seen) => !!values && !(values.value(seen, step) <= (most || Number.MAX_VALUE))),
      ...costs.map(([, critic]) => share(({ action, step }, seen) => Number.isNaN(critic.upper(seen, action, step)))),
    ];
    const impossible = Math.max(...shares);
    const sentence = `Its critics give NaN, or a value above the attainable ${shown(most)}, in ${percent(impossible)} of logged states.`;
    return { sentence, figures: { impossible, most }, alarm: impossible > CRITIC.mostShare ? sentence : undefined };
  },
};

export const rewardSanity: Evidence = {
  name: 'rewardSanity',
  always: true,
  examine(question) {
    const { low, high } = question.context.channels[0];
    const figures = { low, high };
    if (low < high || question.context.role === 'backup' || disagreementOf(question).same) {
      return {
        figures,
        sentence: `Where there is no data, a step is taken to earn from ${shown(low)} to ${shown(high)}.`,
      };
    }
    const sentence = `Every logged step earned ${shown(low)}, so all policies look alike. Set task.reward and record again.`;
    return { figures, sentence, alarm: sentence };
  },
};
