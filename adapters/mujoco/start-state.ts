/** Where a scene's episodes start: at one of its keyframes, or in a pose that the launch file gives. */
import { z } from 'zod';
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import { actuatorsOf } from './actuators.js';
import { JOINT, type Physics } from './physics.js';

export const keyframeSchema = z
  .union([z.string(), z.record(z.string(), z.number())])
  .describe(
    'Where episodes start: a keyframe of the scene, whose controls are also what a stopped robot gets, or positions ' +
      'by joint, in which a floating robot is stood on the floor',
  );

const FIELD = 'simulator.keyframe';
/** Further than any robot starts from its floor, in metres. */
const FAR = 100;

function setJoints({ joints, model, data }: Physics, pose: Record<string, number>): void {
  const scalar = joints.filter(({ type }) => type === JOINT.hinge || type === JOINT.slide);
  for (const [name, value] of Object.entries(pose)) {
    const field = `${FIELD}.${name}`;
    const joint = scalar.find((each) => each.name === name);
    if (!joint) {
      const names = scalar.map((each) => each.name);
      throw new InputError('the scene has no such hinge or slide joint', { field, fix: suggest(name, names) });
    }
    const id = joints.indexOf(joint);
    const [low, high] = model.jnt_range.subarray(2 * id, 2 * id + 2);
    if (model.jnt_limited[id] && !(value >= low && value <= high)) {
      const fix = `Give ${Number(low.toFixed(4))} to ${Number(high.toFixed(4))}, in radians or metres`;
      throw new InputError(`${value} is outside the joint's range`, { field, fix });
    }
    data.qpos[joint.position] = value;
  }
}

/** Moves each jointed robot that floats up or down, until it just touches the floor. */
function standOnFloor(physics: Physics): void {
  const { mujoco, model, data, joints } = physics;
  const isRobot = (root: number) => joints.some(({ body }) => body !== root && model.body_rootid[body] === root);
  for (const { body, position } of joints.filter(({ type, body }) => type === JOINT.free && isRobot(body))) {
    const floor = physics.floor(FIELD);
    // From above, so that every distance is positive.
    data.qpos[position + 2] += FAR / 2;
    physics.kinematics();
    const gaps = physics
      .geomsTouching(floor)
      .filter((geom) => model.body_rootid[model.geom_bodyid[geom]] === body)
      .map((geom) => mujoco.mj_geomDistance(model, data, floor, geom, FAR, null));
    if (gaps.length === 0) {
      const fix = 'Let its feet collide with the floor, or name a keyframe of the scene';
      throw new InputError('no part of the robot can touch the floor', { field: FIELD, fix });
    }
    data.qpos[position + 2] -= Math.min(...gaps);
  }
}

/** A function that puts the scene into that state. */
export function startState(physics: Physics, keyframe: z.output<typeof keyframeSchema> | undefined): () => void {
  if (typeof keyframe !== 'object') {
    const id = keyframe === undefined ? -1 : physics.id('keyframe', keyframe, FIELD);
    return () => physics.reset(id);
  }
  physics.reset(-1);
  setJoints(physics, keyframe);
  standOnFloor(physics);
  const qpos = Float64Array.from(physics.data.qpos);
  // Servos hold the pose.
  const ctrl = actuatorsOf(physics).map(({ kind, joint }) =>
    kind === 'position' && joint !== undefined ? qpos[physics.joints[joint].position] : 0,
  );
  return () => {
    physics.reset(-1);
    physics.data.qpos.set(qpos);
    physics.data.ctrl.set(ctrl);
  };
}
