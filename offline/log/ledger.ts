/** Which frozen policies collected how much data. */
import { isDeepStrictEqual } from 'node:util';
import { type Deployment, SOURCES } from '../../runtime/tick.js';
import { type LogRecord, readLogBatches, UnreadableLog } from './read-log.js';
import { findRuns } from './runs.js';

const EXPLORER = SOURCES.indexOf('explorer');
const OPERATOR = SOURCES.indexOf('operator');

export interface LedgerEntry extends Pick<Deployment, 'hash' | 'name' | 'bundle' | 'backup' | 'explorer'> {
  runs: string[];
  /** How often it was started, by a run or a swap. */
  starts: number;
  /** Steps on which the controller decided, and not an operator. */
  samples: number;
  /** Those of them on which the explorer's action was executed. */
  explored: number;
  /** Steps that an operator took in its place. They are no samples. */
  interventions: number;
  /** The times of its first and last sample, if it has any. */
  firstMs?: number;
  lastMs?: number;
}

export interface LedgerReport {
  /** One for each hash, by the time of its first sample. */
  entries: LedgerEntry[];
  /** Distinct hashes that collected a sample. */
  deployments: number;
  samples: number;
  /**
   * Deployments per sample, as "Exploration for the Efficient Deployment of Reinforcement Learning Agents" defines it
   * in its introduction. Lower is better. Null without samples.
   */
  efficiency: number | null;
  /** True if `changes` is empty. */
  stationary: boolean;
  /** Each place where a deployment is not what it was before. */
  changes: string[];
  /** Stretches about which the logs say nothing. */
  gaps: string[];
}

/** A name is a label, and the same policy may be run under several. */
function differences(a: Deployment, b: Deployment): string {
  const keys = new Set([...Object.keys(a), ...Object.keys(b)] as (keyof Deployment)[]);
  return [...keys].filter((key) => key !== 'name' && !isDeepStrictEqual(a[key], b[key])).join(', ');
}

/** Takes the records of any number of runs, one run after another. */
export class Ledger {
  readonly #byHash = new Map<string, { entry: LedgerEntry; first: Deployment }>();
  readonly #changes: string[] = [];
  readonly #gaps: string[] = [];
  #runId = '';
  #current: { entry: LedgerEntry; deployment: Deployment; index: number } | undefined;

  add(record: LogRecord): void {
    if (record.type === 'header') {
      this.#runId = record.header.runId;
      this.#current = undefined;
    } else if (record.type === 'deployment') {
      this.#deploy(record.deployment, record.index);
    } else if (record.type === 'event') {
      const { kind, tick, reason } = record.event;
      if (kind === 'gap') this.addGap(`run ${this.#runId}, before tick ${tick}: ${reason}`);
    } else if (this.#current) {
      const { input, outcome } = record.tick;
      if (!outcome.inEpisode || input.end) return;
      const { entry } = this.#current;
      if (outcome.source === OPERATOR) entry.interventions++;
      if (outcome.source === OPERATOR || !outcome.decided) return;
      entry.samples++;
      if (outcome.source === EXPLORER) entry.explored++;
      entry.firstMs = Math.min(entry.firstMs ?? outcome.timeMs, outcome.timeMs);
      entry.lastMs = Math.max(entry.lastMs ?? outcome.timeMs, outcome.timeMs);
    }
  }

  addGap(description: string): void {
    this.#gaps.push(description);
  }

  report(): LedgerReport {
    const entries = [...this.#byHash.values()].map(({ entry }) => structuredClone(entry));
    entries.sort((a, b) => (a.firstMs ?? Number.MAX_VALUE) - (b.firstMs ?? Number.MAX_VALUE));
    const deployments = entries.filter((entry) => entry.samples > 0).length;
    const samples = entries.reduce((sum, entry) => sum + entry.samples, 0);
    return {
      entries,
      deployments,
      samples,
      efficiency: samples ? deployments / samples : null,
      stationary: this.#changes.length === 0,
      changes: [...this.#changes],
      gaps: [...this.#gaps],
    };
  }

  #deploy(deployment: Deployment, index: number): void {
    const { hash, name, bundle, backup, explorer } = deployment;
    const known = this.#byHash.get(hash) ?? {
      first: deployment,
      entry: { hash, name, bundle, backup, explorer, runs: [], starts: 0, samples: 0, explored: 0, interventions: 0 },
    };
    this.#byHash.set(hash, known);
    const { entry, first } = known;
    // A log repeats its deployment in every file, and the reader passes on only a repetition that differs.
    const repeated = this.#current?.index === index ? this.#current.deployment : undefined;
    const changed = differences(repeated ?? first, deployment);
    if (changed) {
      const how = repeated ? 'without a swap' : `under the hash that it had in run ${entry.runs[0]}`;
      this.#changes.push(`run ${this.#runId}: ${name} changed its ${changed} ${how}`);
    }
    if (!repeated) entry.starts++;
    if (!entry.runs.includes(this.#runId)) entry.runs.push(this.#runId);
    this.#current = { entry, deployment, index };
  }
}

/** The ledger of all runs at or under `paths`. `onRun` is called before each is read. */
export async function readLedger(
  paths: string | readonly string[],
  onRun?: (done: number, all: number) => void,
): Promise<LedgerReport> {
  const ledger = new Ledger();
  const runs = findRuns(paths);
  for (const [done, run] of runs.entries()) {
    onRun?.(done, runs.length);
    try {
      for await (const records of readLogBatches(run)) for (const record of records) ledger.add(record);
    } catch (error) {
      if (!(error instanceof UnreadableLog) || runs.length === 1) throw error;
      ledger.addGap(error.message);
    }
  }
  return ledger.report();
}
