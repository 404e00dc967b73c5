import { createRequire } from 'node:module';
import { constants } from 'node:os';

const LOCKS = { shared: 1, exclusive: 2 };
const LOCK_NB = 4;

/**
 * Takes an `flock` on an open file; false if another's is in the way. The lock belongs to the file, so it
 * holds across users, containers and paths, and the kernel frees it when the file is closed or the process dies.
 */
export function tryLock(fd: number, kind: keyof typeof LOCKS = 'exclusive'): boolean {
  const koffi = createRequire(import.meta.url)('koffi');
  if (koffi.load(null).func('int flock(int, int)')(fd, LOCKS[kind] | LOCK_NB) === 0) return true;
  const errno: number = koffi.errno();
  if (errno === constants.errno.EWOULDBLOCK) return false;
  throw new Error(`its file system cannot lock files (errno ${errno})`);
}
