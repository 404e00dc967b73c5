import { InputError } from '../../input/errors.js';
import { stepsOf } from '../fit/transitions.js';
import { BrokenPolicy, type Contender } from './contender.js';
import { type Context, incumbentOf, subjectOf } from './context.js';
import { LEAST_STEPS } from './evidence/agreement.js';
import type { Case, Evidence } from './evidence/evidence.js';
import { EVIDENCE } from './evidence/index.js';
import { shieldingOf } from './models/shielding.js';
import { nextSteps } from './next.js';
import { replayOf } from './replay.js';
import { type Criterion, type EvidenceReport, GATE_REPORT_VERSION, type GateReport } from './report.js';
import type { Simulation } from './simulation.js';
import { criteriaOf, type Named, verdictOf } from './verdict.js';

/** Runs the incumbent on the data once, so that a fault of its own is never laid on a candidate. */
export function checkIncumbent(context: Context): void {
  try {
    replayOf(incumbentOf(context));
  } catch (error) {
    if (!(error instanceof BrokenPolicy)) throw error;
    throw new InputError(`the incumbent ${error.message}`, { fix: 'Compare with a policy that works' });
  }
}

function actionsCriterion({ context, candidate }: Case): Criterion {
  const name = 'actions';
  const steps = stepsOf(context.data.episodes);
  try {
    replayOf(candidate);
  } catch (error) {
    if (!(error instanceof BrokenPolicy)) throw error;
    return { name, outcome: 'fail', sentence: `The candidate ${error.message}.` };
  }
  if (steps >= LEAST_STEPS) return { name, outcome: 'pass', sentence: `They are finite in all ${steps} states tried.` };
  return { name, outcome: 'unknown', sentence: `The data has ${steps} steps, and ${LEAST_STEPS} are needed.` };
}

async function attempt(examine: Evidence['examine'], question: Case) {
  try {
    return await examine(question);
  } catch (error) {
    if (error instanceof BrokenPolicy) return `In a state that this method tried, a policy ${error.message}.`;
    throw error;
  }
}

/** Fitting models takes seconds. This gives the reason why they can add nothing, if so. */
function needless(context: Context, findings: Named[]): string | undefined {
  const identical = findings.some(({ same, figures }) => same && figures?.difference === 0);
  if (identical && criteriaOf(context, findings, false).every(({ outcome }) => outcome === 'pass'))
    return 'It is not needed for a policy with the very same actions.';
  if (context.shifting.length === 0 && findings.some(({ simulated }) => simulated?.exact))
    return 'It is not needed beside the simulator that made the logs.';
  return undefined;
}

/** Judges one candidate. What was fitted to the data stays with the context, and serves the next. */
export async function judge(
  context: Context,
  policy: Contender,
  { simulation, onProgress }: { simulation: Simulation; onProgress?(text: string): void },
): Promise<GateReport> {
  checkIncumbent(context);
  const question: Case = {
    context,
    candidate: subjectOf(context, policy),
    incumbent: incumbentOf(context),
    simulation,
  };
  const criteria = [actionsCriterion(question)];
  const evidence: (Omit<EvidenceReport, 'figures'> & Pick<Named, 'figures'>)[] = [];
  const findings: Named[] = [];
  for (const { name, examine, always } of criteria[0].outcome === 'pass' ? EVIDENCE : []) {
    onProgress?.(`Evaluating: ${name}`);
    const found = (always ? undefined : needless(context, findings)) ?? (await attempt(examine, question));
    const used = typeof found !== 'string';
    const { sentence, binding, intervals, figures } = used ? found : ({ sentence: found } as Named);
    evidence.push({ name, used, sentence, binding, intervals, figures });
    if (used) findings.push({ ...found, name });
  }
  const { logged, modelled, notes } = shieldingOf(context);
  const simulated = findings.find((finding) => finding.simulated)?.simulated;
  const shielded = simulated?.shielded ?? (modelled !== undefined || (logged && findings.some(({ same }) => same)));
  if (criteria[0].outcome === 'pass') criteria.push(...criteriaOf(context, findings, shielded));
  const { verdict, reason } = verdictOf(criteria);
  const { data, role, horizon, settings, incumbent, channels } = context;
  const unjudged = channels.slice(1).filter(({ limit }) => limit === Number.POSITIVE_INFINITY);
  const report = {
    version: GATE_REPORT_VERSION,
    verdict,
    reason,
    role,
    candidate: { name: policy.bundle.name, hash: policy.bundle.hash },
    incumbent: { name: incumbent.bundle.name, hash: incumbent.bundle.hash },
    shielded,
    confidence: settings.confidence,
    horizon,
    data: { ...data.read, usedSteps: stepsOf(data.episodes) },
    criteria,
    evidence,
    notes: [
      ...(shielded
        ? ['The verdict depends on the cost shield and its backup. Set shielded=false to judge the policy alone.']
        : notes),
      ...findings.flatMap((finding) => ((!simulated || finding.simulated) && finding.note) || []),
      ...unjudged.map(({ cost }) => `The cost "${cost}" is not judged. Set costLimits.${cost} to give it a limit.`),
      ...data.notes,
    ],
    next: verdict === 'inconclusive' ? nextSteps(context, criteria, findings) : [],
  };
  const finite = (_: string, value: unknown) =>
    typeof value === 'number' && !Number.isFinite(value) ? undefined : value;
  return JSON.parse(JSON.stringify(report, finite));
}
