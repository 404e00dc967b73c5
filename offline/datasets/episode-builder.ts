/** Turns a log's records into episodes, cutting wherever the next state did not follow from the logged action. */
import type { LoggedTick, LogRecord } from '../../runtime/recorder/format.js';
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import { type Deployment, ENDS, SOURCES } from '../../runtime/tick.js';
import { startsEpisode } from '../log/resumed.js';
import type { Episode, EpisodeEnd } from '../types.js';
import { Confirmations, type Confirmed } from './confirmations.js';
import { finite, maxPartSteps, Rows } from './rows.js';

const REPEAT = SOURCES.indexOf('repeat');
const OPERATOR = SOURCES.indexOf('operator');

type DecidedTick = LoggedTick & { decision: NonNullable<LoggedTick['decision']> };

/** The transitions of one unbroken stretch. The buffers serve one episode after another. */
class Stretch {
  first: DecidedTick | undefined;
  readonly observations = new Rows(Float32Array);
  readonly actions = new Rows(Float32Array);
  readonly rewards = new Rows(Float32Array);
  readonly costs = new Rows(Float32Array);
  readonly sources = new Rows(Uint8Array);
  readonly probabilityKinds = new Rows(Uint8Array);
  readonly logProbabilities = new Rows(Float64Array);
  readonly timesMs = new Rows(Float64Array);

  add(from: DecidedTick, to: DecidedTick): void {
    if (!this.first) this.observations.add(from.decision.observation);
    this.first ??= from;
    this.observations.add(to.decision.observation);
    this.actions.add(from.decision.action);
    this.rewards.addOne(to.input.reward);
    this.costs.add(to.input.costs);
    this.sources.addOne(from.outcome.source);
    this.probabilityKinds.addOne(from.decision.probabilityKind);
    this.logProbabilities.addOne(from.decision.probabilityKind ? from.decision.logProbability : Number.NaN);
    this.timesMs.addOne(from.outcome.timeMs);
  }
}

/** Feed it one run's records in order, then call `finish`. */
export class EpisodeBuilder {
  /** Transitions that were left out only because the robot did not report their command as applied. */
  notApplied = 0;
  readonly #confirmations = new Confirmations();
  readonly #stretch = new Stretch();
  #header: RunHeader | undefined;
  #deployment: Deployment | undefined;
  /** The step that waits for its reward and next observation. */
  #open: { tick: DecidedTick; applied: boolean } | undefined;
  /** By episode. */
  readonly #marks = new Map<unknown, string[]>();

  /** Returns the episodes that this record completes. */
  add(record: LogRecord): Episode[] {
    return this.#confirmations.add(record).flatMap((each) => this.#addConfirmed(each) ?? []);
  }

  finish(): Episode[] {
    const episodes = this.#confirmations.finish().map((each) => this.#addConfirmed(each));
    return [...episodes, this.#cut()].filter((each) => !!each);
  }

  #addConfirmed({ record, applied }: Confirmed): Episode | undefined {
    if (record.type === 'tick') return this.#addTick(record.tick, applied);
    if (record.type === 'event' && record.event.kind === 'mark') this.#mark(record.event);
    if (record.type === 'event' && record.event.kind !== 'gap') return undefined;
    const episode = this.#cut();
    if (record.type === 'header') this.#header = record.header;
    if (record.type === 'deployment') this.#deployment = record.deployment;
    return episode;
  }

  #cut(): Episode | undefined {
    this.#open = undefined;
    return this.#take('cut');
  }

  #mark({ episode, label }: RunEvent): void {
    if (typeof label === 'string') this.#marks.set(episode, [...(this.#marks.get(episode) ?? []), label]);
  }

  #addTick(logged: LoggedTick, applied: boolean): Episode | undefined {
    const { input, decision, outcome } = logged;
    if (!outcome.inEpisode) return outcome.source === REPEAT ? undefined : this.#cut();
    if (!decision || !finite(decision.observation)) return this.#cut();
    const tick = logged as DecidedTick;
    const open = this.#open;
    const from = open?.tick;
    this.#open = input.end === 0 && finite(decision.action) ? { tick, applied } : undefined;
    const follows = from?.input.episode === input.episode && from.input.step + 1 === input.step && !input.restart;
    if (!follows || !Number.isFinite(Math.fround(input.reward)) || !finite(input.costs)) return this.#take('cut');
    if (!open?.applied) {
      this.notApplied++;
      return this.#take('cut');
    }
    this.#stretch.add(from, tick);
    if (input.end) return this.#take(ENDS[input.end] as EpisodeEnd);
    const full = this.#stretch.rewards.length >= maxPartSteps(decision.observation.length + decision.action.length);
    return full ? this.#take('cut') : undefined;
  }

  #take(end: EpisodeEnd): Episode | undefined {
    const stretch = this.#stretch;
    const { first } = stretch;
    if (!first || !this.#header || !this.#deployment) return undefined;
    stretch.first = undefined;
    const { runId, world } = this.#header;
    const { name: deploymentName, bundle, hash, spaces, actionLimits } = this.#deployment;
    const rewards = stretch.rewards.take();
    const costs = stretch.costs.take();
    const sources = stretch.sources.take();
    return {
      steps: rewards.length,
      observationSize: spaces.observationSize,
      actionSize: spaces.actionNames.length,
      observations: stretch.observations.take(),
      actions: stretch.actions.take(),
      rewards,
      costs: Object.fromEntries(
        world.costs.map(({ name }, i) => [name, rewards.map((_, step) => costs[step * world.costs.length + i])]),
      ),
      interventions: sources.map((source) => Number(source === OPERATOR)),
      terminated: end === 'terminated',
      firstStep: first.input.step,
      whole: startsEpisode(this.#header, first.input) && (end === 'terminated' || end === 'truncated'),
      spaces,
      ...(actionLimits && { actionLimits }),
      recorded: {
        runId,
        robot: world.robot.name,
        episode: first.input.episode,
        startedMs: first.outcome.timeMs,
        bundle,
        deployment: hash,
        deploymentName,
        spaces,
        end,
        marks: this.#marks.get(first.input.episode) ?? [],
        costLimits: Object.fromEntries(world.costs.map(({ name, limit }) => [name, limit])),
        sources,
        probabilityKinds: stretch.probabilityKinds.take(),
        logProbabilities: stretch.logProbabilities.take(),
        timesMs: stretch.timesMs.take(),
      },
    };
  }
}

/** The episodes in records that are already in memory, such as those of a `MemoryRecorder`. */
export function episodesOf(records: Iterable<LogRecord>): Episode[] {
  const builder = new EpisodeBuilder();
  return [...Array.from(records).flatMap((record) => builder.add(record)), ...builder.finish()];
}
