/** `npm run experiments -- [NAME...] [--small]`. At full size it rewrites docs/results. Exits 1 if a target is missed. */
import { parseArgs } from 'node:util';
import { hasAssets } from '../support.js';
import { EXPERIMENTS } from './list.js';
import { render, tablesOf } from './render.js';

const { values, positionals } = parseArgs({ options: { small: { type: 'boolean' } }, allowPositionals: true });
const unknown = positionals.find((name) => !(name in EXPERIMENTS));
if (unknown) {
  console.error(`There is no experiment "${unknown}". Choose from ${Object.keys(EXPERIMENTS).join(', ')}.`);
  process.exit(2);
}

for (const name of positionals.length > 0 ? positionals : Object.keys(EXPERIMENTS)) {
  if (EXPERIMENTS[name].assets && !hasAssets(name)) continue;
  console.error(`Running ${name}`);
  const result = await (await import(`./${name}.js`)).default({ small: values.small === true });
  console.log(`\n# ${result.title}\n\n${tablesOf(result).join('\n\n')}\n`);
  if (!values.small) await render(name, result);
  if (result.checks.some(({ holds }) => !holds)) process.exitCode = 1;
}
