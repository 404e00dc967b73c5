/** A robot's pose as SVG, from the side and a little in front and above. It runs in the browser too. */
import type { Skeleton } from '../../adapters/skeleton.js';
import { minus, turn, type Vector } from '../../policies/dynamics/vectors.js';
import { SOURCE_WORDS } from '../../runtime/source-words.js';
import { type Capsule, capsulesOf, placeBodies, restPose } from './kinematics.js';
import { type Content, h } from './markup.js';

export interface Picture {
  width: number;
  height: number;
}

export interface Drawing {
  /** Of the grid on the floor, in metres. */
  spacing: number;
  floor: Content;
  /** It takes its colour from an enclosing class. */
  robot: Content;
  /** Where a point of the floor is in the picture, as an SVG path writes it. */
  onFloor(place: readonly number[]): string;
}

const [TURN, TILT] = [0.6, 0.25];
/** As shares of the robot's size. */
const [MARGIN, LINE_RADIUS] = [0.15, 0.012];

const endsOf = (capsules: Capsule[]) => capsules.flatMap(({ from, to }) => [from, to]);
const lowestOf = (capsules: Capsule[]) =>
  Math.min(...capsules.map(({ from, to, radius }) => Math.min(from[2], to[2]) - radius));

/** Lines of the floor's grid around a place. */
export function gridOf(centre: readonly number[], spacing: number, point: Drawing['onFloor'], lines = 12): Content {
  const [x, y] = centre.map((value) => Math.round(value / spacing) * spacing);
  const far = lines * spacing;
  const paths = Array.from({ length: 2 * lines + 1 }, (_, i) => {
    const by = (i - lines) * spacing;
    const along = `M${point([x - far, y + by, 0])}L${point([x + far, y + by, 0])}`;
    return `${along}M${point([x + by, y - far, 0])}L${point([x + by, y + far, 0])}`;
  });
  return h('path.rule', { d: paths.join('') });
}

/** What must fit into the picture, in metres. It is the same for every pose, so that the scale never changes. */
function sizeOf(skeleton: Skeleton): number {
  const placed = placeBodies(skeleton, restPose(skeleton));
  const points = endsOf(capsulesOf(skeleton, placed)).map((point) => minus(point, placed[0].position));
  if (!skeleton.floating) return 2 * Math.max(...points.map((point) => Math.hypot(...point)));
  const along = (axis: number) => points.map((point) => point[axis]);
  return Math.hypot(...[0, 1, 2].map((axis) => Math.max(...along(axis)) - Math.min(...along(axis))));
}

/**
 * The view follows the first body, and turns with it if it floats. A real robot knows no height, so the floor is laid
 * under a floating robot's lowest point. Undefined if the pose is not finite, as before the first frame.
 */
export function drawPose(skeleton: Skeleton, pose: number[], { width, height }: Picture): Drawing | undefined {
  const placed = placeBodies(skeleton, pose);
  const capsules = capsulesOf(skeleton, placed);
  // JSON turns a number that is not finite into null, which arithmetic would take for 0.
  if (![...pose, ...endsOf(capsules).flat()].every(Number.isFinite)) return undefined;
  const { floating } = skeleton;
  const { position, orientation } = placed[0];
  const size = sizeOf(skeleton);
  const level = floating ? lowestOf(capsules) : 0;
  const centre = floating ? position.with(2, level + 0.45 * size) : position;
  const heading = floating ? 2 * Math.atan2(orientation[3], orientation[0]) : 0;
  const scale = Math.min(width, height) / (size * (1 + 2 * MARGIN));

  const seen = (point: Vector) => {
    const [east, north, up] = minus(point, centre);
    const [right, away] = turn([east, north], -heading - TURN);
    return { right, away, up: up * Math.cos(TILT) + away * Math.sin(TILT) };
  };
  const pixels = (point: Vector) => {
    const { right, up } = seen(point);
    return `${(width / 2 + scale * right).toFixed(1)} ${(height / 2 - scale * up).toFixed(1)}`;
  };
  const onFloor = ([x, y]: readonly number[]) => pixels([x, y, level]);
  const line = ({ from, to, radius }: Capsule, point: (place: Vector) => string, paint?: string) => {
    const thickness = 2 * scale * Math.max(radius, LINE_RADIUS * size);
    return h('path', { class: paint, d: `M${point(from)}L${point(to)}`, 'stroke-width': thickness.toFixed(1) });
  };

  // Parts on the far side are drawn first and dimmer, which tells the left legs from the right.
  const parts = capsules.map((capsule) => {
    const [from, to] = [capsule.from, capsule.to].map((point) => turn(minus(point, centre), -heading)[1]);
    return { capsule, side: (from + to) / 2 / size };
  });
  const shade = (side: number) => (side > 0.04 ? 'far' : side < -0.04 ? 'near' : undefined);
  const solid = capsules.filter(({ radius }) => radius > 0);
  const spacing = 2 ** Math.round(Math.log2(size / 3));
  return {
    spacing,
    onFloor,
    floor: [
      gridOf(centre, spacing, onFloor, 5),
      h(
        'g.shadow',
        {},
        solid.map((capsule) => line({ ...capsule, radius: capsule.radius / 2 }, onFloor)),
      ),
    ],
    robot: h(
      'g.pose',
      {},
      parts.sort((a, b) => b.side - a.side).map(({ capsule, side }) => line(capsule, pixels, shade(side))),
    ),
  };
}

/** Who moves the robot: the class that colours it, and a word or two. */
export function actingOf({ source, stop, mode }: { source: string; stop?: string; mode: string }) {
  const label = stop ? `${stop} stop` : SOURCE_WORDS[source];
  if (stop && stop !== 'backup') return { paint: mode === 'estop' || mode === 'fault' ? 'bad' : 'safe', label };
  return { paint: stop ? 'backup' : source === 'none' ? 'plain' : source, label };
}
