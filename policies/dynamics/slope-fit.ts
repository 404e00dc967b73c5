import { minus, plus, type Vector } from './vectors.js';

/** In square metres. Where the recent contacts span much less than this in some direction, the slope along it stays. */
const LEAST_SPREAD = 0.02 ** 2;
/** How fast contacts are forgotten, and how long a first frame counts for, in seconds. */
const [TIME_CONSTANT, FIRST_FRAME_S] = [0.3, 0.02];

/** The slope of the plane through recent contacts, by weighted least squares that forgets. */
export class SlopeFit {
  /** The rise per metre along x and y. */
  value: Vector = [0, 0];
  /** Running means of xx, xy, yy, xz and yz, about each frame's own centroid, so that no odometry is needed. */
  #moments = [0, 0, 0, 0, 0];

  add(contacts: { point: Vector; weight: number }[], elapsedS = FIRST_FRAME_S): void {
    const total = contacts.reduce((sum, { weight }) => sum + weight, 1e-9);
    const centroid = contacts.reduce((sum, { point, weight }) => plus(sum, point, weight / total), [0, 0, 0]);
    const share = 1 - Math.exp(-elapsedS / TIME_CONSTANT);
    let moments = this.#moments.map((moment) => (1 - share) * moment);
    for (const { point, weight } of contacts) {
      const [x, y, z] = minus(point, centroid);
      moments = plus(moments, [x * x, x * y, y * y, x * z, y * z], (share * weight) / Math.max(total, 1));
    }
    this.#moments = moments;
    const [xx, xy, yy, xz, yz] = plus(moments, [1, 0, 1, ...this.value], LEAST_SPREAD);
    const determinant = xx * yy - xy * xy;
    this.value = [(yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant];
  }
}
