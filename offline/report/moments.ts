/** The robot's poses around the first overrides, stops and terminations in the logs. Its memory is bounded. */
import { poseOf, type Skeleton } from '../../adapters/skeleton.js';
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import { ENDS, MODES, SOURCES, STOPS, VERDICTS } from '../../runtime/tick.js';
import type { LoggedTick } from '../log/read-log.js';

export type MomentKind = 'policy' | 'override' | 'takeover' | 'termination' | 'paused' | 'fault' | 'estop';

export interface PosedTick {
  tick: number;
  pose: number[];
  source: (typeof SOURCES)[number];
  stop: (typeof STOPS)[number];
  mode: (typeof MODES)[number];
  /** False if the robot had been silent for a while, so that the pose is an earlier one. */
  fresh: boolean;
}

export interface Moment {
  kind: MomentKind;
  reason: string;
  run: number;
  episode: number;
  step: number;
  tick: number;
  skeleton: Skeleton;
  /** Those of `offsetsOf` that the log has, without a reset of the robot in between. */
  poses: (PosedTick & { offsetS: number })[];
}

export const MOMENTS_OF_A_KIND = 3;
const AROUND_S = [-0.5, -0.2, 0, 0.2, 0.5, 1, 2];
const BEFORE_S = [-2, -1, -0.6, -0.4, -0.2, -0.1, 0];
const STRIDE_S = [-0.6, -0.5, -0.4, -0.3, -0.2, -0.1, 0];
const HISTORY_S = 2;
/** A frame may serve a second tick, as at the end of an episode, or for this long. */
const FRESH_S = 0.1;

const offsetsOf = (kind: MomentKind) => (kind === 'termination' ? BEFORE_S : kind === 'policy' ? STRIDE_S : AROUND_S);
const byPolicy = ({ source }: PosedTick) => source === 'baseline' || source === 'explorer';

/** The first refusal, or else the supervisor's own reason. */
function reasonOf({ decision, outcome }: LoggedTick, shields: readonly string[]): string {
  const shield = decision?.verdicts.lastIndexOf(VERDICTS.indexOf('refused')) ?? -1;
  return outcome.reason[0] || (shield < 0 ? '' : `${shields[shield]} shield: ${decision?.reasons[shield]}`);
}

export class Moments {
  readonly shown: Moment[] = [];
  /** By kind, with those that are not shown. */
  readonly counts = new Map<MomentKind, number>();
  #header: RunHeader | undefined;
  #run = 0;
  #history: PosedTick[] = [];
  /** Those that wait for later poses. */
  #open: Moment[] = [];
  #frame = { sequence: -1, sinceTick: 0 };
  #policySteps = 0;
  #modeReason = '';

  begin(header: RunHeader, run: number): void {
    this.#header = header;
    this.#run = run;
    this.#interrupt();
  }

  event({ kind, reason }: RunEvent): void {
    if (kind === 'gap') this.#interrupt();
    // It comes before the first tick in that mode.
    if (kind === 'mode') this.#modeReason = String(reason);
  }

  tick(tick: LoggedTick, shields: readonly string[]): void {
    const { skeleton, world } = this.#header ?? {};
    if (!skeleton || !world) return;
    const { input, outcome } = tick;
    const last = this.#history.at(-1);
    if (outcome.frameSequence !== this.#frame.sequence || !last)
      this.#frame = { sequence: outcome.frameSequence, sinceTick: input.tick };
    const now: PosedTick = {
      tick: input.tick,
      pose: poseOf(skeleton, input.values),
      // Nobody acts on an episode's last frame.
      source: input.end && last ? last.source : SOURCES[outcome.source],
      stop: STOPS[outcome.stop ?? 0],
      mode: MODES[outcome.mode],
      fresh: input.tick - this.#frame.sinceTick <= Math.max(1, FRESH_S * world.rateHz),
    };
    if (this.#history.push(now) > HISTORY_S * world.rateHz + 2) this.#history.shift();
    this.#policySteps = byPolicy(now) ? this.#policySteps + 1 : 0;

    const steady = this.#policySteps > HISTORY_S * world.rateHz && !this.counts.has('policy');
    const kind = (last && this.#kindOf(last, now, input.end)) ?? (steady ? 'policy' : undefined);
    if (kind) {
      const count = (this.counts.get(kind) ?? 0) + 1;
      this.counts.set(kind, count);
      const reason = kind === now.mode ? this.#modeReason : kind === 'override' ? reasonOf(tick, shields) : '';
      const moment = { kind, reason, run: this.#run, episode: input.episode, step: input.step, tick: input.tick };
      if (this.#wants(kind)) this.#show({ ...moment, skeleton, poses: [] });
    }
    this.#open = this.#open.filter((moment) => this.#fill(moment, input.tick, world.rateHz));
    if (input.end && ENDS[input.end] !== 'stopped' && world.robot.resettable) this.#interrupt();
  }

  /** What follows does not go on from what came before. */
  #interrupt(): void {
    this.#history = [];
    this.#open = [];
    this.#policySteps = 0;
  }

  #kindOf(last: PosedTick, now: PosedTick, end: number): MomentKind | undefined {
    if (ENDS[end] === 'terminated') return 'termination';
    if (now.mode !== last.mode && now.mode !== 'running' && now.mode !== 'disarmed') return now.mode;
    if (now.source === 'operator' && last.source !== 'operator' && last.source !== 'repeat') return 'takeover';
    const standsIn = now.source === 'backup' || now.source === 'safe';
    return now.mode === 'running' && standsIn && byPolicy(last) ? 'override' : undefined;
  }

  /** One that falls within the pictures of the last of its kind would only repeat them. */
  #wants(kind: MomentKind): boolean {
    const isSame = (moment: Moment) => moment.kind === kind;
    return this.shown.filter(isSame).length < MOMENTS_OF_A_KIND && !this.#open.some(isSame);
  }

  #show(moment: Moment): void {
    this.shown.push(moment);
    this.#open.push(moment);
  }

  /** True if it waits for more. */
  #fill(moment: Moment, tick: number, rateHz: number): boolean {
    const ticks = new Set(offsetsOf(moment.kind).map((offsetS) => moment.tick + Math.round(offsetS * rateHz)));
    for (const wanted of ticks) {
      const found =
        !moment.poses.some((each) => each.tick === wanted) && this.#history.find((each) => each.tick === wanted);
      if (found) moment.poses.push({ ...found, offsetS: (wanted - moment.tick) / rateHz });
    }
    return tick < Math.max(...ticks);
  }
}
