/** Finds the predictive shield's settings in closed loop, and tests them with ruined policies. */
import { quantile } from '../../../policies/estimators/statistics.js';
import { seededRandom } from '../../../policies/random.js';
import { SOURCES, type Tick, VERDICTS } from '../../../runtime/tick.js';
import type { PredictiveConfig } from '../../../shields/predictive.js';
import { StateBounds } from '../../../shields/state-bounds.js';
import type { TrialEpisode } from '../../episode-tally.js';
import { upperRate } from '../binomial.js';
import { type CalibrateSettings, LEVEL } from '../options.js';
import { type Condition, type Episodes, fell } from './condition.js';
import { boundsAround, envelopeProbe, leggedModel, type Sample, type Side, usualStates } from './envelope.js';
import { FLAWS } from './flaws.js';
import { type Attempt, type Count, type PredictiveReport, shareOf, total } from './report.js';

/** In seconds. The second pair is tried if the first fails its test. */
const HORIZONS = [
  { backup: 0.16, policy: 0.6 },
  { backup: 0.3, policy: 1 },
];
/** From tight to loose. See `boundsAround`. */
const MARGINS = [0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2.5];
const RECOVERY_S = { least: 0.1, most: 1 };
/** A ruined policy has this time, less the flaw's onset, to bring the robot down. */
const RUINED_EPISODE_S = 5;
/** Episodes for each condition. Of those with a sound policy, shorter ones than `USUAL_STEPS` are more in number. */
const EPISODES = { screen: 10, envelope: 4, handOver: 6, sound: 2, recovery: 6 };
const USUAL_STEPS = 500;
/** The test allows so many falls, so that a shield which is well within the promise is likely to pass. */
const ALLOWED_FALLS = 2;
/** The share of the allowed overrides that tuning aims at, since it has few episodes. */
const AIM = 0.7;

const PURPOSES = ['screen', 'envelope', 'tune', 'test', 'report'] as const;
const KINDS = Object.values(FLAWS);

const fallsIn = (episodes: TrialEpisode[]): Count => ({ count: episodes.filter(fell).length, of: episodes.length });

function overridesIn(episodes: TrialEpisode[]): Count {
  return total(episodes.map(({ taken }) => ({ count: taken.backup, of: taken.backup + taken.policy + taken.changed })));
}

/** With the processor time of a step, which other work on the machine changes less than it does the clock's. */
async function timed(run: () => Promise<TrialEpisode[][]>): Promise<{ runs: TrialEpisode[][]; stepMs: number }> {
  const before = process.cpuUsage();
  const runs = await run();
  const steps = runs.flat().reduce((sum, each) => sum + each.steps, 1);
  return { runs, stepMs: process.cpuUsage(before).user / 1000 / steps };
}

export class Tuner {
  /** Those in which the sound policy did not fall by itself. */
  #kept: Condition[];
  #episodesPerUsual = 1;

  constructor(
    private readonly all: Condition[],
    private readonly sides: Side[],
    private readonly settings: Pick<CalibrateSettings, 'seed' | 'falls' | 'overrides'>,
    private readonly progress: (text: string) => void,
  ) {
    this.#kept = all;
  }

  /** `shield` is undefined if the sound policy falls in every condition. */
  async run(
    given: PredictiveConfig,
    predictsPolicy: boolean,
  ): Promise<{ shield?: PredictiveConfig; report: PredictiveReport }> {
    const { runs: unshielded, stepMs: bareMs } = await timed(() =>
      this.#each('screen', 'Running the policy unshielded', { episodes: EPISODES.screen }),
    );
    const longest = Math.max(1, ...unshielded.flat().map(({ steps }) => steps));
    this.#episodesPerUsual = Math.ceil(USUAL_STEPS / longest);
    const rows = this.all.map(({ name }, i) => ({ name, policyFalls: fallsIn(unshielded[i]) }));
    const report: PredictiveReport = { conditions: rows, flaws: [], attempts: [] };
    const kept = report.conditions.filter(({ policyFalls }) => policyFalls.count === 0);
    this.#kept = this.all.filter((_, i) => rows[i].policyFalls.count === 0);
    if (kept.length === 0) return { report };
    const short = { seconds: RUINED_EPISODE_S };
    const handed = await this.#each(
      'screen',
      'Handing over to the backup',
      { ...short, episodes: EPISODES.handOver, handOver: true },
      1,
    );
    const bare = await this.#each(
      'screen',
      'Running ruined policies unshielded',
      { ...short, episodes: KINDS.length, flaws: KINDS },
      2,
    );

    const { rateHz } = this.all[0].trials.world;
    const tried: { shield: PredictiveConfig; attempt: Attempt; ruined: TrialEpisode[][] }[] = [];
    for (const [round, seconds] of HORIZONS.entries()) {
      const [backup, policy] = [seconds.backup, seconds.policy].map((each) => Math.ceil(each * rateHz));
      const horizons = predictsPolicy
        ? { horizon: backup, policyHorizon: policy }
        : { horizon: policy, policyHorizon: 0 };
      const { shield, overrides } = await this.#tune({ ...given, ...horizons }, round);
      const { ruined, passed } = await this.#test(shield, round);
      tried.push({ shield, ruined, attempt: { ...horizons, overrides, falls: fallsIn(ruined.flat()), passed } });
      if (passed) break;
    }
    report.attempts = tried.map(({ attempt }) => attempt);
    const best = tried.reduce((a, b) =>
      b.attempt.passed || shareOf(b.attempt.falls) < shareOf(a.attempt.falls) ? b : a,
    );

    let mostError = 0;
    const onTick = ({ decision, outcome }: Tick) => {
      if (outcome.decided) mostError = Math.max(mostError, decision.gauges[1]);
    };
    const { runs: sound, stepMs } = await timed(() =>
      this.#each('report', 'Measuring the result', {
        episodes: EPISODES.sound * this.#episodesPerUsual,
        shield: best.shield,
        onTick,
      }),
    );
    report.time = { stepMs: Math.max(0, stepMs - bareMs), periodMs: 1000 / rateHz };
    kept.forEach((row, i) => {
      const shielded = {
        soundFalls: fallsIn(sound[i]),
        overrides: overridesIn(sound[i]),
        ruinedFalls: fallsIn(best.ruined[i]),
      };
      Object.assign(row, { backupFalls: fallsIn(handed[i]), ...shielded });
    });
    const ofKind = (runs: TrialEpisode[][], kind: number) =>
      fallsIn(runs.flatMap((run) => run.filter((_, n) => n % KINDS.length === kind)));
    report.flaws = Object.keys(FLAWS).map((name, kind) => ({
      name,
      unshielded: ofKind(bare, kind),
      shielded: ofKind(best.ruined, kind),
    }));
    report.modelError = mostError;
    // Half as much again as the worst second of any condition.
    const maxModelError = Math.max(1e-6, Number((1.5 * mostError).toPrecision(2)));
    return { shield: { ...best.shield, maxModelError }, report };
  }

  /** The tightest bounds, with their recovery time, that leave a sound policy alone. */
  async #tune(start: PredictiveConfig, round: number): Promise<{ shield: PredictiveConfig; overrides: Count }> {
    const samples: Sample[][] = [];
    for (const condition of this.#kept) {
      const own: Sample[] = [];
      let whole = 0;
      const probe = envelopeProbe(this.sides, (sample) => own.push(sample));
      for (let firstEpisode = 0; firstEpisode < EPISODES.envelope * this.#episodesPerUsual; firstEpisode++) {
        const episodes = { episodes: 1, firstEpisode, shield: start, probe };
        // What leads up to a fall is not what a sound policy does.
        if (fell((await this.#one(condition, 'envelope', 'Predicting the sound policy', episodes, round))[0]))
          own.length = whole;
        whole = own.length;
      }
      if (own.length > 0) samples.push(own);
    }
    // Another robot's sides may leave out its speeds, and so say too little of its state. Without the policy's own
    // prediction, nothing else would look ahead.
    const terminalBounds =
      leggedModel(start) && start.policyHorizon > 0 && start.terminalBounds !== false
        ? { ...start.terminalBounds, ...usualStates(this.sides, samples) }
        : start.terminalBounds;
    const around = (margin: number) => ({
      ...start,
      terminalBounds,
      bounds: boundsAround(this.sides, samples, margin),
    });
    const recoveryTicks = await this.#recoveryTicks(around(MARGINS[0]), round);
    for (let i = 0; ; i++) {
      const shield = { ...around(MARGINS[i]), recoveryTicks };
      const sound = await this.#each(
        'tune',
        `Trying a margin of ${MARGINS[i]}`,
        { episodes: EPISODES.sound * this.#episodesPerUsual, shield },
        round,
      );
      const overrides = overridesIn(sound.flat());
      const excess = shareOf(overrides) / (AIM * this.settings.overrides);
      if (excess <= 1 || i === MARGINS.length - 1) return { shield, overrides };
      if (excess > 3 && i < MARGINS.length - 2) i++;
    }
  }

  /** How long after a refusal the backup has the robot within the bounds for good, in nine cases of ten. */
  async #recoveryTicks(start: PredictiveConfig, round: number): Promise<number> {
    const { world } = this.all[0].trials;
    const [least, most] = [RECOVERY_S.least, RECOVERY_S.most].map((seconds) => Math.ceil(seconds * world.rateHz));
    const bounds = new StateBounds(start.bounds, world, 'shields.predictive.bounds');
    const needed: number[] = [];
    let refusedAt: number | undefined;
    const onTick = ({ input, decision, outcome }: Tick) => {
      if (input.step === 0) refusedAt = undefined;
      if (!outcome.inEpisode || input.end) return;
      if (
        refusedAt === undefined &&
        outcome.source !== SOURCES.indexOf('baseline') &&
        decision.verdicts[1] === VERDICTS.indexOf('refused')
      ) {
        refusedAt = input.step;
        needed.push(0);
      }
      const since = input.step - (refusedAt ?? Number.NaN);
      if (since < most && bounds.broken(input) !== undefined) needed[needed.length - 1] = since + 1;
    };
    const shield = { ...start, recoveryTicks: most };
    const episodes = { episodes: EPISODES.recovery, shield, flaws: KINDS, seconds: RUINED_EPISODE_S / 2, onTick };
    await this.#each('tune', 'Timing the recovery', episodes, HORIZONS.length + round);
    return Math.max(least, quantile(Float64Array.from(needed), 0.9) || 0);
  }

  /** On fresh seeds, with as many episodes as show the promise at this attempt's share of the error. */
  async #test(shield: PredictiveConfig, round: number): Promise<{ ruined: TrialEpisode[][]; passed: boolean }> {
    const level = 1 - (1 - LEVEL) / HORIZONS.length;
    const ruined: TrialEpisode[][] = this.#kept.map(() => []);
    for (let firstEpisode = 0; ; firstEpisode += KINDS.length) {
      const { count, of } = fallsIn(ruined.flat());
      if (count > ALLOWED_FALLS) return { ruined, passed: false };
      if (upperRate(ALLOWED_FALLS, of, level) <= this.settings.falls) return { ruined, passed: true };
      const episodes = { episodes: KINDS.length, firstEpisode, shield, flaws: KINDS, seconds: RUINED_EPISODE_S };
      const label = `Testing with ruined policies, attempt ${round + 1}, ${count} of ${of} fell`;
      for (const [i, more] of (await this.#each('test', label, episodes, round)).entries()) ruined[i].push(...more);
    }
  }

  async #each(
    purpose: (typeof PURPOSES)[number],
    label: string,
    episodes: Omit<Episodes, 'seed'>,
    round = 0,
  ): Promise<TrialEpisode[][]> {
    const results: TrialEpisode[][] = [];
    for (const condition of this.#kept) results.push(await this.#one(condition, purpose, label, episodes, round));
    return results;
  }

  #one(
    condition: Condition,
    purpose: (typeof PURPOSES)[number],
    label: string,
    episodes: Omit<Episodes, 'seed'>,
    round: number,
  ) {
    // The first number sets these apart from the other shields' trials.
    const random = seededRandom(this.settings.seed, 100, PURPOSES.indexOf(purpose), round, this.all.indexOf(condition));
    this.progress(`${label}: ${condition.name}`);
    return condition.run({ ...episodes, seed: Math.floor(2 ** 31 * random()) });
  }
}
