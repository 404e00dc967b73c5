import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { InputError, messageOf } from '../../input/errors.js';
import { copyBundle, hashBundle } from '../../policies/bundle-files.js';
import type { BundleReference } from '../../policies/types.js';
import { candidateMark, isSwapStore } from './store.js';

const INCOMING = '.incoming-';
const ABANDONED_MS = 3_600_000;

function makeIncoming(store: string): string {
  try {
    mkdirSync(store, { recursive: true });
    for (const name of readdirSync(store).filter((each) => each.startsWith(INCOMING))) {
      const changedMs = statSync(join(store, name), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
      if (Date.now() - changedMs > ABANDONED_MS) rmSync(join(store, name), { recursive: true, force: true });
    }
    return mkdtempSync(join(store, INCOMING));
  } catch (error) {
    const fix = 'Choose a stateDir, or without one a recording.dir, that Belay can write to';
    throw new InputError(`cannot keep a copy of the policy in ${store}: ${messageOf(error)}`, { fix });
  }
}

/** Pruning goes by the folder's time. */
function noteLoaded(copy: string): void {
  try {
    utimesSync(copy, new Date(), new Date());
  } catch {
    // It is another user's. At worst it is pruned early, and copied again.
  }
}

/**
 * A bundle on its way into a store. It is copied first, the copy is loaded and checked, and only then is it filed
 * under its hash. What is checked is therefore what runs, whatever happens to the original. Not for the loop's thread.
 */
export class Intake {
  readonly copy: BundleReference;
  readonly #source: BundleReference;
  readonly #store: string;
  readonly #incoming: string;

  constructor(store: string, source: BundleReference) {
    // A bad reference is reported before anything is written.
    hashBundle(source);
    this.#source = source;
    this.#store = store;
    this.#incoming = makeIncoming(store);
    try {
      // A bundle that has no name goes by its folder's.
      this.copy = copyBundle(source, join(this.#incoming, basename(source.bundle)));
    } catch (error) {
      this.discard();
      throw error;
    }
  }

  file(): void {
    const hash = hashBundle(this.copy);
    const home = join(this.#store, hash);
    if (isIntact(home, hash)) {
      noteLoaded(home);
      return;
    }
    if (isSwapStore(this.#store) && !existsSync(home)) writeFileSync(candidateMark(home), '');
    rmSync(home, { recursive: true, force: true });
    try {
      renameSync(this.copy.bundle, home);
    } catch (error) {
      // Another simulated run may have filed the same bundle just now.
      if (!isIntact(home, hash)) throw error;
    }
  }

  discard(): void {
    rmSync(this.#incoming, { recursive: true, force: true });
  }

  /** The user knows the original's path, not the copy's. */
  blameOriginal(error: unknown): unknown {
    if (!(error instanceof InputError)) return error;
    const { bundle, model } = this.#source;
    const original = (text: string) => text.replaceAll(this.copy.bundle, bundle);
    const { file, fix } = error.blame;
    const isStandIn = model !== undefined && file?.startsWith(this.#incoming) && file.endsWith('.onnx');
    return new InputError(original(error.problem), {
      ...error.blame,
      file: isStandIn ? model : file && original(file),
      fix: fix && original(fix),
    });
  }
}

export function isIntact(bundle: string, hash: string): boolean {
  try {
    return hashBundle({ bundle }) === hash;
  } catch {
    return false;
  }
}
