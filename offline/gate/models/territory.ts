/** Where the data is: a joint test of state and action, and a division of what passes it into cells. */
import { dot } from '../../../policies/estimators/fitted/encoder.js';
import { quantile } from '../../../policies/estimators/statistics.js';
import { allFeatures, encodeAll, fitEncoder, moments } from '../../fit/basis.js';
import { spreadOut } from '../../fit/centres.js';
import { NormalEquations, ridged } from '../../fit/least-squares.js';
import { someTransitions, stepsOf, type Transition } from '../../fit/transitions.js';
import { type Context, once } from '../context.js';
import { type Table, tableOf } from './table.js';

const REFERENCES = 4000;
const CHECKS = 1500;
const CELLS = 48;
/** The share of held-out steps that counts as supported. */
const LEVEL = 0.99;
/** In standard deviations an element: a run that repeats itself exactly must not leave the support no width. */
const LEAST_REACH = 0.05;
/** The most that an action's scale is narrowed because the state all but determines it. */
const LEAST_ACTION_SCALE = 0.05;
/** Models and nearest neighbours in more elements than this, as of an image, would say nothing, slowly. */
const MOST_ELEMENTS = 512;

export interface Place {
  cell: number;
  /** 0 where the data supports the step, rising to 1 at twice the distance at which it stops doing so. */
  doubt: number;
}

export interface Territory {
  locate(observation: ArrayLike<number>, action: ArrayLike<number>): Place;
  /** By cell, its share of the data. */
  density: Float64Array;
  /** Steps that no model is fitted on, except in a table, each with its cell. */
  checks: (Transition & { cell: number })[];
}

function tableTerritory({ settings }: Context, { counts, steps }: Table): Territory {
  const stride = Math.ceil(steps.length / CHECKS);
  return {
    locate(observation, action) {
      const pair = counts.pairOf(observation, action);
      return { cell: Math.max(0, pair), doubt: pair >= 0 && counts.visits[pair] >= settings.minVisits ? 0 : 1 };
    },
    density: counts.visits.map((visits) => visits / steps.length),
    checks: steps.filter((_, i) => i % stride === 0).map((step) => ({ ...step, cell: step.pair })),
  };
}

/**
 * Standardises a step, with a continuous action taken as its departure from a linear fit on the state. Otherwise logs
 * that never explored would seem to cover any action that is usual somewhere else.
 */
function coordinates({ spaces }: Context, transitions: Transition[]) {
  const encoder = fitEncoder(transitions, allFeatures(spaces), spaces);
  const { observationSize: size } = spaces;
  const sums = new NormalEquations(size, encoder.vector.length - size);
  const vectors = encodeAll(encoder, transitions);
  for (const vector of vectors) sums.add(vector.subarray(0, size), vector.subarray(size));
  const { gram, cross } = sums.matrices();
  const slopes = Float64Array.from(
    ridged(gram, 1e-3 * sums.count)
      .solve(cross)
      .transpose()
      .to1DArray(),
  );
  if (spaces.actionChoices) slopes.fill(0);
  const departures = (vector: Float64Array) =>
    vector.subarray(size).map((value, i) => value - dot(slopes, i * size, vector.subarray(0, size)));
  const scale = moments(vectors.map(departures)).scale.map((each) =>
    spaces.actionChoices ? 0.25 : Math.max(LEAST_ACTION_SCALE, each),
  );
  return (observation: ArrayLike<number>, action: ArrayLike<number>): Float64Array | undefined => {
    if (!encoder.encode(observation, action)) return undefined;
    const point = encoder.vector.slice();
    point.set(
      departures(point).map((value, i) => value / scale[i]),
      size,
    );
    return point;
  };
}

/** Searches outwards along the first element, by which `points` are sorted, until nothing can be nearer. */
function nearest(points: Float64Array[], point: Float64Array): { index: number; distance: number } {
  let [from, to] = [0, points.length];
  while (from < to) {
    const middle = (from + to) >> 1;
    if (points[middle][0] < point[0]) from = middle + 1;
    else to = middle;
  }
  let [index, best] = [0, Number.POSITIVE_INFINITY];
  for (let up = from, down = from - 1; up < points.length || down >= 0; ) {
    const upwards = down < 0 || (up < points.length && points[up][0] - point[0] < point[0] - points[down][0]);
    const at = upwards ? up++ : down--;
    const other = points[at];
    let square = (other[0] - point[0]) ** 2;
    if (square >= best) break;
    for (let i = point.length - 1; i > 0 && square < best; i--) square += (other[i] - point[i]) ** 2;
    if (square < best) [index, best] = [at, square];
  }
  return { index, distance: Math.sqrt(best) };
}

/** The territory, or the reason why there is none. */
export const territoryOf = once((context: Context): Territory | string => {
  const { data, spaces } = context;
  const table = tableOf(context);
  if (table) return tableTerritory(context, table);
  if (stepsOf(data.held) === 0) return 'There is too little data to hold any out.';
  if (spaces.observationSize > MOST_ELEMENTS) return `The observation has over ${MOST_ELEMENTS} elements.`;
  const random = context.random(4);
  const references = someTransitions(data.fit, REFERENCES, random);
  const pointOf = coordinates(context, references);
  const points = references.flatMap(({ observation, action }) => pointOf(observation, action) ?? []);
  points.sort((a, b) => a[0] - b[0]);
  const { centres, nearest: cells } = spreadOut(points, CELLS, random);
  const density = new Float64Array(centres.length);
  for (const cell of cells) density[cell] += 1 / cells.length;
  const search = (observation: ArrayLike<number>, action: ArrayLike<number>) => {
    const point = pointOf(observation, action);
    const { index, distance } = point ? nearest(points, point) : { index: 0, distance: Number.POSITIVE_INFINITY };
    return { cell: cells[index], distance };
  };
  const checks = someTransitions(data.held, CHECKS, random).map((each) => ({
    ...each,
    ...search(each.observation, each.action),
  }));
  const usual = quantile(
    Float64Array.from(checks, ({ distance }) => distance),
    LEVEL,
  );
  const reach = Math.max(usual, LEAST_REACH * Math.sqrt(points[0].length));
  return {
    locate(observation, action) {
      const { cell, distance } = search(observation, action);
      return { cell, doubt: Math.min(1, Math.max(0, distance / reach - 1)) };
    },
    density,
    checks,
  };
});
