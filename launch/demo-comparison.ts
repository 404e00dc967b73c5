/** The demo's shielded policy beside its alternatives, on the same episodes. */

import { textTable } from '../offline/calibrate/text-table.js';
import type { TrialEpisode } from '../offline/episode-tally.js';
import { Mean } from '../offline/report/summaries.js';
import { loadBundles } from '../runtime/controller/load-bundles.js';
import { packagePath } from '../runtime/package.js';
import type { Summary } from '../runtime/status.js';
import { Launch } from './launch-file.js';
import { openTrials } from './open-trials.js';
import { progress } from './terminal.js';

export const walkway = (file: string) => packagePath('launch/examples/walkway', file);

/** Each runs a bundle of the example with no shield and no exploration. */
const ALTERNATIVES = { unshielded: 'shuttle', slowed: 'slowed', backupAlone: 'brake' };
const LABELS = {
  unshielded: 'Policy, unshielded',
  slowed: 'Policy slowed everywhere',
  backupAlone: 'Backup alone (it brakes)',
  shielded: 'Policy, shielded by Belay',
};

const LEAST_EPISODES = 3;

type RowName = keyof typeof LABELS;

interface Request {
  seed: number;
  episodes: number;
  /** After this `performance.now()`, the shielded row starts no more episodes. The others run as many as it did. */
  untilMs: number;
  abort: AbortSignal;
}

interface Row {
  overBudget: number;
  /** Means over the episodes. */
  cost: number;
  return: number;
  /** Half the width of the return's 95% interval, or null for a single episode. */
  returnMargin: number | null;
}

export interface Comparison {
  /** Of each row. */
  episodes: number;
  rows: Record<RowName, Row>;
  /** Shares of the shielded steps. */
  taken: TrialEpisode['taken'];
}

function rowOf(episodes: TrialEpisode[]): Row {
  const [costs, returns] = [new Mean(), new Mean()];
  for (const episode of episodes) {
    costs.add(episode.cost);
    returns.add(episode.return);
  }
  const overBudget = episodes.filter((episode) => episode.overBudget).length;
  const returnMargin = episodes.length > 1 ? returns.interval.high - returns.value : null;
  return { overBudget, cost: costs.value, return: returns.value, returnMargin };
}

/** On this thread and with no log, so that no export can pick up an unshielded episode. */
async function play(row: RowName, { seed, episodes, untilMs, abort }: Request): Promise<TrialEpisode[]> {
  const launch = await (row === 'shielded'
    ? Launch.load(walkway('calibrated/launch.yaml'))
    : Launch.load(walkway('launch.yaml'), { policy: walkway(ALTERNATIVES[row]) }));
  const trials = await openTrials(launch, { abort });
  const bare = row !== 'shielded' && { backup: undefined, exploration: undefined, shields: {} };
  const spec = { ...trials.parts.spec, ...bare };
  const bundles = await loadBundles(spec);
  const until = ({ length }: readonly TrialEpisode[]) => {
    progress(`${LABELS[row]}: episode ${length} of ${episodes}`);
    return length >= LEAST_EPISODES && performance.now() > untilMs;
  };
  try {
    return await trials.run({ bundles, seed, episodes, spec, until });
  } finally {
    bundles.close();
    await trials.close();
  }
}

export async function compare(request: Request): Promise<Comparison> {
  const shielded = await play('shielded', request);
  const rows: Partial<Comparison['rows']> = {};
  for (const name of Object.keys(ALTERNATIVES) as RowName[])
    rows[name] = rowOf(await play(name, { ...request, episodes: shielded.length, untilMs: Infinity }));
  const total = (of: (episode: TrialEpisode) => number) => shielded.reduce((sum, each) => sum + of(each), 0);
  const share = (key: keyof Comparison['taken']) => total(({ taken }) => taken[key]) / total(({ steps }) => steps);
  return {
    episodes: shielded.length,
    rows: { ...rows, shielded: rowOf(shielded) } as Comparison['rows'],
    taken: { policy: share('policy'), changed: share('changed'), backup: share('backup'), explorer: share('explorer') },
  };
}

export function comparisonText({ episodes, rows, taken }: Comparison, { costBudget, eta }: Summary): string {
  const percent = (share: number) => `${Math.round(100 * share)}%`;
  const lines = Object.entries(rows).map(([name, row]) => [
    LABELS[name as RowName],
    `${row.overBudget} of ${episodes}`,
    row.cost.toFixed(1),
    `${row.return.toFixed(1)}${row.returnMargin === null ? '' : ` ± ${row.returnMargin.toFixed(1)}`}`,
  ]);
  return [
    '',
    'A simulated cart drives up and down an aisle. Its policy knows nothing of the',
    `speed limit at a walkway. The budget allows ${costBudget} speeding steps in a 20 s episode.`,
    '',
    ...textTable([['', 'episodes over budget', 'speeding steps', 'metres driven'], ...lines]),
    '',
    `Shielded, the policy acted unchanged on ${percent(taken.policy)} of the steps. The shield changed its`,
    `action on ${percent(taken.changed)}, and the backup acted on ${percent(taken.backup)}. On ${percent(taken.explorer)} Belay explored, for the next`,
    `training set, which may cost ${eta} m an episode.`,
    'All rows start from the same states. They are means, with 95% intervals.',
    '',
  ].join('\n');
}
