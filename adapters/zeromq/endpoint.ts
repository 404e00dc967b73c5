import { existsSync, statSync } from 'node:fs';
import { connect, isIPv4 } from 'node:net';
import { InputError, RunError } from '../../input/errors.js';
import type { AdapterContext } from '../types.js';
import type { ZeromqSettings } from './settings.js';

export interface Endpoint {
  /** What ZeroMQ binds or connects. */
  address: string;
  ipv6: boolean;
  /** The socket's file, if it has one. */
  file?: string;
}

const field = 'adapter.endpoint';
/** The room in `sockaddr_un`, less the closing NUL. */
const MAX_IPC_BYTES = process.platform === 'darwin' ? 103 : 107;

/** libzmq reads `@NAME` as an abstract socket and `*` as a file of its own choosing, so neither is a relative path. */
function ipcEndpoint(name: string, resolvePath: AdapterContext['resolvePath']): Endpoint {
  const fix = 'Write ipc://PATH, or on Linux ipc://@NAME';
  const abstract = name.startsWith('@');
  if (name === '@' || name.startsWith('*') || name.includes('\0')) {
    throw new InputError(`${JSON.stringify(`ipc://${name}`)} names no socket that both ends can find`, { field, fix });
  }
  if (abstract && process.platform !== 'linux') {
    throw new InputError(`ipc://${name} is an abstract socket, which only Linux has`, { field, fix });
  }
  const target = abstract ? name : resolvePath(name);
  const bytes = Buffer.byteLength(target);
  if (bytes > MAX_IPC_BYTES) {
    throw new InputError(`${target} has ${bytes} bytes, and a socket's name may have ${MAX_IPC_BYTES}`, {
      field,
      fix: 'Choose a shorter one, such as ipc:///tmp/robot.sock',
    });
  }
  return { address: `ipc://${target}`, ipv6: false, file: abstract ? undefined : target };
}

/** Refuses an endpoint that is malformed, or that leaves this host unprotected. It touches no socket. */
export function checkEndpoint(
  { endpoint, keys, insecure }: ZeromqSettings,
  { resolvePath, log }: Pick<AdapterContext, 'resolvePath' | 'log'>,
): Endpoint {
  const path = /^ipc:\/\/(.+)$/.exec(endpoint)?.[1];
  if (path) return ipcEndpoint(path, resolvePath);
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

/** libzmq deletes whatever is at an ipc path before it binds, even a user's file or the socket of a live robot. */
export async function checkFreeToBind({ address, file }: Endpoint): Promise<void> {
  if (file === undefined || !existsSync(file)) return;
  if (!statSync(file).isSocket()) {
    throw new InputError(`${file} exists and is not a socket`, { field, fix: 'Choose another path' });
  }
  const probe = connect(file);
  const inUse = await new Promise((resolve) =>
    probe.on('connect', () => resolve(true)).on('error', () => resolve(false)),
  );
  probe.destroy();
  if (inUse) throw new RunError(`Cannot listen on ${address}: it is in use. Choose another ${field}`);
}
