/** Whether two arrays of one length agree to within `tolerance` everywhere. NaN agrees with nothing. */
export function sameValues(a: ArrayLike<number>, b: ArrayLike<number>, tolerance = 0): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i] && !(Math.abs(a[i] - b[i]) <= tolerance)) return false;
  return true;
}
