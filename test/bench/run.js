/** `npm run bench -- [NAME...] [--json] [--small] [--write] [--set a.b=v]`. `--write` updates docs/performance.md. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { tablesOf } from '../experiments/render.js';
import { hasAssets, root } from '../support.js';

const SECTIONS = ['zeromq', 'ros2', 'kilohertz', 'predictive', 'parts', 'startup', 'memory'];
const flag = { type: 'boolean' };
const options = { json: flag, small: flag, write: flag, set: { type: 'string', multiple: true, default: [] } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const names = positionals.length > 0 ? positionals : SECTIONS;
if (!names.every((name) => SECTIONS.includes(name))) console.error(`Choose from ${SECTIONS.join(', ')}.`);
if (!names.every((name) => SECTIONS.includes(name)) || !hasAssets('the benchmark')) process.exit(2);

const results = {};
for (const name of names) {
  console.error(`Measuring ${name}`);
  const measure = (await import(`./${name}.js`)).default;
  const startMs = performance.now();
  const result = await measure({ small: values.small === true, set: values.set.flatMap((each) => ['--set', each]) });
  results[name] = result;
  console.error(`${name} took ${Math.round((performance.now() - startMs) / 1000)} s`);
  if (result.skipped) {
    console.error(`Skipping ${name}: ${result.skipped}`);
    continue;
  }
  const text = [`### ${result.title}`, result.method, ...tablesOf(result)].join('\n\n');
  if (!values.json) console.log(`\n${text}\n`);
  if (!values.write) continue;
  const page = join(root, 'docs/performance.md');
  const section = new RegExp(`(<!-- ${name} -->\n)[^]*?(<!-- /${name} -->)`);
  writeFileSync(
    page,
    readFileSync(page, 'utf8').replace(section, (_, open, close) => `${open}${text}\n${close}`),
  );
}
if (values.json) console.log(JSON.stringify(results));
process.exit(0);
