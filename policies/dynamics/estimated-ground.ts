import type { Physics } from '../../adapters/mujoco/physics.js';
import type { Ground } from './estimates.js';
import type { FreeBase } from './free-base.js';
import { turn, unit, type Vector } from './vectors.js';

/** Far enough down that nothing falls on to it in a prediction. */
const OUT_OF_REACH = -1000;
/** How far a loaded foot sinks into MuJoCo's default contact, in metres. With none, each prediction starts with a drop. */
const SINK = 0.004;

/** The plane that the ground is estimated to be, in a scene's frame. */
export class EstimatedGround implements Ground {
  level = 0;
  slope: Vector = [0, 0];
  #floor: number | undefined;

  constructor(
    private readonly physics: Physics,
    private readonly base: FreeBase,
  ) {}

  /** From now on the scene's floor is this plane, and all else that is fixed to the world is taken away. */
  replaceTerrain(field: string): void {
    const { model, mujoco } = this.physics;
    this.#floor = this.physics.floor(field);
    for (let geom = 0; geom < model.ngeom; geom++) {
      if (model.body_weldid[model.geom_bodyid[geom]] !== 0) continue;
      model.geom_pos.set([0, 0, OUT_OF_REACH], 3 * geom);
      model.geom_sameframe[geom] = 0;
    }
    // The middle phase searches trees that were compiled with the geoms where they were.
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE.value;
  }

  /** Call once the base is set. `slope` is forward and to the left. Without `located`, the base is lifted to its height. */
  place(height: number, slope: Vector, located: boolean): void {
    const { physics, base } = this;
    if (!located) physics.data.qpos[base.joint.position + 2] += height;
    const [x, y, z] = base.position;
    this.slope = turn(slope, base.heading);
    this.level = z - height - this.slope[0] * x - this.slope[1] * y;
    if (this.#floor === undefined) return;
    const [nx, ny, nz] = unit([-this.slope[0], -this.slope[1], 1]);
    physics.model.geom_pos.set([x, y, z - height + SINK], 3 * this.#floor);
    // MuJoCo would otherwise take it to be level, as it was when the model's constants were last set.
    physics.model.geom_sameframe[this.#floor] = 0;
    physics.model.geom_quat.set(unit([1 + nz, -ny, nx, 0]), 4 * this.#floor);
  }
}
