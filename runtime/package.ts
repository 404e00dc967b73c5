import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const here = fileURLToPath(import.meta.url);

function packageAround(path: string): string {
  const folder = dirname(path);
  return folder === path || existsSync(join(folder, 'package.json')) ? folder : packageAround(folder);
}
const root = packageAround(here);

/** A file of the installed package, such as an example. */
export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

/**
 * The compiled file for a worker, such as `launch/gate-main`. Workers cannot load TypeScript. `joinedAs` is the ending
 * that rolldown.config.js gives it.
 */
export function workerPath(name: string, joinedAs: 'js' | 'cjs' = 'js'): string {
  const joined = packagePath('dist', 'joined');
  const isJoined = here.startsWith(joined);
  return isJoined ? join(joined, `${name}.${joinedAs}`) : packagePath('dist', `${name}.js`);
}

export function belayVersion(): string {
  return JSON.parse(readFileSync(packagePath('package.json'), 'utf8')).version;
}
