/** The command line with every subcommand. Each is one file in `commands/`. */
import { readdirSync } from 'node:fs';
import { runProgram } from './program.js';

const folder = new URL('commands/', import.meta.url);
const names = readdirSync(folder).flatMap((file) => /^(.+)\.js$/.exec(file)?.[1] ?? []);
await runProgram(Object.fromEntries(names.map((name) => [name, () => import(new URL(`${name}.js`, folder).href)])));
