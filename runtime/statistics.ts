import { createHistogram, PerformanceObserver } from 'node:perf_hooks';
import type { EpisodeResult } from './task.js';
import { SOURCES, type Tick } from './tick.js';

/** A run that never ends must not grow. The log has every episode. */
const KEPT_EPISODES = 10_000;
const REPEAT = SOURCES.indexOf('repeat');

/** Running totals of a run. */
export class Statistics {
  readonly episodes: EpisodeResult[] = [];
  episodeCount = 0;
  deadlineMisses = 0;
  /** Ticks on which no new frame had come, so that the last command was sent again. */
  repeats = 0;
  /** Ticks that began more than half a period after their time. */
  lateTicks = 0;
  longestGcUs = 0;
  readonly #overrides: number[] = [];
  readonly #steps = SOURCES.map(() => 0);
  readonly #latency = createHistogram();
  readonly #lateUs: number;
  #shields: string[] = [];

  constructor(periodMs: number) {
    this.#lateUs = periodMs * 500;
  }

  /**
   * Keeps `longestGcUs` for the calling thread, until closed. Node leaves some 2 kB in the old generation for each
   * collection that it reports, so this is not for lockstep, where collections are many and a pause costs nothing.
   */
  watchGc(): { close(): void } {
    const observer = new PerformanceObserver((list) => {
      for (const { duration } of list.getEntries())
        this.longestGcUs = Math.max(this.longestGcUs, Math.round(duration * 1000));
    });
    observer.observe({ type: 'gc' });
    return { close: () => observer.disconnect() };
  }

  /** Every deployment of a run has the same shields. */
  watch(shields: string[]): void {
    this.#shields = shields;
    while (this.#overrides.length < shields.length) this.#overrides.push(0);
  }

  add({ input, decision, outcome }: Tick): void {
    this.deadlineMisses += outcome.missedDeadline;
    if (outcome.source === REPEAT && !outcome.missedDeadline) this.repeats++;
    if (outcome.lateUs > this.#lateUs) this.lateTicks++;
    if (input.end) return;
    if (outcome.decided)
      for (let i = 0; i < decision.verdicts.length; i++) if (decision.verdicts[i]) this.#overrides[i]++;
    if (!outcome.inEpisode) return;
    this.#steps[outcome.source]++;
    this.#latency.record(Math.max(1, Math.round(outcome.latencyUs)));
  }

  addEpisode(result: EpisodeResult): void {
    this.episodeCount++;
    if (this.episodes.push(result) > KEPT_EPISODES) this.episodes.shift();
  }

  /** For each shield, the steps on which it changed or refused an action. */
  get overrides(): Record<string, number> {
    return Object.fromEntries(this.#shields.map((name, i) => [name, this.#overrides[i]]));
  }

  /** The steps that each source took. `repeat` and `operator` appear once they have taken one. */
  get sources(): Record<'explorer' | 'baseline' | 'backup' | 'safe', number> & { repeat?: number; operator?: number } {
    const [explorer, baseline, backup, safe, repeat, , operator] = this.#steps;
    return { explorer, baseline, backup, safe, ...(repeat > 0 && { repeat }), ...(operator > 0 && { operator }) };
  }

  get latencyUs(): Record<'p50' | 'p99' | 'p999' | 'max', number> {
    const at = (percentile: number) => (this.#latency.count > 0 ? this.#latency.percentile(percentile) : 0);
    return { p50: at(50), p99: at(99), p999: at(99.9), max: at(100) };
  }
}
