/** Finds signals that the settings take to be measured at the base's site, and that the scene measures elsewhere. */
import type { Physics } from '../../adapters/mujoco/physics.js';
import type { Doubt } from '../../input/errors.js';
import type { FreeBase } from './free-base.js';
import type { SceneOutputs } from './scene-outputs.js';
import { minus, take, unit } from './vectors.js';

/** In a state in which everything is of order one, this is 5 mm or half a degree. */
const TOLERANCE = 0.005;

const EXPECTED = {
  position: "the site's position in the world",
  orientation: "the site's orientation, in that quaternionOrder",
  linearVelocity: "the site's velocity in its own frame",
  angularVelocity: "the site's angular velocity in its own frame",
};

/** Puts the scene into a state with no symmetry, and compares its sensors with the base's own motion. */
export function wrongPoints(
  physics: Physics,
  base: FreeBase,
  outputs: SceneOutputs,
  size: number,
  field: string,
): Doubt[] {
  physics.reset(-1);
  const { qpos, qvel } = physics.data;
  for (let i = 0; i < qpos.length; i++) qpos[i] += 0.3 * Math.sin(i + 1);
  for (let i = 0; i < qvel.length; i++) qvel[i] = Math.cos(2 * i + 1);
  qpos.set([0.3, -0.2, 100, ...unit([0.8, 0.2, -0.3, 0.5])], base.joint.position);
  physics.forward();
  const values = new Float64Array(size);
  outputs.write(values);
  return base.signals.flatMap(({ key, name, offset, size }) => {
    const [sensed, own] = [take(values, offset, size), base.measure(key)];
    const gaps = [own, key === 'orientation' ? own.map((part) => -part) : own].map((each) =>
      Math.hypot(...minus(sensed, each)),
    );
    if (Math.min(...gaps) < TOLERANCE) return [];
    return {
      field: `${field}.base.${key}`,
      problem: `in the scene, "${name}" is not ${EXPECTED[key]}`,
      fix: 'Name the signal that is, or correct base.site',
    };
  });
}
