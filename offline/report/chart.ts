/** Charts as plain SVG, so that a report needs no script. */
import { type Content, h } from './markup.js';
import type { Curve } from './summaries.js';
import { figure } from './widgets.js';

const [WIDTH, HEIGHT] = [540, 270];
const [LEFT, RIGHT, TOP, BOTTOM] = [58, WIDTH - 22, 26, HEIGHT - 40];

export interface Axis {
  label: string;
  /** Also show 0. */
  fromZero?: boolean;
  /** Marks are whole numbers. */
  whole?: boolean;
  /** Values are at least 1, and marks are powers of ten. */
  log?: boolean;
  format?(value: number): string;
  /** Drawn as a dashed line. */
  limit?: number;
}

export interface Chart {
  x: Axis;
  y: Axis;
  /** Each is its bins' means, in a band from their least to their most. */
  curves?: { paint: string; curve: Curve }[];
  dots?: { paint: string; x: number; y: number; title: string }[];
}

const compact = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 6 }).format;

/** Round marks that enclose the values, and where each value lies between the pixels `from` and `to`. */
function scaleOf({ fromZero, whole, log, limit }: Axis, values: number[], from: number, to: number) {
  const warp = (value: number) => (log ? Math.log10(value) : value);
  const all = [...values, ...(fromZero ? [0] : []), limit ?? values[0]].map(warp);
  const [least, most] = [Math.min(...all), Math.max(...all)];
  const rough = Math.max(most - least || Math.abs(most) || 1, 1e-4 * Math.abs(most)) / 6;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(whole || log ? 1 : 0, decade * ([1, 2, 5].find((each) => each * decade >= rough) ?? 10));
  const first = Math.floor(least / step);
  const last = Math.max(first + 1, Math.ceil(most / step));
  const marks = Array.from({ length: last - first + 1 }, (_, i) => (first + i) * step);
  return {
    marks: marks.map((mark) => (log ? 10 ** mark : mark)),
    at: (value: number) => Number((from + ((to - from) * (warp(value) / step - first)) / (last - first)).toFixed(1)),
  };
}

export function chart({ x: across, y: up, curves = [], dots: given = [] }: Chart): Content {
  const bins = curves.flatMap(({ curve }) => curve.bins);
  const dots = given.filter(({ x, y }) => Number.isFinite(x + y));
  if (bins.length + dots.length === 0) return undefined;
  const x = scaleOf(across, [...bins.map(({ at }) => at), ...dots.map((dot) => dot.x)], LEFT, RIGHT);
  const y = scaleOf(
    up,
    [...bins.flatMap(({ least, most }) => [least, most]), ...dots.map((dot) => dot.y)],
    BOTTOM,
    TOP,
  );
  const text = (left: number, top: number, anchor: string, words: string) =>
    h('text', { x: left, y: top, 'text-anchor': anchor }, words);

  const curveOf = ({ paint, curve }: (typeof curves)[number]) => {
    const along = (key: 'mean' | 'least' | 'most') => curve.bins.map((bin) => `${x.at(bin.at)} ${y.at(bin[key])}`);
    const band =
      curve.width > 1 && h('path.band', { d: `M${[...along('most'), ...along('least').reverse()].join('L')}z` });
    // The first point comes twice, so that a curve of one point is a dot.
    return (
      curve.bins.length > 0 &&
      h('g', { class: paint }, band, h('path.stroke', { d: `M${along('mean')[0]}L${along('mean').join('L')}` }))
    );
  };
  return h(
    'svg.chart',
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': `${up.label} against ${across.label}` },
    y.marks.map((mark) => [
      h('path.rule', { d: `M${LEFT} ${y.at(mark)}H${RIGHT}` }),
      text(LEFT - 8, y.at(mark) + 4, 'end', (up.format ?? compact)(mark)),
    ]),
    x.marks.map((mark) => text(x.at(mark), BOTTOM + 18, 'middle', (across.format ?? compact)(mark))),
    text((LEFT + RIGHT) / 2, HEIGHT - 4, 'middle', across.label),
    text(0, 11, 'start', up.label),
    across.limit !== undefined && [
      h('path.limit', { d: `M${x.at(across.limit)} ${TOP}V${BOTTOM}` }),
      text(
        x.at(across.limit),
        TOP - 6,
        x.at(across.limit) > WIDTH / 2 ? 'end' : 'start',
        `budget ${figure(across.limit)}`,
      ),
    ],
    up.limit !== undefined && [
      h('path.limit', { d: `M${LEFT} ${y.at(up.limit)}H${RIGHT}` }),
      text(RIGHT, y.at(up.limit) - 6, 'end', `budget ${figure(up.limit)}`),
    ],
    curves.map(curveOf),
    dots.map((dot) =>
      h(
        'circle.dot',
        { class: dot.paint, cx: x.at(dot.x), cy: y.at(dot.y), r: dots.length > 500 ? 2.5 : 4 },
        h('title', {}, dot.title),
      ),
    ),
  );
}
