/** What each number of a bundle's observation and action means, in the form of a trainer's flat vectors. */
import { textTable } from '../offline/calibrate/text-table.js';
import type { ActionLayout } from '../policies/action-mapping.js';
import { readManifest } from '../policies/bundle-files.js';
import type { Bounds } from '../policies/fields.js';
import type { Term } from '../policies/observation/layout.js';
import { parseManifest } from '../policies/schema.js';
import { BundleSpaces } from '../policies/spaces.js';

/** An open end is null. */
type Clip = [number | null, number | null];

interface ObservationElement {
  index: number;
  /** An image is one entry for all its numbers, with the offset, clip and scale of its first. */
  size: number;
  term: string;
  /** The signal, setpoint or type of term that it comes from, with the element. */
  from: string;
  ticksAgo: number;
  offset: number;
  clip: Clip;
  scale: number;
}

interface ActionElement {
  index: number;
  name: string;
  clip: Clip;
  scale: number;
  offset: number;
  commandClip: Clip;
}

export interface BundleElements {
  observation: ObservationElement[];
  action: ActionElement[];
  relativeTo?: string;
}

const finite = (value: number) => (Number.isFinite(value) ? value : null);
const clipAt = ({ low, high }: Bounds, i: number): Clip => [finite(low[i]), finite(high[i])];

function originOf({ config, size }: Term, i: number, actionNames: string[]): string {
  const { type = 'signal' } = config;
  const { signal, command, elements } = config as { signal?: string; command?: string; elements?: (string | number)[] };
  const plain = type === 'signal' || type === 'command';
  const origin = plain ? (signal ?? command) : `${type}${signal ? `(${signal})` : ''}`;
  if (type === 'image') return `${origin}`;
  const listed = type === 'previousAction' ? actionNames : elements;
  const element = listed?.length === size ? listed[i] : i;
  return typeof element === 'string' ? `${origin}.${element}` : `${origin}[${element}]`;
}

function elementsOfTerm(term: Term, actionNames: string[]): ObservationElement[] {
  const [entries, size] = term.config.type === 'image' ? [1, term.size] : [term.size, 1];
  return term.starts.flatMap((start, ticksAgo) =>
    Array.from({ length: entries }, (_, i) => ({
      index: start + i,
      size,
      term: term.name,
      from: originOf(term, i, actionNames),
      ticksAgo,
      offset: term.offset[i],
      clip: clipAt(term, i),
      scale: term.scale[i],
    })),
  );
}

const elementsOfAction = ({ names, clip, scale, offset, commandClip }: ActionLayout): ActionElement[] =>
  names.map((name, index) => ({
    index,
    name,
    clip: clipAt(clip, index),
    scale: scale[index],
    offset: offset[index],
    commandClip: clipAt(commandClip, index),
  }));

export function bundleElements(bundle: string): BundleElements {
  const manifest = readManifest({ bundle });
  const { layout, action } = new BundleSpaces(parseManifest(manifest), (...fault) => manifest.error(...fault));
  const observation = layout.terms.flatMap((term) => elementsOfTerm(term, action.names));
  return {
    observation: observation.sort((a, b) => a.index - b.index),
    action: elementsOfAction(action),
    relativeTo: action.relativeTo,
  };
}

const clipText = ([low, high]: Clip) =>
  low === null && high === null ? 'none' : `${low ?? '-inf'} to ${high ?? 'inf'}`;

/** The two tables by their titles, which give the formulas. */
export function elementTables({ observation, action, relativeTo }: BundleElements): [string, string[]][] {
  const observed = observation.map(({ index, size, from, ticksAgo, offset, clip, scale }) =>
    [from, size > 1 ? `${index}:${index + size}` : index, ticksAgo, offset, clipText(clip), scale].map(String),
  );
  const acted = action.map(({ index, name, clip, scale, offset, commandClip }) =>
    [name, index, clipText(clip), scale, offset, clipText(commandClip)].map(String),
  );
  return [
    [
      'Observation, as clip(x - offset) * scale',
      textTable([['x', 'index', 'ticks ago', 'offset', 'clip', 'scale'], ...observed]),
    ],
    [
      `Command, as commandClip(${relativeTo ? `${relativeTo} + ` : ''}offset + scale * clip(action))`,
      textTable([['actuator', 'index', 'clip', 'scale', 'offset', 'commandClip'], ...acted]),
    ],
  ];
}
