/** Leg odometry: contacts, the ground under the feet, and the base's height and velocity, from joints and an IMU. */
import { z } from 'zod';
import type { SignalSource } from '../../adapters/derived-signals.js';
import { Physics } from '../../adapters/mujoco/physics.js';
import { skeletonOf } from '../../adapters/mujoco/skeleton.js';
import type { SignalDeclaration } from '../../adapters/types.js';
import { InputError } from '../../input/errors.js';
import { ESTIMATES, type Ground, heightAbove } from './estimates.js';
import { type Foot, findFeet, pointsOf, velocityAt } from './feet.js';
import { findSignal, type SignalContext } from './find-signal.js';
import { type FreeBase, freeBaseSchema } from './free-base.js';
import { SceneState, sceneStateSchema } from './scene-state.js';
import { SlopeFit } from './slope-fit.js';
import { minus, plus, take, type Vector } from './vectors.js';

export const stateEstimationSchema = z.strictObject({
  model: z.string().describe('The MJCF file of the robot, with a floor'),
  ...sceneStateSchema.shape,
  base: freeBaseSchema.describe("The IMU's site and signals"),
});

export type StateEstimationConfig = z.output<typeof stateEstimationSchema>;

/** Standard deviations: of a standing foot's height in metres, of the slope, and of that foot's speed in m/s. */
const [HEIGHT_SPREAD, SLOPE_SPREAD, SPEED_SPREAD] = [0.01, 0.1, 0.25];
/** The time constants of the velocity's filter, in seconds. An accelerometer lets it trust the joints less. */
const VELOCITY_TIME_S = { joints: 0.06, accelerometer: 0.15 };
/** How fast the accelerometer's bias is learned, in 1/s². The filter would overshoot above 11. */
const BIAS_GAIN = 6;
/** A foot that is measured to carry this share of the robot's weight is on the ground. */
const LOADED = 0.1;
/** After so long without a frame, nothing is carried over. */
const LONGEST_GAP_S = 0.25;

const bell = (value: number, spread: number) => Math.exp(-0.5 * (value / spread) ** 2);

interface FootState {
  points: Vector[];
  lowest: Vector;
  /** How far that is above the lowest of all feet, along the last slope. */
  gap: number;
  /** Of that point, relative to the centre of mass. */
  velocity: Vector;
}

/** It takes one foot to be on the ground at all times, and so follows no jump. */
export class StateEstimator implements SignalSource {
  readonly signals: SignalDeclaration[];
  readonly skeleton: SignalSource['skeleton'];
  readonly #state: SceneState;
  readonly #base: FreeBase;
  readonly #feet: Foot[];
  readonly #measuresVelocity: boolean;
  readonly #accelerationAt: number | undefined;
  readonly #forcesAt: number | undefined;
  #slope = new SlopeFit();
  /** In the site's frame. */
  #bias: Vector = [0, 0, 0];
  /** The last frame's velocities. That of the centre of mass changes smoothly, so it is the one that is filtered. */
  #last: { centre: Vector; site: Vector } | undefined;

  private constructor(
    config: StateEstimationConfig,
    private readonly physics: Physics,
    context: SignalContext,
  ) {
    const { linearVelocity, acceleration, feet, footForces } = config.base;
    this.#state = new SceneState(config, physics, context);
    this.#base = this.#state.base as FreeBase;
    this.skeleton = skeletonOf(physics, { joints: this.#state.positions, base: this.#base.posePlaces });
    this.#feet = findFeet(physics, this.#base.joint.body, feet, `${context.field}.base`);
    if (this.#feet.length === 0) {
      const fix = 'Let its feet collide with the floor, or give base.position and base.linearVelocity';
      throw new InputError('no part of the robot can touch the floor', { field: `${context.field}.model`, fix });
    }
    this.#measuresVelocity = linearVelocity !== undefined;
    const offsetOf = (key: string, name: string | undefined, size: number) =>
      name === undefined ? undefined : findSignal(context, `base.${key}`, name, size).offset;
    this.#accelerationAt = offsetOf('acceleration', acceleration, 3);
    this.#forcesAt = offsetOf('footForces', footForces, this.#feet.length);
    this.signals = [
      ...Object.entries(ESTIMATES).map(([name, { size }]) => ({ name, shape: [size] })),
      { name: 'estimated_contacts', shape: [this.#feet.length], elements: this.#feet.map(({ name }) => name) },
    ];
  }

  /** `config.model` is an absolute path. */
  static async create(config: StateEstimationConfig, context: SignalContext): Promise<StateEstimator> {
    const physics = await Physics.load(config.model, undefined, `${context.field}.model`);
    try {
      return new StateEstimator(config, physics, context);
    } catch (error) {
      physics.close();
      throw error;
    }
  }

  update(values: Float64Array, elapsedS: number, estimates: Float64Array): void {
    if (!(elapsedS > 0 && elapsedS < LONGEST_GAP_S)) this.#last = undefined;
    if (!this.#last) [this.#slope, this.#bias] = [new SlopeFit(), [0, 0, 0]];
    const base = this.#base;
    this.#state.set(values);
    this.physics.kinematics();
    // Unless the site's velocity is measured it is zero in the scene, and this is relative to it.
    const inScene = take(this.physics.data.subtree_linvel, 3 * base.joint.body);
    const siteFromCentre = minus(base.velocity, inScene);
    const feet = this.#footStates(inScene);
    const expected = this.#measuresVelocity ? inScene : this.#predict(values, elapsedS, siteFromCentre);
    const speeds = feet.map(({ velocity }) => (expected ? Math.hypot(...plus(expected, velocity)) : 0));
    const loads = this.#loads(values);

    const weights = feet.map(
      ({ gap }, i) => (loads?.[i] ?? bell(gap, HEIGHT_SPREAD)) * bell(speeds[i], 2 * SPEED_SPREAD),
    );
    const centre = this.#measuresVelocity ? inScene : this.#correct(expected, feet, weights, elapsedS);
    const site = plus(centre, siteFromCentre);
    const contacts = loads ?? this.#contacts(feet, speeds);
    const touching = feet.flatMap(({ points }, i) => points.map((point) => ({ point, weight: contacts[i] })));
    this.#slope.add(touching, this.#last && elapsedS);

    const ground = this.#groundUnder(feet.flatMap(({ points }) => points));
    estimates.set([...Object.values(ESTIMATES).flatMap(({ of }) => of(base, ground, site)), ...contacts]);
    this.#last = estimates.every(Number.isFinite) ? { centre, site } : undefined;
  }

  close(): void {
    this.physics.close();
  }

  #groundUnder(points: Vector[]): Ground {
    const slope = this.#slope.value;
    return { slope, level: Math.min(...points.map((point) => heightAbove({ level: 0, slope }, point))) };
  }

  #footStates(centreVelocity: Vector): FootState[] {
    const all = this.#feet.map((foot) => pointsOf(this.physics, foot));
    const ground = this.#groundUnder(all.flat());
    return all.map((points, i) => {
      const lowest = points.reduce((a, b) => (heightAbove(ground, b) < heightAbove(ground, a) ? b : a));
      const velocity = minus(velocityAt(this.physics, this.#feet[i], lowest), centreVelocity);
      return { points, lowest, gap: heightAbove(ground, lowest), velocity };
    });
  }

  #loads(values: Float64Array): number[] | undefined {
    if (this.#forcesAt === undefined) return undefined;
    const { options, model } = this.physics;
    const loaded = LOADED * Math.hypot(...options.gravity) * model.body_subtreemass[this.#base.joint.body];
    return take(values, this.#forcesAt, this.#feet.length).map(
      (force) => Math.min(1, Math.max(0, force / loaded)) ** 2,
    );
  }

  /** A foot is on the ground if it is still and low. The further it is from the lowest, the less its height says. */
  #contacts(feet: FootState[], speeds: number[]): number[] {
    const first = feet.reduce((a, b) => (b.gap < a.gap ? b : a));
    return feet.map(({ lowest, gap }, i) => {
      const distance = Math.hypot(...minus(lowest, first.lowest));
      return bell(gap, HEIGHT_SPREAD + SLOPE_SPREAD * distance) * bell(speeds[i], SPEED_SPREAD);
    });
  }

  /** The velocity of the centre of mass, without what this frame's joints say of it. */
  #predict(values: Float64Array, elapsedS: number, siteFromCentre: Vector): Vector | undefined {
    if (!this.#last || this.#accelerationAt === undefined) return this.#last?.centre;
    const felt = this.#base.fromSite(minus(take(values, this.#accelerationAt), this.#bias));
    const acceleration = plus(felt, take(this.physics.options.gravity, 0));
    return minus(plus(this.#last.site, acceleration, elapsedS), siteFromCentre);
  }

  /** A foot on the ground is at rest, so the centre of mass moves against it. */
  #correct(expected: Vector | undefined, feet: FootState[], weights: number[], elapsedS: number): Vector {
    const total = weights.reduce((sum, weight) => sum + weight, 1e-9);
    const measured = feet.reduce((sum, { velocity }, i) => plus(sum, velocity, -weights[i] / total), [0, 0, 0]);
    if (!expected) return measured;
    this.#bias = plus(this.#bias, this.#base.toSite(minus(expected, measured)), BIAS_GAIN * elapsedS);
    const timeS = VELOCITY_TIME_S[this.#accelerationAt === undefined ? 'joints' : 'accelerometer'];
    return plus(expected, minus(measured, expected), 1 - Math.exp(-elapsedS / timeS));
  }
}
