/** The pieces that reports and the console have in common. Like `markup.ts`, it runs in the browser too. */
import { type Content, h, type Tag } from './markup.js';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

/** JSON turns a number that is not finite into null. */
type Figure = number | null | undefined;

/** Three significant digits, and whole numbers in full. */
export function figure(value: Figure): string {
  if (typeof value !== 'number' || !Number.isFinite(value)) return '–';
  if (Math.abs(value) >= 100) return Math.round(value).toLocaleString('en-US');
  return String(Number(value.toPrecision(3)));
}

export const share = (part: number, whole: number) => (whole > 0 ? `${figure((100 * part) / whole)}%` : '–');
export const counted = (count: number, noun: string) => `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;

export function duration(us: Figure): string {
  if (typeof us !== 'number' || !Number.isFinite(us)) return '–';
  if (us < 1e3) return `${Math.round(us)} µs`;
  if (us < 1e6) return `${figure(us / 1e3)} ms`;
  if (us < 120e6) return `${figure(us / 1e6)} s`;
  return us < 7200e6 ? `${figure(us / 60e6)} min` : `${figure(us / 3600e6)} h`;
}

export const chip = (tone: Tone, text: string) => h('span.chip', { class: tone }, text);
export const note = (...content: Content[]) => h('p.note', {}, content);
export const card = (title: string, ...content: Content[]) => h('section.card', {}, h('h2', {}, title), content);

export function bundleLabel(name: string, hash: string): Tag {
  return h('span', {}, h('b', {}, name), ' ', h('code', { title: hash }, hash.slice(0, 12)));
}

/** `paint` is a tone or one of the style sheet's series. */
export function bar(paint: string, value: number, whole: number): Tag {
  const width = whole > 0 ? Math.min(1, Math.max(0, value / whole)) || 0 : Number(value > 0);
  const fill = h('rect', { width: `${(100 * width).toFixed(1)}%`, height: '100%' });
  return h('svg.bar', { class: paint, 'aria-hidden': 'true' }, fill);
}

export function legend(entries: readonly { paint: string; label: string }[]): Tag {
  return h(
    'p.legend',
    {},
    entries.map(({ paint, label }) => h('span', {}, h('i', { class: paint }), label)),
  );
}

/** A heading that ends in `#` marks a column of numbers. */
export function table(headings: readonly string[], rows: readonly (readonly Content[])[]): Tag {
  const align = (column: number) => ({ class: headings[column].endsWith('#') && 'number' });
  const head = headings.map((text, i) => h('th', align(i), text.replace(/#$/, '')));
  const body = rows.map((row) =>
    h(
      'tr',
      {},
      row.map((cell, i) => h('td', align(i), cell)),
    ),
  );
  return h('div.scroll', {}, h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body)));
}
