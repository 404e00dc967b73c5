/** Belay's end of the ZeroMQ protocol. */
import { isDeepStrictEqual } from 'node:util';
import { InputError, messageOf, RunError } from '../../input/errors.js';
import type { Adapter, AdapterContext, Command, Frame, Robot } from '../types.js';
import { waitUntil } from '../wait.js';
import { Connection } from './connection.js';
import { checkEndpoint, type Endpoint } from './endpoint.js';
import {
  decodeWelcome,
  encodeMessage,
  GREETING_VERSION,
  HELLO_INTERVAL_MS,
  type Hello,
  NEWEST_VERSION,
  type Version,
} from './handshake.js';
import { Inbox } from './inbox.js';
import type { ZeromqSettings } from './settings.js';
import { commandFault, decode, encodeCommand, Layout } from './wire.js';

export async function connect(settings: ZeromqSettings, context: AdapterContext): Promise<Adapter> {
  const endpoint = checkEndpoint(settings, context);
  if (/^tcp:\/\/(\*|0\.0\.0\.0|\[::\]):/.test(endpoint.address)) {
    throw new InputError(`${settings.endpoint} names no host`, {
      field: 'adapter.endpoint',
      fix: "Give the robot's address",
    });
  }
  const adapter = new ZeromqAdapter(settings, endpoint, context);
  try {
    await adapter.ready();
    return adapter;
  } catch (error) {
    await adapter.close();
    throw error;
  }
}

class ZeromqAdapter implements Adapter {
  onFrame: (() => void) | undefined;

  readonly #settings: ZeromqSettings;
  readonly #context: AdapterContext;
  readonly #connection: Connection;
  readonly #address: string;
  readonly #hello: string;
  readonly #timer: NodeJS.Timeout;
  readonly #counts = {
    /** Not a message of this protocol, or not of the size that the welcome declared. */
    malformed: 0,
    /** Over `maxMessageBytes`. */
    oversized: 0,
    /** It had the last frame's sequence number. */
    repeated: 0,
    /** It had a lower one. */
    outOfOrder: 0,
    /** It took over `maxDelayMs` longer than the quickest frame of this connection. */
    late: 0,
    /** A newer frame was already waiting. The end of an episode is carried over to that one. */
    superseded: 0,
    /** It was sent before the robot saw a reset. A few are normal in real time. */
    otherEpisode: 0,
    /** A command that was not sent, because the robot was away or was not reading. */
    unsent: 0,
    /** Lost connections, including those cut for a message of over twice `maxMessageBytes`. */
    disconnects: 0,
  };
  #inbox: Inbox | undefined;
  /** Whether the robot on this connection has accepted us. Until then no command goes out and no frame comes in. */
  #welcomed = false;
  /** Why there is no robot to drive, and whether waiting could mend that. */
  #obstacle: { why: string; final: boolean } | undefined;
  #lastDrop = '';
  #rejoinedUntilMs = 0;
  #commands = 0;
  /** A reset that no frame has confirmed yet. */
  #reset: string | undefined;

  constructor(settings: ZeromqSettings, endpoint: Endpoint, context: AdapterContext) {
    const mode = context.dryRun ? 'observe' : context.lockstep ? 'lockstep' : 'realtime';
    const hello: Hello = { mode, encoding: settings.encoding, rateHz: context.rateHz, maxVersion: NEWEST_VERSION };
    this.#settings = settings;
    this.#context = context;
    this.#address = endpoint.address;
    this.#hello = encodeMessage('hello', GREETING_VERSION, hello);
    this.#connection = new Connection(settings, endpoint, context, {
      ready: () => this.#connection.send(this.#hello),
      refused: (why) => this.#block(`the connection was refused: ${why}`),
      lost: () => this.#lose(),
      take: (parts) => this.#take(parts),
      caughtUp: () => this.#deliver(),
    });
    // An observer gets one frame for each hello, and must see each of the robot's to tell its rate.
    const intervalMs = context.dryRun ? Math.min(HELLO_INTERVAL_MS, 400 / context.rateHz) : HELLO_INTERVAL_MS;
    this.#timer = setInterval(() => this.#greet(), intervalMs);
  }

  get robot(): Robot {
    return (this.#inbox as Inbox).robot;
  }

  get frame(): Frame {
    return (this.#inbox as Inbox).frame;
  }

  async ready(): Promise<void> {
    const { connectTimeoutMs } = this.#settings;
    const { abort, log } = this.#context;
    const settled = () => Boolean(this.#inbox?.frame.sequence || this.#obstacle?.final);
    const quietMs = Math.min(1000, connectTimeoutMs);
    if (!(await waitUntil(settled, quietMs, abort))) log.info(`Waiting for the robot at ${this.#address}`);
    await waitUntil(settled, connectTimeoutMs - quietMs, abort);
    if (this.#inbox?.frame.sequence) return;
    const silence = this.#inbox ? 'it described itself but sent no usable frame' : 'nothing answered';
    const advice = this.#inbox || this.#obstacle ? '' : '. Start the robot or `belay sim`, or check adapter.endpoint';
    const why = this.#obstacle?.why ?? `${silence} within ${connectTimeoutMs} ms`;
    throw new RunError(`No robot to drive at ${this.#address}: ${why}${this.#lastDrop}${advice}`);
  }

  send(command: Command): void {
    if (!this.#welcomed || this.#context.dryRun) this.#countUnsent();
    else this.#connection.send(this.#encode(command, ++this.#commands), this.#countUnsent);
  }

  encode(command: Command): void {
    const { robot, layout } = this.#inbox as Inbox;
    const refuse = (problem: string, fix: string) =>
      new InputError(`the robot at ${this.#address} ${problem}`, { field: 'adapter', fix });
    if (command.gains && !robot.action.gains) {
      const needed = layout.version < 2 ? 'speak protocol version 2 and declare' : 'declare';
      throw refuse('takes no gains', `Have it ${needed} action.gains, or remove the gains from the bundle`);
    }
    if (!command.gains && robot.action.gains === 'required') {
      throw refuse(
        'requires gains, and the command has none',
        'Give the bundle the kp and kd that it was trained with',
      );
    }
    const fault = commandFault(command, layout.actionSize);
    if (fault) throw refuse(`would drop the command: ${fault}`, "Check the bundle's action and gains");
    this.#encode(command, this.#commands + 1);
  }

  reset(seed: number): void {
    const inbox = this.#inbox as Inbox;
    if (!inbox.robot.resettable || this.#context.dryRun) return;
    inbox.startEpisode((inbox.episode % 0xffff_ffff) + 1);
    this.#reset = encodeMessage('reset', inbox.layout.version, { episode: inbox.episode, seed });
    if (this.#welcomed) this.#connection.send(this.#reset);
  }

  problem(nowMs: number): string | undefined {
    if (!this.#welcomed) return this.#obstacle?.why;
    return nowMs < this.#rejoinedUntilMs ? 'the robot has just reconnected' : undefined;
  }

  counters(): Record<string, number> {
    return { ...this.#counts };
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    if (this.#welcomed) this.#connection.send(encodeMessage('bye', (this.#inbox as Inbox).layout.version));
    this.#welcomed = false;
    this.#connection.close();
  }

  /** Every message has a new sequence number and the present time, so a tick's command can be sent many times. */
  #encode(command: Command, sequence: number): Buffer | string {
    const inbox = this.#inbox as Inbox;
    const stamp = { episode: inbox.episode, sequence, clockMs: inbox.robotClockMs(performance.now()) };
    // A robot drops a command with gains that it cannot take, and this one may be a stop.
    const taken = inbox.robot.action.gains ? command : { ...command, gains: undefined };
    return encodeCommand(this.#settings.encoding, stamp, taken, inbox.layout);
  }

  readonly #countUnsent = (): void => {
    this.#counts.unsent++;
  };

  #greet(): void {
    this.#connection.send(this.#hello);
    if (this.#welcomed && this.#reset) this.#connection.send(this.#reset);
  }

  #lose(): void {
    if (!this.#welcomed) return;
    this.#counts.disconnects++;
    this.#block('the connection to the robot was lost');
  }

  #block(why: string, final = false): void {
    this.#welcomed = false;
    this.#obstacle = { why, final };
  }

  #drop(cause: 'malformed' | 'oversized', why: string): void {
    this.#lastDrop = `. The last message was dropped: ${why}`;
    if (this.#counts[cause]++ === 0) this.#context.log.warn(`Dropped a message from the robot: ${why}`);
  }

  #take(parts: Buffer[]): void {
    const [bytes] = parts;
    if (parts.length !== 1) this.#drop('malformed', `it has ${parts.length} parts instead of one`);
    else if (bytes.length > this.#settings.maxMessageBytes) {
      this.#drop('oversized', `its ${bytes.length} bytes exceed adapter.maxMessageBytes`);
    } else this.#read(bytes);
  }

  #read(bytes: Buffer): void {
    const message = decode(bytes, this.#inbox?.layout);
    if (message.type === 'frame') {
      if (this.#welcomed) this.#inbox?.offer(message);
      // The robot takes us for its controller and we do not. Only a new connection brings a new welcome.
      else if (!this.#obstacle?.final) this.#connection.redial();
    } else if (message.type === 'otherVersion') {
      const why = `it speaks protocol version ${message.version} and this Belay speaks up to ${NEWEST_VERSION}`;
      if (this.#welcomed) this.#drop('malformed', why);
      else this.#block(why, true);
    } else if (message.type === 'control' && message.name === 'welcome') {
      this.#welcome(message.fields, message.version);
    } else if (message.type === 'control' && message.name === 'refusal') {
      const { reason, retry } = message.fields;
      const text = typeof reason === 'string' ? reason.slice(0, 300).replace(/\p{Cc}/gu, ' ') : 'no reason given';
      this.#block(`the robot refused: ${text}`, retry !== true);
    } else this.#drop('malformed', message.type === 'malformed' ? message.why : 'a robot does not send its type');
  }

  #welcome(fields: unknown, version: Version): void {
    const { lockstep, dryRun, rateHz } = this.#context;
    try {
      const robot = decodeWelcome(fields, version);
      const layout = new Layout(robot, version);
      const { binaryFrameBytes } = layout;
      if (binaryFrameBytes > this.#settings.maxMessageBytes) {
        throw new Error(`a frame needs ${binaryFrameBytes} bytes, more than adapter.maxMessageBytes`);
      }
      if (this.#inbox && !(isDeepStrictEqual(robot, this.robot) && version === this.#inbox.layout.version)) {
        throw new Error('it differs from the one at the start of this run');
      }
      if (this.#inbox && !dryRun) this.#rejoin(this.#inbox, 2000 / rateHz);
      const maxDelayMs = lockstep ? Number.POSITIVE_INFINITY : this.#settings.maxDelayMs;
      this.#inbox ??= new Inbox(robot, layout, maxDelayMs, (cause) => this.#counts[cause]++);
      this.#inbox.restart();
      this.#welcomed = true;
      this.#obstacle = undefined;
    } catch (error) {
      this.#block(`the robot's welcome cannot be used: ${messageOf(error)}`, true);
    }
  }

  /** However quickly the robot came back, the loop must see at least one tick on which it was away. */
  #rejoin(inbox: Inbox, noticeMs: number): void {
    this.#rejoinedUntilMs = performance.now() + noticeMs;
    if (this.#reset) this.#connection.send(this.#reset);
    else inbox.startEpisode(0);
    this.#context.log.info('The robot has reconnected');
  }

  #deliver(): void {
    if (!this.#inbox?.deliver(performance.now())) return;
    this.#reset = undefined;
    this.onFrame?.();
  }
}
