/** Where a skeleton's parts are in a pose. It needs no simulator, and runs in the browser too. */
import type { Placement, Skeleton, SkeletonBody } from '../../adapters/skeleton.js';
import { divide, inverse, minus, plus, rotate, unit, type Vector } from '../../policies/dynamics/vectors.js';

/** A line with round ends. */
export interface Capsule {
  from: Vector;
  to: Vector;
  radius: number;
}

const WORLD: Placement = { position: [0, 0, 0], orientation: [1, 0, 0, 0] };
const BASE_SIZE = 7;

const pointIn = ({ position, orientation }: Placement, point: Vector) => plus(position, rotate(orientation, point));
const within = (outer: Placement, inner: Placement): Placement => ({
  position: pointIn(outer, inner.position),
  orientation: divide(outer.orientation, inverse(inner.orientation)),
});

/** The pose in which no joint has moved its body. */
export function restPose({ bodies, floating }: Skeleton): number[] {
  const joints = bodies.flatMap((body) => body.joints.map(({ reference }) => reference));
  return floating ? [...WORLD.position, ...WORLD.orientation, ...joints] : joints;
}

/** Each body in the world. */
export function placeBodies({ bodies, floating }: Skeleton, pose: number[]): Placement[] {
  const base = floating ? { position: pose.slice(0, 3), orientation: unit(pose.slice(3, BASE_SIZE)) } : WORLD;
  const placed: Placement[] = [];
  let next = floating ? BASE_SIZE : 0;
  for (const body of bodies) {
    let frame = within(placed[body.parent] ?? base, body);
    for (const { type, axis, anchor, reference } of body.joints) {
      const moved = pose[next++] - reference;
      const angle = type === 'hinge' ? moved : 0;
      const orientation = [Math.cos(angle / 2), ...axis.map((value) => value * Math.sin(angle / 2))];
      const position = plus(minus(anchor, rotate(orientation, anchor)), axis, moved - angle);
      frame = within(frame, { position, orientation });
    }
    placed.push(frame);
  }
  return placed;
}

/** Along the box's longest side. */
function capsuleOf(frame: Placement, { box }: SkeletonBody): Capsule {
  const [thin, middle, long] = box.halfSizes.toSorted((a, b) => a - b);
  const radius = (thin + middle) / 2;
  const along = [0, 0, 0].with(box.halfSizes.indexOf(long), long - radius);
  const inWorld = within(frame, box);
  return { from: pointIn(inWorld, along), to: pointIn(inWorld, minus([0, 0, 0], along)), radius };
}

/** A capsule for each body, and lines of no radius from it to its joint, to its children and to its tips. */
export function capsulesOf({ bodies }: Skeleton, placed: Placement[]): Capsule[] {
  return bodies.flatMap((body, i) => {
    const frame = placed[i];
    const children = placed.filter((_, child) => bodies[child].parent === i).map(({ position }) => position);
    const ends = [...children, ...body.tips.map((tip) => pointIn(frame, tip))];
    const centre = pointIn(frame, body.box.position);
    return [capsuleOf(frame, body), ...[frame.position, ...ends].map((to) => ({ from: centre, to, radius: 0 }))];
  });
}
