/** The console's side of a run, on the loop's thread. It does nothing unless the server asks. */
import type { OperatorReply } from '../../adapters/operator-port.js';
import { poseOf } from '../../adapters/skeleton.js';
import type { RunEvent } from '../../runtime/recorder/types.js';
import { type Event, STATES } from '../../runtime/supervisor/states.js';
import type { Run } from '../run.js';
import type { NumberedEvent, PageRequest, Snapshot } from './protocol.js';
import { MAX_ACTUATORS } from './trace.js';

const KEPT_EVENTS = 100;
/** A request that was held up on its way must not set a robot moving long after its operator asked. */
const MAX_VIEW_AGE_MS = 5000;
/** None of these starts a motion or a new policy, so they are obeyed however late they come. */
const ALWAYS_TIMELY = new Set(['estop', 'pause', 'rollback', 'mark']);

const nowMs = () => performance.timeOrigin + performance.now();

export class RunAccess {
  readonly actuators: string[];
  readonly #run: Run;
  readonly #events: NumberedEvent[] = [];
  #eventCount = 0;
  #haltedMs = 0;

  constructor(run: Run) {
    this.#run = run;
    this.actuators = run.session.parts.world.robot.action.names.slice(0, MAX_ACTUATORS);
    const { mode, reason } = run.session.supervisor.machine;
    this.#keep({ kind: 'mode', timeMs: nowMs(), tick: run.session.supervisor.ticks, mode, reason });
    run.session.on('event', (event) => this.#keep(event));
  }

  eventsAfter(number: number): NumberedEvent[] {
    return this.#events.filter((event) => event.number > number);
  }

  snapshot(): Snapshot {
    const { parts, supervisor, timing, statistics, settings } = this.#run.session;
    const { shields, explorer, backup } = supervisor.controller.deployment;
    const { start = [], end = [] } = settings.sequences ?? {};
    const status = this.#run.status();
    const { skeleton } = parts.adapter;
    return {
      ...status,
      // A tick that sent nothing still holds the gains of an earlier command.
      gains: status.source === 'none' ? undefined : status.gains,
      timeMs: nowMs(),
      ending: supervisor.ending,
      ended: supervisor.ended,
      accepts: Object.keys(STATES[status.state].on) as Event[],
      deadlineMs: timing.deadlineMs,
      actuators: this.actuators,
      costs: parts.world.costs.map(({ name }) => name),
      shields,
      explorer,
      hasBackup: backup !== undefined,
      hasSequence: start.length + end.length > 0,
      episodeCount: statistics.episodeCount,
      lastEpisode: statistics.episodes.at(-1),
      sketch: supervisor.ended ? undefined : parts.adapter.sketch?.(),
      pose: skeleton && poseOf(skeleton, parts.adapter.frame.values),
    };
  }

  async request({ seenMs = 0, ...request }: PageRequest, who: string): Promise<OperatorReply> {
    const problem = this.#outdated(request.op, seenMs);
    if (problem === undefined) return this.#run.request({ ...request, who });
    const reply = { ok: false, message: `${problem}; look again and repeat it` };
    this.#run.session.record('operator', { op: request.op, who, ...reply });
    return reply;
  }

  #outdated(op: string, seenMs: number): string | undefined {
    if (ALWAYS_TIMELY.has(op)) return undefined;
    if (!(nowMs() - seenMs <= MAX_VIEW_AGE_MS)) return 'it was asked from a page that was out of date';
    const releases = op === 'arm' || op === 'clear';
    return releases && seenMs < this.#haltedMs ? 'the robot was halted after the page last heard of it' : undefined;
  }

  #keep(event: RunEvent): void {
    const { kind, op, mode, timeMs } = event;
    if (op === 'estop' || op === 'pause' || (kind === 'mode' && mode === 'fault')) this.#haltedMs = timeMs;
    // The last episode travels in the snapshot, and a joystick's stream of setpoints would push out everything else.
    if (kind === 'episode' || kind === 'summary' || (op === 'set' && event.ok)) return;
    if (this.#events.push({ ...event, number: ++this.#eventCount }) > KEPT_EVENTS) this.#events.shift();
  }
}
