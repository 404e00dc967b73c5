import type { Snapshot } from '#protocol';
import { type Content, h } from '../../../offline/report/markup.js';
import { bar, figure, note } from '../../../offline/report/widgets.js';
import { button, clipped, heading, row, type View } from './view.js';

type Setpoint = Snapshot['commands'][string];

/** An expiry is shown as an alarm once it is nearer than either. */
const SOON = { seconds: 2, share: 0.2 };

/** A round step of about a hundredth of the range. */
const stepOf = (span: number) => (span > 0 ? 10 ** Math.floor(Math.log10(span / 100)) : 1);

function expiryView({ expiresS, expiresInS }: Setpoint): Content {
  if (expiresS === undefined) return undefined;
  if (expiresInS === undefined)
    return h('div.stack', {}, note(`A new value lasts ${figure(expiresS)} s`), bar('plain', 0, 1));
  const soon = expiresInS < Math.max(SOON.seconds, SOON.share * expiresS);
  const text = h('p.note', { class: soon && 'alarm' }, `Expires in ${expiresInS.toFixed(1)} s`);
  return h('div.stack', {}, text, bar(soon ? 'bad' : 'info', expiresInS, expiresS));
}

function setpointView(name: string, setpoint: Setpoint, live: boolean): Content {
  const { value, low, high, signal } = setpoint;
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
  return h(
    'div',
    {},
    row(clipped(name), signal === undefined ? zero : note(`follows ${signal}`)),
    fields,
    expiryView(setpoint),
  );
}

export function setpointsView({ snapshot, live }: View): Content {
  const setpoints = Object.entries(snapshot.commands);
  return (
    setpoints.length > 0 && [heading('Setpoints'), setpoints.map(([name, each]) => setpointView(name, each, live))]
  );
}
