/** Sorts each deployment's episodes into those that could explore and those that could not, and sums up both. */
import type { RunEvent, RunHeader } from '../../runtime/recorder/types.js';
import type { EpisodeResult } from '../../runtime/task.js';
import { type Deployment, SOURCES } from '../../runtime/tick.js';
import type { LoggedTick } from '../log/read-log.js';
import { type Coverage, Gain, type Visits } from './coverage.js';
import { Mean } from './summaries.js';

const EXPLORER = SOURCES.indexOf('explorer');
const OPERATOR = SOURCES.indexOf('operator');
/** How the audit's warning begins. A run repeats it whenever it takes up that deployment. */
const AUDIT_STOPPED = 'exploration has stopped';

interface LoggedSettings {
  unshielded?: boolean;
  limits?: unknown;
  task?: unknown;
  shields?: { conservative?: { eta?: number; windowSteps?: number; audit?: boolean } };
}

/** An episode, or a window of steps where eta holds for those. */
class Period implements Visits {
  steps = 0;
  /** Steps on which the audit gave the explorer no turn. */
  barred = 0;
  placed = 0;
  inNewStates = 0;
  reward = 0;
  /** False once an operator has driven in it, or a part of it is another deployment's or is missing. */
  counts = true;
  readonly costs: number[];
  readonly paidByExplorer: number[];

  constructor(
    readonly owner: ExplorationTally,
    costs: number,
  ) {
    this.costs = Array(costs).fill(0);
    this.paidByExplorer = Array(costs).fill(0);
  }
}

/** The periods of one kind. */
export class Group {
  readonly returns = new Mean();
  readonly costs: Mean[];
  /** The share of steps in states that no earlier deployment had reached. */
  readonly novelty = new Mean();
  /** Periods that began, and do not count. */
  leftOut = 0;

  constructor(costs: readonly unknown[]) {
    this.costs = costs.map(() => new Mean());
  }
}

/** One deployment's. */
export class ExplorationTally {
  readonly costNames: string[];
  readonly eta: number | undefined;
  readonly windowSteps: number | undefined;
  readonly audited: boolean;
  /** Equal for two deployments that differ in nothing but how they explore. */
  readonly setup: string;
  readonly exploring: Group;
  /** Drawn by the audit; or all periods, if the deployment has no explorer. */
  readonly controls: Group;
  /** Of the exploring periods: the reward deficit, and each cost on the explorer's own steps. */
  readonly charged = new Mean();
  readonly paid: Mean[];
  readonly gain: Gain;
  stoppedByAudit = false;

  constructor(
    index: number,
    { launch, world }: RunHeader,
    readonly deployment: Deployment,
  ) {
    const { unshielded, limits, task, shields: { conservative, ...shields } = {} }: LoggedSettings = launch ?? {};
    const budget = unshielded ? undefined : conservative;
    this.costNames = world.costs.map(({ name }) => name);
    this.eta = budget?.eta;
    this.windowSteps = budget?.windowSteps;
    this.audited = budget?.audit === true;
    const { bundle, backup } = deployment;
    const robot = [world.robot.name, world.robot.simulated, world.rateHz];
    this.setup = JSON.stringify([bundle, backup, robot, task, limits, shields, unshielded, this.windowSteps]);
    this.exploring = new Group(world.costs);
    this.controls = new Group(world.costs);
    this.paid = world.costs.map(() => new Mean());
    this.gain = new Gain(index);
  }
}

/** Follows one run. */
export class ExplorationTracker {
  #tally: ExplorationTally | undefined;
  #coverage: Coverage | undefined;
  #period: Period | undefined;
  /** Once the audit has stopped exploration, periods without it are no longer drawn at random. */
  #stopped = false;
  /** Whether the step whose reward and costs come next was the explorer's. */
  #explored = false;

  /** Without a `tally`, nothing is counted until the next deployment. */
  deploy(tally: ExplorationTally | undefined, coverage: Coverage | undefined): void {
    if (tally !== this.#tally) this.#interrupt();
    this.#tally = tally;
    this.#coverage = coverage;
    this.#stopped = false;
  }

  event({ kind, message }: RunEvent): void {
    if (kind === 'gap') this.#interrupt();
    if (kind !== 'warning' || !String(message).startsWith(AUDIT_STOPPED) || !this.#tally) return;
    this.#stopped = this.#tally.stoppedByAudit = true;
  }

  tick(tick: LoggedTick): void {
    const { input, decision, outcome } = tick;
    const period = outcome.inEpisode ? this.#periodOf(input) : this.#period;
    const byOperator = outcome.source === OPERATOR;
    if (period && byOperator) period.counts = false;
    if (!outcome.inEpisode) return;
    const explored = outcome.source === EXPLORER && !input.end;
    if (decision && !input.end && !byOperator)
      this.#coverage?.add(decision.observation, decision.action, explored, this.#tally?.gain, period);
    if (!period) return;
    if (this.#explored) for (const [i, cost] of input.costs.entries()) period.paidByExplorer[i] += cost;
    this.#explored = explored;
    // An episode counts its actions. A window counts rewards as they arrive, as the audit's does.
    if (period.owner.windowSteps ? input.step !== 0 : !input.end) this.#addStep(period, tick);
  }

  /** `alone` if one deployment ran it from start to end. */
  episode(result: EpisodeResult, alone: boolean): void {
    const period = this.#period;
    this.#explored = false;
    if (!period || period.owner.windowSteps) return;
    period.counts &&= alone;
    period.reward = result.return;
    for (const [i, name] of period.owner.costNames.entries()) period.costs[i] = result.costs?.[name];
    this.#close(period, result.deficit);
  }

  #periodOf({ explorerOff }: LoggedTick['input']): Period | undefined {
    const period = this.#period;
    // A run can begin in the middle of one of the audit's windows. From the first change on, they are the same.
    const misaligned = period?.owner.windowSteps && period.barred !== (explorerOff ? period.steps : 0);
    if (!period || misaligned) this.#period = this.#tally && new Period(this.#tally, this.#tally.costNames.length);
    return this.#period;
  }

  #addStep(period: Period, { input, decision }: LoggedTick): void {
    const { windowSteps, deployment } = period.owner;
    period.steps++;
    // A log of release 1 has no such field.
    period.barred += input.explorerOff ?? 0;
    if (!windowSteps) return;
    period.reward += input.reward;
    for (const [i, cost] of input.costs.entries()) period.costs[i] += cost;
    if (period.steps === windowSteps) this.#close(period, decision?.gauges[deployment.shields.indexOf('conservative')]);
  }

  #interrupt(): void {
    this.#explored = false;
    if (this.#period) this.#period.counts = false;
    if (this.#period?.owner.windowSteps) this.#period = undefined;
  }

  #close(period: Period, deficit: number | undefined): void {
    const { owner, steps, barred } = period;
    const explores = owner.deployment.explorer !== undefined;
    this.#period = undefined;
    if (steps === 0 || (explores && this.#stopped)) return;
    const group = explores && barred === 0 ? owner.exploring : owner.controls;
    if (!period.counts || (barred > 0 && barred < steps) || !Number.isFinite(period.reward)) {
      group.leftOut++;
      return;
    }
    group.returns.add(period.reward);
    for (const [i, cost] of period.costs.entries()) group.costs[i].add(cost);
    this.#coverage?.whenPlaced(() => period.placed > 0 && group.novelty.add(period.inNewStates / period.placed));
    if (group !== owner.exploring) return;
    if (owner.eta !== undefined && Number.isFinite(deficit)) owner.charged.add(deficit as number);
    for (const [i, cost] of period.paidByExplorer.entries()) owner.paid[i].add(cost);
  }
}
