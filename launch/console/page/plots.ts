import type Plot from 'uplot';
import type { Sample } from '#protocol';
import { type Content, h } from '../../../offline/report/markup.js';
import { figure } from '../../../offline/report/widgets.js';
import { HISTORY_MS } from './connection.js';
import { element } from './dom.js';
import { button, type View } from './view.js';

declare const uPlot: typeof Plot;

/** The plots and the timeline share their margins, so that one moment is one vertical line through all three. */
export const MARGIN = { left: 84, right: 44 };

interface Line {
  /** A colour of the style sheet, such as `info`. */
  colour: string;
  of(sample: Sample, view: View): number | null | undefined;
  options?: Plot.Series;
}

const colourOf = (name: string) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** Samples further apart than this have a hole between them, which no line may bridge. */
export const holeMs = ({ snapshot }: View) => Math.max(250, 3000 / snapshot.rateHz);

class LivePlot {
  readonly #plot: Plot;
  readonly #lines: Line[];

  constructor(id: string, height: number, lines: Line[]) {
    const axis = (scale: string, more: Plot.Axis): Plot.Axis => ({
      scale,
      stroke: () => colourOf('dim'),
      font: '12px Arial, sans-serif',
      ticks: { show: false },
      grid: { stroke: () => colourOf('line'), width: 1 },
      values: (_, marks) => marks.map(figure),
      ...more,
    });
    const twoScales = lines.some(({ options }) => options?.scale === 'cost');
    const costAxis = axis('cost', {
      side: 1,
      size: MARGIN.right,
      grid: { show: false },
      stroke: () => colourOf('bad'),
    });
    const series = ({ colour, options }: Line) => ({
      stroke: () => colourOf(colour),
      points: { show: false },
      ...options,
    });
    const options: Plot.Options = {
      width: 100,
      height,
      padding: [8, twoScales ? 0 : MARGIN.right, 8, 0],
      legend: { show: false },
      cursor: { show: false },
      scales: {
        x: { time: false, range: [-HISTORY_MS / 1000, 0] },
        y: {
          range: (_, min, max) => (min === null || (!min && !max) ? [0, 1] : uPlot.rangeNum(min, max, 0.05, true)),
        },
        cost: { range: (_, _min, max) => [0, max > 0 ? max : 1] },
      },
      axes: [
        axis('x', { size: 0, incrs: [5], space: 20, values: () => [] }),
        axis('y', { size: MARGIN.left, space: 28 }),
        ...(twoScales ? [costAxis] : []),
      ],
      series: [{}, ...lines.map(series)],
    };
    this.#lines = lines;
    this.#plot = new uPlot(options, [[], ...lines.map(() => [])], element(id));
    new ResizeObserver(([{ contentRect }]) => {
      if (contentRect.width > 0) this.#plot.setSize({ width: contentRect.width, height });
    }).observe(element(id));
  }

  draw(view: View): void {
    // A repeat between two frames is no step, and would only break the lines.
    const samples = view.run.samples.filter(({ source, missed }) => source !== 'repeat' || missed > 0);
    const beforeHole = (i: number) => samples[i + 1]?.timeMs - samples[i].timeMs > holeMs(view);
    this.#plot.setData([
      samples.map(({ timeMs }) => (timeMs - view.snapshot.timeMs) / 1000),
      ...this.#lines.map(({ of }) => samples.map((sample, i) => (beforeHole(i) ? null : (of(sample, view) ?? null)))),
    ]);
  }
}

export function createPlots(): LivePlot[] {
  const costs = {
    scale: 'cost',
    width: 1,
    fill: () => `${colourOf('bad')}40`,
    paths: uPlot.paths.stepped?.({ align: -1 }),
  };
  return [
    new LivePlot('action-plot', 190, [
      { colour: 'pink', of: ({ proposed }, { choices }) => proposed?.[choices.actuator], options: { width: 1.25 } },
      { colour: 'teal', of: ({ executed }, { choices }) => executed?.[choices.actuator], options: { width: 2 } },
    ]),
    new LivePlot('score-plot', 130, [
      { colour: 'bad', of: ({ cost }, { snapshot }) => (snapshot.costs.length > 0 ? cost : null), options: costs },
      { colour: 'good', of: ({ reward }) => reward, options: { width: 2 } },
    ]),
  ];
}

/** Buttons, not a menu: an open menu would swallow the e-stop's keys. */
export function actuatorsView({ snapshot, choices }: View): Content {
  const pick = (name: string, i: number) =>
    button('plot', name, true, { class: 'small', 'data-of': i, 'aria-pressed': String(i === choices.actuator) });
  return h('div.buttons', {}, snapshot.actuators.map(pick));
}
