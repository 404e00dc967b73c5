/** The metadata of mjlab and whole_body_tracking: lists joined by commas, lists within them by semicolons. */
import { z } from 'zod';
import type { Section, Sources } from '../sources.js';
import { historyLength } from './manager-config.js';
import { interval, numbers, type Task, type TaskTerm } from './task.js';
import { MANAGER_HISTORY, termNamed } from './term-names.js';

const words = z.string().transform((text) => text.split(',').flatMap((word) => word.trim() || []));
const toNumber = (word: string) => (word.trim() === '' ? Number.NaN : Number(word.replace('inf', 'Infinity')));
const single = <Value>(value: z.ZodType<Value, number>) => z.tuple([value]).transform(([only]) => only);

function list<Entry>(metadata: Section, key: string, entry: z.ZodType<Entry>, ...lengths: number[]) {
  const entries = z.array(entry).refine(({ length }) => lengths.includes(length), {
    error: ({ input }) => `it has ${(input as unknown[]).length} entries, not ${[...new Set(lengths)].join(' or ')}`,
  });
  const split = (each: string[]): unknown[] => each.map((word) => word.split(';').map(toNumber));
  return metadata.get(key, words.transform(split).pipe(entries));
}

function readGains(metadata: Section, count: number, size: number, sources: Sources) {
  const [kp, kd] = ['joint_stiffness', 'joint_damping'].map((key) =>
    list(metadata, key, single(z.number()), count, size),
  );
  // mjlab reads MuJoCo's actuators, and a torque motor has a gain of 1 whatever controller drives it.
  if (!kp?.some((value, i) => value === 1 && !kd?.[i])) return { kp, kd };
  const text = 'A stiffness of 1 without damping is a placeholder, which mjlab writes for a torque motor.';
  sources.ask('metadata joint_stiffness', `${text} Give action.gains those of the task's actuators.`);
  return {};
}

function describeTerm(name: string, commands: string[]): Partial<TaskTerm> {
  if (!/^(command|velocity_commands)$/.test(name) || commands.length !== 1) return termNamed(name);
  if (commands[0] === 'motion') return { kind: 'motionJoints' };
  return /^(twist|base_velocity)$/.test(commands[0])
    ? { kind: 'command', command: { name: commands[0], size: 3 } }
    : {};
}

export function readMetadata(sources: Sources, actionSize: number): Task {
  const { metadata } = sources;
  metadata.harmless(['run_path']);
  const [joints = [], names = [], commands = []] = ['joint_names', 'observation_names', 'command_names'].map((key) =>
    metadata.get(key, words),
  );
  const byTerm = <Entry>(key: string, entry: z.ZodType<Entry>) => list(metadata, key, entry, names.length);
  const scales = byTerm('observation_terms_scale', numbers);
  const clips = byTerm('observation_terms_clip', interval);
  const [mjlab, tracking] = ['terms_history_length', 'history_lengths'].map((key) =>
    byTerm(`observation_${key}`, single(historyLength)),
  );
  if (mjlab && tracking && `${mjlab}` !== `${tracking}`) {
    const claims = `observation_terms_history_length has [${mjlab}]\nobservation_history_lengths has [${tracking}]`;
    sources.ask('disagreement on history', `${claims}\nThe bundle follows the first.`);
  }
  const lengths = mjlab ?? tracking;
  const flat = byTerm('observation_terms_flatten_history_dim', single(z.number()));
  if (flat?.some((flag, i) => flag === 0 && lengths?.[i] !== 1)) {
    const text = `It is [${flat}]. A history that is not flattened is not termMajor, as drafted.`;
    sources.ask('metadata observation_terms_flatten_history_dim', text);
  }

  // Only actuated joints have gains.
  const gains = readGains(metadata, joints.length, actionSize, sources);
  const [ofAll, ofDriven] = [true, false].map((all) =>
    Object.fromEntries(Object.entries(gains).filter(([, each]) => (each?.length === joints.length) === all)),
  );
  return {
    joints,
    pose: list(metadata, 'default_joint_pos', single(z.number()), joints.length),
    ...ofAll,
    action: { ...ofDriven, scale: list(metadata, 'action_scale', single(z.number()), 1, actionSize) },
    terms: names.map((name, i) => ({
      name,
      ...describeTerm(name, commands),
      scale: scales?.[i],
      clip: clips?.[i],
      history: lengths?.[i],
    })),
    history: lengths?.some((length) => length > 1) ? MANAGER_HISTORY : undefined,
    motion: { anchor: metadata.get('anchor_body_name', z.string()), bodies: metadata.get('body_names', words) },
  };
}
