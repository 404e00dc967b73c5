/** The JSON Schemas that editors read, and the generated pages. After a change: `npx vitest run reference -u`. */

import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { expect, it } from 'vitest';
import { z } from 'zod';
import { adapters } from '../../adapters/registry.js';
import { simulators } from '../../adapters/simulators.js';
import { CONVENTIONS } from '../../launch/main.js';
import { launchSchema } from '../../launch/schema.js';
import { bundleSchema } from '../../policies/bundle.js';
import { samplesSchema } from '../../policies/samples.js';
import { loadParts } from '../../runtime/plugins.js';
import * as tick from '../../runtime/tick.js';
import { markdownTable } from '../experiments/render.js';
import { makeWorld } from '../shields/world.js';
import { root } from '../support.js';
import { fieldTable, membersOf } from './fields.js';
import { keyTables } from './keys.js';

const jsonSchema = (schema) => z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
const launch = jsonSchema(launchSchema(await loadParts([], { adapters, simulators })));
const bundle = jsonSchema(bundleSchema);
const page = (...blocks) => `${blocks.flat().join('\n\n')}\n`;

const launchKeys = () =>
  page(
    '# Launch keys',
    'Every key of a launch file, generated from the schema that checks it. [Launch files](launch-files.md) explains how they work together.',
    keyTables(launch),
  );

const bundleKeys = () =>
  page(
    '# Bundle keys',
    'Every key of `policy.yaml`, generated from the schema that checks it. [Bundles](bundles.md) and [Estimators](estimators.md) explain how they work together.',
    keyTables(bundle),
    '## The samples file',
    keyTables(jsonSchema(samplesSchema)),
  );

/** What `--help` prints, with the text that a command adds after it. */
function helpOf(command) {
  let text = '';
  const writeOut = (more) => {
    text += more;
  };
  command.helpOption(false).configureOutput({ writeOut, getOutHelpWidth: () => 120 });
  command.configureHelp({ showGlobalOptions: false }).outputHelp();
  return `\`\`\`\n${text.trim()}\n\`\`\``;
}

async function commands() {
  const program = new Command('belay');
  for (const file of readdirSync(new URL('../../launch/commands/', import.meta.url)))
    (await import(`../../launch/commands/${basename(file, '.ts')}.ts`)).define(program.command(basename(file, '.ts')));
  return page(
    '# Commands',
    'Generated from what `--help` prints. In a checkout, `npm run -s belay -- COMMAND` stands for `belay COMMAND`.',
    CONVENTIONS,
    program.commands.flatMap((command) => [
      `## belay ${command.name()}`,
      ...[command, ...command.commands.filter(({ options }) => options.length > 0)].map(helpOf),
    ]),
  );
}

const LAYOUTS = { input: tick.inputFields, decision: tick.decisionFields, outcome: tick.outcomeFields };
const PARTS = Object.keys(LAYOUTS);
const tickFields = (part) => membersOf('runtime/tick.ts', `function ${part}Fields`);

function fields() {
  const gate = (name, prefix) => fieldTable(membersOf('offline/gate/report.ts', `interface ${name} `), prefix);
  // In the source's order. That of a module's exports depends on what loads it.
  const source = readFileSync(join(root, 'runtime/tick.ts'), 'utf8');
  const place = ([name]) => source.indexOf(`export const ${name} `);
  const lists = Object.entries(tick)
    .filter(([, value]) => Array.isArray(value))
    .sort((a, b) => place(a) - place(b));
  return page(
    '# Fields',
    'The fields of logs and results, generated from their declarations.',
    '## A tick',
    'Each tick of a [log](log-format.md) has three parts.',
    PARTS.map((part) => fieldTable(tickFields(part), `${part}.`)),
    markdownTable(
      ['List', 'Values, from index 0'],
      lists.map(([name, values]) => [`\`${name}\``, values.map((value) => value || '(none)').join(', ')]),
    ),
    "## A run's summary",
    'What `belay run --json` prints.',
    fieldTable(['Summary', 'Totals'].flatMap((name) => membersOf('runtime/status.ts', `interface ${name} `))),
    '## ZeroMQ counters',
    'They are under `counters` in the summary and in `belay ctl status --json`.',
    fieldTable(membersOf('adapters/zeromq/client.ts', '#counts = ')),
    "## The gate's report",
    "What `belay gate --json` prints, and the library's `gate` returns. A bound that does not exist is left out.",
    gate('GateReport'),
    gate('Criterion', 'criteria[].'),
    gate('EvidenceReport', 'evidence[].'),
  );
}

it.each([
  ['launch/launch.schema.json', () => `${JSON.stringify(launch, null, 1)}\n`],
  ['launch/policy.schema.json', () => `${JSON.stringify(bundle, null, 1)}\n`],
  ['docs/launch-keys.md', launchKeys],
  ['docs/bundle-keys.md', bundleKeys],
  ['docs/commands.md', commands],
  ['docs/fields.md', fields],
])('%s is what the code says', async (file, make) => expect(await make()).toMatchFileSnapshot(`../../${file}`));

it.each(PARTS)("the page explains every field of a tick's %s", (part) => {
  const logged = LAYOUTS[part](makeWorld(), { spaces: { actionNames: [] }, shields: [] });
  const explained = tickFields(part).filter(([, meaning]) => meaning);
  expect(explained.map(([name]) => name)).toEqual(Object.keys(logged));
});

it('every type of a part says what it is', () => {
  expect((launchKeys() + bundleKeys()).match(/^### .*(?=\n\n[|#])/gm)).toBeNull();
});
