import { statSync } from 'node:fs';
import type { MainModule, MjData, MjModel } from '@mujoco/mujoco';
import { InputError } from '../../input/errors.js';
import { absentMesh, type CompiledScene, compileScene } from './compile.js';

export const JOINT = { free: 0, ball: 1, slide: 2, hinge: 3 } as const;
export const GEOM = { plane: 0, sphere: 2, capsule: 3, cylinder: 5, mesh: 7 } as const;
const OBJECT = { body: 1, joint: 3, geom: 5, site: 6, actuator: 19, sensor: 20, keyframe: 24 } as const;
const JOINT_TRANSMISSION = 0;

export interface Joint {
  name: string;
  type: number;
  body: number;
  /** Where it starts in `qpos` and in `qvel`. */
  position: number;
  velocity: number;
}

let engine: Promise<MainModule> | undefined;

/** A compiled MJCF scene and its state. Arrays of `model` and `data` are views of WASM memory: do not keep them. */
export class Physics {
  readonly data: MjData;
  readonly joints: Joint[];
  /**
   * Each step goes on from `sense`, which must follow any other change of the state. That saves a step's work in each
   * tick. Sensors of force and acceleration then lag by a step.
   */
  reusesSensorPass = false;
  /** `model.opt` makes a new handle each time that it is read. */
  readonly options: MjModel['opt'];

  private constructor(
    readonly mujoco: MainModule,
    readonly model: MjModel,
    readonly file: string,
    /** The scene and all that it names. */
    readonly files: ReadonlySet<string>,
    private readonly standIns: CompiledScene['standIns'],
    /** Steps of the physics in a tick. */
    public substeps: number,
  ) {
    this.data = new mujoco.MjData(model);
    this.options = model.opt;
    this.joints = this.names('joint').map((name, id) => ({
      name,
      type: model.jnt_type[id],
      body: model.jnt_bodyid[id],
      position: model.jnt_qposadr[id],
      velocity: model.jnt_dofadr[id],
    }));
  }

  /**
   * `field` is the setting that named the file. Without a rate, a tick is one step of the scene. `elements` are MJCF
   * to add to it.
   */
  static async load(file: string, rateHz: number | undefined, field: string, elements?: string): Promise<Physics> {
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
      throw new InputError(`no such file: ${file}`, { field, fix: 'Give the path of an MJCF file' });
    }
    engine ??= import('@mujoco/mujoco').then((module) => module.default({ print() {}, printErr() {} }));
    const mujoco = await engine;
    const { model, files, standIns } = compileScene(mujoco, file, elements);
    const { timestep } = model.opt;
    const tickS = rateHz === undefined ? timestep : 1 / rateHz;
    const substeps = tickS / timestep;
    if (Math.round(substeps) < 1 || Math.abs(substeps - Math.round(substeps)) > 1e-3) {
      model.delete();
      throw new InputError(`a tick of ${tickS} s is not a whole number of the ${timestep} s steps of ${file}`, {
        field: 'rateHz',
        fix: "Change the rate or the scene's timestep",
      });
    }
    return new Physics(mujoco, model, file, files, standIns, Math.round(substeps));
  }

  /** The names of all objects of a kind, by id. One without a name is called, for example, `joint3`. */
  names(kind: keyof typeof OBJECT): string[] {
    const { nbody, njnt, ngeom, nsite, nu, nsensor, nkey } = this.model;
    const count = { body: nbody, joint: njnt, geom: ngeom, site: nsite, actuator: nu, sensor: nsensor, keyframe: nkey }[
      kind
    ];
    return Array.from(
      { length: count },
      (_, id) => this.mujoco.mj_id2name(this.model, OBJECT[kind], id) || `${kind}${id}`,
    );
  }

  /** The id of a named object. `field` is the setting that named it. */
  id(kind: keyof typeof OBJECT, name: string, field: string): number {
    const names = this.names(kind);
    if (names.includes(name)) return names.indexOf(name);
    throw new InputError(`${this.file} has no ${kind} "${name}"`, {
      field,
      fix: `It has: ${names.join(', ') || 'none'}`,
    });
  }

  /** The first plane that is fixed to the world. `field` is the setting that needs it. */
  floor(field: string): number {
    const { geom_type, geom_bodyid } = this.model;
    const floor = geom_type.findIndex((type: number, id: number) => type === GEOM.plane && geom_bodyid[id] === 0);
    if (floor >= 0) return floor;
    throw new InputError(`needs a floor, and ${this.file} has none`, { field, fix: 'Add a plane to its <worldbody>' });
  }

  /** The scene's explicit contact pairs that have this geom, each with its other geom. */
  pairsWith(geom: number): { pair: number; geom: number }[] {
    const { npair, pair_geom1: first, pair_geom2: second } = this.model;
    return Array.from({ length: npair }, (_, pair) => pair)
      .filter((pair) => first[pair] === geom || second[pair] === geom)
      .map((pair) => ({ pair, geom: first[pair] + second[pair] - geom }));
  }

  /** The geoms that can collide with this one, by their contact settings or an explicit pair. */
  geomsTouching(other: number): number[] {
    const { ngeom, geom_contype: type, geom_conaffinity: affinity } = this.model;
    const paired = this.pairsWith(other).map(({ geom }) => geom);
    return Array.from({ length: ngeom }, (_, geom) => geom).filter(
      (geom) => paired.includes(geom) || (type[geom] & affinity[other]) | (type[other] & affinity[geom]),
    );
  }

  /** An actuator that alone drives a joint goes by the joint's name, as on a real robot; any other by its own. */
  actionNames(): string[] {
    const actuators = this.names('actuator');
    const driven = actuators.map((_, id) =>
      this.model.actuator_trntype[id] === JOINT_TRANSMISSION ? this.model.actuator_trnid[2 * id] : -1,
    );
    return driven.map((joint, id) =>
      joint >= 0 && driven.indexOf(joint) === driven.lastIndexOf(joint) ? this.joints[joint].name : actuators[id],
    );
  }

  /** Goes to a keyframe, or to the scene's default state for -1. */
  reset(keyframe: number): void {
    if (keyframe < 0) this.mujoco.mj_resetData(this.model, this.data);
    else this.mujoco.mj_resetDataKeyframe(this.model, this.data, keyframe);
  }

  /** Brings positions and sensors in line with `qpos` and `qvel`. */
  forward(): void {
    this.mujoco.mj_forward(this.model, this.data);
  }

  /** As `forward`, but for forces and accelerations. */
  sense(): void {
    this.mujoco.mj_step1(this.model, this.data);
  }

  /** As `forward`, for the poses and velocities of bodies and of centres of mass alone. */
  kinematics(): void {
    const { mujoco, model, data } = this;
    mujoco.mj_kinematics(model, data);
    mujoco.mj_comPos(model, data);
    mujoco.mj_comVel(model, data);
    mujoco.mj_subtreeVel(model, data);
  }

  /**
   * One tick. False if the simulation blew up, in which case MuJoCo has silently reset it. `feedback` may rewrite the
   * controls from the state, before each step of the physics and before the sensors are read.
   */
  step(control: ArrayLike<number>, feedback?: () => void, steps = this.substeps): boolean {
    const endS = this.data.time + steps * this.options.timestep;
    this.data.ctrl.set(control);
    for (let i = 0; i < steps; i++) {
      feedback?.();
      if (this.reusesSensorPass) {
        this.mujoco.mj_step2(this.model, this.data);
        this.sense();
      } else this.mujoco.mj_step(this.model, this.data);
    }
    feedback?.();
    if (!this.reusesSensorPass) this.forward();
    return Math.abs(this.data.time - endS) < this.options.timestep / 2;
  }

  /** Multiplies every body's mass and inertia, and every surface's sliding friction. */
  scale(mass: number, friction: number): void {
    const { body_mass, body_inertia, geom_friction, pair_friction } = this.model;
    for (const array of [body_mass, body_inertia]) for (let i = 0; i < array.length; i++) array[i] *= mass;
    for (let i = 0; i < geom_friction.length; i += 3) geom_friction[i] *= friction;
    // An explicit contact pair has its own, in each of two directions.
    for (let i = 0; i < pair_friction.length; i++) if (i % 5 < 2) pair_friction[i] *= friction;
    this.mujoco.mj_setConst(this.model, this.data);
  }

  /** Lets the geoms of these groups touch whatever is fixed to the world, whatever their contact settings. */
  collideWithGround(groups: readonly number[]): void {
    const { model } = this;
    const ground = model.body_contype[0];
    for (let geom = 0; geom < model.ngeom; geom++) {
      const group: number = model.geom_group[geom];
      if (!groups.includes(group)) continue;
      if (this.standIns.has(geom))
        throw absentMesh(
          this.file,
          `geom group ${group} would collide by`,
          this.standIns.get(geom),
          'leave that group out',
        );
      model.geom_conaffinity[geom] |= ground;
      model.body_conaffinity[model.geom_bodyid[geom]] |= ground;
    }
    // The middle phase searches trees that were compiled without these geoms.
    model.opt.disableflags |= this.mujoco.mjtDisableBit.mjDSBL_MIDPHASE.value;
  }

  close(): void {
    this.data.delete();
    this.model.delete();
  }
}
