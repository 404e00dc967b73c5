import { isIPv4 } from 'node:net';
import { InputError } from '../../input/errors.js';
import type { AdapterContext } from '../types.js';
import type { ZeromqSettings } from './settings.js';

export interface Endpoint {
  /** What ZeroMQ binds or connects. */
  address: string;
  ipv6: boolean;
}

/** Refuses an endpoint that is malformed, or that leaves this host unprotected. It touches no socket. */
export function checkEndpoint(
  { endpoint, keys, insecure }: ZeromqSettings,
  { resolvePath, log }: Pick<AdapterContext, 'resolvePath' | 'log'>,
): Endpoint {
  const field = 'adapter.endpoint';
  const path = /^ipc:\/\/(.+)$/.exec(endpoint)?.[1];
  if (path) return { address: `ipc://${resolvePath(path)}`, ipv6: false };
  const [, name, port] = /^tcp:\/\/([\w.-]+|\*|\[[\da-fA-F:.]+\]):(\d{1,5})$/.exec(endpoint) ?? [];
  if (!name || Number(port) < 1 || Number(port) > 65535) {
    throw new InputError(`"${endpoint}" is not an endpoint`, {
      field,
      fix: 'Write tcp://HOST:PORT, such as tcp://127.0.0.1:5555, or ipc://PATH',
    });
  }
  // A name could resolve to anything, so only literal addresses count as loopback.
  const host = name.toLowerCase() === 'localhost' ? '127.0.0.1' : name;
  const loopback = host === '[::1]' || (isIPv4(host) && host.startsWith('127.'));
  if (!loopback && keys === undefined) {
    if (!insecure) {
      throw new InputError(`${endpoint} reaches beyond this host and has no CURVE keys`, {
        field,
        fix: 'Run `belay keygen keys` and set adapter.keys to that folder, or opt out with adapter.insecure: true',
      });
    }
    log.warn(`${endpoint} has no keys: anyone on that network can read frames and send commands`);
  }
  return { address: `tcp://${host}:${port}`, ipv6: host.startsWith('[') };
}
