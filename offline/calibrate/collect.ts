/** Trials that are kept as episodes to fit on. */
import { z } from 'zod';
import type { Random } from '../../policies/random.js';
import type { Policy } from '../../policies/types.js';
import type { Tick } from '../../runtime/tick.js';
import { blend } from '../../shields/blend.js';
import { ADMITTED, type ShieldDefinition, type Verdict } from '../../shields/types.js';
import type { TrialRequest, Trials } from '../trials.js';
import type { Episode } from '../types.js';

const TERMINATED = 1;
const HAND_OVER: Verdict = { kind: 'refused', reason: 'a handover for calibration' };

/** From 1 to `most`, each doubling as likely as the next. */
const logUniform = (most: number, random: Random) => Math.ceil(most ** random());

/**
 * Hands the robot to the backup at random times, often by way of a few blended commands. That shows what the backup
 * pays from the states that the policy reaches, and how much that depends on the last command before it.
 */
export function randomHandovers(longestSteps: number): ShieldDefinition {
  return {
    name: 'handovers',
    schema: z.unknown(),
    create(_, { world }) {
      const blended = new Float64Array(world.robot.action.names.length);
      /** The policy's share of each coming step. */
      let shares: number[] = [];
      let share = 1;
      return {
        begin({ input, random }) {
          if (input.step === 0 || shares.length === 0) {
            const run = (steps: number, value: number) => new Array<number>(steps).fill(value);
            const blends = !world.robot.action.discrete && random() < 0.6;
            shares = [
              ...run(Math.ceil(random() * longestSteps), 1),
              ...(blends ? run(logUniform(8, random), random()) : []),
              ...(random() < 0.8 ? run(logUniform(longestSteps, random), 0) : []),
            ];
          }
          share = shares.shift() ?? 1;
        },
        judge({ source, command, changedFrom }, situation) {
          if (source === 'backup' || share === 1 || (share > 0 && changedFrom)) return ADMITTED;
          const own = share > 0 && situation.backupCommand();
          return own ? { kind: 'changed', reason: 'a blend', command: blend(blended, own, command, share) } : HAND_OVER;
        },
      };
    },
  };
}

/** Runs trials until they have `steps` steps, and returns them in the backup's spaces. */
export async function collect(
  trials: Trials,
  steps: number,
  request: Omit<TrialRequest, 'episodes'>,
): Promise<Episode[]> {
  const costNames = trials.world.costs.map(({ name }) => name);
  const episodes: Episode[] = [];
  let policy: Policy | undefined;
  let rows: { observation: number[]; action: number[]; reward: number; costs: number[] }[] = [];
  let firstStep = 0;
  let total = 0;

  const close = (end: number) => {
    const [first, ...later] = rows;
    const all = rows;
    rows = [];
    if (later.length === 0) return;
    total += later.length;
    episodes.push({
      steps: later.length,
      observationSize: first.observation.length,
      actionSize: first.action.length,
      observations: Float32Array.from(all.flatMap(({ observation }) => observation)),
      actions: Float32Array.from(all.slice(0, -1).flatMap(({ action }) => action)),
      rewards: Float32Array.from(later, ({ reward }) => reward),
      costs: Object.fromEntries(costNames.map((name, i) => [name, Float32Array.from(later, ({ costs }) => costs[i])])),
      terminated: end === TERMINATED,
      firstStep,
      whole: end !== 0 && firstStep === 0,
    });
  };
  const action = new Float64Array(request.bundles.backup?.spaces.actionNames.length ?? 0);
  const onTick = ({ input, decision, outcome }: Tick) => {
    if (!policy || !outcome.inEpisode || !outcome.decided) return;
    // A fault leaves an episode without its last frame.
    if (input.step !== firstStep + rows.length) close(0);
    if (rows.length === 0) firstStep = input.step;
    policy.toAction(decision.command, action);
    const { reward, costs } = input;
    rows.push({ observation: [...policy.observation], action: [...action], reward, costs: [...costs] });
    if (input.end) close(input.end);
  };
  // A shield is what gets to see the bound backup.
  const reader: ShieldDefinition = {
    name: 'reader',
    schema: z.unknown(),
    create(_, context) {
      policy = context.backup?.policy;
      return { judge: () => ADMITTED };
    },
  };
  const shields = [...(request.shields ?? []), reader];
  const on = { ...request.spec?.shields, ...Object.fromEntries(shields.map(({ name }) => [name, {}])) };
  await trials.run({
    ...request,
    episodes: steps,
    shields,
    spec: { ...request.spec, shields: on },
    onTick,
    until(done) {
      request.until?.(done);
      return total + rows.length >= steps;
    },
  });
  close(0);
  return episodes;
}
