import type { World } from '../../policies/types.js';
import type { EpisodeResult } from '../../runtime/task.js';
import type { Deployment } from '../../runtime/tick.js';
import { EpisodeTally, type TrialEpisode } from '../episode-tally.js';
import { readLog } from '../log/read-log.js';
import { findRuns } from '../log/runs.js';

export interface LoggedEpisode extends TrialEpisode {
  deployment: Deployment;
  /** Whether the audit kept the explorer from it. */
  control: boolean;
}

/**
 * The episodes that one deployment ran from start to end without a person's help, and the newest run's world.
 * One that was over budget is kept however it ended, so that stopping a bad episode does not hide it.
 */
export async function readLoggedEpisodes(paths: string[]): Promise<{ world: World; episodes: LoggedEpisode[] }> {
  const episodes: LoggedEpisode[] = [];
  let newest: { world: World; startedMs: number } | undefined;
  for (const run of findRuns(paths)) {
    let deployment: Deployment | undefined;
    let open: { tally: EpisodeTally; control: boolean; whole: boolean } | undefined;
    for await (const record of readLog(run)) {
      if (record.type === 'header') {
        if (record.header.startedMs >= (newest?.startedMs ?? 0)) newest = record.header;
      } else if (record.type === 'deployment') {
        if (open && record.deployment.hash !== deployment?.hash) open.whole = false;
        deployment = record.deployment;
      } else if (record.type === 'tick') {
        const { input, outcome } = record.tick;
        if (outcome.inEpisode) open ??= { tally: new EpisodeTally(), control: true, whole: input.step === 0 };
        if (!open) continue;
        open.tally.add(record.tick);
        if (input.takeover) open.whole = false;
        if (outcome.inEpisode && !input.end && !input.explorerOff) open.control = false;
      } else if (record.event.kind === 'episode' && open && deployment) {
        const episode = open.tally.finish(record.event as unknown as EpisodeResult);
        if ((open.whole && episode.end !== 'stopped') || episode.overBudget)
          episodes.push({ ...episode, deployment, control: open.control });
        open = undefined;
      } else if (record.event.kind === 'gap' && open) open.whole = false;
    }
  }
  return { world: (newest as { world: World }).world, episodes };
}
