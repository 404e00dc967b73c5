/** What exploring cost each deployment, and what each newly covered, as plain data. */
import { SOURCES } from '../../runtime/tick.js';
import type { Interval } from '../gate/report.js';
import type { Group } from './exploration.js';
import type { Mean } from './summaries.js';
import type { DeploymentTally, Tally } from './tally.js';

/** A mean for each period, and its 95% interval. What the logs cannot tell is absent. */
export interface ExplorationResult {
  name: string;
  /** The deployment's hash. */
  deployment: string;
  steps: number;
  explorerSteps: number;
  /** Absent if it had no explorer. */
  cost?: ExplorationCost;
  coverage?: NewCoverage;
}

export interface ExplorationCost {
  period: 'episode' | 'window';
  /** `audit`: its own periods that were drawn not to explore. Otherwise the hash of a deployment without an explorer. */
  comparedWith?: string;
  /** Periods that count, and those that were stopped, taken over or shared, with the explorer and without it. */
  exploring: { count: number; leftOut: number };
  controls: { count: number; leftOut: number };
  stoppedByAudit: boolean;
  /** Return given up: as the conservative shield charged it, and the controls' less the exploring periods'. */
  return: { eta?: number; charged?: Interval; mostCharged?: number; measured?: Interval };
  /** Each cost: what was paid on the explorer's own steps, and the exploring periods' less the controls'. */
  costs: Record<string, { charged?: Interval; measured?: Interval }>;
}

export interface NewCoverage {
  /** Cells of the observation, and of observation and action: those reached before it began, and first by it. */
  states: { before: number; added: number };
  pairs: { before: number; added: number; byExplorer: number };
  /** The share of its steps in states that it added. */
  inNewStates: number;
  /** How much larger that share is in its exploring periods than in the audit's controls. */
  dueToExploring?: Interval;
}

/** With one value there is no interval, which JSON writes as null. */
const meanOf = (mean: Mean) => (mean.count > 0 ? mean.interval : undefined);
const difference = (a: Mean, b: Mean | undefined) => (b && a.count > 1 && b.count > 1 ? a.less(b) : undefined);
const sizeOf = ({ returns, leftOut }: Group) => ({ count: returns.count, leftOut });

/** The same policy, shields and task without an explorer, in the deployment that ran it most. */
function withoutExplorer({ exploration: own }: DeploymentTally, all: DeploymentTally[]): DeploymentTally | undefined {
  const count = ({ exploration }: DeploymentTally) => exploration?.controls.returns.count ?? 0;
  return all
    .filter((other) => !other.about.explorer && other.exploration?.setup === own?.setup && count(other) > 1)
    .sort((a, b) => count(b) - count(a))[0];
}

function costOf(deployment: DeploymentTally, all: DeploymentTally[]): ExplorationCost | undefined {
  const own = deployment.exploration;
  if (!own || !deployment.about.explorer) return undefined;
  const { exploring, charged, eta } = own;
  const drawn = own.controls.returns.count > 1;
  const other = drawn ? undefined : withoutExplorer(deployment, all);
  const controls = other?.exploration?.controls ?? own.controls;
  return {
    period: own.windowSteps ? 'window' : 'episode',
    comparedWith: drawn ? 'audit' : other?.about.hash,
    exploring: sizeOf(exploring),
    controls: sizeOf(controls),
    stoppedByAudit: own.stoppedByAudit,
    return: {
      eta,
      charged: meanOf(charged),
      mostCharged: charged.count > 0 ? charged.most : undefined,
      measured: difference(controls.returns, exploring.returns),
    },
    costs: Object.fromEntries(
      own.costNames.map((name, i) => [
        name,
        { charged: meanOf(own.paid[i]), measured: difference(exploring.costs[i], controls.costs[i]) },
      ]),
    ),
  };
}

function coverageOf({ exploration }: DeploymentTally): NewCoverage | undefined {
  if (!exploration?.gain.placed) return undefined;
  const { states, pairs, placed, inNewStates } = exploration.gain;
  const { exploring, controls } = exploration;
  const dueToExploring = states.before > 0 ? difference(exploring.novelty, controls.novelty) : undefined;
  return { states: { ...states }, pairs: { ...pairs }, inNewStates: inNewStates / placed, dueToExploring };
}

/** For each deployment that took a step, in order. */
export function explorationResults(tally: Tally): Map<DeploymentTally, ExplorationResult> {
  for (const { coverage } of tally.coverage.values()) coverage.settle();
  const all = [...tally.deployments.values()].filter(({ steps, exploration }) => steps > 0 && exploration);
  return new Map(
    all.map((each) => [
      each,
      {
        name: each.about.name,
        deployment: each.about.hash,
        steps: each.steps,
        explorerSteps: each.sources[SOURCES.indexOf('explorer')],
        cost: costOf(each, all),
        coverage: coverageOf(each),
      },
    ]),
  );
}
