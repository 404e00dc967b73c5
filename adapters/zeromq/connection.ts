/** Belay's DEALER socket, which dials again by itself and queues nothing for a robot that is away. */
import { Dealer } from 'zeromq';
import { InputError, messageOf } from '../../input/errors.js';
import type { AdapterContext } from '../types.js';
import type { Endpoint } from './endpoint.js';
import { readKeys } from './keys.js';
import type { ZeromqSettings } from './settings.js';
import { receiveAll, socketOptions } from './socket.js';

const REDIAL_INTERVAL_MS = 250;
const ignore = () => {};

export interface ConnectionListener {
  /** Messages can flow. */
  ready(): void;
  /** Something listens there, but the handshake failed. */
  refused(why: string): void;
  lost(): void;
  take(parts: Buffer[]): void;
  /** Follows each run of messages that were already waiting. */
  caughtUp(): void;
}

export class Connection {
  readonly #socket: Dealer;
  readonly #address: string;
  readonly #timer: NodeJS.Timeout;
  #mustRedial = false;

  constructor(settings: ZeromqSettings, endpoint: Endpoint, context: AdapterContext, listener: ConnectionListener) {
    const keys = settings.keys && readKeys(context.resolvePath(settings.keys), 'belay', context.log);
    this.#address = endpoint.address;
    this.#socket = new Dealer({
      ...socketOptions(settings, endpoint),
      // Nothing is queued for a robot that is away, so one that comes back finds no old commands.
      immediate: true,
      ...(keys && { curveServerKey: keys.peerKey, curvePublicKey: keys.publicKey, curveSecretKey: keys.secretKey }),
    });
    this.#watch(listener);
    try {
      this.#socket.connect(this.#address);
    } catch (error) {
      this.#socket.close();
      throw new InputError(`cannot use ${this.#address}: ${messageOf(error)}`, { field: 'adapter.endpoint' });
    }
    void receiveAll(this.#socket, listener.take, listener.caughtUp);
    this.#timer = setInterval(() => this.#mustRedial && this.#dialAgain(), REDIAL_INTERVAL_MS);
  }

  /** Never waits. `unsent` is called, now or soon, if the robot is away or is not reading. */
  send(message: Buffer | string, unsent = ignore): void {
    if (this.#socket.closed) unsent();
    else this.#socket.send(message).catch(unsent);
  }

  /** Drops this connection and makes another. */
  redial(): void {
    this.#mustRedial = true;
  }

  /** What was sent still leaves, within the socket's linger time. */
  close(): void {
    clearInterval(this.#timer);
    this.#socket.close();
  }

  #watch(listener: ConnectionListener): void {
    const { events } = this.#socket;
    const refused = () => listener.refused('both ends need matching keys, or neither any');
    events.on('connect', () => {
      this.#mustRedial = false;
    });
    events.on('handshake', listener.ready);
    events.on('handshake:error:auth', refused);
    events.on('handshake:error:protocol', refused);
    events.on('handshake:error:other', refused);
    events.on('disconnect', () => {
      // libzmq gives up on a peer that broke its rules, such as the size limit. The robot may yet be mended.
      this.#mustRedial = true;
      listener.lost();
    });
  }

  #dialAgain(): void {
    this.#mustRedial = false;
    try {
      this.#socket.disconnect(this.#address);
    } catch {
      // libzmq has forgotten the endpoint already.
    }
    this.#socket.connect(this.#address);
  }
}
