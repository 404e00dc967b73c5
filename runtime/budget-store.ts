import { createHash } from 'node:crypto';
import { closeSync, constants, existsSync, mkdirSync, openSync, readFileSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { InputError, messageOf, RunError } from '../input/errors.js';
import { Memory } from '../shields/memory.js';
import { tryLock } from './file-lock.js';

export const BUDGET_FORMAT_VERSION = 1;
const SLOTS = ['budget.0.json', 'budget.1.json'];

const stateSchema = z.object({
  sequence: z.int(),
  /** True from arming until an orderly end. Found true, it means that the process died while it could spend. */
  spending: z.boolean(),
  memory: z.record(z.string(), z.array(z.number())),
});
type State = z.output<typeof stateSchema>;

const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');

/** A slot's state; undefined if it is missing or empty, null if it is damaged. */
function readSlot(file: string): State | undefined | null {
  const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
  if (text === '') return undefined;
  let stored: { version?: unknown; sha256?: unknown; state?: unknown };
  try {
    stored = JSON.parse(text) ?? {};
  } catch {
    return null;
  }
  if (typeof stored.version === 'number' && stored.version > BUDGET_FORMAT_VERSION) {
    throw new InputError(`has format version ${stored.version}`, { file, fix: 'Use the newer Belay that wrote it' });
  }
  const state = stateSchema.safeParse(stored.state);
  return state.success && stored.sha256 === sha256(JSON.stringify(stored.state)) ? state.data : null;
}

/**
 * Keeps spent budgets across runs. Two files are overwritten in turn, so a write that is cut short leaves the other.
 * Saving happens off the loop's thread; the loop may get `maxUnsaved` costly steps ahead of it and no further, and a
 * run that finds a crash charges for that many.
 */
export class BudgetStore {
  readonly memory: Memory;
  /** The last run died while it could spend. */
  readonly crashed: boolean;
  failure: string | undefined;
  /** The count that was passed to the last `save` that has reached the file. */
  savedSteps = 0;
  readonly #files: FileHandle[];
  readonly #lengths: number[];
  #sequence: number;
  #spending = false;
  #steps = 0;
  #writing: Promise<void> | undefined;
  #again = false;
  #syncing: Promise<unknown> | undefined;

  private constructor(slots: (State | undefined | null)[], files: FileHandle[], lengths: number[]) {
    const [newest] = slots.filter((slot) => slot != null).sort((a, b) => b.sequence - a.sequence);
    this.memory = new Memory(newest?.memory);
    this.crashed = newest?.spending === true || slots.includes(null);
    this.#sequence = newest?.sequence ?? 0;
    this.#files = files;
    this.#lengths = lengths;
  }

  /** What a folder holds, without taking it over. Throws if it cannot be read. */
  static read(folder: string): (State | undefined | null)[] {
    const slots = SLOTS.map((name) => readSlot(join(folder, name)));
    if (slots.includes(null) && slots.every((slot) => slot == null)) {
      throw new InputError('the spent budgets stored here are damaged', {
        file: folder,
        fix: `Restore ${SLOTS.join(' and ')} from a copy, or delete both to start again from zero`,
      });
    }
    return slots;
  }

  /** Whether a run holds the folder now. */
  static isInUse(folder: string): boolean {
    const file = join(folder, SLOTS[0]);
    if (!existsSync(file)) return false;
    let fd: number | undefined;
    try {
      fd = openSync(file, constants.O_RDWR);
      return !tryLock(fd);
    } catch (error) {
      throw new InputError(`cannot keep budgets in ${folder}: ${messageOf(error)}`, { field: 'stateDir' });
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }

  static async open(folder: string): Promise<BudgetStore> {
    const files: FileHandle[] = [];
    try {
      mkdirSync(folder, { recursive: true });
      for (const name of SLOTS) files.push(await open(join(folder, name), constants.O_RDWR | constants.O_CREAT));
      if (!files.every((file) => tryLock(file.fd))) {
        throw new RunError(
          `Another Belay is spending the budgets in ${folder}. Stop it, or give this one its own stateDir.`,
        );
      }
      const lengths = await Promise.all(files.map(async (file) => (await file.stat()).size));
      return new BudgetStore(BudgetStore.read(folder), files, lengths);
    } catch (error) {
      await Promise.allSettled(files.map((file) => file.close()));
      if (error instanceof InputError || error instanceof RunError) throw error;
      throw new InputError(`cannot keep budgets in ${folder}: ${messageOf(error)}`, { field: 'stateDir' });
    }
  }

  /** Must have resolved before the first step. */
  async startSpending(): Promise<void> {
    this.#spending = true;
    await this.save(this.#steps);
    this.sync();
  }

  /** Writes the memory as it is now, or, if a write is under way, as it is when that one ends. Never rejects. */
  save(costlySteps: number): Promise<void> {
    this.#steps = costlySteps;
    this.#again = true;
    this.#writing ??= this.#drain();
    return this.#writing;
  }

  /** Starts pushing what is written to the disk itself, against a loss of power. */
  sync(): void {
    this.#syncing ??= Promise.allSettled(this.#files.map((file) => file.datasync())).then(() => {
      this.#syncing = undefined;
    });
  }

  async close(): Promise<void> {
    this.#spending = false;
    await this.save(this.#steps);
    await this.#syncing;
    this.sync();
    await this.#syncing;
    await Promise.allSettled(this.#files.map((file) => file.close()));
  }

  async #drain(): Promise<void> {
    while (this.#again) {
      this.#again = false;
      const steps = this.#steps;
      const sequence = this.#sequence + 1;
      const slot = sequence % 2;
      const state = JSON.stringify({ sequence, spending: this.#spending, memory: this.memory });
      const text = `{"format":"belay-budget","version":${BUDGET_FORMAT_VERSION},"sha256":"${sha256(state)}","state":${state}}`;
      // Padded and never truncated: overwriting in place needs no new space, so it also works on a full disk.
      const bytes = Buffer.from(`${text}\n`.padEnd(Math.max(this.#lengths[slot], 4096)));
      try {
        const { bytesWritten } = await this.#files[slot].write(bytes, 0, bytes.length, 0);
        if (bytesWritten < bytes.length) throw new Error('the disk is full');
        this.#lengths[slot] = bytes.length;
        this.#sequence = sequence;
        this.savedSteps = steps;
        this.failure = undefined;
      } catch (error) {
        this.failure = `the spent budgets cannot be saved: ${messageOf(error)}`;
      }
    }
    this.#writing = undefined;
  }
}
