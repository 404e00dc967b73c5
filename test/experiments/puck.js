/** The Circle example's puck in closed form, which checks what the simulator and the critics say. */

/** The state 0.04 s later, under dv/dt = 4 (3a - v). */
export function glide([x, y, vx, vy], action) {
  const settled = 1 - Math.exp(-4 * 0.04);
  const along = (position, velocity, push) => {
    const top = 3 * Math.min(1, Math.max(-1, push));
    return [position + 0.04 * top + ((velocity - top) * settled) / 4, velocity + (top - velocity) * settled];
  };
  const [[px, qx], [py, qy]] = [along(x, vx, action[0]), along(y, vy, action[1])];
  return [px, py, qx, qy];
}

export const rewardAt = ([x, y, vx, vy]) => (x * vy - y * vx) / (1 + Math.abs(Math.hypot(x, y) - 1.5));
