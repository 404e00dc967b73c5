import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function packageAround(path: string): string {
  const folder = dirname(path);
  return folder === path || existsSync(join(folder, 'package.json')) ? folder : packageAround(folder);
}
const root = packageAround(fileURLToPath(import.meta.url));

/** A file of the installed package, such as an example. */
export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

/** The compiled file for a worker, such as `launch/gate-main`. Workers cannot load TypeScript. */
export function workerPath(name: string): string {
  return packagePath('dist', `${name}.js`);
}

export function belayVersion(): string {
  return JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version;
}
