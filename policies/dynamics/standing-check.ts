/** Holds one frame of a robot at rest against its scene. */
import { GEOM, Physics } from '../../adapters/mujoco/physics.js';
import { findFeet, pointsOf } from './feet.js';
import { findSignal, type SignalContext } from './find-signal.js';
import type { FreeBase } from './free-base.js';
import { SceneState } from './scene-state.js';
import type { StateEstimationConfig } from './state-estimator.js';
import { take } from './vectors.js';

/** In metres, radians, and as a share of gravity. */
const [MOST_GAP, MOST_ANGLE, AT_REST] = [0.03, 0.25, 0.1];

function accelerometerDoubt(physics: Physics, base: FreeBase, felt: number[], name: string): string | undefined {
  const [size, gravity] = [Math.hypot(...felt), Math.hypot(...physics.model.opt.gravity)];
  const angle = Math.acos(Math.min(1, base.fromSite(felt)[2] / size));
  if (Math.abs(size - gravity) > AT_REST * gravity || angle < MOST_ANGLE) return undefined;
  return `by the orientation, "${name}" feels gravity ${Math.round((180 * angle) / Math.PI)} degrees from the vertical. Check quaternionOrder, and that both are from one IMU`;
}

function floorDoubt(
  physics: Physics,
  base: FreeBase,
  { base: { feet, position } }: StateEstimationConfig,
  field: string,
): string | undefined {
  const floor = physics.model.geom_type.indexOf(GEOM.plane);
  if (floor < 0) return undefined;
  const state = physics.data.qpos.slice();
  const found = findFeet(physics, base.joint.body, feet, field);
  physics.data.qpos.set(state);
  physics.kinematics();
  const lowest = Math.min(...found.flatMap((foot) => pointsOf(physics, foot)).map(([, , z]) => z));
  const gap = lowest - physics.data.geom_xpos[3 * floor + 2];
  if (found.length === 0 || Math.abs(gap) < MOST_GAP) return undefined;
  return `"${position}" puts the lowest foot ${Math.abs(gap).toFixed(2)} m ${gap > 0 ? 'above' : 'below'} the scene's floor. If the robot stands, that signal is not of base.site or the floor is elsewhere: correct it, or remove base.position`;
}

/** Sentences on what does not fit. `onSceneFloor` says that predictions will use the scene's own ground. */
export async function standingDoubts(
  config: StateEstimationConfig,
  onSceneFloor: boolean,
  values: Float64Array,
  context: SignalContext,
): Promise<string[]> {
  const physics = await Physics.load(config.model, undefined, `${context.field}.model`);
  try {
    const state = new SceneState(config, physics, context);
    const base = state.base as FreeBase;
    const { acceleration } = config.base;
    state.set(values);
    const felt = acceleration && take(values, findSignal(context, 'base.acceleration', acceleration, 3).offset);
    return [
      felt && accelerometerDoubt(physics, base, felt, acceleration),
      onSceneFloor && floorDoubt(physics, base, config, `${context.field}.base`),
    ].flatMap((doubt) => (doubt ? `${context.field}.base: ${doubt}` : []));
  } finally {
    physics.close();
  }
}
