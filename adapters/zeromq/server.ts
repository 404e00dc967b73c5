/** The robot's end of the ZeroMQ protocol, for `belay sim`. */
import { Context, Reply, Router } from 'zeromq';
import { messageOf, RunError } from '../../input/errors.js';
import type { AdapterContext, ServedRobot, Server } from '../types.js';
import { checkEndpoint, checkFreeToBind } from './endpoint.js';
import {
  encodeMessage,
  encodeWelcome,
  GREETING_VERSION,
  helloSchema,
  LEASE_MS,
  NEWEST_VERSION,
  resetSchema,
  type Version,
} from './handshake.js';
import { keyBytes, readKeys } from './keys.js';
import type { ZeromqSettings } from './settings.js';
import { receiveAll, socketOptions } from './socket.js';
import { decode, type Encoding, encodeFrame, Layout, NO_TICK, type WireCommand } from './wire.js';

/** One peer's view of the robot. */
interface Peer {
  id: Buffer;
  encoding: Encoding;
  layout: Layout;
  episode: number;
  frames: number;
  commands: number;
  heardMs: number;
  /** The command that the robot has been given and has not yet stepped with. */
  pending?: { tick: number; expiresMs: number };
  appliedTick: number;
}

/** Encryption alone admits anyone who knows the robot's public key. This admits one key (ZeroMQ RFC 27). */
async function admitOnly(gate: Reply, key: Buffer): Promise<void> {
  for await (const [version, request, , , , mechanism, offered] of gate) {
    const admitted = mechanism.toString() === 'CURVE' && key.equals(offered);
    if (!gate.closed) await gate.send([version, request, admitted ? '200' : '400', '', '', '']);
  }
}

export async function serve(settings: ZeromqSettings, robot: ServedRobot, context: AdapterContext): Promise<Server> {
  const endpoint = checkEndpoint(settings, context);
  await checkFreeToBind(endpoint);
  const keys = settings.keys && readKeys(context.resolvePath(settings.keys), 'robot', context.log);
  // A ZeroMQ context has room for one authenticator.
  const own = new Context();
  const gate = keys ? new Reply({ context: own, linger: 0 }) : undefined;
  const socket = new Router({
    context: own,
    ...socketOptions(settings, endpoint),
    ...(keys && { curveServer: true, curveSecretKey: keys.secretKey, zapDomain: 'belay' }),
  });
  const close = async () => {
    robot.onFrame = undefined;
    socket.close();
    gate?.close();
  };
  try {
    await gate?.bind('inproc://zeromq.zap.01');
    if (gate && keys) void admitOnly(gate, keyBytes(keys.peerKey) as Buffer);
    await socket.bind(endpoint.address);
  } catch (error) {
    await close();
    throw new RunError(`Cannot listen on ${endpoint.address}: ${messageOf(error)}. Choose another adapter.endpoint`);
  }
  const host = new RobotHost(socket, robot, settings, context);
  robot.onFrame = () => host.publish();
  void receiveAll(
    socket,
    (parts) => host.take(parts),
    () => {},
  );
  return { address: endpoint.address, close };
}

class RobotHost {
  #controller: Peer | undefined;

  constructor(
    readonly socket: Router,
    readonly served: ServedRobot,
    readonly settings: ZeromqSettings,
    readonly context: AdapterContext,
  ) {}

  publish(peer = this.#controller): void {
    if (!peer) return;
    const clockMs = performance.now();
    if (peer.pending && clockMs <= peer.pending.expiresMs) peer.appliedTick = peer.pending.tick;
    peer.pending = undefined;
    const stamp = { episode: peer.episode, sequence: ++peer.frames, clockMs, appliedTick: peer.appliedTick };
    this.#send(peer.id, encodeFrame(peer.encoding, stamp, this.served.frame, peer.layout));
  }

  take(parts: Buffer[]): void {
    const [id, bytes] = parts;
    if (parts.length !== 2 || bytes.length > this.settings.maxMessageBytes) return;
    const controller = this.#controller?.id.equals(id) ? this.#controller : undefined;
    const message = decode(bytes, controller?.layout);
    if (controller) controller.heardMs = performance.now();
    if (message.type === 'otherVersion') {
      this.#refuse(id, `it speaks protocol versions up to ${NEWEST_VERSION}, not ${message.version}`);
    } else if (!controller) {
      if (message.type === 'control' && message.name === 'hello') this.#greet(id, message.fields, message.version);
    } else if (message.type === 'command') {
      this.#command(controller, message);
    } else if (message.type === 'control' && message.name === 'reset') {
      const reset = resetSchema.safeParse(message.fields).data;
      if (!reset || reset.episode === controller.episode) return;
      controller.episode = reset.episode;
      controller.pending = undefined;
      this.served.reset(reset.seed);
    } else if (message.type === 'control' && message.name === 'bye') {
      this.#controller = undefined;
      this.context.log.info('The controller has left');
    }
  }

  #send(id: Buffer, message: Buffer | string): void {
    this.socket.send([id, message]).catch(() => {});
  }

  #refuse(id: Buffer, reason: string, retry = false): void {
    this.#send(id, encodeMessage('refusal', GREETING_VERSION, { reason, retry }));
  }

  #greet(id: Buffer, fields: unknown, helloVersion: Version): void {
    const hello = helloSchema.safeParse(fields).data;
    const heardMs = performance.now();
    const { rateHz, log } = this.context;
    const { robot } = this.served;
    const version = Math.min(hello?.maxVersion ?? helloVersion, NEWEST_VERSION) as Version;
    if (!hello) {
      this.#refuse(id, 'a hello needs mode, encoding and rateHz');
    } else if (version < 2 && robot.action.gains === 'required') {
      this.#refuse(id, 'it requires gains, which need protocol version 2. Update Belay');
    } else if (hello.mode !== 'observe' && this.#controller && heardMs - this.#controller.heardMs < LEASE_MS) {
      this.#refuse(id, 'another controller is driving it', true);
    } else if (hello.mode === 'lockstep' && hello.rateHz !== rateHz) {
      this.#refuse(id, `it steps at ${rateHz} Hz, not at ${hello.rateHz} Hz`);
    } else {
      const counts = { episode: 0, frames: 0, commands: 0, appliedTick: NO_TICK };
      const peer = { id, encoding: hello.encoding, layout: new Layout(robot, version), heardMs, ...counts };
      if (hello.mode !== 'observe') {
        this.#controller = peer;
        this.served.lockstep = hello.mode === 'lockstep';
        log.info(`A controller has connected (${hello.mode}, ${hello.encoding})`);
      }
      this.#send(id, encodeWelcome({ rateHz, ...robot }, version));
      this.publish(peer);
    }
  }

  #command(controller: Peer, command: WireCommand): void {
    if (command.sequence <= controller.commands || command.episode !== controller.episode) return;
    controller.commands = command.sequence;
    const { robot, lockstep } = this.served;
    if (command.gains ? !robot.action.gains : robot.action.gains === 'required') return;
    const nowMs = performance.now();
    // The echoed reading is of our own clock, so this catches a command that was held up on either leg.
    const ageMs = nowMs - command.clockMs;
    if (!lockstep && !(ageMs >= 0 && ageMs <= command.validMs)) return;
    // In lockstep the frame that reports it is published inside the call.
    controller.pending = { tick: command.tick ?? NO_TICK, expiresMs: lockstep ? Infinity : nowMs + command.validMs };
    this.served.command(command);
  }
}
