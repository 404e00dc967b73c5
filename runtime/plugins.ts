import { pathToFileURL } from 'node:url';
import type { AdapterDefinition, SimulatorDefinition } from '../adapters/types.js';
import { InputError, messageOf } from '../input/errors.js';
import { explorers } from '../policies/exploration/registry.js';
import type { ExplorerDefinition } from '../policies/exploration/types.js';
import { shields } from '../shields/registry.js';
import type { ShieldDefinition } from '../shields/types.js';

/** What a module named under `plugins` may export. It is loaded in the main thread and in each controller. */
export interface Plugin {
  adapters?: AdapterDefinition[];
  simulators?: SimulatorDefinition[];
  shields?: ShieldDefinition[];
  explorers?: ExplorerDefinition[];
}

export type Parts = Required<Plugin>;

/** The built-in shields and explorers, then `builtIn`, then what each module adds. */
export async function loadParts(paths: readonly string[], builtIn: Plugin = {}): Promise<Parts> {
  const plugins: Plugin[] = [{ shields, explorers }, builtIn];
  for (const [index, path] of paths.entries()) {
    try {
      plugins.push(await import(pathToFileURL(path).href));
    } catch (error) {
      throw new InputError(`cannot be loaded: ${messageOf(error)}`, { field: `plugins[${index}]` });
    }
  }
  return {
    adapters: plugins.flatMap((plugin) => plugin.adapters ?? []),
    simulators: plugins.flatMap((plugin) => plugin.simulators ?? []),
    shields: plugins.flatMap((plugin) => plugin.shields ?? []),
    explorers: plugins.flatMap((plugin) => plugin.explorers ?? []),
  };
}
