/** Minari: `data/metadata.json` and `data/main_data.hdf5`, which holds a group for each episode. */
import { mkdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { type File, Group } from 'h5wasm/node';
import { InputError } from '../../input/errors.js';
import type { ActionLimits, Spaces } from '../../policies/types.js';
import { fromJson, toJson } from '../../runtime/recorder/format.js';
import type { Episode } from '../types.js';
import { extentOf, spanning } from './action-limits.js';
import {
  type Column,
  type DatasetWriter,
  interventionsOf,
  lastStepFlag,
  type ReadContext,
  type Recorded,
  readStamp,
  stamp,
  UNNAMED_COST,
  type WriteContext,
} from './formats.js';
import { closeQuietly, dtypeOf, openHdf5, readingHdf5, Table } from './hdf5.js';
import { actionSpace, box, datasetId, METADATA_FILE, readActionLimits } from './minari-metadata.js';
import { type Numbers, sideBySide } from './rows.js';

export const MAIN_FILE = 'main_data.hdf5';
/** Minari loads only versions on its own list. This is the oldest with `metadata.json`, so the most releases take it. */
const MINARI_VERSION = '0.5.0';

const JPEG_START = [0xff, 0xd8, 0xff, 0xe0];

type PerStep = 'sources' | 'probabilityKinds' | 'logProbabilities' | 'timesMs';

/** The file's attribute `belay`. */
interface About {
  spaces?: Spaces;
}

/** Each episode's attribute `belay`. `costs` names the columns of `infos/cost`, or of `infos/costs` if several. */
interface AboutEpisode {
  firstStep: number;
  whole: boolean;
  costs: string[];
  recorded?: Omit<Recorded, PerStep | 'spaces'>;
}

function write(group: Group, name: string, data: Numbers | BigInt64Array, width?: number): void {
  const shape = width === undefined ? [data.length] : [data.length / width, width];
  group.create_dataset({ name, data, shape, dtype: dtypeOf(data) });
}

export class MinariWriter implements DatasetWriter {
  readonly #folder: string;
  readonly #file: File;
  #first: Episode | undefined;
  #spacesKnown = true;
  #limits: ActionLimits | undefined;
  #extent: ActionLimits | undefined;
  #episodes = 0;
  #steps = 0;

  constructor(private readonly context: WriteContext) {
    this.#folder = join(context.staging, 'data');
    mkdirSync(this.#folder);
    this.#file = openHdf5(join(this.#folder, MAIN_FILE), 'w');
  }

  add(episode: Episode, columns: Column[]): void {
    const { steps, actions, actionSize, terminated, firstStep, whole } = episode;
    this.#first ??= episode;
    this.#spacesKnown &&= episode.spaces !== undefined;
    this.#limits = spanning(this.#limits, episode.actionLimits);
    this.#extent = spanning(this.#extent, extentOf(actions, actionSize));
    const group = this.#file.create_group(`episode_${this.#episodes}`);
    group.create_attribute('id', this.#episodes++, [], '<q');
    group.create_attribute('total_steps', steps, [], '<q');
    this.#steps += steps;
    write(group, 'observations', episode.observations, episode.observationSize);
    const choices = this.#first.spaces?.actionChoices;
    if (choices) {
      const integers = BigInt64Array.from(actions, (action) => BigInt(Math.round(action)));
      write(group, 'actions', integers, choices.length === 1 ? undefined : actionSize);
    } else write(group, 'actions', actions, actionSize);
    write(group, 'rewards', episode.rewards);
    write(group, 'terminations', lastStepFlag(episode, terminated));
    write(group, 'truncations', lastStepFlag(episode, !terminated));

    const infos: Column[] = [...columns, { name: 'intervention', data: interventionsOf(episode) }];
    const about: AboutEpisode = { firstStep, whole, costs: Object.keys(episode.costs) };
    const costs = Object.values(episode.costs);
    if (costs.length === 1) infos.push({ name: 'cost', data: costs[0] });
    if (costs.length > 1) infos.push({ name: 'costs', data: sideBySide(costs, steps), width: costs.length });
    if (episode.recorded) {
      const { sources, probabilityKinds, logProbabilities, timesMs, spaces: _, ...rest } = episode.recorded;
      about.recorded = rest;
      infos.push(
        { name: 'source', data: sources },
        { name: 'probability_kind', data: probabilityKinds },
        { name: 'log_probability', data: logProbabilities },
        { name: 'time_ms', data: timesMs },
      );
    }
    group.create_attribute('belay', toJson(about));
    const infoGroup = group.create_group('infos');
    for (const { name, data, width } of infos) {
      // Minari's first info is that of the reset, so step t's is row t + 1.
      const padded = new (data.constructor as new (length: number) => Numbers)(data.length + (width ?? 1));
      padded.set(data, width ?? 1);
      write(infoGroup, name, padded, width);
    }
  }

  finish(): [string, string][] {
    const first = this.#first as Episode;
    this.#file.create_attribute('belay', stamp({ spaces: this.#spacesKnown ? first.spaces : undefined }));
    this.#file.close();
    const { out, warn } = this.context;
    const metadata = {
      dataset_id: datasetId(out, warn),
      minari_version: MINARI_VERSION,
      data_format: 'hdf5',
      jpeg_encoding: false,
      total_episodes: this.#episodes,
      total_steps: this.#steps,
      dataset_size: Math.round(statSync(join(this.#folder, MAIN_FILE)).size / 1e5) / 10,
      observation_space: box(first.observationSize),
      action_space: actionSpace(first, this.#limits, this.#extent as ActionLimits, warn),
    };
    writeFileSync(join(this.#folder, METADATA_FILE), `${JSON.stringify(metadata, null, 2)}\n`);
    mkdirSync(join(out, 'data'), { recursive: true });
    return [MAIN_FILE, METADATA_FILE].map((file) => [join(this.#folder, file), join(out, 'data', file)]);
  }

  abandon(): void {
    closeQuietly(this.#file);
  }
}

function episodeIn(group: Group, file: string, spaces: Spaces | undefined): Episode {
  const steps = Table.under(group, 'rewards', file)[0]?.rows;
  const refuse = (name: string, problem: string) => new InputError(problem, { file, field: `${group.path}/${name}` });
  const numbers = (name: string, rows: number) => {
    const tables = Table.under(group, name, file);
    if (tables.length === 0) throw refuse(name, 'is missing');
    const odd = tables.find((table) => table.rows !== rows);
    if (odd) throw refuse(name, `has ${odd.rows} rows, but an episode of ${steps} steps needs ${rows}`);
    const parts = tables.map((table) => table.read(Float32Array));
    // Pictures whose JPEG files happen to be of one length look like any other array of bytes.
    if (parts.some((part) => JPEG_START.every((byte, i) => part[i] === byte))) {
      throw refuse(name, 'holds JPEG pictures, which Belay does not decode');
    }
    return sideBySide(parts, rows);
  };
  const rewards = numbers('rewards', steps);
  if (rewards.length !== steps) throw refuse('rewards', 'has more than one number a step');
  const infos = group.get('infos');
  const info = <Data extends Numbers>(name: string, Type: new (values: ArrayLike<number>) => Data) => {
    const [table] = infos instanceof Group ? Table.under(infos, name, file) : [];
    if (!table) return undefined;
    if (table.rows === steps || table.rows === steps + 1) return table.read(Type, table.rows - steps);
    throw refuse(`infos/${name}`, `has ${table.rows} rows, but the episode has ${steps} steps`);
  };

  const text = group.attrs.belay?.value;
  const about = typeof text === 'string' ? fromJson<AboutEpisode>(text) : undefined;
  const costs = info('cost', Float32Array) ?? info('costs', Float32Array) ?? new Float32Array();
  const width = steps ? costs.length / steps : 0;
  const names = about?.costs ?? Array.from({ length: width }, (_, i) => UNNAMED_COST + (width > 1 ? `_${i}` : ''));
  const interventions = info('intervention', Float32Array);
  if (interventions && interventions.length !== steps)
    throw refuse('infos/intervention', 'has more than one number a step');
  const observations = numbers('observations', steps + 1);
  const actions = numbers('actions', steps);
  const [terminated, truncated] = ['terminations', 'truncations'].map((name) => Boolean(numbers(name, steps).at(-1)));
  const episode: Episode = {
    steps,
    observationSize: observations.length / (steps + 1),
    actionSize: actions.length / steps,
    observations,
    actions,
    rewards,
    costs: Object.fromEntries(names.map((name, i) => [name, rewards.map((_, step) => costs[step * width + i])])),
    interventions: interventions && Uint8Array.from(interventions, (flag) => (flag ? 1 : 0)),
    terminated,
    firstStep: about?.firstStep ?? 0,
    whole: about?.whole ?? (terminated || truncated),
    ...(spaces && { spaces }),
  };
  if (!about?.recorded || !spaces) return episode;
  episode.recorded = {
    ...about.recorded,
    spaces,
    sources: info('source', Uint8Array) as Uint8Array,
    probabilityKinds: info('probability_kind', Uint8Array) as Uint8Array,
    logProbabilities: info('log_probability', Float64Array) as Float64Array,
    timesMs: info('time_ms', Float64Array) as Float64Array,
  };
  return episode;
}

/** `path` is that of `main_data.hdf5`. The members of a Dict or Tuple space are laid side by side. */
export function readMinari(path: string, context: ReadContext): Generator<Episode> {
  return readingHdf5(path, function* (file) {
    const about = readStamp<About>(file.attrs.belay?.value, path);
    const ids = file.keys().flatMap((key) => /^episode_(\d+)$/.exec(key)?.[1] ?? []);
    if (ids.length === 0) throw new InputError('has no group named episode_0, as Minari has', { file: path });
    const actionLimits = readActionLimits(join(dirname(path), METADATA_FILE));
    for (const [i, id] of ids.sort((a, b) => Number(a) - Number(b)).entries()) {
      const episode = episodeIn(file.get(`episode_${id}`) as Group, path, about?.spaces);
      if (actionLimits?.low.length === episode.actionSize) episode.actionLimits = actionLimits;
      if (episode.steps > 0) yield episode;
      context.progress((i + 1) / ids.length);
    }
  });
}
