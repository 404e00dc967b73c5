/** LeRobot v3.0: frames under `data/`, with each camera image as a PNG in its row, and what describes them under `meta/`. */
import { existsSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../input/errors.js';
import { firstRepeat } from '../../../policies/fields.js';
import type { Episode } from '../../types.js';
import { spanning } from '../action-limits.js';
import { type Column, type DatasetWriter, type Staged, stamp, type WriteContext } from '../formats.js';
import type { Field } from '../parquet-file.js';
import type { AboutParquet } from '../parquet-writer.js';
import type { Source } from '../sources.js';
import { FrameReader, isCamera } from './cameras.js';
import { type Feature, imageFeature, vectorFeatures } from './features.js';
import { FILE_MB, FILES_PER_CHUNK, FileSeries, writeTasks } from './files.js';
import type { Statistics, Summary } from './statistics.js';

export interface LeRobotOptions {
  /** For `lerobot`: what the robot was to do, in words. Default: each run's name. */
  task?: string;
  /** For `lerobot`: the rate of data that is not a log. */
  fps?: number;
}

const FOLDERS = ['data', 'meta'];
/** It also marks the folder as an export, which the next one may replace. */
const ABOUT_FILE = 'meta/belay.json';

/** What every episode must share with the first. */
interface Layout {
  source: string;
  fps: number;
  features: Feature[];
  statistics: Statistics[];
}

const describe = (features: Feature[]) => features.map(({ name, info }) => `${name}[${info.shape}]`);

export class LeRobotWriter implements DatasetWriter {
  readonly #data: FileSeries;
  readonly #episodeRows: FileSeries;
  readonly #tasks: string[] = [];
  readonly #robots = new Set<string | undefined>();
  #about: AboutParquet | undefined;
  #layout: Layout | undefined;
  #reader: FrameReader | undefined;
  #episodes = 0;
  #frames = 0;

  constructor(
    private readonly context: WriteContext,
    private readonly options: LeRobotOptions,
  ) {
    const { staging, out } = context;
    if (options.fps !== undefined && !(options.fps > 0 && options.fps < Infinity))
      throw new InputError(`is ${options.fps}`, { field: '--fps', fix: 'Give the steps a second, above 0' });
    const taken = existsSync(out) && readdirSync(out).find((name) => FOLDERS.includes(name));
    if (taken && !existsSync(join(out, ABOUT_FILE))) {
      const problem = `has a "${taken}" that is not part of a LeRobot export by Belay, and would be replaced`;
      throw new InputError(problem, { file: out, fix: 'Choose another --out' });
    }
    this.#data = new FileSeries(join(staging, 'data'));
    this.#episodeRows = new FileSeries(join(staging, 'meta/episodes'));
  }

  async add(episode: Episode, columns: Column[], source: Source): Promise<void> {
    const { steps, firstStep, recorded } = episode;
    const reader = await this.#readerFor(source);
    const cameras = reader?.header.world.robot.signals.filter(isCamera) ?? [];
    const fps = this.#fpsOf(source, reader?.header.world.rateHz);
    const task = this.options.task ?? reader?.header.name ?? 'unknown';
    if (!this.#tasks.includes(task)) this.#tasks.push(task);
    this.#robots.add(recorded?.robot);

    let frame: Uint8Array;
    const place = { episode: this.#episodes, firstFrame: this.#frames, task: this.#tasks.indexOf(task), fps };
    const vectors = vectorFeatures(episode, columns, cameras, place);
    const features = [...cameras.map((camera) => imageFeature(camera, () => frame)), ...vectors.features];
    const overall = this.#fit(features, fps, source.path).statistics;
    this.#describe(episode, vectors.hasWholeObservation);

    const dataFile = this.#data.next;
    const file = this.#data.open(features, () => ({ belay: stamp(this.#about as AboutParquet) }));
    const own = features.map((feature) => feature.statistics());
    for (let step = 0; step < steps; step++) {
      if (reader && recorded && cameras.length > 0)
        frame = await reader.bytesAt(recorded.episode, firstStep + step, recorded.timesMs[step]);
      file.add(features, step);
      for (const [i, feature] of features.entries()) {
        const numbers = feature.numbers(step);
        own[i].add(numbers);
        overall[i].add(numbers);
      }
    }
    this.#addEpisodeRow(steps, task, dataFile, this.#summaries(own));
    this.#episodes++;
    this.#frames += steps;
  }

  async finish(): Promise<Staged[]> {
    const { staging, out } = this.context;
    const { fps, features, statistics } = this.#layout as Layout;
    await this.#reader?.close();
    this.#data.close();
    this.#episodeRows.close();
    writeTasks(join(staging, 'meta/tasks.parquet'), this.#tasks);
    const info = {
      codebase_version: 'v3.0',
      robot_type: (this.#robots.size === 1 && [...this.#robots][0]) || null,
      total_episodes: this.#episodes,
      total_frames: this.#frames,
      total_tasks: this.#tasks.length,
      chunks_size: FILES_PER_CHUNK,
      data_files_size_in_mb: FILE_MB,
      fps,
      splits: { train: `0:${this.#episodes}` },
      data_path: 'data/chunk-{chunk_index:03d}/file-{file_index:03d}.parquet',
      video_path: null,
      features: Object.fromEntries(features.map(({ name, info }) => [name, info])),
    };
    writeFileSync(join(staging, 'meta/info.json'), `${JSON.stringify(info, null, 2)}\n`);
    writeFileSync(join(staging, 'meta/stats.json'), `${JSON.stringify(this.#summaries(statistics))}\n`);
    writeFileSync(join(staging, ABOUT_FILE), `${stamp(this.#about as AboutParquet)}\n`);
    // LeRobot reads every file that it finds, so none of an earlier export may stay.
    for (const folder of FOLDERS) {
      if (existsSync(join(out, folder))) renameSync(join(out, folder), join(staging, `replaced-${folder}`));
    }
    return FOLDERS.map((folder) => [join(staging, folder), join(out, folder)]);
  }

  async abandon(): Promise<void> {
    await this.#reader?.close();
  }

  async #readerFor({ run, path }: Source): Promise<FrameReader | undefined> {
    if (this.#reader?.run === run) return this.#reader;
    await this.#reader?.close();
    this.#reader = run && (await FrameReader.open(run));
    const others = this.#reader?.header.world.robot.signals.filter((each) => each.shape.length > 2 && !isCamera(each));
    for (const { name } of others ?? [])
      this.context.warn(`left out "${name}" of ${path}: only 8-bit images of 1, 3 or 4 channels are exported`);
    return this.#reader;
  }

  #fpsOf({ path: file }: Source, logged: number | undefined): number {
    const { fps = logged } = this.options;
    if (fps === undefined) throw new InputError('does not say its rate', { file, fix: 'Give it with --fps' });
    if (fps === (logged ?? fps)) return fps;
    throw new InputError(`ran at ${logged} Hz, but --fps is ${fps}`, { file, fix: 'Belay does not resample' });
  }

  #fit(features: Feature[], fps: number, file: string): Layout {
    const repeat = features[firstRepeat(features.map(({ name }) => name))];
    if (repeat) throw new InputError(`has two features that LeRobot would both call ${repeat.name}`, { file });
    this.#layout ??= { source: file, fps, features, statistics: features.map((feature) => feature.statistics()) };
    const first = this.#layout;
    const fix = 'A LeRobot dataset has one rate and one set of cameras: export them apart';
    if (fps !== first.fps) throw new InputError(`ran at ${fps} Hz, but ${first.source} at ${first.fps}`, { file, fix });
    const [mine, theirs] = [describe(features), describe(first.features)];
    if (mine.join() === theirs.join()) return first;
    const only = (some: string[], others: string[]) => some.filter((each) => !others.includes(each)).join(', ');
    const [extra, lacking] = [only(mine, theirs), only(theirs, mine)];
    const problem =
      extra || lacking
        ? `has ${extra || 'nothing'} where ${first.source} has ${lacking || 'nothing'}`
        : `has its cameras in another order than ${first.source}`;
    throw new InputError(problem, { file, fix });
  }

  /** What lets Belay read the frames back. The spaces hold only if no term was left to the images. */
  #describe({ spaces, actionLimits, costs }: Episode, hasWholeObservation: boolean): void {
    const earlier = this.#about;
    const names = Object.keys(costs);
    this.#about = {
      spaces: hasWholeObservation && (!earlier || earlier.spaces) ? spaces : undefined,
      actionLimits: spanning(earlier?.actionLimits, actionLimits),
      costs: names.map((name) => (names.length > 1 ? name.replaceAll('/', '_') : name)),
    };
  }

  #summaries(statistics: Statistics[]): Record<string, Summary> {
    const { features } = this.#layout as Layout;
    return Object.fromEntries(features.map(({ name }, i) => [name, statistics[i].summary()]));
  }

  #addEpisodeRow(steps: number, task: string, [chunk, file]: number[], summaries: Record<string, Summary>): void {
    const [rowChunk, rowFile] = this.#episodeRows.next;
    const integers = {
      episode_index: this.#episodes,
      length: steps,
      'data/chunk_index': chunk,
      'data/file_index': file,
      dataset_from_index: this.#frames,
      dataset_to_index: this.#frames + steps,
      'meta/episodes/chunk_index': rowChunk,
      'meta/episodes/file_index': rowFile,
    };
    const statistic = (name: string, values: Summary[string]): Field =>
      name.endsWith('/count')
        ? { name, kind: 'long', depth: 1, at: () => [BigInt(steps)] }
        : { name, kind: 'double', depth: Array.isArray(values[0]) ? 3 : 1, at: () => values };
    const fields: Field[] = [
      ...Object.entries(integers).map(([name, value]): Field => ({ name, kind: 'long', at: () => BigInt(value) })),
      { name: 'tasks', kind: 'text', depth: 1, at: () => [task] },
      ...Object.entries(summaries).flatMap(([feature, summary]) =>
        Object.entries(summary).map(([name, values]) => statistic(`stats/${feature}/${name}`, values)),
      ),
    ];
    this.#episodeRows.open(fields).add(fields, 0);
  }
}
