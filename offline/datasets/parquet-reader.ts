/** Parquet with a row for each transition: Belay's own, LeRobot's, Minari's, or any with the usual column names. */
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import zstd from '@foxglove/wasm-zstd';
import { asyncBufferFromFile, type Compressors, parquetMetadataAsync, parquetRead, parquetSchema } from 'hyparquet';
import { InputError } from '../../input/errors.js';
import { PROBABILITY_KINDS, SOURCES } from '../../runtime/tick.js';
import type { Episode, EpisodeEnd } from '../types.js';
import { costColumns, type ReadContext, readStamp, UNNAMED_COST, unreadable } from './formats.js';
import type { AboutParquet } from './parquet-writer.js';
import { Rows } from './rows.js';
import { type Block, EpisodeSplitter, type Found } from './splitter.js';

const compressors: Compressors = {
  ZSTD: (bytes, size) => new Uint8Array(zstd.decompress(bytes, size)),
  GZIP: (bytes) => new Uint8Array(gunzipSync(bytes)),
  BROTLI: (bytes) => new Uint8Array(brotliDecompressSync(bytes)),
};

/** The names under which each part of a transition is looked for, in order. */
const NAMES = {
  observations: ['observation', 'observations', 'obs', 'observation.state', 'state'],
  nextObservations: [
    'next_observation',
    'next_observations',
    'next_obs',
    'new_obs',
    'next_state',
    'next.observation.state',
  ],
  actions: ['action', 'actions'],
  rewards: ['reward', 'rewards', 'next.reward'],
  costs: ['cost', 'costs'],
  interventions: ['intervention', 'interventions'],
  terminals: ['terminated', 'terminals', 'terminal', 'terminations', 'next.done', 'done', 'dones'],
  timeouts: ['truncated', 'timeouts', 'timeout', 'truncations', 'next.truncated'],
  episodes: ['episode', 'episode_index', 'episode_id', 'eps_id'],
};
const OWN = ['step', 'whole'];
const RECORDED = [
  'episode',
  'outcome',
  'time',
  'source',
  'probability_kind',
  'log_probability',
  'marks',
  'bundle',
  'deployment',
  'deployment_name',
];

type Columns = Record<string, unknown[]>;

/** Lists and structs are flattened; a struct's members go by name, as in an HDF5 group. */
function flatten(value: unknown, out: Rows<Float32Array>): boolean {
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') out.addOne(Number(value));
  else if (typeof value !== 'object' || value === null) return false;
  else if (Array.isArray(value)) return value.every((item) => flatten(item, out));
  else if (ArrayBuffer.isView(value)) return flatten(Array.from(value as Float32Array), out);
  else {
    const members = Object.entries(value).sort(([a], [b]) => Number(a) - Number(b) || (a < b ? -1 : 1));
    return members.every(([, member]) => flatten(member, out));
  }
  return true;
}

/** Puts back what only Belay's own columns tell. `columns` holds the rows from `row` on, and loses those up to the end. */
function restore({ episode, row }: Found, about: AboutParquet, columns: Columns, firstRow: number): void {
  const own = Object.entries(columns).map(([name, data]) => {
    return [name, data.splice(0, row - firstRow + episode.steps).slice(row - firstRow)];
  });
  const { step, whole, outcome, time, source, ...rest }: Columns = Object.fromEntries(own);
  const { spaces, actionLimits, run } = about;
  Object.assign(episode, { firstStep: Number(step[0]), whole: whole[0] && episode.whole });
  Object.assign(episode, spaces && { spaces }, actionLimits && { actionLimits });
  if (!run || !spaces) return;
  const timesMs = Float64Array.from(time as number[]);
  episode.recorded = {
    ...run,
    spaces,
    episode: rest.episode[0] as number,
    startedMs: timesMs[0],
    bundle: rest.bundle[0] as string,
    deployment: rest.deployment[0] as string,
    deploymentName: rest.deployment_name[0] as string,
    end: outcome[0] as EpisodeEnd,
    marks: JSON.parse(rest.marks[0] as string),
    sources: Uint8Array.from(source, (name) => SOURCES.indexOf(name as never)),
    probabilityKinds: Uint8Array.from(rest.probability_kind, (name) => PROBABILITY_KINDS.indexOf(name as never)),
    logProbabilities: Float64Array.from(rest.log_probability as number[]),
    timesMs,
  };
}

async function* episodesIn(path: string, context: ReadContext): AsyncGenerator<Episode> {
  const file = await asyncBufferFromFile(path);
  const metadata = await parquetMetadataAsync(file);
  const about = readStamp<AboutParquet>(metadata.key_value_metadata?.find(({ key }) => key === 'belay')?.value, path);
  const present = parquetSchema(metadata).children.map(({ element }) => element.name);
  const find = (part: keyof typeof NAMES) => NAMES[part].find((name) => present.includes(name));
  const need = (part: keyof typeof NAMES) => {
    const name = find(part);
    if (name !== undefined) return name;
    const fix = `Name one ${NAMES[part].join(' or ')}. It has ${present.slice(0, 20).join(', ')}`;
    throw new InputError(`has no column of ${part}`, { file: path, fix });
  };
  const [observations, actions] = [need('observations'), need('actions')];
  const [next, rewards, terminals, timeouts, episodes, interventions] = (
    ['nextObservations', 'rewards', 'terminals', 'timeouts', 'episodes', 'interventions'] as const
  ).map(find);
  if (!terminals && !timeouts && !episodes) need('episodes');
  if (!rewards) context.warn(`${path} has no rewards; they are taken as 0`);
  const costs = about
    ? costColumns(about.costs).map((column, i) => [about.costs[i], column])
    : [find('costs') ?? []].flat().map((column) => [UNNAMED_COST, column]);
  // Minari keeps an episode in one file of T + 1 rows, with the step's cost in the next row's infos.
  const minari = terminals === 'terminations' && !next && !episodes;
  const infos = minari && present.includes('infos') ? 'infos' : undefined;
  const own: Columns = Object.fromEntries((about ? [...OWN, ...(about.run ? RECORDED : [])] : []).map((n) => [n, []]));
  const wanted = [
    observations,
    actions,
    next,
    rewards,
    terminals,
    timeouts,
    episodes,
    interventions,
    infos,
    ...Object.keys(own),
  ];
  const columns = [...new Set([...wanted.filter((name) => name !== undefined), ...costs.map(([, name]) => name)])];

  const splitter = new EpisodeSplitter();
  const widths = new Map<string, number>();
  const buffer = new Rows(Float32Array);
  const totalRows = Number(metadata.num_rows);
  let ownRow = 0;
  function* completed(all: Iterable<Found>) {
    for (const found of all) {
      if (about) restore(found, about, own, ownRow);
      ownRow = found.row + found.episode.steps;
      yield found.episode;
    }
  }
  let rowStart = 0;
  for (const rows of minari ? [totalRows] : metadata.row_groups.map((group) => Number(group.num_rows))) {
    const data: Columns = Object.fromEntries(columns.map((name) => [name, new Array(rows)]));
    await parquetRead({
      file,
      metadata,
      columns,
      compressors,
      rowStart,
      rowEnd: rowStart + rows,
      parsers: { timestampFromMicroseconds: (micros: bigint) => Number(micros) / 1000 },
      onChunk({ columnName, columnData, rowStart: at }) {
        for (let i = 0; i < columnData.length; i++) data[columnName][at - rowStart + i] = columnData[i];
      },
    });
    const numbers = (name: string, width = widths.get(name)) => {
      for (let row = 0; row < rows; row++) {
        const numeric = flatten(data[name][row], buffer);
        width ??= buffer.length;
        if (numeric && width > 0 && buffer.length === (row + 1) * width) continue;
        const problem = numeric
          ? `has ${buffer.length - row * width} numbers, not ${width || 'some'}`
          : 'is not numbers';
        throw new InputError(`row ${rowStart + row} ${problem}`, { file: path, field: name });
      }
      if (width) widths.set(name, width);
      return buffer.take();
    };
    const optional = (name: string | undefined, width?: number) => (name ? numbers(name, width) : undefined);
    const block: Block = {
      rows,
      observations: numbers(observations),
      nextObservations: optional(next, widths.get(observations)),
      actions: numbers(actions),
      rewards: optional(rewards, 1) ?? new Float32Array(rows),
      costs: Object.fromEntries(costs.map(([name, column]) => [name, numbers(column, 1)])),
      interventions: optional(interventions, 1),
      terminals: optional(terminals, 1),
      timeouts: optional(timeouts, 1),
      episodes: episodes ? data[episodes] : undefined,
    };
    // `done` is often set for a timeout too, and then the state is not terminal.
    if (/done/.test(terminals ?? ''))
      block.terminals = optional(terminals)?.map((d, i) => (block.timeouts?.[i] ? 0 : d));
    for (const name in own) for (const value of data[name]) own[name].push(value);
    yield* completed(splitter.add(minari ? unpadded(block, infos ? data[infos] : []) : block));
    rowStart += rows;
    context.progress(rowStart / totalRows);
  }
  yield* completed(splitter.finish());
  if (splitter.warning) context.warn(`${path}: ${splitter.warning}`);
}

/** Minari's last row is the final observation with zeros beside it. A table that ends on a flag is no such thing. */
function unpadded(block: Block, infos: unknown[]): Block {
  const rows = block.rows - 1;
  const ends = (at: number) => block.terminals?.[at] || block.timeouts?.[at];
  if (rows < 1 || ends(rows) || !ends(rows - 1)) return block;
  const width = block.observations.length / block.rows;
  const info = (name: string) =>
    Float32Array.from(infos.slice(1), (each) => Number((each as Record<string, unknown> | null)?.[name]));
  const costs = info('cost');
  return {
    ...block,
    rows,
    observations: block.observations.subarray(0, -width),
    nextObservations: block.observations.subarray(width),
    actions: block.actions.subarray(0, -block.actions.length / block.rows),
    costs: costs.length && !Number.isNaN(costs[0]) ? { [UNNAMED_COST]: costs } : block.costs,
    interventions: block.interventions ?? info('intervention'),
  };
}

export async function* readParquet(path: string, context: ReadContext): AsyncGenerator<Episode> {
  try {
    yield* episodesIn(path, context);
  } catch (error) {
    throw unreadable(error, path, 'Parquet');
  }
}
