/** Commands on the straight line from the backup's to the policy's. A share of 0 is the backup's, and 1 the policy's. */

/** The line is tried at this many points, from the policy's end, and the last gap is then halved so many times. */
const [POINTS, HALVINGS] = [4, 3];

export function blend(into: Float64Array, backup: Float64Array, policy: Float64Array, share: number): Float64Array {
  for (let i = 0; i < into.length; i++) into[i] = backup[i] + share * (policy[i] - backup[i]);
  return into;
}

/** Where on the line `command` lies, or comes nearest to. */
export function shareOf(command: Float64Array, backup: Float64Array, policy: Float64Array): number {
  let along = 0;
  let length = 0;
  for (let i = 0; i < command.length; i++) {
    along += (command[i] - backup[i]) * (policy[i] - backup[i]);
    length += (policy[i] - backup[i]) ** 2;
  }
  return length > 0 ? Math.min(1, Math.max(0, along / length)) : 1;
}

/** The largest share up to `most` that `admits`, to a 32nd of `most`. 0 if none is found. */
export function largestShare(most: number, admits: (share: number) => boolean): number {
  if (admits(most)) return most;
  let gap = most / POINTS;
  let point = POINTS - 1;
  while (point > 0 && !admits(point * gap)) point--;
  let share = point * gap;
  for (let i = 0; i < HALVINGS; i++) {
    gap /= 2;
    if (admits(share + gap)) share += gap;
  }
  return share;
}
