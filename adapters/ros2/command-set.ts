/** Joins the command topics into one action space. Nothing here needs ROS 2. */
import { InputError } from '../../input/errors.js';
import { suggest } from '../../input/suggest.js';
import type { ActionSpace } from '../types.js';
import { CommandWriter } from './command-writer.js';
import { actionNames, type Ros2Settings } from './settings.js';

export interface CommandSet {
  writers: CommandWriter[];
  space: ActionSpace;
}

/** A damp stop leaves out a topic of positions without gains, and has to send zero to every other kind. */
function checkDampable({ settings, kinds, blame }: CommandWriter): void {
  const field = `${blame}.kind`;
  if (kinds.includes(null)) {
    const fix = 'Write position, velocity or effort';
    throw new InputError('is needed, as another command topic carries gains', { field, fix });
  }
  if (settings.kp || new Set(kinds.map((kind) => kind === 'position')).size === 1) return;
  const fix = 'Give this topic kp and kd too, or its positions a topic of their own';
  throw new InputError('mixes positions without gains with other kinds, so it cannot be damped', { field, fix });
}

export function commandSet(settings: Ros2Settings, periodMs: number): CommandSet {
  const { action, topics } = settings;
  const names = actionNames(settings);
  const writers = Array.isArray(action)
    ? action.map((each, i) => new CommandWriter(each, periodMs, `adapter.action[${i}]`, names))
    : [new CommandWriter(action, periodMs)];
  const signals = Object.values(topics).flatMap((topic) => Object.keys(topic.signals));
  for (const [i, { settings, blame }] of writers.entries()) {
    for (const earlier of writers.slice(0, i)) {
      const name = settings.names.find((each) => earlier.settings.names.includes(each));
      const { topic } = earlier.settings;
      if (name) {
        throw new InputError(`"${name}" also goes to ${topic}`, { field: `${blame}.names`, fix: 'Keep it in one' });
      }
      if (topic === settings.topic) {
        const fix = 'Make them one entry, with a list of paths as its field';
        throw new InputError(`two entries publish on ${topic}`, { field: `${blame}.topic`, fix });
      }
    }
    const unknown = Object.values(settings.echo).find((name) => !signals.includes(name));
    if (unknown !== undefined) {
      const fix = suggest(unknown, signals);
      throw new InputError(`no topic has a signal "${unknown}"`, { field: `${blame}.echo`, fix });
    }
  }
  const space = actionSpace(writers);
  if (space.gains) for (const writer of writers) checkDampable(writer);
  return { writers, space };
}

export function actionSpace(writers: CommandWriter[]): ActionSpace {
  const hasGains = writers.some((writer) => writer.settings.kp);
  const kinds = writers.flatMap((writer) => writer.kinds);
  return {
    names: writers.flatMap((writer) => writer.settings.names),
    low: writers.flatMap((writer) => writer.low),
    high: writers.flatMap((writer) => writer.high),
    discrete: false,
    ...(kinds.some(Boolean) && { kinds }),
    // A message that has fields for gains has no way to say "use your own".
    ...(hasGains && { gains: 'required' }),
  };
}
