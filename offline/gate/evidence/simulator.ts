/** Paired episodes in the launch's simulator, with the real supervisor and shields, once it has reproduced the logs. */
import { maximum, mean, minimum } from '../../../policies/estimators/statistics.js';
import type { Context } from '../context.js';
import { differences, meanInterval } from '../intervals.js';
import { madeBy } from '../makers.js';
import type { Interval } from '../report.js';
import { type Reproduction, widened } from '../reproduction.js';
import { backupsShare, cappedByShield, figuresOf, leaning, overdrawn, ownReturnOf } from '../shielded-play.js';
import type { SimulatedEpisode } from '../simulated-episodes.js';
import type { Obstacle } from '../simulation.js';
import { byChannel, type Evidence, type Finding } from './evidence.js';

/**
 * Student's bounds are too bold where a rare episode is far off, as with a fall, and have no width where none paid a
 * cost. So each counts one episode more, as far out on its side as any of `values` or of `possible`.
 */
export function cautiousMean(values: number[], level: number, possible: number[] = []): Interval {
  const all = [...values, ...possible];
  return {
    estimate: mean(values),
    low: meanInterval([...values, minimum(all)], level).low,
    high: meanInterval([...values, maximum(all)], level).high,
  };
}

/** Either policy may yet have an episode as bad as the worst that any policy had, in the simulator or in the logs. */
function sampledGain({ settings, data, makers }: Context, pair: SimulatedEpisode[][]): Interval {
  const [mine, theirs] = pair.map((episodes) => episodes.map(({ sums }) => sums[0]));
  const logged = data.totals.filter((each) => makers.some((maker) => maker.suffices && madeBy(maker, each)));
  const worst = minimum([...mine, ...theirs, ...logged.map((each) => each.return)]);
  return cautiousMean([...differences(mine, theirs)], settings.confidence, [worst - mean(theirs), mean(mine) - worst]);
}

function sampledCost({ channels, settings }: Context, episodes: SimulatedEpisode[], c: number): Interval {
  const costs = episodes.map(({ sums }) => sums[c]);
  return cautiousMean(costs, settings.confidence, [channels[c].limit].filter(Number.isFinite));
}

/** A fault ends an episode early, which would pass for a low cost. */
function faulting(pair: SimulatedEpisode[][]): string | undefined {
  const [mine, theirs] = pair.map((episodes) => episodes.filter(({ fault }) => fault !== undefined));
  if (mine.length <= theirs.length) return undefined;
  return `It faults in ${mine.length} of ${pair[0].length} simulated episodes, and the incumbent in ${theirs.length}: ${mine[0].fault}.`;
}

function hindered({ problem, advice }: Obstacle): Finding {
  const sentence = `The simulator ${problem}.`;
  return { sentence, advice, note: `${sentence} So it does not count.` };
}

export const simulatorCheck: Evidence = {
  name: 'simulatorCheck',
  async examine({ simulation }) {
    const check = await simulation.check();
    if (typeof check === 'string') return check;
    if ('problem' in check) return hindered(check);
    const { outcome, words, figures, neededEpisodes } = check;
    if (outcome === 'reproduces') return { sentence: `The simulator ${words}.`, figures };
    const advice =
      outcome === 'differs'
        ? 'Correct the simulator until it reproduces the logs, and name its launch file with --launch.'
        : `Record about ${neededEpisodes} episodes of the incumbent in all, so that the simulator can be checked.`;
    return { ...hindered({ problem: words, advice }), figures };
  },
};

export const simulator: Evidence = {
  name: 'simulator',
  async examine({ context, simulation, candidate, incumbent }) {
    const check = await simulation.check();
    if (typeof check === 'string' || 'problem' in check) return 'There is no simulator that was checked.';
    if (check.outcome !== 'reproduces') return 'The simulator did not pass its check.';
    const pair: SimulatedEpisode[][] = [];
    for (const { policy } of [candidate, incumbent]) {
      const episodes = await simulation.episodesOf(policy);
      if (typeof episodes === 'string') return episodes;
      if ('problem' in episodes) return hindered(episodes);
      pair.push(episodes);
    }
    const [mine, theirs] = pair;
    const { shields } = simulation;
    const shielded = shields.includes('cost');
    const { intervals, words } = byChannel(context, (c) => {
      const sampled = c ? sampledCost(context, mine, c) : sampledGain(context, pair);
      const interval = widened(sampled, check.errors[c], c, shielded);
      return shielded ? cappedByShield(context, interval, c, mine) : interval;
    });
    const overBudget = shielded ? overdrawing(context, mine) : [];
    const how = shields.length > 0 ? `behind the shields (${shields.join(', ')})` : 'alone';
    return {
      intervals,
      binding: true,
      simulated: { shielded, exact: check.exact },
      figures: { ...figuresOf(context, pair), episodes: mine.length },
      incumbentReturn: ownReturnOf(theirs),
      alarm: faulting(pair) ?? leaning(context, pair),
      sentence: `Over ${mine.length} episodes ${how}: ${words}.${shields.length > 0 ? ` ${backupsShare(pair)}` : ''}`,
      note: [leansOn(check), ...overBudget].join(' '),
      advice: overBudget.length > 0 ? RECALIBRATE : narrowing(check, mine.length),
    };
  },
};

const RECALIBRATE =
  'Run belay calibrate with --set policy=CANDIDATE, and record the incumbent under the launch that it writes, with --policy INCUMBENT.';

/** The verdict is on the mean, which says too little where a shield is meant to hold every episode to the budget. */
function overdrawing(context: Context, episodes: SimulatedEpisode[]): string[] {
  const count = overdrawn(context, episodes);
  if (count === 0) return [];
  return [
    `Behind the shield it is over budget in ${count} of ${episodes.length} episodes: calibrate the shield for it.`,
  ];
}

function leansOn({ words, exact }: Reproduction): string {
  const caveat = exact
    ? 'So the logs are of this simulator, and say nothing about a real robot.'
    : 'The bounds allow for that error, but not for one that only the candidate would show.';
  return `The verdict depends on the simulator, which ${words}. ${caveat}`;
}

function narrowing({ exact }: Reproduction, episodes: number): string {
  const simulate = `Simulate more episodes, as with --set simulatorEpisodes=${4 * episodes}`;
  if (exact) return `${simulate}. More logs would not help.`;
  return `${simulate}, and record more, some of them where the costs are paid: the simulator's error is part of the bounds.`;
}
