/** From findings to criteria, and from criteria to a verdict. */
import type { Channel, Context } from './context.js';
import type { Finding } from './evidence/evidence.js';
import { type Criterion, type GateReport, type Interval, percent, shown, span } from './report.js';

export type Named = Finding & { name: string };

function coverage({ settings }: Context, findings: Named[]): Criterion {
  const { minCoverage: threshold, minEffectiveSteps } = settings;
  const name = 'coverage';
  const same = findings.find((finding) => finding.same);
  if (same) {
    const sentence = 'It acts as the incumbent does, which made the logs.';
    return { name, outcome: 'pass', sentence, evidence: same.name };
  }
  const simulated = findings.find((finding) => finding.simulated);
  if (simulated) {
    const sentence = 'A simulator that reproduces the logs ran it, so they need not cover it.';
    return { name, outcome: 'pass', sentence, evidence: simulated.name };
  }
  const least = (key: 'supported' | 'effectiveSteps') =>
    findings
      .flatMap((finding) => (finding[key] === undefined ? [] : [{ evidence: finding.name, estimate: finding[key] }]))
      .sort((a, b) => a.estimate - b.estimate)
      .at(0);
  const [share, size] = [least('supported'), least('effectiveSteps')];
  if (!share) return { name, outcome: 'unknown', sentence: 'There is too little data to tell what it covers.' };
  const covers = `The data covers ${percent(share.estimate)} of what the candidate does`;
  if (!(share.estimate >= threshold)) {
    const sentence = `${covers}, and ${percent(threshold)} is needed.`;
    return { name, outcome: 'unknown', sentence, threshold, ...share };
  }
  if (size && !(size.estimate >= minEffectiveSteps)) {
    const sentence = `${covers}, but its effective sample size is only ${shown(size.estimate)} steps; ${minEffectiveSteps} are needed.`;
    return { name, outcome: 'unknown', sentence, threshold: minEffectiveSteps, ...size };
  }
  return { name, outcome: 'pass', sentence: `${covers}.`, threshold, ...share };
}

function marginOf({ settings }: Context, findings: Named[]): number {
  const known = findings.filter(({ incumbentReturn }) => Number.isFinite(incumbentReturn));
  const { incumbentReturn = 0 } = known.find(({ binding, same }) => binding && !same) ?? known[0] ?? {};
  return settings.margin ?? settings.marginShare * Math.abs(incumbentReturn);
}

function outcomeOf({ low, high }: Interval, threshold: number, isCost: boolean): Criterion['outcome'] {
  if (isCost ? high <= threshold : low >= threshold) return 'pass';
  return (isCost ? low > threshold : high < threshold) ? 'fail' : 'unknown';
}

/**
 * One source settles a criterion, and which one does not depend on what it says: taking the best of several bounds
 * would spend the confidence several times. Any other that is binding can contest a pass.
 */
function bounded({ name, cost }: Channel, threshold: number, findings: Named[], behindShield: boolean): Criterion {
  const judged = findings.flatMap(({ binding, intervals, name: evidence, same, simulated }) => {
    const interval = binding ? intervals?.[name] : undefined;
    return interval ? [{ interval, evidence, same, simulated, outcome: outcomeOf(interval, threshold, !!cost) }] : [];
  });
  // That it does as well as the incumbent is an assumption, which must not overrule a simulator that measured it.
  const [assumed, next] = judged;
  const measured = (each: typeof next) =>
    each.simulated && (each.outcome === 'pass' || (cost ? 1 : -1) * (each.interval.estimate - threshold) > 0);
  const first = assumed?.same && next && (assumed.outcome === 'unknown' || measured(next)) ? next : judged.at(0);
  if (!first) {
    const what = cost ? `cost "${cost}"` : 'return';
    return {
      name,
      outcome: 'unknown',
      threshold,
      sentence: `Nothing that this data allows can bound its ${what}.`,
    };
  }
  const { interval, evidence, outcome } = first;
  const [subject, bar] = cost
    ? [`Its mean cost "${cost}"${behindShield ? ' behind the shield' : ''}`, `the budget of ${shown(threshold)}`]
    : ["Its return less the incumbent's", `the margin of ${shown(-threshold)}`];
  const pass = cost ? 'is within' : 'shows no greater loss than';
  const where = { pass, fail: 'is beyond', unknown: 'may or may not be within' }[outcome];
  const sentence = `${subject}, ${span(interval)}, ${where} ${bar}`;
  const against = outcome === 'pass' && judged.find((each) => each.outcome === 'fail');
  const contested = against ? `, but by ${against.evidence} it is ${span(against.interval)}` : '';
  const settled = against ? 'unknown' : outcome;
  return { name, outcome: settled, sentence: `${sentence}${contested}.`, ...interval, threshold, evidence };
}

function underShift({ channels, settings }: Context, margin: number, findings: Named[]): Criterion {
  const name = 'shift';
  const when = `If ${settings.shift.join(', ')} shifts`;
  const { shifted, name: evidence } = findings.find((finding) => finding.shifted) ?? {};
  if (!shifted) return { name, outcome: 'unknown', sentence: `${when}, this data cannot tell what happens.` };
  const over = channels.slice(1).find((channel) => shifted[channel.name] > channel.limit);
  if (over) {
    const [estimate, threshold] = [shifted[over.name], over.limit];
    const sentence = `${when}, its cost "${over.cost}" may be ${shown(estimate)}, over the budget of ${shown(threshold)}.`;
    return { name, outcome: 'fail', sentence, estimate, threshold, evidence };
  }
  const holds = shifted.return >= -margin;
  const against = `${holds ? 'within' : 'beyond'} the margin of ${shown(margin)}`;
  const sentence = `${when}, its worst return less the incumbent's is ${shown(shifted.return)}, ${against}.`;
  return { name, outcome: holds ? 'pass' : 'fail', sentence, estimate: shifted.return, threshold: -margin, evidence };
}

export function criteriaOf(context: Context, findings: Named[], behindShield: boolean): Criterion[] {
  const [reward, ...costs] = context.channels;
  const margin = marginOf(context, findings);
  const alarm = findings.find((finding) => finding.alarm);
  return [
    coverage(context, findings),
    bounded(reward, 0 - margin, findings, behindShield),
    ...costs.filter(({ limit }) => limit < Infinity).map((cost) => bounded(cost, cost.limit, findings, behindShield)),
    ...(context.shifting.length > 0 ? [underShift(context, margin, findings)] : []),
    alarm?.alarm
      ? { name: 'sanity', outcome: 'unknown', sentence: alarm.alarm, evidence: alarm.name }
      : { name: 'sanity', outcome: 'pass', sentence: 'No check raised an alarm.' },
  ];
}

export function verdictOf(criteria: Criterion[]): Pick<GateReport, 'verdict' | 'reason'> {
  const said = (chosen: Criterion[]) => chosen.map(({ sentence }) => sentence).join(' ');
  const failed = criteria.filter(({ outcome }) => outcome === 'fail');
  if (failed.length > 0) return { verdict: 'reject', reason: said(failed) };
  const open = criteria.filter(({ outcome }) => outcome === 'unknown');
  if (open.length > 0) return { verdict: 'inconclusive', reason: said(open) };
  const deciding = criteria.filter(({ name }) => !['actions', 'coverage', 'sanity'].includes(name));
  return { verdict: 'accept', reason: said(deciding) };
}
