import type { Snapshot } from '#protocol';
import { type Content, h } from '../../../offline/report/markup.js';
import { figure, note } from '../../../offline/report/widgets.js';
import { button, clipped, heading, row, type View } from './view.js';

/** A round step of about a hundredth of the range. */
const stepOf = (span: number) => (span > 0 ? 10 ** Math.floor(Math.log10(span / 100)) : 1);

function commandView(name: string, { value, low, high, signal }: Snapshot['commands'][string], live: boolean): Content {
  const free = live && signal === undefined;
  const fields = value.map((now, i) => {
    const [min, max] = [low?.[i], high?.[i]];
    const slides = min !== undefined && max !== undefined;
    const field = h('input', {
      type: slides ? 'range' : 'number',
      min,
      max,
      step: slides ? stepOf(max - min) : 'any',
      value: now,
      disabled: !free,
      'data-of': name,
      'data-index': i,
      'aria-label': `${name} ${i}`,
    });
    return h('div.slider', {}, h('span.note', {}, String(i)), field, h('span.number', {}, figure(now)));
  });
  const hasZero = value.every((_, i) => (low?.[i] ?? 0) <= 0 && (high?.[i] ?? 0) >= 0);
  const zero = button('zero', 'Zero', free && hasZero, { class: 'small', 'data-of': name });
  return h('div', {}, row(clipped(name), signal === undefined ? zero : note(`follows ${signal}`)), fields);
}

export function commandsView({ snapshot, live }: View): Content {
  const commands = Object.entries(snapshot.commands);
  return commands.length > 0 && [heading('Commands'), commands.map(([name, each]) => commandView(name, each, live))];
}
