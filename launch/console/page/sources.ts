/** Who can send the robot a command. Each source's name is also the class that gives it its colour. */
import type { Sample, Snapshot, Source } from '#protocol';

/** Later ones stand in for earlier ones. */
export const SOURCE_LABELS = {
  explorer: 'Explorer',
  baseline: 'Policy',
  repeat: 'Last command',
  backup: 'Backup',
  safe: 'Safe action',
  sequence: 'Sequence',
  operator: 'Operator',
} satisfies Record<Exclude<Source, 'none'>, string>;

export type Actor = keyof typeof SOURCE_LABELS;
export const ACTORS = Object.keys(SOURCE_LABELS) as Actor[];

/** A repeat acts only in place of a late decision. Any other just fills the time until the next frame. */
export function actorOf({ source, missed }: Sample): Actor | undefined {
  return source === 'none' || (source === 'repeat' && missed === 0) ? undefined : source;
}

/** Those that this launch has, and repeats once there has been one. */
export function actorsOf({ explorer, hasBackup, hasSequence, takeover, sources }: Snapshot): Actor[] {
  const present: Record<Actor, boolean> = {
    explorer: explorer !== undefined,
    baseline: true,
    repeat: sources.repeat !== undefined,
    backup: hasBackup,
    safe: true,
    sequence: hasSequence,
    operator: takeover !== undefined,
  };
  return ACTORS.filter((actor) => present[actor]);
}

export const legendOf = (actors: Actor[]) => actors.map((actor) => ({ paint: actor, label: SOURCE_LABELS[actor] }));
