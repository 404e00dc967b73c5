/** The contract between Belay and the world. This is the only file of `adapters/` that `policies/` may import. */
import type { z } from 'zod';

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

/** What a command consists of, in the robot's order and units. Unbounded elements have infinite limits. */
export interface ActionSpace {
  names: string[];
  low: number[];
  high: number[];
  /** Every element is an integer from `low` to `high`. */
  discrete: boolean;
}

/** Everything that is fixed about a robot for one run. Plain data: it crosses to workers and into the log. */
export interface Robot {
  name: string;
  /** Only a simulated robot arms by itself, may run without limits, and accepts `--unshielded`. */
  simulated: boolean;
  /** Whether `Adapter.reset` puts it back at the start of an episode. */
  resettable: boolean;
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
}

/** The loop reuses this object; an adapter copies what it keeps. */
export interface Command {
  values: Float64Array;
  /** The robot's side must stop once this long has passed without a newer command. */
  validMs: number;
}

/** A connection to one robot. Only the loop calls `send` and `reset`, and neither may block. */
export interface Adapter {
  readonly robot: Robot;
  readonly frame: Frame;
  /** The world stands still between commands and answers within `send`, so its frame never goes stale. */
  readonly stepsOnCommand?: boolean;
  /** Set by the loop. The adapter calls it after it has overwritten `frame`. */
  onFrame: (() => void) | undefined;
  send(command: Command): void;
  /** Starts an episode. From now on only frames of the new episode may be delivered. */
  reset(seed: number): void;
  /** Why the frame must not be acted on although it is recent, such as one silent topic among several. */
  problem?(nowMs: number): string | undefined;
  /** The age of each signal, in the order of `robot.signals`, where they differ from the frame's. */
  signalAgesMs?(nowMs: number): number[];
  /** Running totals for the operator and the log, such as dropped frames by cause. */
  counters?(): Record<string, number>;
  /** Called shortly before a frame is due, to warm the caches. It must send nothing and leave `frame` as it is. */
  rehearse?(): void;
  /** For a simple picture of a simulator. */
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
  step(command: Float64Array): void;
  /** Writes the signals, the robot's time and the two end flags. */
  read(frame: Frame): void;
  sketch?(): Sketch;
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

export type Mode = 'disarmed' | 'running' | 'paused' | 'fault' | 'estop';

/** The part of a run's status that an adapter may publish. The object holds more, all of it fit for JSON. */
export interface BasicStatus {
  name: string;
  mode: Mode;
  reason: string;
  bundle: string;
  source: string;
  episode: number;
  steps: number;
  deadlineMisses: number;
}

/** One operator action. `op` is a verb of `belay ctl`; the other keys are that verb's arguments. */
export interface OperatorRequest {
  op: string;
  who: string;
  [argument: string]: unknown;
}

export interface OperatorReply {
  ok: boolean;
  message: string;
  data?: unknown;
}

/** How a transport that carries operator traffic, such as ROS 2 services, reaches the run. */
export interface OperatorPort {
  /** Never rejects. An `estop` takes effect before this returns its promise. */
  request(request: OperatorRequest): Promise<OperatorReply>;
  /** Undefined until the run has started. */
  status(): BasicStatus | undefined;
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

export interface Blame {
  file?: string;
  line?: number;
  /** A dotted path such as `adapter.endpoint`. With no `file`, it is a field of the launch file. */
  field?: string;
  fix?: string;
}

/** Something that the user wrote is wrong. The command line prints it without a stack and exits 2. */
export class InputError extends Error {
  override readonly name = 'InputError';

  /** By name, because a plug-in's copy of this class is not the command line's. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass inherits this method and must keep the ordinary test.
    if (this !== InputError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return value instanceof Error && value.name === 'InputError';
  }

  constructor(
    readonly problem: string,
    readonly blame: Blame = {},
  ) {
    const { file, line, field, fix } = blame;
    const place = file !== undefined && line !== undefined ? `${file}:${line}` : file;
    super([place, field, fix ? `${problem}. ${fix}` : problem].filter(Boolean).join(': '));
  }
}

/** The input was fine but the world did not play along. The command line prints it without a stack and exits 1. */
export class RunError extends Error {
  override readonly name = 'RunError';
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
