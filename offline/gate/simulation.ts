/** The launch's simulator, as the gate uses it: checked against the logs, and then run with each policy. */
import { InputError, RunError } from '../../input/errors.js';
import { partFor } from '../../policies/parts.js';
import type { ControllerSpec } from '../../runtime/controller/spec.js';
import type { Trials } from '../trials.js';
import type { Contender } from './contender.js';
import { type Context, once } from './context.js';
import type { EpisodeTotals } from './data.js';
import { auditOf, type LoggedLaunch, shieldsOf } from './logged-launch.js';
import { type Maker, madeBy } from './makers.js';
import { LEAST_EPISODES, type Reproduction, type Sample, testReproduction } from './reproduction.js';
import { type SimulatedEpisode, simulate } from './simulated-episodes.js';

/** The usual number of episodes gives way so that their steps stay in this range, down to the least number. */
const SIZE = { episodes: 100, leastEpisodes: 10, mostEpisodes: 1000, leastSteps: 4000, mostSteps: 15_000 };
const PLUGINS = 'Name a launch file that has it with --launch';

/** A simulator is there but cannot be used, which the reader of the verdict should hear of. */
export interface Obstacle {
  problem: string;
  advice: string;
}

/** Opens a simulator under a logged launch's task and limits, and never a robot's adapter. Undefined if there is none. */
export type OpenSimulator = (launch: LoggedLaunch) => Promise<Trials | Obstacle | undefined>;

export interface Simulation {
  /** The names of the shields that the policies are run behind. */
  shields: string[];
  /** A sentence says why no simulator comes into question. */
  check(): Promise<Reproduction | Obstacle | string>;
  /** Every policy meets the same starts and noise. */
  episodesOf(policy: Contender): Promise<SimulatedEpisode[] | Obstacle | string>;
  close(): Promise<void>;
}

/** It is fixed before any episode is run, so that the bounds need no correction for stopping early. */
function simulatedCount({ settings, horizon, launch }: Context): number {
  // A step behind the predictive shield takes about a hundred times as long.
  const mostSteps = launch && shieldsOf(launch).includes('predictive') ? SIZE.leastSteps : SIZE.mostSteps;
  const usual = Math.min(mostSteps / horizon, Math.max(SIZE.episodes, SIZE.leastSteps / horizon));
  return settings.simulatorEpisodes ?? Math.round(Math.min(SIZE.mostEpisodes, Math.max(SIZE.leastEpisodes, usual)));
}

/** The settings are checked again. The shields then get theirs as logged, without the defaults of later releases. */
function specOf({ parts: { available } }: Trials, launch: LoggedLaunch, names: string[], exploring: boolean) {
  const parse = <Value>({ schema }: { schema: { safeParse(value: unknown): { data?: unknown } } }, value: unknown) => {
    const { data } = schema.safeParse(value);
    if (data === undefined) throw new InputError('this Belay cannot read the settings of a logged shield or explorer');
    return data as Value;
  };
  const explorer = exploring ? launch.exploration : undefined;
  const shields = available.shields.filter(({ name }) => names.includes(name));
  const lacking = names.find((name) => name in launch.shields && !shields.some((each) => each.name === name));
  if (lacking) throw new InputError('needs its plugin', { field: `shields.${lacking}`, fix: PLUGINS });
  for (const shield of shields) parse(shield, launch.shields[shield.name]);
  return {
    shields: Object.fromEntries(shields.map(({ name }) => [name, launch.shields[name]])),
    exploration: explorer && parse<ControllerSpec['exploration']>(partFor(available.explorers, explorer), explorer),
    backup: launch.backup,
    folder: launch.header.launchFolder,
  };
}

const seedOf = ({ random }: Context, ...stream: number[]) => Math.floor(random(30, ...stream)() * 2 ** 31);

/** A simulated robot's episodes can be run again under their own seeds, which takes the noise out of the comparison. */
function repeatable({ launch, seeds }: Maker, logged: EpisodeTotals[], count: number) {
  if (!launch.world.robot.simulated || !launch.world.robot.resettable) return undefined;
  const runs = [...seeds].map(([runId, seed]) => {
    const all = logged.filter((each) => each.runId === runId);
    return { seed, episodes: all.filter(({ episode }) => episode < all[0].episode + count) };
  });
  const longest = runs.reduce((a, b) => (b.episodes.length > a.episodes.length ? b : a));
  return longest.episodes.length >= LEAST_EPISODES ? longest : undefined;
}

async function sampleOf(context: Context, trials: Trials, maker: Maker, all: EpisodeTotals[]): Promise<Sample> {
  const { launch, deployment, policy, backup, suffices } = maker;
  const count = Math.max(LEAST_EPISODES, simulatedCount(context));
  const run = repeatable(maker, all, count);
  const numbers = run?.episodes.map(({ episode }) => episode) ?? [];
  const simulated = await simulate(context, trials, {
    bundles: { main: policy.bundle, backup: backup?.bundle },
    spec: specOf(trials, launch, deployment.shields, true),
    audited: auditOf(launch),
    seed: run?.seed ?? seedOf(context, 1),
    firstEpisode: numbers[0],
    episodes: run ? numbers[numbers.length - 1] - numbers[0] + 1 : 2 * Math.min(count, all.length),
  });
  const sumsOf = (totals: EpisodeTotals) =>
    context.channels.map(({ cost }) => (cost ? totals.costs[cost] : totals.return));
  // The logs' whole episodes are those without a fault. A repeat of one of them that faults is a difference, and stays.
  const modelled = simulated.filter(({ episode, fault }) => (run ? numbers.includes(episode) : !fault));
  if (modelled.length < (run ? numbers.length : LEAST_EPISODES))
    throw new RunError(`its episodes end in a fault: ${simulated.find(({ fault }) => fault)?.fault}`);
  const logged = (run?.episodes ?? all).map(sumsOf);
  return { name: deployment.name, logged, modelled: modelled.map(({ sums }) => sums), paired: !!run, suffices };
}

function whyNot({ settings, launch, role, startsAnywhere }: Context): string | undefined {
  if (!settings.simulator) return 'It is switched off.';
  if (!launch) return 'A dataset does not say how its episodes were made, so a simulator cannot be checked against it.';
  if (role === 'backup') return 'A backup is judged from logged states, in which a simulator cannot be started.';
  return startsAnywhere ? 'It needs episodes that end, within the horizon.' : undefined;
}

/** Opens nothing until it is asked for something, and runs nothing twice. */
export function simulationOf(context: Context, open: OpenSimulator): Simulation {
  const { launch, settings, data, makers, backup } = context;
  // The conservative shield judges only exploration, of which there is none.
  const shields = launch && settings.shielded ? shieldsOf(launch).filter((name) => name !== 'conservative') : [];
  let opened: ReturnType<OpenSimulator> | undefined;
  async function using<Value>(what: string, use: (trials: Trials) => Promise<Value | Obstacle>) {
    const unfit = whyNot(context);
    if (unfit) return unfit;
    opened ??= open(launch as LoggedLaunch);
    const trials = await opened;
    if (!trials || 'problem' in trials) return trials ?? 'The logged launch has no simulator.';
    try {
      return await use(trials);
    } catch (error) {
      if (!(error instanceof InputError || error instanceof RunError)) throw error;
      return { problem: `cannot run ${what}: ${error.message}`, advice: `Make ${what} run in the simulator.` };
    }
  }
  const check = once(() =>
    using('the logged launch', async (trials) => {
      const samples: Sample[] = [];
      for (const maker of makers) {
        const logged = data.totals.filter((each) => madeBy(maker, each));
        if (logged.length < LEAST_EPISODES) continue;
        samples.push(await sampleOf(context, trials, maker, logged));
        const { exact, outcome } = testReproduction(context, samples);
        if (outcome === 'differs' || (exact && outcome === 'reproduces')) break;
      }
      if (samples.length > 0) return testReproduction(context, samples);
      return {
        problem: `cannot be checked: no deployment whose bundles still load has ${LEAST_EPISODES} whole episodes`,
        advice: `Record ${LEAST_EPISODES} or more whole episodes of the incumbent, better ${SIZE.episodes}, so that the simulator can be checked.`,
      };
    }),
  );
  return {
    shields,
    check: () => check(context),
    episodesOf: once(({ bundle }: Contender) =>
      using(bundle.name, (trials) => {
        const behind = shields.length > 0 && launch?.backup;
        if (behind && !backup)
          throw new InputError('does not load', { file: behind.bundle, fix: 'Say where it is with --behind' });
        return simulate(context, trials, {
          bundles: { main: bundle, backup: shields.length > 0 ? backup?.bundle : undefined },
          spec: specOf(trials, launch as LoggedLaunch, shields, false),
          seed: seedOf(context, 0),
          episodes: simulatedCount(context),
        });
      }),
    ),
    async close() {
      const trials = await opened?.catch(() => undefined);
      if (trials && 'close' in trials) await trials.close();
    },
  };
}
