/** Everything that a report says, gathered in one pass over the logs. Its memory does not grow with their length. */
import { createHistogram } from 'node:perf_hooks';
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import type { BudgetStatus } from '../../runtime/status.js';
import type { EpisodeResult } from '../../runtime/task.js';
import { type Deployment, SOURCES, VERDICTS } from '../../runtime/tick.js';
import type { LoggedTick, LogRecord } from '../log/read-log.js';
import { startsEpisode } from '../log/resumed.js';
import { Coverage } from './coverage.js';
import { type Told, tell } from './events.js';
import { ExplorationTally, ExplorationTracker } from './exploration.js';
import { Moments } from './moments.js';
import { Curve, Ends, Mean, Thinned } from './summaries.js';

const OPERATOR = SOURCES.indexOf('operator');
const MAX_DEPLOYMENTS = 100;
const MAX_REASONS = 100;
const MAX_SPACES = 4;
const MAX_DOTS = 3000;

/** What the report reads of a logged launch file. A library user's log may have none of it. */
interface LoggedSettings {
  clock?: string;
  unshielded?: boolean;
  task?: { costs?: Record<string, { budget?: { episode?: number; window?: unknown; lifetime?: number } }> };
  shields?: { conservative?: { eta?: number } };
}

export class DeploymentTally {
  steps = 0;
  missed = 0;
  /** Steps on which any shield changed or refused an action. */
  overridden = 0;
  readonly sources = SOURCES.map(() => 0);
  readonly latencyUs = createHistogram({ figures: 2 });
  /** Of the episodes that it ran alone, from their start to their end. */
  readonly returns = new Mean();
  readonly costs = new Mean();
  overBudget = 0;

  constructor(
    readonly index: number,
    readonly about: Pick<Deployment, 'name' | 'bundle' | 'hash' | 'explorer'>,
    /** Returns are compared only within one task. */
    readonly task: string,
    /** Absent where deployments are pooled. */
    readonly exploration?: ExplorationTally,
  ) {}
}

/** What episodes spent of a cost, or of the reward deficit. */
export class Spending {
  readonly curve = new Curve();
  readonly spent = new Mean();
  /** More than one if the runs differ. */
  readonly limits = new Set<number | undefined>();
  over = 0;

  /** True if it was over. */
  add(episode: number, spent: number, limit: number | undefined): boolean {
    const over = limit !== undefined && spent > limit;
    this.curve.add(episode, spent);
    this.spent.add(spent);
    if (this.limits.size < 2) this.limits.add(limit);
    this.over += Number(over);
    return over;
  }

  get limit(): number | undefined {
    return this.limits.size === 1 ? [...this.limits][0] : undefined;
  }
}

export interface RunRow {
  header: Pick<RunHeader, 'runId' | 'name' | 'startedMs' | 'seed'>;
  robot: string;
  settings: Pick<LoggedSettings, 'clock' | 'unshielded'>;
  lastMs: number;
  steps: number;
  /** Undefined if the log breaks off. */
  end?: { ok: boolean; reason: string; budgets?: BudgetStatus[] };
}

export interface Dot extends Pick<EpisodeResult, 'episode' | 'return' | 'cost' | 'end'> {
  run: number;
  /** Undefined if it was stopped early or resumed, or if an operator or several deployments shared it. */
  by: DeploymentTally | undefined;
  intervened: boolean;
}

/** What the logs have shown of the episode under way. */
interface OpenEpisode {
  /** Who took its steps in this run. */
  actors: Set<DeploymentTally>;
  /** False if it began in an earlier run, or in a part of the log that is missing. */
  fromStart: boolean;
  intervened: boolean;
}

interface EndedEpisode extends OpenEpisode {
  result: EpisodeResult;
  run: number;
  robot: string | undefined;
  settings: LoggedSettings;
}

function entryOf<Value>(map: Map<string, Value>, key: string, create: () => Value): Value {
  if (!map.has(key)) map.set(key, create());
  return map.get(key) as Value;
}

export class Tally {
  readonly runs = new Ends<RunRow & { number: number }>(50);
  readonly events = new Ends<Told & { timeMs: number; run: number }>(100);
  readonly deployments = new Map<string, DeploymentTally>();
  readonly objections = new Map<string, { shield: string; verdict: string; reason: string; steps: number }>();
  readonly costs = new Map<string, Spending>();
  /** By cost with a window or a lifetime budget: what was left of its tightest, against steps. */
  readonly remaining = new Map<string, Curve>();
  readonly deficit = new Spending();
  readonly returns = new Curve();
  /** Those over a budget are kept apart, so that thinning the others cannot hide them. */
  readonly dots = { within: new Thinned<Dot>(MAX_DOTS), over: new Thinned<Dot>(MAX_DOTS) };
  /** By the digest of the spaces, with the name of the first bundle that had them. */
  readonly coverage = new Map<string, { name: string; coverage: Coverage }>();
  readonly latencyUs = createHistogram();
  readonly latencyCurve = new Curve();
  readonly moments = new Moments();
  readonly unreadable = new Ends<string>(10);
  readonly counts = { runs: 0, steps: 0, interventions: 0, episodes: 0, faults: 0, estops: 0, gaps: 0 };
  #header: RunHeader | undefined;
  #run: RunRow | undefined;
  #settings: LoggedSettings = {};
  #lasting: [cost: number, curve: Curve][] = [];
  #current: { deployment: Deployment; tally: DeploymentTally } | undefined;
  #exploration = new ExplorationTracker();
  #open: OpenEpisode | undefined;
  /** A stopped episode that the next run may resume. Its totals are then part of that run's, and count only once. */
  #stopped: EndedEpisode | undefined;

  add(record: LogRecord): void {
    if (record.type === 'tick') this.#tick(record.tick);
    else if (record.type === 'event') this.#event(record.event);
    else if (record.type === 'deployment') this.#deploy(record.deployment);
    else this.#begin(record.header);
  }

  /** Call after the last record. */
  finish(): void {
    if (this.#stopped) this.#count(this.#stopped);
    this.#stopped = undefined;
  }

  #begin(header: RunHeader): void {
    const { runId, name, startedMs, seed, world, launch } = header;
    const settings: LoggedSettings = launch ?? {};
    const robot = `${world.robot.name}${world.robot.simulated ? ' (simulated)' : ''}`;
    const { clock, unshielded } = settings;
    const row = { header: { runId, name, startedMs, seed }, robot, settings: { clock, unshielded }, lastMs: startedMs };
    const run = { ...row, steps: 0, number: ++this.counts.runs };
    this.runs.add(run);
    this.moments.begin(header, run.number);
    this.#header = header;
    this.#run = run;
    this.#settings = settings;
    this.#current = undefined;
    this.#open = undefined;
    this.#exploration = new ExplorationTracker();
    this.#lasting = world.costs.flatMap(({ name: cost }, i) => {
      const { window, lifetime } = settings.task?.costs?.[cost]?.budget ?? {};
      return window || lifetime !== undefined ? [[i, entryOf(this.remaining, cost, () => new Curve())]] : [];
    });
  }

  #deploy(deployment: Deployment): void {
    const { deployments } = this;
    const task = JSON.stringify([this.#run?.robot, this.#settings.task]);
    const key = deployment.hash + task;
    const { name, bundle, hash, explorer, spaces } = deployment;
    const create = () => {
      const exploration = this.#header && new ExplorationTally(deployments.size, this.#header, deployment);
      return new DeploymentTally(deployments.size, { name, bundle, hash, explorer }, task, exploration);
    };
    const tally =
      deployments.has(key) || deployments.size < MAX_DEPLOYMENTS
        ? entryOf(deployments, key, create)
        : entryOf(
            deployments,
            '',
            () => new DeploymentTally(deployments.size, { name: 'all later ones', bundle: '', hash: '' }, ''),
          );
    if (!this.coverage.has(spaces.digest) && this.coverage.size < MAX_SPACES)
      this.coverage.set(spaces.digest, { name, coverage: new Coverage() });
    this.#current = { deployment, tally };
    this.#exploration.deploy(tally.exploration, this.coverage.get(spaces.digest)?.coverage);
  }

  #tick({ input, decision, outcome }: LoggedTick): void {
    if (!this.#header || !this.#run || !this.#current) return;
    const { deployment, tally } = this.#current;
    this.#exploration.tick({ input, decision, outcome });
    this.moments.tick({ input, decision, outcome }, deployment.shields);
    this.#run.lastMs = outcome.timeMs;
    tally.missed += outcome.missedDeadline;
    const byOperator = outcome.source === OPERATOR;
    if (outcome.inEpisode)
      this.#open ??= { actors: new Set(), fromStart: startsEpisode(this.#header, input), intervened: false };
    // Driving a paused robot changes the episode's course too, though it is no step.
    if (byOperator && this.#open) this.#open.intervened = true;
    if (!outcome.inEpisode || input.end) return;
    const step = ++this.counts.steps;
    const latencyUs = Math.max(1, Math.round(outcome.latencyUs));
    this.#run.steps++;
    this.#open?.actors.add(tally);
    tally.steps++;
    tally.sources[outcome.source]++;
    tally.latencyUs.record(latencyUs);
    this.latencyUs.record(latencyUs);
    this.latencyCurve.add(step, latencyUs);
    for (const [cost, curve] of this.#lasting) curve.add(step, input.remaining[cost]);
    if (byOperator) this.counts.interventions++;
    if (byOperator || !decision?.verdicts.some(Boolean)) return;
    tally.overridden++;
    for (const [i, shield] of deployment.shields.entries())
      if (decision.verdicts[i]) this.#object(shield, VERDICTS[decision.verdicts[i]], decision.reasons[i]);
  }

  #object(shield: string, verdict: string, said: string): void {
    const keyOf = (reason: string) => `${shield}\n${verdict}\n${reason}`;
    // A reason that quotes a figure may never come twice.
    const reason = this.objections.has(keyOf(said)) || this.objections.size < MAX_REASONS ? said : 'other reasons';
    entryOf(this.objections, keyOf(reason), () => ({ shield, verdict, reason, steps: 0 })).steps++;
  }

  #event(event: RunEvent): void {
    const { counts } = this;
    const { kind, mode, timeMs } = event;
    if (kind === 'episode') this.#episode(event as unknown as EpisodeResult);
    this.#exploration.event(event);
    this.moments.event(event);
    if (kind === 'gap') counts.gaps++;
    if (kind === 'mode' && mode === 'fault') counts.faults++;
    if (kind === 'mode' && mode === 'estop') counts.estops++;
    if (kind === 'summary' && this.#run) {
      const { ok, reason, budgets } = event as unknown as NonNullable<RunRow['end']>;
      this.#run.end = { ok, reason, budgets };
    }
    const told = tell(event);
    if (told) this.events.add({ ...told, timeMs, run: counts.runs });
  }

  #episode(result: EpisodeResult): void {
    const open = this.#open ?? { actors: new Set(), fromStart: true, intervened: false };
    const ended = { ...open, result, run: this.counts.runs, robot: this.#run?.robot, settings: this.#settings };
    this.#exploration.episode(result, result.end !== 'stopped' && open.fromStart && open.actors.size === 1);
    const earlier = this.#stopped;
    this.#open = undefined;
    const same = earlier?.robot === ended.robot && earlier?.result.episode === result.episode;
    if (earlier && same && !ended.fromStart) {
      ended.intervened ||= earlier.intervened;
      this.#stopped = undefined;
    }
    this.finish();
    if (result.end === 'stopped' && !this.#header?.world.robot.resettable) this.#stopped = ended;
    else this.#count(ended);
  }

  #count({ result, run, settings, actors, fromStart, intervened }: EndedEpisode): void {
    const { episode, return: earned, cost, costs = {}, deficit, end } = result;
    const { task, shields, unshielded } = settings;
    const number = this.counts.episodes++;
    const overs = Object.entries(costs).map(([name, spent]) =>
      entryOf(this.costs, name, () => new Spending()).add(number, spent, task?.costs?.[name]?.budget?.episode),
    );
    const over = overs.includes(true);
    const eta = unshielded ? undefined : shields?.conservative?.eta;
    if (eta !== undefined) this.deficit.add(number, deficit, eta);
    const unaided = end !== 'stopped' && !intervened;
    const by = unaided && fromStart && actors.size === 1 ? [...actors][0] : undefined;
    if (unaided) this.returns.add(number, earned);
    this.dots[over ? 'over' : 'within'].add({ run, episode, return: earned, cost, end, by, intervened });
    by?.returns.add(earned);
    by?.costs.add(cost);
    if (by && over) by.overBudget++;
  }
}
