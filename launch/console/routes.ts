/**
 * The console's HTTP interface. Pages poll, and nothing is pushed: a client that stalls holds one answer at most, and
 * no number of tabs can use up the browser's few connections to a host, which an e-stop would have to queue for.
 */
import type { IncomingMessage } from 'node:http';
import { type Asset, readAssets } from './assets.js';
import { foreign, hasToken, plainAddress } from './guard.js';
import type { LoopLink } from './loop-link.js';
import { metricsText } from './metrics.js';
import { Offer } from './offer.js';
import type { PageRequest, ServerData, State } from './protocol.js';

export type Answer = Asset & { status?: number };

const MAX_BODY_BYTES = 16 * 1024;
const OPS = ['arm', 'pause', 'clear', 'estop', 'set', 'mark', 'gate', 'shadow', 'swap', 'rollback'];
const SILENT_LOOP = 'the loop does not answer';

const json = (value: object, status = 200): Answer => ({
  status,
  type: 'application/json',
  body: JSON.stringify(value),
});
const refusal = (status: number, message: string) => json({ ok: false, message }, status);

async function bodyOf(request: IncomingMessage): Promise<Partial<PageRequest> | undefined> {
  try {
    return JSON.parse(Buffer.concat(await request.toArray()).toString()) ?? undefined;
  } catch {
    return undefined;
  }
}

export class Routes {
  readonly offer: Offer;
  readonly #link: LoopLink;
  readonly #data: ServerData;
  #assets: Map<string, Asset> | undefined;

  constructor(link: LoopLink, data: ServerData) {
    this.#link = link;
    this.#data = data;
    this.offer = new Offer(data.settings.bundles);
  }

  async answer(request: IncomingMessage): Promise<Answer> {
    const { settings, token } = this.#data;
    const problem = foreign(request, settings);
    if (problem) return refusal(403, problem);
    const [path, query] = (request.url ?? '').split('?');
    if (path.startsWith('/api/') && !hasToken(request, token)) return refusal(401, 'the token is missing or wrong');
    if (path === '/api/request') return request.method === 'POST' ? this.#request(request) : refusal(405, 'use POST');
    if (request.method !== 'GET' && request.method !== 'HEAD') return refusal(405, 'use GET');
    if (path === '/api/state') return this.#state(new URLSearchParams(query));
    if (path === '/healthz') return this.#health();
    if (path === '/metrics' && settings.metrics) return this.#metrics();
    this.#assets ??= readAssets();
    return this.#assets.get(path) ?? refusal(404, 'there is no such page');
  }

  async #state(query: URLSearchParams): Promise<Answer> {
    const link = this.#link;
    link.watch();
    const snapshot = await link.look();
    if (!snapshot) return refusal(503, SILENT_LOOP);
    const events = link.eventsAfter(Number(query.get('event')));
    const skeleton = query.has('skeleton') ? this.#data.skeleton : undefined;
    const state: Omit<State, 'samples'> = { version: 1, snapshot, offered: this.offer.bundles, skeleton, events };
    const samples = link.samplesAfter(Number(query.get('afterMs')));
    // As bytes at once: many pages may be waiting for the whole history, and this thread's heap is small.
    const body = Buffer.from(`${JSON.stringify(state).slice(0, -1)},"samples":${samples}}`);
    return { type: 'application/json', body };
  }

  /** A latched fault or e-stop is healthy: a supervisor that restarted the process would clear it. */
  async #health(): Promise<Answer> {
    const snapshot = await this.#link.look();
    return snapshot ? json({ ok: true, mode: snapshot.mode }) : refusal(503, SILENT_LOOP);
  }

  async #metrics(): Promise<Answer> {
    const snapshot = await this.#link.look();
    if (!snapshot) return refusal(503, SILENT_LOOP);
    return { type: 'text/plain; version=0.0.4', body: metricsText(snapshot) };
  }

  async #request(request: IncomingMessage): Promise<Answer> {
    if (!(Number(request.headers['content-length']) <= MAX_BODY_BYTES))
      return refusal(413, `a request states its length, which is at most ${MAX_BODY_BYTES} bytes`);
    const body = await bodyOf(request);
    const { op, bundle, seenMs } = body ?? {};
    if (op === undefined || !OPS.includes(op)) return refusal(400, `expected JSON with an op among ${OPS.join(', ')}`);
    if (op !== 'estop' && bundle !== undefined && !this.offer.bundles.some((offered) => offered === bundle))
      return refusal(403, 'console.bundles does not offer that bundle');
    const who = `console at ${plainAddress(request.socket.remoteAddress)}`;
    return json(await this.#link.request({ ...body, op, seenMs: typeof seenMs === 'number' ? seenMs : 0 }, who));
  }
}
