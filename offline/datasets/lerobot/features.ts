/** An episode as the features of a LeRobot dataset. */
import type { Signal } from '../../../adapters/types.js';
import type { Episode } from '../../types.js';
import { type Column, costColumns, interventionsOf, lastStepFlag } from '../formats.js';
import type { Field } from '../parquet-file.js';
import { sideBySide } from '../rows.js';
import { rgbOf } from './cameras.js';
import { encodePng } from './png.js';
import { ImageStatistics, type Statistics, VectorStatistics } from './statistics.js';

export interface Feature extends Field {
  /** Its entry in `meta/info.json`. */
  info: { dtype: string; shape: number[]; names: string[] | null };
  /** One frame's numbers, for its statistics. */
  numbers(step: number): ArrayLike<number>;
  statistics(): Statistics;
}

/** Where an episode stands in the dataset. */
export interface Place {
  episode: number;
  firstFrame: number;
  task: number;
  fps: number;
}

const DTYPES = {
  float32: { kind: 'float', cell: Number },
  float64: { kind: 'double', cell: Number },
  int64: { kind: 'long', cell: BigInt },
  bool: { kind: 'flag', cell: Boolean },
} as const;

/** LeRobot stores a feature of one element as a scalar. */
function vector({ name, data, width = 1 }: Column, dtype: keyof typeof DTYPES, names: string[] | null = null): Feature {
  const { kind, cell } = DTYPES[dtype];
  const numbers = (step: number) => data.subarray(step * width, (step + 1) * width);
  return {
    name,
    kind,
    depth: width > 1 ? 1 : 0,
    at: (step) => (width > 1 ? Array.from(numbers(step), (value) => cell(value)) : cell(data[step])),
    info: { dtype, shape: [width], names },
    numbers,
    statistics: () => new VectorStatistics(width),
  };
}

/** `frame` gives the bytes of the step that is being written. */
export function imageFeature(camera: Signal, frame: () => Uint8Array): Feature {
  const [height, width] = camera.shape;
  const numbers = () => rgbOf(camera, frame());
  return {
    name: `observation.images.${camera.name.replaceAll('/', '_')}`,
    kind: 'file',
    at: () => ({ bytes: encodePng(numbers(), height, width), path: null }),
    info: { dtype: 'image', shape: [height, width, 3], names: ['height', 'width', 'channels'] },
    numbers,
    statistics: () => new ImageStatistics(),
  };
}

/** The observation without the terms that hold what `cameras` see, and the names of its elements. */
function stateOf({ observations, observationSize, spaces, steps }: Episode, cameras: readonly Signal[]) {
  if (!spaces) return { data: observations, width: observationSize, names: null };
  const kept: Float32Array[] = [];
  const names: string[] = [];
  let start = 0;
  for (const { name, size, image } of spaces.observation) {
    const from = start;
    start += size;
    // An older log does not mark an image term, which by default has its camera's name.
    if (cameras.some((camera) => image || camera.name === name.replace(/@-\d+$/, ''))) continue;
    const slice = new Float32Array((steps + 1) * size);
    kept.push(slice.map((_, at) => observations[Math.floor(at / size) * observationSize + from + (at % size)]));
    for (let i = 0; i < size; i++) names.push(size > 1 ? `${name}.${i}` : name);
  }
  return { data: sideBySide(kept, steps + 1), width: names.length, names };
}

/** All but the images. LeRobot's policies take every feature whose name begins with `observation` or `action`. */
export function vectorFeatures(episode: Episode, columns: Column[], cameras: readonly Signal[], place: Place) {
  const { steps, actions, actionSize, spaces, terminated } = episode;
  const { data, width, names } = stateOf(episode, cameras);
  const counted = (name: string, first: number, stride: number) =>
    vector({ name, data: Float64Array.from({ length: steps }, (_, step) => first + stride * step) }, 'int64');
  const costs = Object.values(episode.costs);
  const states = [
    vector({ name: 'observation.state', data, width }, 'float32', names),
    vector({ name: 'next.observation.state', data: data.subarray(width), width }, 'float32', names),
  ];
  const dtypeOf = ({ data }: Column) =>
    data instanceof Float32Array ? 'float32' : data instanceof Float64Array ? 'float64' : 'int64';
  const features = [
    ...(width > 0 ? states : []),
    vector({ name: 'action', data: actions, width: actionSize }, 'float32', spaces?.actionNames),
    vector({ name: 'next.reward', data: episode.rewards }, 'float32'),
    vector({ name: 'next.done', data: lastStepFlag(episode, true) }, 'bool'),
    vector({ name: 'next.truncated', data: lastStepFlag(episode, !terminated) }, 'bool'),
    vector({ name: 'intervention', data: interventionsOf(episode) }, 'bool'),
    ...costColumns(Object.keys(episode.costs)).map((name, i) =>
      vector({ name: name.replaceAll('/', '_'), data: costs[i] }, 'float32'),
    ),
    counted('step', episode.firstStep, 1),
    vector({ name: 'whole', data: new Uint8Array(steps).fill(Number(episode.whole)) }, 'bool'),
    ...columns.map((column) => vector(column, dtypeOf(column))),
    vector({ name: 'timestamp', data: new Float32Array(steps).map((_, step) => step / place.fps) }, 'float32'),
    counted('frame_index', 0, 1),
    counted('episode_index', place.episode, 0),
    counted('index', place.firstFrame, 1),
    counted('task_index', place.task, 0),
  ];
  return { features, hasWholeObservation: width === episode.observationSize };
}
