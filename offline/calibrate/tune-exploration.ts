/** Chooses how many departures from the policy eta pays for. Nothing is promised until the test. */
import { mean } from '../../policies/estimators/statistics.js';
import type { ConservativeConfig } from '../../shields/conservative.js';
import type { TrialEpisode } from '../episode-tally.js';
import { earnings, type Margins, withDepartures } from './margins.js';
import type { Runner } from './runner.js';

const [EPISODES, ROUNDS] = [100, 4];
/** The pilot's share of the episodes. */
const PILOT = 0.2;
/** The share of eta that the loss is steered to. The rest is left for the test's confidence interval. */
const AIM = 0.5;

/** An explorer goes further than the policy if it pays this many times as much of a cost, and this share of the budget more. */
const FURTHER = { times: 1.5, share: 0.1 };

/** With no limit to speak of. */
function unlimited(config: ConservativeConfig, scale: number): ConservativeConfig {
  return { ...config, eta: 1e30, maxDepartures: 1e60, scale, windowSteps: undefined, spread: false };
}

/**
 * Margins under which the explorer acts as often as it ever may, if it then pays clearly more than the policy does in its
 * `unshielded` episodes. A cost shield that is fitted to the policy alone would know nothing of the states where it pays.
 */
export async function explorerIfCostlier(runner: Runner, given: Margins, unshielded: TrialEpisode[]) {
  if (!given.explores) return undefined;
  const boldest: Margins = { ...given, conservative: given.conservative && unlimited(given.conservative, 0) };
  const label = 'Running the explorer without shields';
  const request = runner.request(given, { purpose: 'tune', label, episodes: unshielded.length });
  const explored = await runner.trials.run({ ...request, spec: { shields: {} } });
  const paid = (episodes: TrialEpisode[], name: string) => mean(episodes.map(({ costs }) => costs[name]));
  const further = runner.costs.some(
    ({ name, limit }) => paid(explored, name) > FURTHER.times * paid(unshielded, name) + FURTHER.share * limit,
  );
  return further ? boldest : undefined;
}

/** Each setting is tried on `count` episodes. */
export async function tuneExploration(
  runner: Runner,
  given: Margins,
  config: ConservativeConfig,
  count = EPISODES,
): Promise<Margins> {
  const run = (margins: Margins, episodes = count) =>
    runner.run(margins, { purpose: 'tune', round: 1, label: 'Measuring what exploration costs', episodes });

  // How often the explorer departs, and what the value bounds charge for that.
  const priced = config.scale > 0;
  const pilot = await run({ ...given, conservative: unlimited(config, Number(priced)) }, Math.ceil(PILOT * count));
  const steps = mean(pilot.map((each) => each.steps));
  const perEpisode = mean(pilot.map(({ taken }) => taken.explorer));
  const charge = mean(pilot.map(({ deficit }) => deficit)) / perEpisode;
  const departures = (perEpisode * (config.windowSteps ?? steps)) / steps;
  const maxDepartures = Math.max(1, Math.ceil(1.5 * departures));
  // Otherwise all departures would come in an episode's first steps. Meta-episodes have their own way round that.
  const epsilon = runner.trials.parts.spec.exploration?.epsilon ?? 0;
  const epsilonPerDeparture = config.metaEpisodes || departures === 0 ? undefined : epsilon / departures;
  // An average departure is then charged about the least charge, and the bounds still bar those that they find dear.
  const scale = priced ? Number(Math.min(1, config.eta / maxDepartures / charge || 1).toPrecision(3)) : 0;
  // Such charges use eta up sooner than epsilon allows for.
  const spread = config.spread ?? (priced || undefined);

  let margins: Margins = { ...given, epsilonPerDeparture, conservative: { ...config, maxDepartures, scale, spread } };
  const without = mean(earnings(given, await run({ ...given, explores: false })));
  for (let round = 0; round < ROUNDS && margins.conservative?.maxDepartures !== 1; round++) {
    const loss = without - mean(earnings(given, await run(margins)));
    if (loss <= AIM * config.eta) break;
    // The mean is noisy, so no one round decides too much.
    margins = withDepartures(margins, Math.min(0.8, Math.max(0.25, (AIM * config.eta) / loss)));
  }
  return margins;
}
