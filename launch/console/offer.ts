import { access, readdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';

const MAX_OFFERED = 100;
const RESCAN_MS = 2000;

const isBundle = (folder: string) =>
  access(join(folder, 'policy.yaml')).then(
    () => true,
    () => false,
  );

async function bundlesAt(path: string): Promise<string[]> {
  if (await isBundle(path)) return [path];
  const names = await readdir(path).catch(() => []);
  const found: string[] = [];
  // Last name first, so that of numbered checkpoints it is the oldest that are left out.
  for (const name of names.sort(new Intl.Collator('en', { numeric: true }).compare).reverse()) {
    if (found.length < MAX_OFFERED && !name.startsWith('.') && (await isBundle(join(path, name))))
      found.push(join(path, name));
  }
  return found;
}

/** The bundles that the launch file lets the console ask for. One that appears in a folder is offered within seconds. */
export class Offer {
  readonly #paths: string[];
  #bundles: string[] = [];
  #scannedMs = -Infinity;

  constructor(paths: readonly string[]) {
    this.#paths = paths.map((path) => resolve(path));
  }

  /** As of the last scan: a slow disk must not hold up the page. */
  get bundles(): readonly string[] {
    if (performance.now() - this.#scannedMs > RESCAN_MS) void this.scan();
    return this.#bundles;
  }

  async scan(): Promise<void> {
    this.#scannedMs = Infinity;
    this.#bundles = [...new Set((await Promise.all(this.#paths.map(bundlesAt))).flat())].slice(0, MAX_OFFERED);
    this.#scannedMs = performance.now();
  }
}
