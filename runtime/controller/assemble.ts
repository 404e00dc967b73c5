import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { InputError } from '../../input/errors.js';
import { explorers as builtInExplorers } from '../../policies/exploration/registry.js';
import type { Explorer, ExplorerContext } from '../../policies/exploration/types.js';
import { partFor } from '../../policies/parts.js';
import { textsIn } from '../../policies/signal-use.js';
import type { Bundle, Chunking, Policy, World } from '../../policies/types.js';
import { INVALID, Limits } from '../../shields/limits.js';
import type { Memory } from '../../shields/memory.js';
import { shields as builtInShields } from '../../shields/registry.js';
import { ShieldStack } from '../../shields/stack.js';
import type { Shield, ShieldContext } from '../../shields/types.js';
import { ChunkSchedule } from '../chunks/chunk-schedule.js';
import { type Inference, inlineInference } from '../chunks/inference.js';
import type { Parts } from '../plugins.js';
import { type SignalNeeds, signalNeedsOf } from '../signal-needs.js';
import type { Deployment, StoredGains } from '../tick.js';
import { stepsOf } from '../timing.js';
import type { ControllerParts } from './controller.js';
import type { ControllerSpec } from './spec.js';

export interface Bundles {
  main: Bundle;
  backup?: Bundle;
  /** Set if `main` acts in chunks, and its model runs beside the loop. */
  inference?: Inference;
}

export interface Assembly {
  parts: ControllerParts;
  deployment: Deployment;
  /** Frees what the shields and the explorer hold. The bundles stay their loader's. */
  close(): void;
}

function storedGains({ gains }: Policy): StoredGains | undefined {
  return gains && { kp: Array.from(gains.kp), kd: Array.from(gains.kd) };
}

function storedChunking({ steps, skip, every, temporalEnsemble }: Chunking): Chunking {
  return { steps, skip, every, temporalEnsemble };
}

function explorerContext(
  { shields, reward }: Pick<ControllerSpec, 'shields' | 'reward'>,
  { world, main, limits, inference, resolvePath }: ShieldContext,
): ExplorerContext {
  return {
    world,
    ...main,
    envelope: {
      low: limits.low,
      high: limits.high,
      apply: (command, previous, rampTicks) => limits.apply(command, previous, rampTicks) < INVALID,
      holds: (input) => limits.state.broken(input) === undefined,
    },
    supportThreshold: (shields.support as { threshold?: number } | undefined)?.threshold,
    reward,
    inference,
    resolvePath,
  };
}

function chunkScheduleOf(
  spec: Pick<ControllerSpec, 'exploration' | 'inference' | 'seed'>,
  { main: { chunks, spaces }, inference }: Bundles,
  world: World,
): ChunkSchedule | undefined {
  if (!chunks) return undefined;
  if (spec.exploration) {
    const problem =
      'a policy that acts in chunks cannot explore: its queued actions do not answer what the explorer did';
    throw new InputError(problem, { field: 'exploration', fix: 'Set it to false' });
  }
  const delaySteps = inference ? 1 : stepsOf(spec.inference?.lockstepDelayMs ?? 0, world.rateHz);
  const { seed } = spec;
  return new ChunkSchedule({
    chunks,
    inference: inference ?? inlineInference(spaces, chunks),
    world,
    seed,
    delaySteps,
  });
}

/** `inUse` are the definitions of its shields and its explorer, and `implied` their `signals`. A plug-in's may read any. */
function needsOf(
  spec: Omit<ControllerSpec, 'policy' | 'plugins'>,
  { main, backup }: Bundles,
  { inUse, implied }: { inUse: { schema: unknown }[]; implied: string[] },
  { robot }: World,
): SignalNeeds {
  const policies = (backup ? [main, backup] : [main]).map(({ signalUse }) => signalUse);
  if (!spec.launchTexts || !policies.every((use) => use !== undefined)) return undefined;
  const builtIn = [...builtInShields, ...builtInExplorers].map(({ schema }): unknown => schema);
  return signalNeedsOf(robot.signals, {
    policies,
    // A trial may have other shields than its launch.
    texts: [...spec.launchTexts, ...textsIn([spec.shields, spec.exploration]), ...implied],
    unknown: inUse.some(({ schema }) => !builtIn.includes(schema)),
    rangeFinders: spec.rangeFinders ?? [],
    measured: spec.limits.measured,
  });
}

/** Binds loaded bundles to a robot and builds the explorer and the shields around them. */
export async function assemble(
  spec: Omit<ControllerSpec, 'policy' | 'plugins'>,
  bundles: Bundles,
  available: Pick<Parts, 'shields' | 'explorers'>,
  world: World,
  memory: Memory,
): Promise<Assembly> {
  const chunks = chunkScheduleOf(spec, bundles, world);
  const queued = chunks && { queued: () => chunks.proposal };
  const main = {
    bundle: bundles.main,
    policy: bundles.main.bind(world, spec.asBackup ? { role: 'backup', ...spec.asBackup } : queued),
  };
  const backup = bundles.backup && {
    bundle: bundles.backup,
    policy: bundles.backup.bind(world, { role: 'backup', commands: spec.backup?.commands }),
  };
  const limits = new Limits(spec.limits, world, spec.unshielded);
  const resolvePath = (path: string) => resolve(spec.folder, path);
  const context: ShieldContext = {
    world,
    main,
    backup,
    limits,
    memory,
    costs: spec.costs,
    episodeSteps: spec.episodeSteps,
    inference: spec.inference,
    resolvePath,
  };
  const definitions = spec.unshielded ? [] : available.shields.filter(({ name }) => name in spec.shields);
  const shields: Shield[] = [];
  const schedule = spec.exploration;
  const explorerDefinition = schedule && partFor(available.explorers, schedule);
  let signalNeeds: SignalNeeds;
  let explorer: Explorer | undefined;
  const close = () => {
    for (const shield of shields) shield.close?.();
    explorer?.close?.();
  };
  try {
    for (const definition of definitions) shields.push(await definition.create(spec.shields[definition.name], context));
    if (schedule) explorer = await explorerDefinition?.create(schedule, explorerContext(spec, context));
    const inUse = explorerDefinition ? [...definitions, explorerDefinition] : definitions;
    const implied = [...shields, explorer].flatMap((each) => each?.signals ?? []);
    signalNeeds = needsOf(spec, bundles, { inUse, implied }, world);
  } catch (error) {
    close();
    throw error;
  }
  const stack = new ShieldStack(limits, shields, (command, action) => main.policy.toAction(command, action));
  const doubts = shields.flatMap((shield) => shield.doubts ?? []);
  const gaugeLimits = shields.flatMap(({ gaugeLimit }, i) => (gaugeLimit ? { shield: i + 1, ...gaugeLimit } : []));
  const frozen = [
    main.bundle.hash,
    backup?.bundle.hash,
    spec.backup?.commands,
    spec.exploration,
    explorer?.hash,
    // A planner acts on the reward's rule.
    explorer?.hash && spec.reward,
    spec.shields,
    spec.limits,
    spec.costs,
    spec.unshielded,
    ...shields.flatMap(({ hash }) => hash ?? []),
  ];
  return {
    parts: {
      world,
      main: main.policy,
      chunks,
      backup: backup?.policy,
      explorer: explorer && schedule && Object.assign(explorer, { schedule }),
      stack,
      signalNeeds,
      seed: spec.seed,
      lockstep: spec.lockstep,
    },
    deployment: {
      name: main.bundle.name,
      bundle: main.bundle.hash,
      backup: backup?.bundle.hash,
      hash: createHash('sha256').update(JSON.stringify(frozen)).digest('hex'),
      spaces: main.bundle.spaces,
      actionLimits: main.policy.actionLimits?.(limits.low, limits.high),
      shields: ['limits', ...definitions.map(({ name }) => name)],
      explorer: schedule?.type,
      ...(doubts.length > 0 && { doubts }),
      ...(gaugeLimits.length > 0 && { gaugeLimits }),
      gains: storedGains(main.policy),
      backupGains: backup && storedGains(backup.policy),
      chunks: main.bundle.chunks && storedChunking(main.bundle.chunks),
    },
    close,
  };
}
