/** Chooses how many departures from the policy eta pays for. Nothing is promised until the test. */
import { mean } from '../../policies/estimators/statistics.js';
import type { ConservativeConfig } from '../../shields/conservative.js';
import { earnings, type Margins, withDepartures } from './margins.js';
import type { Runner } from './runner.js';

const [PILOT, EPISODES, ROUNDS] = [20, 100, 4];
/** The share of eta that the loss is steered to. The rest is left for the test's confidence interval. */
const AIM = 0.5;

export async function tuneExploration(runner: Runner, given: Margins, config: ConservativeConfig): Promise<Margins> {
  const run = (margins: Margins, episodes = EPISODES) =>
    runner.run(margins, { purpose: 'tune', round: 1, label: 'Measuring what exploration costs', episodes });

  // With no limit to speak of: how often the explorer departs, and what the value bounds charge for that.
  const priced = runner.main.estimators.valueBounds !== undefined;
  const unlimited = { ...config, eta: 1e30, maxDepartures: 1e60, scale: Number(priced), windowSteps: undefined };
  const pilot = await run({ ...given, conservative: unlimited }, PILOT);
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

  let margins: Margins = { ...given, epsilonPerDeparture, conservative: { ...config, maxDepartures, scale } };
  const without = mean(earnings(given, await run({ ...given, explores: false })));
  for (let round = 0; round < ROUNDS && margins.conservative?.maxDepartures !== 1; round++) {
    const loss = without - mean(earnings(given, await run(margins)));
    if (loss <= AIM * config.eta) break;
    // The mean is noisy, so no one round decides too much.
    margins = withDepartures(margins, Math.min(0.8, Math.max(0.25, (AIM * config.eta) / loss)));
  }
  return margins;
}
