/** The ros2msg text that lets a viewer plot the bytes of `tick-codec.ts` by name. */
import type { Signal } from '../../adapters/types.js';
import type { World } from '../../policies/types.js';
import { type Deployment, ENDS, MODES, PROBABILITY_KINDS, SOURCES, STOPS } from '../tick.js';
import type { LayoutField, TickLayout } from './format.js';

export const TICK_SCHEMA_NAME = 'belay_msgs/msg/Tick';

const TYPES = { number: 'float64', f64: 'float64', f32: 'float32', u8: 'uint8', texts: 'string' };
const ENUMS: Record<string, readonly string[]> = {
  end: ENDS,
  mode: MODES,
  stop: STOPS,
  source: SOURCES,
  proposer: SOURCES,
  probabilityKind: PROBABILITY_KINDS,
};

/** `size` values of one type, or a message made of `parts`. */
interface Member {
  name: string;
  type?: string;
  size: number;
  parts?: Member[];
  choices?: readonly string[];
}

/** ROS 2 allows only lower-case words joined by single underscores, starting with a letter. */
function identifier(name: string): string {
  const words = name
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const joined = words?.join('_') ?? 'unnamed';
  return /^\d/.test(joined) ? `n${joined}` : joined;
}

function partsOf({ name }: LayoutField, world: World, { spaces, shields }: Deployment): Member[] | undefined {
  const scalars = (names: readonly string[]) => names.map((each) => ({ name: each, size: 1 }));
  const signals = (all: Signal[], dtype: Signal['dtype']) =>
    all
      .filter((signal) => signal.dtype === dtype)
      .map((signal) => ({ name: signal.name, size: signal.size, parts: signal.elements && scalars(signal.elements) }));
  if (name === 'values') return signals(world.robot.signals, 'float64');
  if (name === 'bytes') return signals(world.robot.signals, 'uint8');
  if (name === 'commands') return signals(world.commands, 'float64');
  if (name === 'observation') return spaces.observation;
  if (/^(costs|remaining|spent)$/.test(name)) return scalars(world.costs.map((cost) => cost.name));
  if (/^(verdicts|reasons|gauges)$/.test(name)) return scalars(shields);
  if (/command$|^k[pd]$/i.test(name)) return scalars(world.robot.action.names);
  return /action$/i.test(name) ? scalars(spaces.actionNames) : undefined;
}

export function tickSchema(layout: TickLayout, world: World, deployment: Deployment): string {
  const member = (field: LayoutField): Member => {
    const parts = partsOf(field, world, deployment);
    const fits = parts?.reduce((sum, part) => sum + part.size, 0) === field.count;
    const { name, type, count } = field;
    return { name, type: TYPES[type], size: count, parts: fits ? parts : undefined, choices: ENUMS[name] };
  };
  const group = (name: string, belongs: (field: LayoutField) => boolean): Member => ({
    name,
    size: 1,
    parts: layout.filter(belongs).map(member),
  });

  const nested: string[] = [];
  const define = (members: Member[], inherited = ''): string => {
    const taken = new Set<string>();
    const lines = members.flatMap(({ name, type = inherited, size, parts, choices = [] }) => {
      if (size === 0) return [];
      let field = identifier(name);
      for (let n = 2; taken.has(field); n++) field = `${identifier(name)}_${n}`;
      taken.add(field);
      if (!parts) {
        const constants = choices.map((choice, i) => `${type} ${`${field}_${choice || 'none'}`.toUpperCase()}=${i}`);
        return [...constants, `${type}${size === 1 ? '' : `[${size}]`} ${field}`];
      }
      const body = define(parts, type);
      const title = `belay_msgs/${field.replace(/(?:^|_)(.)/g, (_, letter) => letter.toUpperCase())}Part${nested.length}`;
      nested.push(`${'='.repeat(80)}\nMSG: ${title}\n${body}`);
      return [`${title} ${field}`];
    });
    return lines.join('\n');
  };
  const root = define([
    ...['input', 'decision', 'outcome'].map((name) => group(name, (f) => f.record === name && f.type !== 'texts')),
    group('text', (field) => field.type === 'texts'),
  ]);
  return `${[root, ...nested].join('\n')}\n`;
}
