/** From a candidate to a running policy, and back. */
import type { NumberedEvent, Snapshot } from '#protocol';
import { tell } from '../../../offline/report/events.js';
import { type GateOutcome, gateView, VERDICT_TONES } from '../../../offline/report/gate-view.js';
import { type Content, h } from '../../../offline/report/markup.js';
import { bar, bundleLabel, chip, counted, duration, figure, note } from '../../../offline/report/widgets.js';
import { button, clipped, clockTime, heading, nameOf, row, type View } from './view.js';

type Swap = Snapshot['swap'];

const PHASES: Record<string, string> = { loading: 'Loading the candidate…', gating: 'The gate is reading the logs…' };
const callout = (tone: string, ...content: Content[]) => h('div.callout.stack', { class: tone }, content);

export function chosenBundle({ run: { offered }, choices: { bundle } }: View): string | undefined {
  // A choice that is no longer offered is not quietly replaced by another.
  if (bundle !== undefined) return offered.includes(bundle) ? bundle : undefined;
  return offered.length === 1 ? offered[0] : undefined;
}

/** The last verdict on a bundle. One against another incumbent says nothing about now. */
function verdictOn(path: string, { run, snapshot }: View): GateOutcome | undefined {
  const fits = ({ gate, source, from }: NumberedEvent) => gate && source === path && from === snapshot.bundle;
  return run.events.findLast(fits)?.gate as GateOutcome | undefined;
}

function probationView({
  steps,
  ofSteps,
  overrides,
  maxOverrides,
  cost,
  maxCost,
  terminations,
  maxTerminations,
  minReturn,
  return: earned,
}: NonNullable<Swap['probation']>): Content {
  return callout(
    'warn',
    row(h('b', {}, 'On probation'), `step ${figure(steps)} of ${figure(ofSteps)}`),
    bar('warn', steps, ofSteps),
    row(note('Overridden'), `${figure(overrides)} of ${figure(maxOverrides)} allowed`),
    row(note('Terminations'), `${figure(terminations)} of ${figure(maxTerminations)} allowed`),
    row(note('Cost'), maxCost === undefined ? figure(cost) : `${figure(cost)} of ${figure(maxCost)} allowed`),
    row(note('Return'), minReturn === undefined ? figure(earned) : `${figure(earned)} of ${figure(minReturn)} needed`),
  );
}

function shadowView(shadow: NonNullable<Swap['shadow']>, live: boolean): Content {
  const { name, steps, skipped, disagreement, computeUs, overrides, failure } = shadow;
  return callout(
    failure ? 'bad' : 'explorer',
    row(h('b.clip', { title: name }, `In shadow: ${name}`), button('unshadow', 'Stop', live, { class: 'small' })),
    note(`Decided ${counted(steps, 'step')}${skipped ? `, too slow for ${skipped}` : ''}. None is sent.`),
    row(note('Differs by'), `${figure(disagreement.mean)}, at most ${figure(disagreement.max)}`),
    row(note('Decides in'), `${duration(computeUs.p50)}, p99 ${duration(computeUs.p99)}`),
    Object.entries(overrides).map(
      ([shield, count]) => count > 0 && row(note(`${shield} objects`), counted(count, 'step')),
    ),
    failure && h('p.alarm', {}, `It would have faulted: ${failure}`),
  );
}

/** How the active policy came to be so, unless it is the one that the run began with. */
function provenance({ run }: View): Content {
  const event = run.events.findLast(({ kind, outcome }) => kind === 'probation' || outcome === 'active');
  if (!event) return undefined;
  const at = clockTime(event.timeMs);
  if (event.cause === 'rollback') return callout('warn', h('b', {}, `Rolled back at ${at}`), note(tell(event)?.text));
  return event.passed === true && callout('good', `Passed probation at ${at}`);
}

function candidatesView(view: View): Content {
  const { run, live, snapshot } = view;
  if (run.offered.length === 0)
    return note('No other bundle is on offer. List them under console.bundles in the launch file.');
  const chosen = chosenBundle(view);
  const ready = live && chosen !== undefined && snapshot.swap.phase === 'idle';
  const offers = run.offered.map((path) => {
    const verdict = verdictOn(path, view)?.verdict;
    const label = row(clipped(nameOf(path)), verdict && chip(VERDICT_TONES[verdict], verdict));
    return button('choose', label, true, {
      class: 'offer',
      title: path,
      'data-of': path,
      'aria-pressed': String(path === chosen),
    });
  });
  const reason = h('input', {
    id: 'reason',
    type: 'text',
    maxlength: 200,
    placeholder: 'Why, for the log',
    'aria-label': 'Reason for forcing',
  });
  return [
    heading('Candidates'),
    h('div.stack.list', {}, offers),
    h(
      'div.buttons.fill',
      {},
      button('gate', 'Gate', ready, { title: 'Ask the gate, and change nothing' }),
      button('shadow', 'Shadow', ready, { title: 'Let it decide on live frames, and send nothing' }),
      button('swap', 'Swap', ready && !snapshot.swap.probation, {
        class: 'primary info',
        title: 'Swap if the gate accepts it',
      }),
    ),
    lastJudged(view) && button('readEvidence', "Read the gate's evidence", true, { class: 'small' }),
    h(
      'details',
      {},
      h('summary', {}, 'Swap without the gate'),
      h('div.field', {}, reason, button('force', 'Force', ready, { class: 'primary warn' })),
    ),
  ];
}

export function policyView(view: View): Content {
  const { snapshot, live } = view;
  const { phase, previous, probation, shadow } = snapshot.swap;
  const busy = phase !== 'idle';
  // Under probation the run takes a rollback to mean both: call off the request, and go back.
  const callsOff = busy && !probation;
  const back = callsOff ? 'Call it off' : previous ? `Roll back to ${previous.name}` : 'Roll back';
  return [
    heading('Active policy'),
    h('p.large', { id: 'active' }, bundleLabel(snapshot.bundleName, snapshot.bundle)),
    button('rollback', back, live && (busy || previous !== undefined), { class: 'clip', 'data-of': back }),
    h('div.stack.candidates', {}, candidatesView(view)),
    h(
      'div.stack.outcomes',
      {},
      busy && callout('info', PHASES[phase] ?? 'The swap is waiting for the episode to end.'),
      probation ? probationView(probation) : provenance(view),
      shadow && shadowView(shadow, live),
    ),
  ];
}

export const lastJudged = ({ run }: View) => run.events.findLast(({ gate }) => gate);

export function evidenceView(view: View): Content {
  const event = lastJudged(view);
  if (!event || event.number === view.choices.evidenceClosed) return undefined;
  const title = heading(`The gate on ${nameOf(String(event.source))}, at ${clockTime(event.timeMs)}`);
  return [row(title, button('closeEvidence', 'Close', true, { class: 'small' })), gateView(event.gate as GateOutcome)];
}
