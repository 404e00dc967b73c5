/** Tables of a file's keys, from its JSON Schema. */
import { markdownTable } from '../experiments/render.js';

const choicesOf = (node) => (node.anyOf ?? node.oneOf)?.flatMap(choicesOf) ?? [node];
const typeOf = (node) => node.properties?.type?.const;
const table = (rows) => (rows.length > 0 ? [markdownTable(['Key', 'Value', 'Default', 'Meaning'], rows)] : []);

function kindOf(node) {
  if (typeOf(node)) return 'by `type`';
  if ('const' in node) return `\`${node.const}\``;
  if (node.enum) return node.enum.map((each) => `\`${each}\``).join(', ');
  if (node.type === 'array') return 'list';
  if (node.type === 'object') return node.properties ? 'section' : 'by name';
  const bounds = { '>': node.exclusiveMinimum, '≥': node.minimum, '≤': node.maximum };
  const range = Object.entries(bounds).filter(([, bound]) => Math.abs(bound) < 1 << 24);
  return [[node.type].flat().join(' or '), ...range.map((pair) => pair.join(' '))].join(' ').trim();
}

/** The rows for the keys under `node`. Parts that are chosen by their `type` go into `groups`, by their path. */
function rowsOf(node, path, prefix, groups) {
  const seen = new Set();
  return choicesOf(node).flatMap((choice) => {
    // A section that may also be a list of such sections is described once.
    const content = JSON.stringify((choice.items ?? choice).properties);
    if (content && seen.has(content)) return [];
    seen.add(content);
    if (typeOf(choice)) {
      // So is a part that may stand in two places.
      if ([...groups.values()].flat().some((part) => part.content === content)) return [];
      const part = { content, type: choice.properties.type };
      groups.set(path, [...(groups.get(path) ?? []), part]);
      part.rows = keysOf(choice, path, '', groups);
      return [];
    }
    if (choice.items) return rowsOf(choice.items, path, prefix.replace(/\.$/, '[].'), groups);
    if (typeof choice.additionalProperties === 'object')
      return rowsOf(choice.additionalProperties, path, `${prefix}NAME.`, groups);
    return keysOf(choice, path, prefix, groups);
  });
}

function keysOf(section, path, prefix, groups) {
  return Object.entries(section.properties ?? {}).flatMap(([key, child]) => {
    if (key === '$schema' || (key === 'type' && typeOf(section))) return [];
    const given = JSON.stringify(child.default);
    const initial = given && !['{}', '[]'].includes(given) ? `\`${given}\`` : '';
    const row = [
      `\`${prefix}${key}\``,
      [...new Set(choicesOf(child).map(kindOf))].join(' or '),
      section.required?.includes(key) ? 'required' : initial,
      child.description ?? '',
    ];
    return [row, ...rowsOf(child, path ? `${path}.${key}` : key, `${prefix}${key}.`, groups)];
  });
}

/** The keys that all of a group's parts have, and then each part with its own. */
function groupText(path, parts) {
  const inAll = (row) => parts.length > 1 && parts.every(({ rows }) => rows.some((own) => `${own}` === `${row}`));
  const shared = table(parts[0].rows.filter(inAll));
  return [
    `## \`${path}\``,
    ...(shared.length > 0 ? ['Every type takes:', ...shared] : []),
    ...parts.flatMap(({ type, rows }) => [
      `### \`${path}\` of type \`${type.const}\``,
      ...(type.description ? [`${type.description}.`] : []),
      ...table(rows.filter((row) => !inAll(row))),
    ]),
  ];
}

/** Blocks of Markdown. */
export function keyTables(schema) {
  const groups = new Map();
  return [...table(rowsOf(schema, '', '', groups)), ...[...groups].flatMap((group) => groupText(...group))];
}
