import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { fieldName, validate } from '../../input/config-file.js';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import { workerPath } from '../../runtime/package.js';
import type { Run } from '../run.js';
import type { ServerData, ToLoop, ToServer } from './protocol.js';
import { RunAccess } from './run-access.js';
import { type ConsoleOptions, type ConsoleSettings, consoleSchema } from './settings.js';
import { Trace, traceBuffer } from './trace.js';

/** The first command goes out before a thread is started. */
const START_DELAY_MS = 200;
const MAX_RESTARTS = 3;
/** Long enough for an open page to ask once more, and so learn that the run has ended in order. */
const LAST_POLL_MS = 500;

export interface OperatorConsole {
  /**
   * The page's address, once it is served; undefined if the run ended first. It holds the token, so whoever has it
   * can move the robot. Rejects with `RunError` if the console cannot start, which leaves the run as it was.
   */
  readonly url: Promise<string | undefined>;
  /** Happens by itself when the run ends. */
  close(): Promise<void>;
}

class ConsoleThread implements OperatorConsole {
  readonly url: Promise<string | undefined>;
  readonly #run: Run;
  readonly #access: RunAccess;
  readonly #trace: Trace;
  readonly #data: ServerData;
  #worker: Worker | undefined;
  #watched = false;
  #restarts = 0;
  #closed: Promise<void> | undefined;

  constructor(run: Run, settings: ConsoleSettings) {
    this.#run = run;
    this.#access = new RunAccess(run);
    const actuators = this.#access.actuators.length;
    const [token, { skeleton }] = [randomBytes(24).toString('base64url'), run.session.parts.adapter];
    this.#data = { settings, token, trace: traceBuffer(actuators), actuators, skeleton };
    this.#trace = new Trace(this.#data.trace, actuators);
    const ended = run.session.ended.then(() => void this.close());
    this.url = Promise.race([sleep(START_DELAY_MS, undefined, { ref: false }).then(() => this.#start()), ended]);
    // A caller who does not look at the address must not lose the run to an unhandled rejection.
    this.url.catch(() => {});
  }

  close(): Promise<void> {
    this.#closed ??= (async () => {
      if (this.#watched && this.#run.session.stopping) await sleep(LAST_POLL_MS);
      await this.#worker?.terminate();
    })();
    return this.#closed;
  }

  #start(): Promise<string | undefined> {
    return new Promise((resolve, reject) => {
      if (this.#closed) return resolve(undefined);
      const worker = new Worker(workerPath('launch/console/server-main'), {
        name: 'console',
        workerData: this.#data,
        execArgv: [],
        resourceLimits: { maxYoungGenerationSizeMb: 1, maxOldGenerationSizeMb: 20 },
      });
      let listened = false;
      let problem = 'its thread ended';
      worker.on('message', (message: ToLoop) => {
        if (message.type !== 'listening') return void this.#answer(worker, message);
        listened = true;
        // A thread that is started again takes the same port, so that open pages find it.
        this.#data.settings = { ...this.#data.settings, port: message.port };
        resolve(this.#address());
      });
      worker.on('error', (error) => {
        problem = messageOf(error);
      });
      worker.on('exit', () => {
        this.#watch(false);
        if (this.#closed) resolve(undefined);
        else if (listened) this.#restart(problem);
        else reject(new RunError(`the console could not start: ${problem}`));
      });
      // Last, because a listener for messages would take the hold back.
      worker.unref();
      this.#worker = worker;
    });
  }

  #restart(problem: string): void {
    const { session } = this.#run;
    const again = this.#restarts++ < MAX_RESTARTS;
    session.warn(`the console failed (${problem}) and ${again ? 'is starting again' : 'stays off; use belay ctl'}`);
    if (again) this.#start().catch((error) => session.warn(messageOf(error)));
  }

  #address(): string {
    const { host, port, tls, names } = this.#data.settings;
    const name = host === '0.0.0.0' || host === '::' ? (names[0] ?? 'localhost') : host;
    return `http${tls ? 's' : ''}://${name.includes(':') ? `[${name}]` : name}:${port}/#${this.#data.token}`;
  }

  async #answer(worker: Worker, message: Exclude<ToLoop, { type: 'listening' }>): Promise<void> {
    const post = (answer: ToServer) => worker.postMessage(answer);
    try {
      if (message.type === 'watched') this.#watch(message.watched);
      else if (message.type === 'snapshot')
        post({
          type: 'snapshot',
          snapshot: this.#access.snapshot(),
          events: this.#access.eventsAfter(message.afterEvent),
        });
      else {
        const { ok, message: text } = await this.#access.request(message.request, message.who);
        post({ type: 'reply', id: message.id, reply: { ok, message: text } });
      }
    } catch (error) {
      // Such as an adapter's `sketch` that throws. The thread's end is reported, and the run goes on.
      this.#run.session.parts.log.warn(`the console got no answer: ${messageOf(error)}`);
      await worker.terminate();
    }
  }

  #watch(watched: boolean): void {
    if (watched === this.#watched) return;
    this.#watched = watched;
    this.#run.session[watched ? 'on' : 'off']('tick', this.#trace.write);
  }
}

/** Serves the operator console for a run, from a thread of its own. `options` are a launch file's `console` section. */
export function serveConsole(run: Run, options: ConsoleOptions = {}): OperatorConsole {
  const blame = (path: readonly PropertyKey[], problem: string, fix?: string) =>
    new InputError(problem, { field: fieldName(['console', ...path]), fix });
  return new ConsoleThread(run, validate(consoleSchema, options, blame));
}
