import { lstatSync, mkdirSync, rmSync } from 'node:fs';
import { connect, type Server } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InputError, messageOf } from '../input/errors.js';

/** Longer paths are cut short by the system, which would put the socket somewhere else. */
const MAX_PATH_BYTES = 103;

/** This user's folder for sockets, which nobody else can enter. */
export function socketFolder(): string {
  const uid = process.getuid?.();
  const folder = join(process.env.XDG_RUNTIME_DIR || tmpdir(), `belay-${uid ?? 'user'}`);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = lstatSync(folder);
  if (uid !== undefined && (!stats.isDirectory() || stats.uid !== uid || stats.mode & 0o077)) {
    throw new InputError('is open to other users', { file: folder, fix: 'Remove it, or set XDG_RUNTIME_DIR' });
  }
  return folder;
}

export function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const probe = connect(path, () => {
      probe.destroy();
      resolve(true);
    }).on('error', (error: NodeJS.ErrnoException) => resolve(error.code !== 'ECONNREFUSED' && error.code !== 'ENOENT'));
  });
}

/** Throws if no socket can be there. True if one is. */
export function checkSocketPath(path: string): boolean {
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) {
    throw new InputError(`is too long for a socket (${MAX_PATH_BYTES} bytes at most)`, { file: path });
  }
  const existing = lstatSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isSocket()) throw new InputError('exists and is not a socket', { file: path });
  return existing !== undefined;
}

/** Listens on a Unix socket that only its owner can open. False if a live process has it; a dead one's is replaced. */
export async function listenPrivately(server: Server, path: string): Promise<boolean> {
  if (checkSocketPath(path) && (await isListening(path))) return false;
  rmSync(path, { force: true });
  await new Promise<void>((resolve, reject) => {
    server.on('error', (error) => reject(new InputError(`cannot listen here: ${messageOf(error)}`, { file: path })));
    // The file is made inside `listen`, so it is never open to others, not even for a moment.
    const mask = process.umask(0o177);
    try {
      server.listen(path, resolve);
    } finally {
      process.umask(mask);
    }
  });
  return true;
}
