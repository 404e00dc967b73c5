import type { OperatorPort, OperatorReply, OperatorRequest } from '../../adapters/operator-port.js';
import { fieldName, validate } from '../../input/config-file.js';
import { InputError, messageOf } from '../../input/errors.js';
import type { Session } from '../session.js';
import type { Status } from '../status.js';
import type { Swapper, SwapStatus } from '../swap/swapper.js';
import { ENDS } from '../tick.js';
import { type Request, requestSchema } from './requests.js';

const done = (message: string, data?: unknown): OperatorReply => ({ ok: true, message, data });
const refused = (message: string): OperatorReply => ({ ok: false, message });

export type RunStatus = Status & { swap: SwapStatus };

/** Carries out an operator's requests, and logs each with its answer. */
export class Operator implements OperatorPort {
  readonly #session: Session;
  readonly #swapper: Swapper;
  /** Counts requests to stand still, so that an `arm` that had to wait does not undo a later one. */
  #halts = 0;

  constructor(session: Session, swapper: Swapper) {
    this.#session = session;
    this.#swapper = swapper;
  }

  status(): RunStatus {
    return { ...this.#session.status(), swap: this.#swapper.status() };
  }

  async request(raw: OperatorRequest): Promise<OperatorReply> {
    // An e-stop is obeyed before anything about it is checked.
    if (raw?.op === 'estop') this.#estop(raw);
    let request: Request | undefined;
    let reply: OperatorReply;
    try {
      request = validate(
        requestSchema,
        raw,
        (path, problem, fix) => new InputError(problem, { field: fieldName(path), fix }),
      );
      if (request.op === 'status') return done(this.#session.modes.mode, this.status());
      reply = await this.#carryOut(request);
    } catch (error) {
      reply = raw?.op === 'estop' ? done('stopped') : refused(messageOf(error));
    }
    const asked = request ?? { op: String(raw?.op).slice(0, 40), who: String(raw?.who).slice(0, 200) };
    this.#session.record('operator', { ...asked, ok: reply.ok, message: reply.message });
    return reply;
  }

  #carryOut(request: Exclude<Request, { op: 'status' }>): OperatorReply | Promise<OperatorReply> {
    const session = this.#session;
    const { modes, task } = session;
    const by = `by ${request.who}${request.reason ? ` (${request.reason})` : ''}`;
    if (session.stopping && request.op !== 'estop' && request.op !== 'stop') return refused('the run is ending');
    switch (request.op) {
      case 'estop':
        return done('stopped; clear and arm to move again');
      case 'arm':
        return this.#arm(`armed ${by}`);
      case 'pause':
        this.#halts++;
        modes.pause(`paused ${by}`);
        return done(modes.mode);
      case 'stop':
        this.#halts++;
        session.stop(`stopped ${by}`);
        return done('stopping');
      case 'clear':
        return this.#clear(`cleared ${by}`);
      case 'set': {
        const problem = session.commands.set(request.name, request.value);
        return problem ? refused(problem) : done(`${request.name} is ${request.value.join(', ')}`);
      }
      case 'mark':
        if (request.end && !task.open) return refused('no episode is under way');
        if (request.end) task.requestedEnd = ENDS.indexOf(request.end);
        session.record('mark', { episode: task.episode, step: task.step, label: request.label, end: request.end });
        return done(`marked episode ${task.episode}`);
      case 'swap':
      case 'gate':
        return this.#swapper.swap(request);
      case 'shadow':
        return this.#swapper.shadow(request);
      case 'rollback':
        return this.#swapper.rollback(request.who, request.reason);
    }
  }

  #estop({ who, reason }: OperatorRequest): void {
    const why = typeof reason === 'string' ? ` (${reason.slice(0, 200)})` : '';
    this.#halts++;
    if (this.#session.modes.estop(`e-stop by ${String(who).slice(0, 200)}${why}`)) this.#session.tick();
    this.#swapper.cancel('an e-stop overtook it');
  }

  async #arm(reason: string): Promise<OperatorReply> {
    const { modes, keeper } = this.#session;
    if (modes.mode === 'running') return done('already running');
    const halts = this.#halts;
    if (!modes.everArmed) await keeper?.store.startSpending();
    if (modes.latched) return refused(`cannot arm in ${modes.mode} (${modes.reason}); clear it first`);
    const problem = halts === this.#halts ? this.#problem() : 'a later request overtook it';
    if (problem) return refused(`cannot arm: ${problem}`);
    modes.arm(reason);
    return done('running');
  }

  async #clear(reason: string): Promise<OperatorReply> {
    const { modes, loop, parts, keeper, task } = this.#session;
    if (!modes.latched) return done('nothing to clear');
    const { alarms } = modes;
    if (loop.controller.failure !== undefined || loop.controller.busy) await this.#swapper.succession.revive();
    await parts.recorder.recover();
    await keeper?.store.save(task.costlySteps);
    const problem = alarms === modes.alarms ? this.#problem() : 'an e-stop came in the meantime';
    if (problem) return refused(`cannot clear: ${problem}`);
    modes.clear(reason);
    return done(`${modes.mode}; arm to move again`);
  }

  #problem(): string | undefined {
    const { loop, parts, keeper } = this.#session;
    loop.frames.poll();
    return loop.frames.problem(performance.now()) ?? parts.recorder.failure ?? keeper?.trouble;
  }
}
