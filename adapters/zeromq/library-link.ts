/** A link through libzmq, whose own thread encrypts and answers pings. */
import { Dealer } from 'zeromq';
import { InputError, messageOf } from '../../input/errors.js';
import type { AdapterContext } from '../types.js';
import type { Endpoint } from './endpoint.js';
import { readKeys } from './keys.js';
import { KEYS_DIFFER, type Link, type LinkListener } from './link.js';
import type { ZeromqSettings } from './settings.js';
import { receiveAll, socketOptions } from './socket.js';

const REDIAL_INTERVAL_MS = 250;
const ignore = () => {};

export class LibraryLink implements Link {
  readonly #socket: Dealer;
  readonly #address: string;
  readonly #timer: NodeJS.Timeout;
  #mustRedial = false;

  constructor(settings: ZeromqSettings, endpoint: Endpoint, listener: LinkListener, context: AdapterContext) {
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
    void receiveAll(this.#socket, (parts) => listener.take(parts[0], parts.length), listener.caughtUp);
    this.#timer = setInterval(() => this.#mustRedial && this.#dialAgain(), REDIAL_INTERVAL_MS);
  }

  send(message: Buffer | string, unsent = ignore): void {
    if (this.#socket.closed) unsent();
    else this.#socket.send(message).catch(unsent);
  }

  redial(): void {
    this.#mustRedial = true;
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#socket.close();
  }

  #watch(listener: LinkListener): void {
    const { events } = this.#socket;
    const refused = () => listener.refused(KEYS_DIFFER);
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
