import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const require = createRequire(import.meta.url);

/** A file of the installed package, such as an example. */
export function packagePath(...parts: string[]): string {
  return join(dirname(require.resolve('belay-runtime/package.json')), ...parts);
}

/** The compiled file for a worker, such as `runtime/controller-worker`. Workers cannot load TypeScript. */
export function workerPath(name: string): string {
  const joined = packagePath('dist', 'joined');
  return join(fileURLToPath(import.meta.url).startsWith(joined) ? joined : packagePath('dist'), `${name}.js`);
}

export function belayVersion(): string {
  return require('belay-runtime/package.json').version;
}
