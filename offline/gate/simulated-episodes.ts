/** Runs a trial, and sums each of its episodes over the gate's horizon. */
import { z } from 'zod';
import { SOURCES } from '../../runtime/tick.js';
import { shareOf } from '../../shields/blend.js';
import { ADMITTED, type ShieldDefinition } from '../../shields/types.js';
import type { TrialRequest, Trials } from '../trials.js';
import type { Context } from './context.js';
import type { Played } from './shielded-play.js';

const BACKUP = SOURCES.indexOf('backup');

export interface SimulatedEpisode extends Played {
  episode: number;
  fault?: string;
}

/** Only a shield gets to see the backup's command, which tells how much of a blended one is the policy's. */
function blendReader(onBlend: (share: number) => void): ShieldDefinition {
  return {
    name: 'blendReader',
    schema: z.unknown(),
    create: () => ({
      judge: () => ADMITTED,
      commit({ command, changedFrom }, situation) {
        const backup = changedFrom && situation.backupCommand();
        if (backup) onBlend(shareOf(command, backup, changedFrom));
      },
    }),
  };
}

export async function simulate({ channels, horizon }: Context, trials: Trials, request: TrialRequest) {
  const places = channels.map(({ cost }) => trials.world.costs.findIndex(({ name }) => name === cost));
  const fresh = (): Played => ({ sums: new Float64Array(channels.length), steps: 0, overrides: 0, ownReturn: 0 });
  const played = [fresh()];
  /** The policy's share of this tick's command, and of the one before. */
  const share = { now: 1, before: 1 };
  const reader = blendReader((blended) => {
    share.now = blended;
  });
  const results = await trials.run({
    ...request,
    shields: [reader],
    spec: { ...request.spec, shields: { ...request.spec?.shields, [reader.name]: {} } },
    onTick({ input, outcome }) {
      const episode = played[played.length - 1];
      // A tick holds what the step before it paid.
      if (outcome.inEpisode && input.step > 0 && input.step <= horizon) {
        const reward = channels[0].discount ** (input.step - 1) * input.reward;
        for (let c = 0; c < channels.length; c++) episode.sums[c] += c ? input.costs[places[c]] : reward;
        episode.steps++;
        episode.overrides += 1 - share.before;
        episode.ownReturn += share.before * reward;
      }
      share.before = outcome.source === BACKUP ? 0 : share.now;
      share.now = 1;
    },
    until() {
      played.push(fresh());
      return false;
    },
  });
  return results.map(({ episode, fault }, i): SimulatedEpisode => ({ ...played[i], episode, fault }));
}
