/** The points on which a scene's robot stands. */
import { GEOM, type Physics } from '../../adapters/mujoco/physics.js';
import { InputError } from '../../input/errors.js';
import { cross, dot, minus, plus, take, type Vector } from './vectors.js';

/** Spheres that stand for one geom: itself, the two ends of a capsule or cylinder, or the corners of its box. */
interface Shape {
  geom: number;
  centres: Vector[];
  radius: number;
}

export interface Foot {
  name: string;
  body: number;
  shapes: Shape[];
}

/** With the default pose's legs, a foot is no higher above the lowest than this share of the base's height. */
const FOOT_LEVEL = 0.2;

function shapeOf({ model }: Physics, geom: number): Shape {
  const [type, [radius, half]] = [model.geom_type[geom], take(model.geom_size, 3 * geom)];
  if (type === GEOM.sphere) return { geom, centres: [[0, 0, 0]], radius };
  if (type === GEOM.capsule || type === GEOM.cylinder)
    return { geom, centres: [half, -half].map((z) => [0, 0, z]), radius };
  const [centre, size] = [take(model.geom_aabb, 6 * geom), take(model.geom_aabb, 6 * geom + 3)];
  const corner = (_: unknown, bits: number) => centre.map((at, i) => at + (bits & (1 << i) ? size[i] : -size[i]));
  return { geom, centres: Array.from({ length: 8 }, corner), radius: 0 };
}

/** The points of a foot that may touch level ground, as of the last kinematics. */
export function pointsOf({ data }: Physics, { shapes }: Foot): Vector[] {
  const { geom_xpos, geom_xmat } = data;
  return shapes.flatMap(({ geom, centres, radius }) => {
    const rows = [0, 3, 6].map((row) => take(geom_xmat, 9 * geom + row));
    return centres.map((centre) =>
      rows.map((row, i) => geom_xpos[3 * geom + i] + dot(row, centre) - (i === 2 ? radius : 0)),
    );
  });
}

/** Of a point that moves with a foot, as of the last kinematics. */
export function velocityAt({ data, model }: Physics, { body }: Foot, point: Vector): Vector {
  const arm = minus(point, take(data.subtree_com, 3 * model.body_rootid[body]));
  return plus(take(data.cvel, 6 * body + 3), cross(take(data.cvel, 6 * body), arm));
}

/** The named bodies, or else the ends of the limbs that are lowest in the scene's default pose. */
export function findFeet(physics: Physics, base: number, names: string[] | undefined, field: string): Foot[] {
  const { model, data } = physics;
  const touching = physics.geomsTouching(physics.floor(field));
  const { geom_bodyid: bodyOf, body_parentid: parentOf } = model;
  const bodies = physics
    .names('body')
    .map((name, body) => ({
      name,
      body,
      shapes: touching.filter((geom) => bodyOf[geom] === body).map((geom) => shapeOf(physics, geom)),
    }))
    .filter(({ body, shapes }) => shapes.length > 0 && model.body_rootid[body] === base);
  const offered = `Bodies that can: ${bodies.map(({ name }) => name).join(', ') || 'none'}`;
  if (names) {
    return names.map((name, i) => {
      const foot = bodies.find((each) => each.name === name);
      if (foot) return foot;
      throw new InputError(`the robot has no body "${name}" that can touch the floor`, {
        field: `${field}.feet[${i}]`,
        fix: offered,
      });
    });
  }
  physics.reset(-1);
  physics.forward();
  const isAbove = (upper: number, body: number): boolean =>
    body > 0 && (parentOf[body] === upper || isAbove(upper, parentOf[body]));
  const ends = bodies.filter(({ body }) => !bodies.some((other) => isAbove(body, other.body)));
  const heights = ends.map((foot) => Math.min(...pointsOf(physics, foot).map(([, , z]) => z)));
  const lowest = Math.min(...heights);
  return ends.filter((_, i) => heights[i] <= lowest + FOOT_LEVEL * Math.abs(data.xpos[3 * base + 2] - lowest));
}
