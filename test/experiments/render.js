/** Turns an experiment's result into a page and plots under docs/results. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { root } from '../support.js';

const FOLDER = join(root, 'docs/results');

export function markdownTable(columns, rows) {
  const line = (cells) => `| ${cells.map((cell) => String(cell).replaceAll('|', '\\|')).join(' | ')} |`;
  return [line(columns), line(columns.map(() => '---')), ...rows.map(line)].join('\n');
}

export const checksTable = (checks) =>
  markdownTable(
    ['Target', 'Measured', 'Met'],
    checks.map(({ claim, measured, holds }) => [claim, measured, holds ? 'yes' : '**no**']),
  );

export function tablesOf({ tables, checks }) {
  return [
    ...(checks.length > 0 ? [checksTable(checks)] : []),
    ...tables.map(({ caption, columns, rows }) => `**${caption}**\n\n${markdownTable(columns, rows)}`),
  ];
}

export const machine = () =>
  `${cpus().length} virtual cores of an ${cpus()[0].model.trim()}, Node ${process.versions.node}`;

async function svgOf({ title, x, y, series }) {
  const [{ View, parse }, { compile }] = await Promise.all([import('vega'), import('vega-lite')]);
  const across = { field: 'x', type: 'quantitative', title: x };
  const up = (field) => ({ field, type: 'quantitative', title: y, scale: { zero: false } });
  const color = {
    field: 'label',
    type: 'nominal',
    title: null,
    sort: series.map(({ label }) => label),
    legend: { labelLimit: 260 },
  };
  const lines = series.flatMap(({ label, points }) => points.map(([x, y]) => ({ label, x, y })));
  const bands = series.flatMap(({ label, band = [] }) => band.map(([x, low, high]) => ({ label, x, low, high })));
  const layer = [{ data: { values: lines }, mark: 'line', encoding: { x: across, y: up('y'), color } }];
  if (bands.length > 0) {
    const mark = { type: 'errorband', opacity: 0.15 };
    layer.unshift({
      data: { values: bands },
      mark,
      encoding: { x: across, y: up('low'), y2: { field: 'high' }, color },
    });
  }
  const { spec } = compile({ title, width: 480, height: 260, background: 'white', layer, config: { aria: false } });
  return new View(parse(spec), { renderer: 'none' }).toSVG();
}

export async function render(name, result) {
  const { title, method, plots = [] } = result;
  mkdirSync(FOLDER, { recursive: true });
  for (const plot of plots) writeFileSync(join(FOLDER, `${name}-${plot.name}.svg`), `${await svgOf(plot)}\n`);
  const parts = [
    `# ${title}`,
    method,
    ...tablesOf(result),
    ...plots.map((plot) => `![${plot.title}](${name}-${plot.name}.svg)`),
    `Written by \`npm run experiments -- ${name}\` on ${machine()}.`,
  ];
  writeFileSync(join(FOLDER, `${name}.md`), `${parts.join('\n\n')}\n`);
}
