/** The JSON Schemas that editors read, and the reference made from them. After a change: `npx vitest run schemas -u`. */
import { expect, it } from 'vitest';
import { z } from 'zod';
import { adapters } from '../../adapters/registry.js';
import { simulators } from '../../adapters/simulators.js';
import { launchSchema } from '../../launch/schema.js';
import { bundleSchema } from '../../policies/bundle.js';
import { loadParts } from '../../runtime/plugins.js';
import { markdownTable } from '../experiments/render.js';

const jsonSchema = (schema) => z.toJSONSchema(schema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
const launch = jsonSchema(launchSchema(await loadParts([], { adapters, simulators })));
const choicesOf = (node) => (node.anyOf ?? node.oneOf)?.flatMap(choicesOf) ?? [node];

function kindOf(node) {
  if ('const' in node) return `\`${node.const}\``;
  if (node.enum) return node.enum.map((each) => `\`${each}\``).join(', ');
  if (node.type === 'array') return 'list';
  if (node.type === 'object') return node.properties ? 'section' : 'by name';
  const bounds = { '>': node.exclusiveMinimum, '≥': node.minimum, '≤': node.maximum };
  const range = Object.entries(bounds).filter(([, bound]) => Math.abs(bound) < Number.MAX_SAFE_INTEGER);
  return [node.type, ...range.map((pair) => pair.join(' '))].join(' ');
}

/** The rows for the keys under `node`. A part that is chosen by its `type` becomes a table of its own in `parts`. */
function rowsOf(node, path, prefix, parts) {
  return choicesOf(node).flatMap((choice) => {
    const type = choice.properties?.type?.const;
    if (type !== undefined && parts.at(-1)?.choice !== choice) {
      // A part that may stand in two places is described in the first.
      if (parts.some((part) => JSON.stringify(part.choice) === JSON.stringify(choice))) return [];
      const part = { choice, title: `\`${path}\` of type \`${type}\`` };
      parts.push(part);
      part.rows = rowsOf(choice, path, '', parts);
      return [];
    }
    if (choice.items) return rowsOf(choice.items, path, prefix.replace(/\.$/, '[].'), parts);
    if (typeof choice.additionalProperties === 'object')
      return rowsOf(choice.additionalProperties, path, `${prefix}NAME.`, parts);
    return Object.entries(choice.properties ?? {}).flatMap(([key, child]) => {
      if (key === '$schema' || (key === 'type' && type !== undefined)) return [];
      const kinds = [
        ...new Set(
          choicesOf(child).map((each) =>
            each.properties?.type?.const ? `type ${kindOf(each.properties.type)}` : kindOf(each),
          ),
        ),
      ];
      const given = JSON.stringify(child.default);
      const initial = choice.required?.includes(key)
        ? 'required'
        : given && !['{}', '[]'].includes(given)
          ? `\`${given}\``
          : '';
      const row = [`\`${prefix}${key}\``, kinds.join(' or '), initial, child.description ?? ''];
      return [row, ...rowsOf(child, path ? `${path}.${key}` : key, `${prefix}${key}.`, parts)];
    });
  });
}

function reference() {
  const parts = [];
  const table = (rows) => markdownTable(['Key', 'Value', 'Default', 'Meaning'], rows);
  const all = table(rowsOf(launch, '', '', parts));
  const sections = parts
    .filter(({ rows }) => rows.length > 0)
    .map(({ title, rows }) => `## ${title}\n\n${table(rows)}`);
  const intro =
    'Every key of a launch file, generated from the schema that checks it. [Launch files](launch-files.md) explains how they work together.';
  return `${['# Launch keys', intro, all, ...sections].join('\n\n')}\n`;
}

it.each([
  ['launch/launch.schema.json', () => `${JSON.stringify(launch, null, 1)}\n`],
  ['launch/policy.schema.json', () => `${JSON.stringify(jsonSchema(bundleSchema), null, 1)}\n`],
  ['docs/launch-keys.md', reference],
])('%s is what the code says', (file, make) => expect(make()).toMatchFileSnapshot(`../../${file}`));
