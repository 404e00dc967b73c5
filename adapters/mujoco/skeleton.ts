/** A scene's robot as a `Skeleton`. */
import type { Skeleton, SkeletonBody } from '../skeleton.js';
import { GEOM, JOINT, type Physics } from './physics.js';

/** Where a frame has the scene's state, or -1. */
export interface PosePlaces {
  /** For each hinge and slide joint, in the scene's order. */
  joints: number[];
  /** For a free joint. `orientation` is in the order wxyz, and of a sensor that is turned by `mounting` on the body. */
  base?: { position: number[]; orientation: number[]; mounting?: number[] };
}

/** Micrometres keep the log's header short. */
const short = (value: number) => Number(value.toFixed(6)) + 0;
const row = (array: Float64Array, id: number, size = 3) =>
  Array.from(array.subarray(size * id, size * (id + 1)), short);
const ids = (first: number, count: number) => Array.from({ length: count }, (_, i) => first + i);

function boxOf({ model }: Physics, body: number): SkeletonBody['box'] {
  const moments: number[] = Array.from(model.body_inertia.subarray(3 * body, 3 * body + 3));
  const sum = moments[0] + moments[1] + moments[2];
  const halfSize = (moment: number) => short(Math.sqrt((1.5 * (sum - 2 * moment)) / model.body_mass[body]) || 0);
  const [position, orientation] = [row(model.body_ipos, body), row(model.body_iquat, body, 4)];
  return { position, orientation, halfSizes: moments.map(halfSize) };
}

/** Undefined unless all that moves in the scene is one tree of bodies on hinge and slide joints, which may float. */
export function skeletonOf(physics: Physics, { joints: places, base }: PosePlaces): Skeleton | undefined {
  const { model, joints } = physics;
  const root: number = model.body_rootid[joints[0]?.body];
  const tree = ids(0, model.nbody).filter((body) => model.body_rootid[body] === root);
  const drawable = joints.every(({ type, body }) => type !== JOINT.ball && tree.includes(body));
  if (!drawable || tree.length < 2 || places.length === 0) return undefined;

  const bodies = tree.map((body): SkeletonBody => {
    const isLast = !tree.some((other) => model.body_parentid[other] === body);
    const geoms = isLast ? ids(model.body_geomadr[body], model.body_geomnum[body]) : [];
    return {
      parent: tree.indexOf(model.body_parentid[body]),
      position: row(model.body_pos, body),
      orientation: row(model.body_quat, body, 4),
      joints: ids(model.body_jntadr[body], model.body_jntnum[body])
        .filter((id) => joints[id].type !== JOINT.free)
        .map((id) => ({
          type: joints[id].type === JOINT.hinge ? 'hinge' : 'slide',
          axis: row(model.jnt_axis, id),
          anchor: row(model.jnt_pos, id),
          reference: model.qpos0[joints[id].position],
        })),
      box: boxOf(physics, body),
      tips: geoms.filter((geom) => model.geom_type[geom] !== GEOM.mesh).map((geom) => row(model.geom_pos, geom)),
    };
  });
  if (!base) return { bodies, floating: false, places };
  const { position, orientation, mounting: [w, x, y, z] = [1, 0, 0, 0] } = base;
  Object.assign(bodies[0], { position: [0, 0, 0], orientation: [w, -x, -y, -z].map(short) });
  return { bodies, floating: true, places: [...position, ...orientation, ...places] };
}
