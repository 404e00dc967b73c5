/** A simulator's bodies: from above with their trail, or for a jointed robot from an angle. */
import { type Content, h } from '../../../offline/report/markup.js';
import { figure, legend } from '../../../offline/report/widgets.js';
import { ACTORS, actorOf, actorsOf, legendOf } from './sources.js';
import { heading, row, type View } from './view.js';

type Place = readonly number[];

const [WIDTH, HEIGHT] = [300, 230];
const [TURN, TILT] = [0.6, 0.35];
/** The half height of the picture in metres. It only grows, so the picture does not pump. */
let reach = 0.25;

function gridOf(centre: Place, spacing: number, point: (place: Place) => string): string {
  const [x, y] = centre.map((value) => Math.round(value / spacing) * spacing);
  const far = 12 * spacing;
  return Array.from({ length: 25 }, (_, i) => {
    const by = (i - 12) * spacing;
    const along = `M${point([x - far, y + by, 0])}L${point([x + far, y + by, 0])}`;
    return `${along}M${point([x + by, y - far, 0])}L${point([x + by, y + far, 0])}`;
  }).join('');
}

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

export function robotView(view: View): Content {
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
  const cost = view.snapshot.costs.length > 0 ? [{ paint: 'bad', label: 'Cost' }] : [];
  return [
    row(heading(jointed ? 'Robot' : 'Robot from above'), h('span.note', {}, `grid ${figure(spacing)} m`)),
    h(
      'svg',
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': 'The simulated robot and its trail' },
      h('path.rule', { d: gridOf(centre, spacing, point) }),
      h(
        'g',
        {},
        trailOf(view, (place) => point([place[0], place[1], 0])),
      ),
      h('path.stroke.limb', { d: limbs.join('') }),
      bodies,
    ),
    legend([...legendOf(actorsOf(view.snapshot)), ...cost]),
  ];
}
