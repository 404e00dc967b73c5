/**
 * Loads the code of `belay run`, which the build joins into CommonJS files and compiles to V8's bytecode. Bytecode is
 * used only by the build of Node that made it, under the same flags; any other compiles the source as usual.
 */
import { existsSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { Script } from 'node:vm';
import { packagePath } from '../runtime/package.js';

export const PRECOMPILED = packagePath('dist', 'joined', 'run');
/** V8 tells versions apart but not two builds of one version, whose bytecode may differ. Their sizes do. */
const NODE_BUILD = `${process.version}-${statSync(process.execPath, { throwIfNoEntry: false })?.size}`;
const modules = new Map<string, { exports: unknown }>();

/** Here and below, `name` is a file in `PRECOMPILED`. */
export const bytecodeFile = (name: string): string => join(PRECOMPILED, `${name}.${NODE_BUILD}.bin`);

/** A script from bytecode cannot `import()`, so the build has it call `importModule` instead. */
export function compile(name: string): Script {
  const source = readFileSync(join(PRECOMPILED, name), 'utf8');
  const cachedData = existsSync(bytecodeFile(name)) ? readFileSync(bytecodeFile(name)) : undefined;
  const parameters = 'exports, require, module, __filename, importModule';
  // Not the whole path: bytecode holds it, and outlives the folder in which it was built.
  return new Script(`(function (${parameters}) {${source}\n})`, { filename: name, cachedData });
}

/** Gives what the file exports. */
export function loadPrecompiled(name: string): unknown {
  const file = join(PRECOMPILED, name);
  const known = modules.get(file);
  if (known) return known.exports;
  const module = { exports: {} };
  modules.set(file, module);
  const requirePackage = createRequire(file);
  const require = (id: string) => (id.startsWith('./') ? loadPrecompiled(id) : requirePackage(id));
  compile(name).runInThisContext()(module.exports, require, module, file, (id: string) => import(id));
  return module.exports;
}
