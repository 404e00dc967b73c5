/** The parts of a task's configuration that `env.yaml` and `deploy.yaml` write alike. */
import { z } from 'zod';
import type { Section } from '../sources.js';
import { interval, type TaskTerm } from './task.js';

/** `axes` are the keys of the forward, sideways and turning ranges. */
export function velocityCommand(name: string, ranges: Section, axes = ['lin_vel_x', 'lin_vel_y', 'ang_vel_z']) {
  ranges.harmless(['heading']);
  const limits = axes.flatMap((axis) => {
    const found = ranges.get(axis, interval.nullish());
    return found ? [found] : [];
  });
  const [low, high] = [0, 1].map((side) => (limits.length === 3 ? limits.map((each) => each[side]) : undefined));
  return { kind: 'command', command: { name, size: 3, low, high } } satisfies Partial<TaskTerm>;
}

/** A `SceneEntityCfg`, of which a term about joints or the base reads only the joints. */
export function entityOf(params: Section, robot: string): Section {
  const entity = params.section('asset_cfg');
  entity.expect('name', robot);
  entity.harmless(
    /^(body|geom|site|actuator|tendon|fixed_tendon|object_collection|camera|light|material)_(names|ids)$/,
  );
  return entity;
}

export const historyLength = z
  .int()
  .min(0)
  .max(4096)
  .transform((length) => length || 1);

/** All that a section holds but its nulls, to describe a term that Belay cannot compute. */
export function withoutNulls(data: unknown): unknown {
  return JSON.parse(JSON.stringify(data ?? {}, (_, value) => value ?? undefined));
}
