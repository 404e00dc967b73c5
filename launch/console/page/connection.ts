/** What the page knows of the run, and how it asks. */
import type { NumberedEvent, OperatorReply, PageRequest, Sample, Sketch, Snapshot, State } from '#protocol';

export const HISTORY_MS = 20_000;
const POLL_MS = 160;
const RETRY_MS = 500;
/** Without news for this long, what is on the screen can no longer be trusted. */
const LOST_AFTER_MS = 1500;
const POLL_TIMEOUT_MS = 4000;
const KEPT_EVENTS = 100;
const TRAIL_MS = 8000;

export type Link = 'connecting' | 'live' | 'lost' | 'silent' | 'ended' | 'denied';

/** The token comes in the address's fragment, which is never sent, and leaves the address bar at once. */
function takeToken(): string {
  if (location.hash.length > 1) {
    sessionStorage.setItem('token', location.hash.slice(1).replace(/[^\w-]/g, ''));
    history.replaceState(null, '', location.pathname);
  }
  return sessionStorage.getItem('token') ?? '';
}

export const sleep = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));

export class Connection {
  snapshot: Snapshot | undefined;
  skeleton: State['skeleton'];
  offered: readonly string[] = [];
  events: NumberedEvent[] = [];
  samples: Sample[] = [];
  /** Where the robot has been in this episode. */
  trail: { timeMs: number; sketch: Sketch }[] = [];
  /** The last objection of a shield that a snapshot happened to catch. */
  objection: { timeMs: number; why: string } | undefined;
  readonly #headers = { authorization: `Bearer ${takeToken()}` };
  #heardMs = performance.now();
  #refusal: Link | undefined;
  readonly #waiting: (() => void)[] = [];

  /** Worked out from the time, so that it is right even if no request ever returns. */
  get link(): Link {
    if (this.#refusal) return this.#refusal;
    if (this.silenceMs < LOST_AFTER_MS) return this.snapshot ? 'live' : 'connecting';
    return this.snapshot?.ended ? 'ended' : 'lost';
  }

  get silenceMs(): number {
    return performance.now() - this.#heardMs;
  }

  async follow(onNews: () => void): Promise<void> {
    while (this.#refusal !== 'denied') {
      const waiting = this.#waiting.splice(0);
      const heard = await this.#poll().catch(() => {
        this.#refusal = undefined;
      });
      onNews();
      for (const wake of waiting) wake();
      await sleep(heard ? POLL_MS : RETRY_MS);
    }
  }

  /** Resolves after a poll that began later than now. */
  nextNews(): Promise<void> {
    return new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Undefined if no answer came, in which case the request may or may not have been carried out. */
  async send(request: PageRequest, timeoutMs?: number): Promise<OperatorReply | undefined> {
    const body = JSON.stringify({ ...request, seenMs: this.snapshot?.timeMs });
    const signal = timeoutMs === undefined ? undefined : AbortSignal.timeout(timeoutMs);
    try {
      return await (await fetch('api/request', { method: 'POST', headers: this.#headers, body, signal })).json();
    } catch {
      return undefined;
    }
  }

  async #poll(): Promise<boolean> {
    const askedMs = performance.now();
    const query = `afterMs=${this.samples.at(-1)?.timeMs ?? 0}&event=${this.events.at(-1)?.number ?? 0}`;
    const signal = AbortSignal.timeout(POLL_TIMEOUT_MS);
    const response = await fetch(`api/state?${query}${this.snapshot ? '' : '&skeleton'}`, {
      headers: this.#headers,
      signal,
    });
    const state: State = await response.json();
    this.#refusal = response.status === 401 ? 'denied' : response.status === 503 ? 'silent' : undefined;
    if (!response.ok) return false;
    // An answer that was long on its way is as old as its question.
    this.#heardMs = askedMs;
    this.#take(state);
    return true;
  }

  #take({ snapshot, skeleton, offered, events, samples }: State): void {
    const { timeMs, sketch, why, mode, episode } = snapshot;
    const since = (spanMs: number) => (each: { timeMs: number }) => each.timeMs > timeMs - spanMs;
    if (episode !== this.snapshot?.episode) this.trail = [];
    if (sketch && timeMs !== this.snapshot?.timeMs)
      this.trail = [...this.trail, { timeMs, sketch }].filter(since(TRAIL_MS));
    if (why && mode === 'running') this.objection = { timeMs, why };
    this.samples = [...this.samples, ...samples].filter(since(HISTORY_MS));
    this.events = [...this.events, ...events].slice(-KEPT_EVENTS);
    this.skeleton ??= skeleton;
    this.offered = offered;
    this.snapshot = snapshot;
  }
}
