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

/** A request that had to wait never undoes a later one. */
const OVERTAKEN = 'a stop, an e-stop or a fault came in the meantime';

export type RunStatus = Status & { swap: SwapStatus };

/** Carries out an operator's requests, and logs each with its answer. */
export class Operator implements OperatorPort {
  readonly #session: Session;
  readonly #swapper: Swapper;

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
      if (request.op === 'status') return done(this.#session.supervisor.machine.mode, this.status());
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
    const { supervisor, task } = session;
    const by = `by ${request.who}${request.reason ? ` (${request.reason})` : ''}`;
    if (session.stopping && request.op !== 'estop' && request.op !== 'stop') return refused('the run is ending');
    switch (request.op) {
      case 'estop':
        return done('stopped; clear and arm to move again');
      case 'arm':
        return this.#arm(`armed ${by}`);
      case 'pause':
        supervisor.pause(`paused ${by}`);
        return done(supervisor.machine.mode);
      case 'stop':
        session.stop(`stopped ${by}`);
        return done('stopping');
      case 'clear':
        return this.#clear(`cleared ${by}`);
      case 'set': {
        const problem = session.setpoints.set(request.name, request.value);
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
    this.#session.supervisor.estop(`e-stop by ${String(who).slice(0, 200)}${why}`);
    this.#swapper.cancel('an e-stop overtook it');
  }

  async #arm(reason: string): Promise<OperatorReply> {
    const { supervisor, keeper } = this.#session;
    const { mode, latched, halts } = supervisor.machine;
    if (mode === 'running') return done('already running');
    if (latched) return refused(`cannot arm in ${mode} (${supervisor.machine.reason}); clear it first`);
    await this.#swapper.slots.reloadIfFailed();
    if (mode === 'disarmed') await keeper?.store.startSpending();
    const problem = halts === supervisor.machine.halts ? supervisor.arm(reason) : OVERTAKEN;
    return problem ? refused(`cannot arm: ${problem}`) : done('running');
  }

  async #clear(reason: string): Promise<OperatorReply> {
    const { supervisor, parts, keeper, task } = this.#session;
    const { machine } = supervisor;
    if (!machine.latched) return done('nothing to clear');
    const { halts } = machine;
    await this.#swapper.slots.reloadIfFailed();
    await parts.recorder.recover();
    await keeper?.store.save(task.costlySteps);
    const problem = halts === machine.halts ? supervisor.clear(reason) : OVERTAKEN;
    return problem ? refused(`cannot clear: ${problem}`) : done(`${machine.mode}; arm to move again`);
  }
}
