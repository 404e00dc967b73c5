/** The signals that state estimation adds to a robot's, and that an MJCF model predicts. */
import type { FreeBase } from './free-base.js';
import { turn, type Vector } from './vectors.js';

/** A plane: its height at the world's origin, and its rise per metre along x and y. */
export interface Ground {
  level: number;
  slope: Vector;
}

export const heightAbove = ({ level, slope }: Ground, [x, y, z]: Vector) => z - level - slope[0] * x - slope[1] * y;

/** Each is of the base's site. `velocity` is in the world's frame. */
export const ESTIMATES = {
  estimated_height: { size: 1, of: (base, ground) => [heightAbove(ground, base.position)] },
  estimated_velocity: { size: 3, of: (base, _, velocity) => base.toSite(velocity) },
  estimated_height_rate: { size: 1, of: (_, { slope }, velocity) => [heightAbove({ level: 0, slope }, velocity)] },
  estimated_tilt: { size: 1, of: (base) => [base.tilt] },
  estimated_slope: { size: 2, of: (base, { slope }) => turn(slope, -base.heading) },
} satisfies Record<string, { size: number; of(base: FreeBase, ground: Ground, velocity: Vector): Vector }>;

export type EstimateName = keyof typeof ESTIMATES;
