/** The robot and its trail: its pose if it has a skeleton, or else a simulator's bodies as points. */
import { type Content, h } from '../../../offline/report/markup.js';
import { actingOf, drawPose, gridOf } from '../../../offline/report/pose-picture.js';
import { duration, figure, legend } from '../../../offline/report/widgets.js';
import { ACTORS, actorOf, actorsOf, legendOf } from './sources.js';
import { heading, row, type View } from './view.js';

type Place = readonly number[];

const [WIDTH, HEIGHT] = [300, 230];
const [TURN, TILT] = [0.6, 0.35];
/** An override can be over before the next snapshot, so it colours the robot for this long. */
const OVERRIDE_SHOWN_MS = 400;
/** The half height of the picture in metres. It only grows, so the picture does not pump. */
let reach = 0.25;

/** Snapshots are far apart, so the trail is a Catmull-Rom curve through them, painted by the ticks in between. */
function trailOf({ run: { trail, samples } }: View, point: (place: Place) => string): Content {
  const at = (i: number) => trail[Math.max(0, Math.min(trail.length - 1, i))].sketch[0].position;
  const handle = (i: number, sign: number) =>
    at(i).map((value, k) => value + (sign * (at(i + 1)[k] - at(i - 1)[k])) / 6);
  return trail.slice(1).map(({ timeMs }, i) => {
    if (timeMs - trail[i].timeMs > 1000) return undefined;
    const ticks = samples.filter((sample) => sample.timeMs > trail[i].timeMs && sample.timeMs <= timeMs);
    const actor = ACTORS.findLast((each) => ticks.some((sample) => actorOf(sample) === each));
    const paint = ticks.some(({ cost }) => cost) ? 'bad' : (actor ?? 'baseline');
    const d = `M${point(at(i))}C${point(handle(i, 1))} ${point(handle(i + 1, -1))} ${point(at(i + 1))}`;
    return h('path.stroke', { class: paint, d, opacity: (0.15 + (0.85 * (i + 2)) / trail.length).toFixed(2) });
  });
}

function panel({ snapshot }: View, title: string, spacing: number, picture: Content): Content {
  const cost = snapshot.costs.length > 0 ? [{ paint: 'bad', label: 'Cost' }] : [];
  return [
    row(heading(title), h('span.note', {}, `grid ${figure(spacing)} m`)),
    h('svg', { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': 'The robot and its trail' }, picture),
    legend([...legendOf(actorsOf(snapshot)), ...cost]),
  ];
}

function actingNow({ snapshot, run }: View) {
  const { mode, stop, timeMs, signals, maxFrameAgeMs } = snapshot;
  const ageMs = Math.max(...signals.map((signal) => signal.ageMs ?? Infinity));
  if (ageMs > maxFrameAgeMs) return { paint: 'plain stale', label: `out of date by ${duration(1000 * ageMs)}` };
  const recent = run.samples.filter((sample) => sample.timeMs > timeMs - OVERRIDE_SHOWN_MS).map(actorOf);
  const source = (mode === 'running' && ACTORS.findLast((actor) => recent.includes(actor))) || snapshot.source;
  return actingOf({ source, stop, mode });
}

function poseView(view: View): Content {
  const { skeleton } = view.run;
  const { pose } = view.snapshot;
  const drawing = skeleton && pose && drawPose(skeleton, pose, { width: WIDTH, height: HEIGHT });
  if (!drawing) return undefined;
  const { paint, label } = actingNow(view);
  return panel(view, 'Robot', drawing.spacing, [
    drawing.floor,
    h('g', {}, trailOf(view, drawing.onFloor)),
    h('g', { class: paint }, drawing.robot, h('text.acting', { x: 10, y: 20 }, label)),
  ]);
}

function sketchView(view: View): Content {
  const sketch = view.run.trail.at(-1)?.sketch;
  if (!sketch?.length || !sketch.every(({ position }) => position.every(Number.isFinite))) return undefined;
  const jointed = sketch.some(({ parent }) => parent >= 0);
  const [x, y, z] = sketch[0].position;
  const centre = jointed ? [x, y, z / 2] : [0, 0, 0];
  const flat = (place: Place) => {
    const [east, north, up] = place.map((value, i) => value - centre[i]);
    if (!jointed) return [east, north];
    const away = east * Math.sin(TURN) + north * Math.cos(TURN);
    return [east * Math.cos(TURN) - north * Math.sin(TURN), up * Math.cos(TILT) + away * Math.sin(TILT)];
  };
  reach = Math.max(reach, ...sketch.flatMap(({ position }) => flat(position).map((value) => 1.2 * Math.abs(value))));
  const pixels = (place: Place) => {
    const [right, up] = flat(place).map((value) => (value * HEIGHT) / 2 / reach);
    return [WIDTH / 2 + right, HEIGHT / 2 - up].map((value) => value.toFixed(1));
  };
  const point = (place: Place) => pixels(place).join(' ');
  const spacing = 2 ** Math.round(Math.log2(reach / 2.5));
  const limbs = sketch.map(({ parent, position }) =>
    parent < 0 ? '' : `M${point(sketch[parent].position)}L${point(position)}`,
  );
  const bodies = sketch.map(({ name, parent, position }) => {
    const [cx, cy] = pixels(position);
    return h('circle.dot.limb', { cx, cy, r: parent < 0 ? 7 : 3.5 }, h('title', {}, name));
  });
  return panel(view, jointed ? 'Robot' : 'Robot from above', spacing, [
    gridOf(centre, spacing, point),
    h(
      'g',
      {},
      trailOf(view, (place) => point([place[0], place[1], 0])),
    ),
    h('path.stroke.limb', { d: limbs.join('') }),
    bodies,
  ]);
}

export const robotView = (view: View): Content => (view.run.skeleton ? poseView(view) : sketchView(view));
