/** The question that every candidate is asked, and the place where what is fitted to the data is kept for them all. */
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import { maximum, minimum } from '../../policies/estimators/statistics.js';
import { type Random, seededRandom } from '../../policies/random.js';
import type { Spaces } from '../../policies/types.js';
import { UNNAMED_COST } from '../datasets/formats.js';
import { rowsOf } from '../fit/transitions.js';
import type { Episode } from '../types.js';
import type { Contender } from './contender.js';
import type { GateData } from './data.js';
import type { LoggedLaunch } from './logged-launch.js';
import type { Maker } from './makers.js';
import type { GateRole } from './report.js';
import type { GateSettings } from './settings.js';

/** What is judged of a task without episodes, and the most that is judged of a long one. */
const CONTINUING_STEPS = 200;
const LONGEST_STEPS = 2000;

export interface GateInputs {
  data: GateData;
  settings: GateSettings;
  role: GateRole;
  incumbent: Contender;
  /** The one that a shield hands over to. */
  backup?: Contender;
  launch?: LoggedLaunch;
}

/** What is summed over an episode. The reward is the first, and each cost follows. */
export interface Channel {
  /** The name of its criterion. */
  name: string;
  cost?: string;
  discount: number;
  /** Of the mean episode's cost; infinite if there is none. */
  limit: number;
  /** The least and most that one step is taken to pay where there is no data. */
  low: number;
  high: number;
  of(episode: Episode): Float32Array;
}

export interface Context extends GateInputs {
  spaces: Spaces;
  horizon: number;
  /** True if the horizon starts at any logged state, and not where episodes do. */
  startsAnywhere: boolean;
  starts: Float32Array[];
  channels: Channel[];
  /** The deployments that a model can be checked with. `loadMakers` gives them, before any candidate is judged. */
  makers: Maker[];
  /** The places in the observation that `settings.shift` names. */
  shifting: number[];
  /** Equal streams give equal draws, which is how the candidate and the incumbent are paired. */
  random(...stream: number[]): Random;
}

/** One policy under one context. */
export interface Subject {
  context: Context;
  policy: Contender;
}

/** Remembers a result for as long as its context or subject lives. */
export function once<Key extends object, Value>(compute: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    if (!known.has(key)) known.set(key, compute(key));
    return known.get(key) as Value;
  };
}

const subjectsOf = once((context: Context) => once((policy: Contender): Subject => ({ context, policy })));
export const subjectOf = (context: Context, policy: Contender) => subjectsOf(context)(policy);
export const incumbentOf = (context: Context) => subjectOf(context, context.incumbent);

function placesNamed(names: readonly string[], { observation }: Spaces): number[] {
  const places = names.flatMap((text) => {
    const [, name, element] = /^(.*?)(?:\[(\d+)\])?$/s.exec(text) as RegExpExecArray;
    const known = observation.map((term) => term.name);
    const at = known.indexOf(name);
    if (at < 0) throw new InputError(`no term is named "${name}"`, { field: 'shift', fix: suggest(name, known) });
    const start = observation.slice(0, at).reduce((sum, term) => sum + term.size, 0);
    const { size } = observation[at];
    if (Number(element) >= size) throw new InputError(`"${name}" has ${size} elements, from 0`, { field: 'shift' });
    return element === undefined ? Array.from({ length: size }, (_, i) => start + i) : [start + Number(element)];
  });
  return [...new Set(places)];
}

function channelsOf({ data, settings, launch }: GateInputs, horizon: number, episodeSteps: number): Channel[] {
  const limits = new Map<string, number>();
  const none = Number.POSITIVE_INFINITY;
  for (const [name, limit] of Object.entries(data.episodes[0]?.recorded?.costLimits ?? {})) {
    if (!launch && limit < none) limits.set(name, limit);
  }
  for (const [name, { budget }] of Object.entries(launch?.task.costs ?? {})) {
    const { episode = none, window } = budget;
    const inWindows = window ? window.limit * Math.max(1, horizon / window.steps) : none;
    const limit = Math.min(episode * Math.min(1, horizon / episodeSteps), inWindows);
    if (limit < none) limits.set(name, limit);
  }
  const given = Object.entries(settings.costLimits);
  for (const [name, limit] of given) {
    const unnamed = given.length === 1 && data.costs.join() === UNNAMED_COST;
    if (!unnamed && !data.costs.includes(name) && data.episodes.length > 0) {
      throw new InputError('the data has no such cost', {
        field: `costLimits.${name}`,
        fix: suggest(name, data.costs),
      });
    }
    limits.set(unnamed ? UNNAMED_COST : name, limit);
  }
  const lacking = [...limits.keys()].find((name) => !data.costs.includes(name));
  if (lacking !== undefined && data.episodes.length > 0) {
    const fix = 'Give only the data that records it';
    throw new InputError(`the cost "${lacking}" has a budget, but some of the data lacks it`, { fix });
  }
  const channel = (of: Channel['of'], alsoPossible: number[]) => {
    const ends = data.episodes.flatMap((episode) => [minimum(of(episode)), maximum(of(episode))]).concat(alsoPossible);
    return { of, low: minimum(ends), high: maximum(ends) };
  };
  // What has not been tried may end the episode, after which nothing is paid.
  return [
    { name: 'return', discount: settings.discount, limit: none, ...channel((episode) => episode.rewards, [0]) },
    ...data.costs.map((cost) => ({
      name: `cost.${cost}`,
      cost,
      discount: 1,
      limit: limits.get(cost) ?? none,
      ...channel((episode) => episode.costs[cost], [0, launch?.task.costs[cost]?.maxPerStep ?? 0]),
    })),
  ];
}

export function createContext(inputs: GateInputs): Context {
  const { data, settings, launch, role, incumbent } = inputs;
  const { spaces } = incumbent.bundle;
  const episodeSteps = launch?.task.maxSteps ?? data.cutOff ?? (data.longestWhole || undefined);
  const horizon = settings.horizon ?? Math.min(LONGEST_STEPS, episodeSteps ?? CONTINUING_STEPS);
  const all = data.episodes.filter(({ firstStep }) => firstStep === 0);
  // Episodes with a shorter time limit belong to another launch, such as one that gathers data from all over.
  const ofThisTask = all.filter(({ whole, terminated, steps }) => !whole || terminated || steps >= horizon);
  const beginnings = ofThisTask.length > 0 ? ofThisTask : all;
  const unending = settings.horizon === undefined ? horizon !== episodeSteps : episodeSteps === undefined;
  const startsAnywhere = role === 'backup' || unending || beginnings.length === 0;
  // An episode's last observation is no place to start: the episode may have ended there.
  const firstRows = (episode: Episode) =>
    startsAnywhere
      ? [...rowsOf([episode], 'observations')].slice(0, -1)
      : [episode.observations.subarray(0, spaces.observationSize)];
  return {
    ...inputs,
    spaces,
    horizon,
    startsAnywhere,
    starts: (startsAnywhere ? data.episodes : beginnings).flatMap(firstRows),
    channels: channelsOf(inputs, horizon, episodeSteps ?? horizon),
    makers: [],
    shifting: placesNamed(settings.shift, spaces),
    random: (...stream) => seededRandom(settings.seed, ...stream),
  };
}
