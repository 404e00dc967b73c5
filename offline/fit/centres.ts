import { drawIndex, type Random } from '../../policies/random.js';

/** The seeding of k-means++: up to `count` of the points, spread over them, and for each point the nearest of those. */
export function spreadOut(points: readonly Float64Array[], count: number, random: Random) {
  const centres: Float64Array[] = [];
  const nearest = new Int32Array(points.length);
  const squares = new Float64Array(points.length).fill(1);
  while (centres.length < count && squares.some((square) => square > 0)) {
    const centre = points[drawIndex(squares, random)];
    for (let p = 0; p < points.length; p++) {
      let square = 0;
      for (let i = 0; i < centre.length; i++) square += (points[p][i] - centre[i]) ** 2;
      if (centres.length > 0 && square >= squares[p]) continue;
      squares[p] = square;
      nearest[p] = centres.length;
    }
    centres.push(centre);
  }
  return { centres, nearest };
}
