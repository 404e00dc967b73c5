/** The contract between Belay and the world. */
import type { z } from 'zod';
import type { OperatorPort } from './operator-port.js';
import type { Skeleton } from './skeleton.js';

/** A named array that the robot reports. */
export interface SignalDeclaration {
  name: string;
  shape: number[];
  /** A name for each element, such as the joints of `joint_pos`. Bundles select elements by these names. */
  elements?: string[];
  /** `uint8` is for images and lives in `Frame.bytes`. The default, `float64`, lives in `Frame.values`. */
  dtype?: 'float64' | 'uint8';
}

/** A declared signal with its place in a frame. */
export interface Signal extends SignalDeclaration {
  dtype: 'float64' | 'uint8';
  offset: number;
  size: number;
}

export type ActuatorKind = 'position' | 'velocity' | 'effort';

/** What a command consists of, in the robot's order and units. Unbounded elements have infinite limits. */
export interface ActionSpace {
  names: string[];
  low: number[];
  high: number[];
  /** Every element is an integer from `low` to `high`. */
  discrete: boolean;
  /** What each element means to the robot. Absent, or null for one element, if the robot does not say. */
  kinds?: (ActuatorKind | null)[];
  /**
   * Whether the robot applies `Command.gains`. With `required` a position target means nothing without them, as on
   * a torque motor. Absent if it cannot take any.
   */
  gains?: 'optional' | 'required';
}

/** Everything that is fixed about a robot for one run. Plain data: it crosses to workers and into the log. */
export interface Robot {
  name: string;
  /** Only a simulated robot arms by itself, may run without limits, and accepts `--unshielded`. */
  simulated: boolean;
  /** Whether `Adapter.reset` puts it back at the start of an episode. */
  resettable: boolean;
  /** Its frames a second, and in lockstep its steps, if it says. */
  rateHz?: number;
  signals: Signal[];
  action: ActionSpace;
}

/** The newest state of the robot. An adapter owns one and overwrites it in place. */
export interface Frame {
  /** Counts the frames that the adapter accepted, from 1; 0 means none yet. Never goes back, even if the robot does. */
  sequence: number;
  /** When it arrived, on this process's `performance.now()`. */
  receivedMs: number;
  /** The robot's own clock, or NaN if it has none. It is never compared with ours. */
  robotTimeS: number;
  values: Float64Array;
  bytes: Uint8Array;
  /** The robot ended the episode: nothing follows this state. */
  terminated: boolean;
  /** The robot cut the episode short: it could have gone on. */
  truncated: boolean;
  /** `Command.tick` of the last command that the robot applied, -1 for none. Absent if the robot does not report it. */
  appliedTick?: number;
}

/** For each actuator, effort = kp (target - position) - kd velocity. Both are 0 where it takes no position. */
export interface Gains {
  kp: Float64Array;
  kd: Float64Array;
}

/** How a robot is being stopped: by the backup policy, on the way to a pose or to zero, held, or only damped. */
export type StopKind = 'backup' | 'pose' | 'zero' | 'hold' | 'damp';

/** The supervisor reuses this object; an adapter copies what it keeps. */
export interface Command {
  values: Float64Array;
  /** Absent for the whole run if the policy has none. The robot then uses its own. */
  gains?: Gains;
  /** Set while the command belongs to a stop. */
  stop?: StopKind;
  /** The tick that made it. A command that is sent again between ticks keeps its number. */
  tick?: number;
  /** The robot's side must stop once this long has passed without a newer command. */
  validMs: number;
}

/** A connection to one robot. Only the supervisor calls `send` and `reset`, and neither may block. */
export interface Adapter {
  readonly robot: Robot;
  readonly frame: Frame;
  /** The world stands still between commands and answers within `send`, so its frame never goes stale. */
  readonly stepsOnCommand?: boolean;
  /** Set by the loop. The adapter calls it after it has overwritten `frame`. */
  onFrame: (() => void) | undefined;
  send(command: Command): void;
  /** Encodes a command as `send` would, and sends nothing. Throws an `InputError` if the robot could not be sent it. */
  encode?(command: Command): void;
  /** Starts an episode. From now on only frames of the new episode may be delivered. */
  reset(seed: number): void;
  /** Why the frame must not be acted on although it is recent, such as one silent topic among several. */
  problem?(nowMs: number): string | undefined;
  /** The age of each signal, in the order of `robot.signals`, where they differ from the frame's. */
  signalAgesMs?(nowMs: number): number[];
  /** Running totals for the operator and the log, such as dropped frames by cause. */
  counters?(): Record<string, number>;
  /** @deprecated Belay never calls it. */
  rehearse?(): void;
  /** For pictures of a jointed robot, from its frames. */
  readonly skeleton?: Skeleton;
  /** For a simple picture of a simulator that has no skeleton. */
  sketch?(): Sketch;
  close(): Promise<void>;
}

/** The bodies of a simulated robot: where each is in the world, and the index of its parent or -1. */
export type Sketch = { name: string; parent: number; position: [number, number, number] }[];

/** Physics that advances one tick at a time. */
export interface Simulator {
  readonly robot: Robot;
  /** What the actuators get once a command has expired. */
  readonly restCommand: Float64Array;
  reset(seed: number): void;
  step(command: Float64Array, gains?: Gains): void;
  /** Writes the signals, the robot's time and the two end flags. */
  read(frame: Frame): void;
  readonly skeleton?: Skeleton;
  sketch?(): Sketch;
  /** Does whatever would slow its first steps in real time. A reset follows. */
  warmUp?(): Promise<void>;
  close(): void;
}

/** A simulator posing as a robot, as `belay sim` hands it to a transport. */
export interface ServedRobot {
  readonly robot: Robot;
  readonly frame: Frame;
  /** Set by the transport. Called after each step and each reset. */
  onFrame: (() => void) | undefined;
  /** In lockstep a command is one step and nothing moves otherwise. In real time the physics keeps its own pace. */
  lockstep: boolean;
  command(command: Command): void;
  reset(seed: number): void;
}

export interface Logger {
  info(message: string): void;
  warn(message: string): void;
}

export interface AdapterContext {
  rateHz: number;
  lockstep: boolean;
  /** `belay check`: connect and look, but publish nothing and offer no services. */
  dryRun: boolean;
  /** Makes a path from the launch file absolute. */
  resolvePath(path: string): string;
  /** Builds the launch file's `simulator`, or throws if it has none. */
  simulator(): Promise<Simulator>;
  /** The command line from `--ros-args` on. */
  rosArgs: string[];
  operator: OperatorPort;
  log: Logger;
  /** Fires when the user interrupts a wait for the robot. */
  abort: AbortSignal;
}

/** `schema` is a strict object whose `type` is a literal: the name under which a launch file picks the adapter. */
export interface AdapterDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  /** Resolves once the robot is described. Rejects with `InputError` for bad settings, `RunError` for no robot. */
  open(config: z.output<Schema>, context: AdapterContext): Promise<Adapter>;
  /** The robot's end of the same settings, for `belay sim`. */
  serve?(config: z.output<Schema>, robot: ServedRobot, context: AdapterContext): Promise<Server>;
}

export interface Server {
  /** Where it listens, for the user. */
  address: string;
  close(): Promise<void>;
}

export interface SimulatorDefinition<Schema extends z.ZodObject = z.ZodObject> {
  schema: Schema;
  create(config: z.output<Schema>, context: Pick<AdapterContext, 'rateHz' | 'resolvePath'>): Promise<Simulator>;
}
