/** Logs of any length as one page. */
import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { belayVersion } from '../../runtime/package.js';
import { readLog, readLogBatches, UnreadableLog } from '../log/read-log.js';
import { findRuns, type RunFiles } from '../log/runs.js';
import { htmlDocument } from './document.js';
import { type ExplorationResult, explorationResults } from './exploration-result.js';
import { exploration } from './exploration-tables.js';
import { h } from './markup.js';
import { poseStrips } from './pose-strips.js';
import { runCharts } from './run-charts.js';
import { caveats, comparison, events, overrides, runs, tiles, utc } from './run-tables.js';
import { Tally } from './tally.js';
import { counted, note } from './widgets.js';
import { checkPageName, writePage } from './write-page.js';

export interface ReportResult {
  /** The file that was written. */
  report: string;
  runs: number;
  episodes: number;
  steps: number;
  /** Those of the steps that an operator took. */
  interventions: number;
  deployments: number;
  /** Episodes that spent more than an episode budget. */
  overBudget: number;
  /** Stretches about which the logs say nothing, whole runs that cannot be read among them. */
  gaps: number;
  /** For each deployment, what exploring cost and what it newly covered. */
  exploration: ExplorationResult[];
}

async function startOf(run: RunFiles): Promise<number> {
  try {
    for await (const record of readLog(run, { ticks: false }))
      if (record.type === 'header') return record.header.startedMs;
  } catch (error) {
    if (!(error instanceof UnreadableLog)) throw error;
  }
  return Number.MAX_VALUE;
}

/** By time, so that "earlier" is true. The runs of one folder stay together, since one may resume another's episode. */
async function inOrder(runs: RunFiles[]): Promise<RunFiles[]> {
  const timed = [];
  for (const run of runs) timed.push({ run, startedMs: await startOf(run) });
  const folders = new Map<string, RunFiles[]>();
  for (const { run } of timed.sort((a, b) => a.startedMs - b.startedMs)) {
    const folder = resolve(run.files[0], '../..');
    folders
      .set(folder, folders.get(folder) ?? [])
      .get(folder)
      ?.push(run);
  }
  return [...folders.values()].flat();
}

/** `onProgress` gets the share of the bytes that has been read. */
export async function tallyLogs(
  logs: string | readonly string[],
  onProgress?: (share: number) => void,
): Promise<Tally> {
  const found = await inOrder(findRuns(logs));
  const bytes = found.flatMap(({ files }) => files).reduce((sum, file) => sum + statSync(file).size, 0);
  const tally = new Tally();
  let read = 0;
  const onBytes = (more: number) => {
    read += more;
    onProgress?.(Math.min(1, read / bytes));
  };
  for (const run of found) {
    try {
      for await (const records of readLogBatches(run, { onBytes })) for (const record of records) tally.add(record);
    } catch (error) {
      const nothingRead = run === found.at(-1) && tally.counts.runs === 0;
      if (!(error instanceof UnreadableLog) || nothingRead) throw error;
      tally.unreadable.add(error.message);
    }
  }
  tally.finish();
  return tally;
}

export function reportHtml(tally: Tally): string {
  const rows = tally.runs.items;
  const names = [...new Set(rows.map(({ header }) => header.name))];
  const [fromMs, toMs] = [
    Math.min(...rows.map(({ header }) => header.startedMs)),
    Math.max(...rows.map(({ lastMs }) => lastMs)),
  ];
  return htmlDocument(
    `Run report: ${names.slice(0, 3).join(', ')}${names.length > 3 ? ' and more' : ''}`,
    note(
      `${counted(tally.counts.runs, 'run')} from ${utc(fromMs)} to ${utc(toMs)} UTC. Written by Belay ${belayVersion()}.`,
    ),
    caveats(tally),
    tiles(tally),
    h('div.pair', {}, runCharts(tally)),
    overrides(tally),
    poseStrips(tally.moments),
    comparison(tally),
    exploration(tally),
    events(tally),
    runs(tally),
  );
}

/** Writes the report on all runs at or under `logs` to the HTML file `out`. */
export async function writeReport(
  logs: string | readonly string[],
  out: string,
  { onProgress }: { onProgress?: (share: number) => void } = {},
): Promise<ReportResult> {
  checkPageName(out);
  const tally = await tallyLogs(logs, onProgress);
  await writePage(out, reportHtml(tally));
  const { counts, deployments, dots, unreadable } = tally;
  return {
    report: resolve(out),
    runs: counts.runs,
    episodes: counts.episodes,
    steps: counts.steps,
    interventions: counts.interventions,
    deployments: [...deployments.values()].filter(({ steps }) => steps > 0).length,
    overBudget: dots.over.count,
    gaps: counts.gaps + unreadable.items.length + unreadable.leftOut,
    exploration: [...explorationResults(tally).values()],
  };
}
