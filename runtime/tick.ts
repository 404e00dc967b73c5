/** The three records of one tick: what the loop asks, what the controller decides, and what the loop then did. */
import { frameSize } from '../adapters/frame.js';
import type { Doubt } from '../input/errors.js';
import type { ActionLimits, Chunking, Spaces, World } from '../policies/types.js';
import { createStruct, type Struct } from './struct.js';

/** A record holds the index into each of these lists. */
export const MODES = ['disarmed', 'running', 'paused', 'fault', 'estop'] as const;
export const SOURCES = ['explorer', 'baseline', 'backup', 'safe', 'repeat', 'none', 'operator', 'sequence'] as const;
export const STOPS = ['', 'backup', 'pose', 'zero', 'hold', 'damp'] as const;
export const ENDS = ['', 'terminated', 'truncated', 'stopped'] as const;
export const VERDICTS = ['admitted', 'changed', 'refused'] as const;
export const PROBABILITY_KINDS = ['none', 'mass', 'density'] as const;

/** `input.tick` while a controller is checked and warmed up. Those decisions are neither sent nor logged. */
export const WARM_UP_TICK = -1;

/** One policy with its estimators and shields, frozen. A swap starts the next deployment. Plain data. */
export interface Deployment {
  name: string;
  bundle: string;
  backup?: string;
  /** A hash of both bundles and of the shields' and the explorer's settings. */
  hash: string;
  spaces: Spaces;
  /** The policy's range under its clips and the limits. Absent if it is discrete or unbounded, and in older logs. */
  actionLimits?: ActionLimits;
  /** Names in the order of the verdicts; `limits` is the first. */
  shields: string[];
  explorer?: string;
  /** The policy's gains and the backup's, in the robot's order, where their bundles have them. */
  gains?: StoredGains;
  backupGains?: StoredGains;
  /** What the shields find wrong with their settings. */
  doubts?: Doubt[];
  /** `shield` is an index into `shields`. */
  gaugeLimits?: { shield: number; max: number; meaning: string }[];
  /** Set if the policy acts in chunks. */
  chunks?: Chunking;
}

export interface StoredGains {
  kp: number[];
  kd: number[];
}

export function inputFields({ robot, commands, costs }: World) {
  return {
    /** Counts every tick of the run, from 0. */
    tick: 'number',
    /** The episode's number. */
    episode: 'number',
    /** Actions taken so far in this episode. */
    step: 'number',
    /** Index into `ENDS`. The frame that ends an episode is observed and recorded, but no policy acts on it. */
    end: 'number',
    /** 1 if the policies must forget their past: after a reset, a stop or a swap. */
    restart: 'number',
    /** If not 0, a command may cross its whole range in no fewer ticks than this. */
    rampTicks: 'number',
    /** Earned by the **previous** step; 0 at step 0. */
    reward: 'number',
    /** Paid by the **previous** step, by cost. */
    costs: { f64: costs.length },
    /** Of each cost's tightest budget, once `costs` is paid. */
    remaining: { f64: costs.length },
    /** The frame's float64 signals, in the robot's order. */
    values: { f64: frameSize(robot.signals, 'float64') },
    /** Its uint8 signals. */
    bytes: { u8: frameSize(robot.signals, 'uint8') },
    /** The operator's setpoints. */
    commands: { f64: frameSize(commands, 'float64') },
    /** The last command sent. */
    previousCommand: { f64: robot.action.names.length },
    /** 1 if an operator takes this step. The decision then has an observation and an action, but no probability or verdict. */
    takeover: 'number',
    /** The operator's command, after the limits. */
    operatorCommand: { f64: robot.action.names.length },
    /** 1 if the explorer gets no turn: the audit compares with this step, or has stopped exploration. */
    explorerOff: 'number',
    /** The steps of earlier episodes from which the robot has carried straight on. */
    carriedSteps: 'number',
    /** 1 if a model that gives chunks was still running when the controller was asked. */
    inferenceBusy: 'number',
  } as const;
}

export function decisionFields({ robot }: World, { spaces, shields }: Pick<Deployment, 'spaces' | 'shields'>) {
  return {
    /** Index into `SOURCES`: whose action the controller chose. */
    source: 'number',
    /** Index into `SOURCES`: who made the first proposal of this tick. */
    proposer: 'number',
    /** The ensemble member that proposed, or -1. */
    member: 'number',
    /** Index into `PROBABILITY_KINDS`: what `logProbability` is the logarithm of. */
    probabilityKind: 'number',
    /** Of `action`, as executed. */
    logProbability: 'number',
    /** How long the controller took to decide. */
    computeUs: 'number',
    /** If time ended the shields' work before this tick, at which of their looks at the clock, from 1. Otherwise 0. */
    cutShortAt: 'number',
    /** Steps since the oldest observation behind the policy's action. NaN while it waits for its first chunk. */
    actionAge: 'number',
    /** How long the policy's newest chunk took, if it acts in chunks. */
    inferenceUs: 'number',
    /** The policy's, before the normaliser. */
    observation: { f32: spaces.observationSize },
    /** The first proposal, in the main policy's action space. */
    proposedAction: { f64: spaces.actionNames.length },
    /** The same as a command, before the limits. */
    proposedCommand: { f64: robot.action.names.length },
    /** `command` in the main policy's action space. */
    action: { f64: spaces.actionNames.length },
    /** What the limits and shields admitted. */
    command: { f64: robot.action.names.length },
    /** Index into `VERDICTS`: each shield's strictest of this tick. */
    verdicts: { u8: shields.length },
    /** Why each shield changed or refused an action. */
    reasons: { texts: shields.length, bytes: 96 },
    /** Each shield's running figure after this step, such as the reward deficit; NaN if it has none. */
    gauges: { f64: shields.length },
    /** Why the controller could not decide. The loop turns it into a fault. */
    failure: { texts: 1, bytes: 256 },
  } as const;
}

export function outcomeFields({ robot, costs }: World) {
  const gains = robot.action.gains ? robot.action.names.length : 0;
  return {
    /** Milliseconds since 1970: the run's start plus monotonic time, so it never jumps with the wall clock. */
    timeMs: 'number',
    /** The adapter's number for the frame. */
    frameSequence: 'number',
    /** When the robot measured it, on its own clock. */
    robotTimeS: 'number',
    /** The time since it arrived. */
    frameAgeMs: 'number',
    /** Index into `MODES`. */
    mode: 'number',
    /** Index into `SOURCES`: whose command was sent. */
    source: 'number',
    /** 1 if the frame was a new state of an episode: a step if `end` is 0, else the episode's last frame. */
    inEpisode: 'number',
    /** 1 if this tick has a decision. Otherwise the log has NaN there, and a listener an earlier tick's. */
    decided: 'number',
    /** 1 if the decision came too late. */
    missedDeadline: 'number',
    /** From the start of the tick, or the frame's arrival if that started it, to the command's departure. */
    latencyUs: 'number',
    /** How long after its due time the tick began. */
    lateUs: 'number',
    /** How long the robot may follow the command. */
    validMs: 'number',
    /** What the robot was sent. */
    command: { f64: robot.action.names.length },
    /** The stiffness that went with it. NaN if there was none, and empty if the robot takes no gains. */
    kp: { f64: gains },
    /** The damping, likewise. */
    kd: { f64: gains },
    /** Index into `STOPS`: the stop that the command belongs to. */
    stop: 'number',
    /** The tick whose command the robot had last applied at this frame: -1 for none, NaN if it does not say. */
    appliedTick: 'number',
    /** Each cost's total in this episode. */
    spent: { f64: costs.length },
    /** Why the run is stopped, or why the policy's decision was not used. */
    reason: { texts: 1, bytes: 256 },
  } as const;
}

export type TickInput = Struct<ReturnType<typeof inputFields>>;
export type Decision = Struct<ReturnType<typeof decisionFields>>;
export type Outcome = Struct<ReturnType<typeof outcomeFields>>;

export interface Tick {
  input: TickInput;
  decision: Decision;
  outcome: Outcome;
}

/** True if the policy proposed nothing, because its first chunk has not come yet. */
export function awaitsChunk({ actionAge }: Pick<Decision, 'actionAge'>): boolean {
  return Number.isNaN(actionAge);
}

export function createTick(world: World, deployment: Pick<Deployment, 'spaces' | 'shields'>): Tick {
  return {
    input: createStruct(inputFields(world)),
    decision: createStruct(decisionFields(world, deployment)),
    outcome: createStruct(outcomeFields(world)),
  };
}
