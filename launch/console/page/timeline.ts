import type { Sample } from '#protocol';
import { tell } from '../../../offline/report/events.js';
import { type Content, h } from '../../../offline/report/markup.js';
import { chip, figure, legend } from '../../../offline/report/widgets.js';
import { HISTORY_MS } from './connection.js';
import { holeMs, MARGIN } from './plots.js';
import { ACTORS, actorOf, actorsOf, legendOf } from './sources.js';
import { button, clockTime, heading, nameOf, row, type View } from './view.js';

const LANE = 20;
const TOP = 18;
const LETTER_WIDTH = 8;

interface Lane {
  label: string;
  /** Over the whole run. */
  total?: number;
  marks: { paint: string; holds(sample: Sample): boolean }[];
}

function lanesOf({ snapshot }: View): Lane[] {
  const sources = ACTORS.map((actor) => ({ paint: actor, holds: (sample: Sample) => actorOf(sample) === actor }));
  const shields = snapshot.shields.map((label, i): Lane => {
    const holds = ({ objections }: Sample) => (objections & (1 << i)) !== 0;
    return { label, total: snapshot.overrides[label], marks: [{ paint: 'series5', holds }] };
  });
  const missed = { paint: 'bad', holds: (sample: Sample) => sample.missed > 0 };
  return [
    { label: 'acting', marks: sources },
    ...shields,
    { label: 'missed', total: snapshot.deadlineMisses, marks: [missed] },
  ];
}

export const timelineLegend = ({ snapshot }: View): Content => legend(legendOf(actorsOf(snapshot)));

/** Who acted, where each shield objected, and what happened to the run, against time. */
export function timelineView(view: View, width: number): Content {
  const { snapshot, run } = view;
  const span = Math.max(1, width - MARGIN.left - MARGIN.right);
  const x = (timeMs: number) => MARGIN.left + span * (1 - (snapshot.timeMs - timeMs) / HISTORY_MS);
  const lanes = lanesOf(view);
  const bottom = TOP + LANE * lanes.length;

  const boxes = (holds: (sample: Sample) => boolean, y: number) => {
    const stretches: [number, number][] = [];
    for (const [i, sample] of run.samples.entries()) {
      if (!holds(sample)) continue;
      const nextMs = run.samples[i + 1]?.timeMs;
      const endMs = nextMs - sample.timeMs < holeMs(view) ? nextMs : sample.timeMs;
      const last = stretches.at(-1);
      if (last?.[1] === sample.timeMs) last[1] = endMs;
      else stretches.push([sample.timeMs, endMs]);
    }
    const box = ([from, to]: number[]) =>
      `M${x(from).toFixed(1)} ${y}H${Math.max(x(to), x(from) + 1).toFixed(1)}v14H${x(from).toFixed(1)}z`;
    return stretches.map(box).join('');
  };
  const laneView = ({ label, total, marks }: Lane, i: number) => {
    const y = TOP + LANE * i + 3;
    return [
      h('text', { x: MARGIN.left - 8, y: y + 11, 'text-anchor': 'end' }, label),
      h('rect.lane', { x: MARGIN.left, y, width: span, height: 14, rx: 2 }),
      marks.map(({ paint, holds }) => h('path.dot', { class: paint, d: boxes(holds, y) })),
      total !== undefined &&
        h(
          'text',
          { x: width - MARGIN.right + 6, y: y + 11 },
          total < 1e4 ? figure(total) : `${Math.round(total / 1e3)}k`,
        ),
    ];
  };

  // Newest first, and a label only where it has room.
  let taken = Infinity;
  const markers = run.events.toReversed().map((event) => {
    const told = snapshot.timeMs - event.timeMs < HISTORY_MS ? tell(event) : undefined;
    if (!told) return undefined;
    const at = x(event.timeMs);
    const labelled = at < taken;
    if (labelled) taken = at - LETTER_WIDTH * told.label.length - 6;
    const label = labelled && h('text.marker-label', { x: at - 4, y: 12, 'text-anchor': 'end' }, told.label);
    return h('g', { class: told.tone }, h('path.marker', { d: `M${at} ${labelled ? 2 : TOP}V${bottom}` }), label);
  });
  const times = [0, 5, 10, 15, 20].map((agoS) =>
    h(
      'text',
      { x: x(snapshot.timeMs - 1000 * agoS), y: bottom + 15, 'text-anchor': 'middle' },
      agoS ? `−${agoS} s` : 'now',
    ),
  );
  const about = { height: bottom + 18, role: 'img', 'aria-label': 'Who acted, and where each shield objected' };
  return h('svg', about, lanes.map(laneView), times, markers);
}

export function eventsView({ run, live }: View): Content {
  const lines = run.events.toReversed().map((event) => {
    const told = tell(event);
    // A verdict's reasons are with its evidence.
    const text =
      event.outcome === 'judged'
        ? `${event.verdict} for ${nameOf(String(event.source))}, asked by ${event.who}`
        : told?.text;
    return (
      told &&
      h('div.event', {}, h('span.note', {}, clockTime(event.timeMs)), chip(told.tone, told.label), h('span', {}, text))
    );
  });
  const mark = button('mark', 'Mark this moment', live, { class: 'small' });
  return [row(heading('Events'), mark), h('div.list', {}, lines)];
}
