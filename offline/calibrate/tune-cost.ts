/** Fits the backup's cost-to-go, and chooses how the cost shield spends. Nothing is promised until the test. */
import { mean } from '../../policies/estimators/statistics.js';
import type { Bundle } from '../../policies/types.js';
import type { CostShieldConfig } from '../../shields/cost.js';
import type { TrialEpisode } from '../episode-tally.js';
import type { Episode } from '../types.js';
import { collect, randomHandovers } from './collect.js';
import { type BackupFitter, notFitted } from './fit-backup.js';
import { budgeted, type Margins, withMoreReserve, withReserves } from './margins.js';
import { perStep, rowOf } from './report.js';
import type { Runner } from './runner.js';
import { explorerIfCostlier } from './tune-exploration.js';

/** For each of the two rounds of data: 20,000 steps, unless those are under 40 episodes or over 200. */
const stepsFor = (episodeSteps: number) => Math.min(80_000, 200 * episodeSteps, Math.max(20_000, 40 * episodeSteps));
const PACE_FOR_DATA = 0.05;
/** The least intervention comes first, and wins a tie. */
const WAYS: Partial<CostShieldConfig>[] = [
  ...[false as const, 1, 0.3, 0.1, 0.03, 0.01, 0.003].map((pace) => ({ latch: false, pace })),
  { latch: true },
];
/** The share of the steps. */
const LEFT_ALONE = 0.99;
/** Every way is tried on a few episodes, and the best on more. */
const [FEW, BEST, MORE] = [30, 3, 120];
/**
 * A shield shakes the robot if its commands reverse by more than the policy's do, plus this share of how much the
 * policy's change at all. Both are root mean squares for a step.
 */
const SHAKE = 0.25;
/** What is tried in turn on a shield that shakes. */
const HAND_BACKS_S = [1, 3];

interface Trial {
  margins: Margins;
  episodes: TrialEpisode[];
}

/** First with random handovers, and then behind the shield that those give, which is where the network will be asked. */
async function fitInRounds(runner: Runner, margins: Margins, fitter: BackupFitter, data: Episode[]): Promise<Bundle> {
  const { trials, costs } = runner;
  const { episodeSteps = 200 } = trials.parts.spec;
  const gather = async (round: number, each: Margins) => {
    const label = `Collecting data, round ${round + 1} of 2`;
    const request = runner.request(each, { purpose: 'collect', round, label, episodes: Infinity });
    if (round === 0) {
      delete request.spec?.shields?.cost;
      request.shields = [randomHandovers(Math.min(100, Math.ceil(episodeSteps / 4)))];
    }
    data.push(...(await collect(trials, stepsFor(episodeSteps), request)));
    runner.progress(`Fitting the backup's cost-to-go, round ${round + 1} of 2`);
    return fitter.fit(
      data,
      budgeted(costs).map(({ name }) => name),
    );
  };
  const backup = await gather(0, margins);
  return gather(1, {
    ...margins,
    backup,
    cost: margins.cost && { ...margins.cost, latch: false, pace: PACE_FOR_DATA },
  });
}

/** Raises the reserves until none of so many episodes is over budget, or they can go no higher. */
async function withinBudget(runner: Runner, start: Margins, label: string, count: number): Promise<Trial> {
  for (let margins = start; ; ) {
    const episodes = await runner.run(margins, { purpose: 'tune', label, episodes: count, untilOverBudget: true });
    const next = withMoreReserve(margins, runner.costs, episodes);
    if (!next) return { margins, episodes };
    margins = next;
  }
}

/** `data` are logged episodes to fit on as well. Findings are added to `findings`. */
export async function tuneCost(
  runner: Runner,
  given: Margins,
  fitter: BackupFitter | undefined,
  { data, findings, unshielded }: { data: Episode[]; findings: string[]; unshielded: TrialEpisode[] },
): Promise<Margins> {
  const boldest = await explorerIfCostlier(runner, given, unshielded);
  const start = withReserves(boldest ?? { ...given, explores: false }, runner.costs, () => 0);
  const own = budgeted(runner.costs).map(({ name }) => start.backup?.estimators.costToGo?.[name]);
  const backups = own.every((critic) => critic && !critic.problem) ? [start.backup] : [];
  try {
    if (fitter) backups.push(await fitInRounds(runner, start, fitter, data));
  } catch (error) {
    const finding = notFitted(error);
    if (backups.length === 0) findings.push(finding);
  }
  const changed = (margins: Margins, change: Partial<CostShieldConfig>) => ({
    ...margins,
    cost: margins.cost && { ...margins.cost, ...change },
  });
  const candidates = backups.flatMap((backup) => WAYS.map((way) => changed({ ...start, backup }, way)));
  if (candidates.length === 0) candidates.push(start);

  const calm = perStep(unshielded, 'squaredReversal') + SHAKE * perStep(unshielded, 'squaredChange');
  const shakes = ({ episodes }: Trial) => perStep(episodes, 'squaredReversal') > calm;
  const earns = ({ episodes }: Trial) => mean(episodes.map((each) => each.return));
  const flaws = (trial: Trial) => 2 * Number(trial.episodes.some((each) => each.overBudget)) + Number(shakes(trial));
  const ranked = async (all: Margins[], label: string, count: number) => {
    const trials: Trial[] = [];
    for (const [i, margins] of all.entries()) {
      const tryOut = (each: Margins) => withinBudget(runner, each, `${label} ${i + 1} of ${all.length}`, count);
      let trial = await tryOut(margins);
      for (const handBackS of HAND_BACKS_S) {
        const { cost } = trial.margins;
        if (shakes(trial) && cost?.blend && !cost.latch && cost.handBackS < handBackS)
          trial = await tryOut(changed(trial.margins, { handBackS }));
      }
      // A policy that needs no shield is left alone, even if a blend with the backup would earn more.
      if (i === 0 && flaws(trial) === 0 && rowOf('', trial.episodes).steps.policy >= LEFT_ALONE) return [trial.margins];
      trials.push(trial);
    }
    return trials.sort((a, b) => flaws(a) - flaws(b) || earns(b) - earns(a)).map(({ margins }) => margins);
  };
  const best = (await ranked(candidates, 'Trying cost shield', FEW)).slice(0, BEST);
  const [chosen] = await ranked(best, 'Comparing the best cost shields,', MORE);
  return { ...chosen, explores: given.explores, conservative: given.conservative };
}
