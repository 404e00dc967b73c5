/** The run's own cost shield and budgets, set up to judge imagined steps. */
import { InputError } from '../../../input/errors.js';
import type { Random } from '../../../policies/random.js';
import type { ActContext } from '../../../policies/types.js';
import { shareOf } from '../../../shields/blend.js';
import { cost } from '../../../shields/cost.js';
import { CostAccount } from '../../../shields/cost-account.js';
import { Memory } from '../../../shields/memory.js';
import type { Candidate, Shield, ShieldContext, Situation } from '../../../shields/types.js';
import type { Contender } from '../contender.js';
import { type Context, once } from '../context.js';
import { costShieldOf, type LoggedLaunch } from '../logged-launch.js';

export interface ModelledShield {
  /** Starts an episode with every budget unspent. */
  reset(random: Random): void;
  /** What is executed, if that is not `proposed`. */
  override(observation: Float32Array, proposed: Float64Array, random: Random, at: ActContext): Float64Array | undefined;
  /** The policy's share of the last step's action. */
  readonly share: number;
  /** By channel. */
  pay(paid: Float64Array): void;
}

function model({ data }: Context, launch: LoggedLaunch, config: Parameters<typeof cost.create>[0], backup: Contender) {
  const { world } = launch;
  const costs = world.costs.map(({ name }) => launch.task.costs[name]);
  const channels = world.costs.map(({ name }) => data.costs.indexOf(name) + 1);
  // Both policies have one action space, so the action can stand for the command. The shield reads no more than this.
  const policy = {
    observation: backup.view([]),
    toAction: (command: ArrayLike<number>, action: Float64Array) => action.set(command),
  };
  const memory = new Memory();
  const episodeSteps = launch.task.maxSteps;
  const surroundings = {
    world,
    costs,
    memory,
    episodeSteps,
    backup: { bundle: backup.bundle, policy },
  } as ShieldContext;
  const shield = cost.create(config, surroundings) as Shield;
  const accounts = world.costs.map(({ name }, i) => new CostAccount(name, costs[i], memory));
  const input = { step: 0, remaining: new Float64Array(costs.length) };
  const known: Partial<Omit<Situation, 'input'>> & { input: Partial<Situation['input']> } = { input };
  const situation = known as Situation;
  const actor = backup.actor();
  let share = 1;
  return {
    get share() {
      return share;
    },
    reset(random) {
      for (const block of memory.blocks.values()) block.fill(0);
      actor.reset(random);
    },
    override(observation, proposed, random, at) {
      const own = actor.act(observation, random, at).action;
      known.backupCommand = () => own;
      backup.view(observation);
      input.step = at.step;
      for (let i = 0; i < accounts.length; i++) input.remaining[i] = accounts[i].remaining;
      shield.begin?.(situation);
      const candidate: Candidate = { source: 'baseline', command: proposed, action: proposed };
      const verdict = shield.judge(candidate, situation);
      known.refused = verdict.kind === 'refused' ? candidate : undefined;
      let executed = candidate;
      if (verdict.kind === 'refused') executed = { source: 'backup', command: own, action: own };
      if (verdict.kind === 'changed') {
        const command = Float64Array.from(verdict.command);
        executed = { source: 'baseline', command, action: command, changedFrom: proposed };
      }
      share = known.refused ? 0 : shareOf(executed.command, own, proposed);
      shield.commit?.(executed, situation);
      return verdict.kind === 'admitted' ? undefined : executed.action;
    },
    pay(paid) {
      for (let i = 0; i < accounts.length; i++) accounts[i].pay(channels[i] > 0 ? paid[channels[i]] : 0);
    },
  } satisfies ModelledShield;
}

/** `logged`: the candidate is to be judged behind a shield that the logs had. `modelled`: that can be done. */
export const shieldingOf = once((context: Context): { logged: boolean; modelled?: ModelledShield; notes: string[] } => {
  const { launch, backup, settings, role, spaces } = context;
  const config = launch && costShieldOf(launch);
  if (!config || !settings.shielded || role === 'backup') return { logged: false, notes: [] };
  const alone = (why: string) => ({ logged: true, notes: [`The policy is judged without the cost shield: ${why}.`] });
  if (!backup) return alone('there is no backup to hand over to');
  if (backup.bundle.spaces.digest !== spaces.digest) return alone('the backup has other spaces than the logs');
  try {
    return { logged: true, modelled: model(context, launch, config, backup), notes: [] };
  } catch (error) {
    if (error instanceof InputError) return alone(error.problem);
    throw error;
  }
});

/** Most methods can judge only a policy that acts alone. Where it will not, they advise and do not bind. */
export function actsAlone(context: Context): boolean {
  return shieldingOf(context).modelled === undefined;
}

export const aloneNote = (context: Context) => (actsAlone(context) ? '' : ', without the shield');
