/** How much more may be recorded. Nothing here, or anywhere in Belay, deletes a log to make room. */
import { readdirSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';

export const MB = 1e6;

export interface Limits {
  dir: string;
  quotaMb?: number;
  keepFreeMb: number;
}

/** The logs that lie in `folder` or in its runs' folders. */
function logBytes(folder: string, depth = 1): number {
  let total = 0;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    try {
      if (entry.isDirectory()) total += depth ? logBytes(path, depth - 1) : 0;
      else if (entry.name.endsWith('.mcap')) total += statSync(path).size;
    } catch {
      // Moved away in the meantime, or another user's, such as lost+found.
    }
  }
  return total;
}

export class DiskRoom {
  readonly #limits: Limits;
  /** The alarm goes this long before the limit, which leaves room to record the robot coming to a stop. */
  readonly #marginBytes: number;
  #quotaBytes = Number.POSITIVE_INFINITY;
  #diskBytes = Number.POSITIVE_INFINITY;

  constructor(limits: Limits) {
    this.#limits = limits;
    this.#marginBytes = Math.min(4, (limits.quotaMb ?? Number.POSITIVE_INFINITY) / 5) * MB;
    this.measureQuota();
    this.measureDisk();
  }

  get bytes(): number {
    return Math.min(this.#quotaBytes, this.#diskBytes);
  }

  /** Why the run should stop, if it should. */
  get alarm(): string | undefined {
    return this.bytes > this.#marginBytes ? undefined : this.shortage;
  }

  /** The tighter of the two limits, in words. */
  get shortage(): string {
    const { dir, quotaMb, keepFreeMb } = this.#limits;
    return this.#quotaBytes <= this.#diskBytes
      ? `the logs in ${dir} have used up their quota of ${quotaMb} MB. Move some away or raise recording.quotaMb`
      : `the disk of ${dir} is full but for the ${keepFreeMb} MB of recording.keepFreeMb. Free some space`;
  }

  spend(bytes: number): void {
    this.#quotaBytes -= bytes;
    this.#diskBytes -= bytes;
  }

  /** Walks the folder, so it is slow where there are many runs. */
  measureQuota(): void {
    const { dir, quotaMb } = this.#limits;
    if (quotaMb !== undefined) this.#quotaBytes = quotaMb * MB - logBytes(dir);
  }

  measureDisk(): void {
    const { bavail, bsize, blocks } = statfsSync(this.#limits.dir);
    // A file system without a size, such as ramfs, reports no blocks at all.
    if (blocks > 0) this.#diskBytes = bavail * bsize - this.#limits.keepFreeMb * MB;
  }
}
