/** The run at a glance: who acts, what is left to spend, and whether the loop and the robot keep time. */
import { type Content, h } from '../../../offline/report/markup.js';
import { bar, chip, counted, duration, figure, note, share } from '../../../offline/report/widgets.js';
import { HISTORY_MS } from './connection.js';
import { actorOf, actorsOf, SOURCE_LABELS } from './sources.js';
import { clipped, heading, row, sentence, type View } from './view.js';

const SCOPES = { episode: 'this episode', window: 'in the window', lifetime: 'lifetime' };
const NEARLY = 0.8;

const toneOf = (value: number, limit: number) => (value > limit ? 'bad' : value > NEARLY * limit ? 'warn' : 'good');
const stat = (label: string, value: string, alarm = false) =>
  h('div', {}, h('b', { class: alarm && 'alarm' }, value), note(label));

function why({ snapshot, run: { objection } }: View): string {
  if (snapshot.source === 'none' && snapshot.mode !== 'running') return 'Nothing is being sent to the robot.';
  if (snapshot.source === 'operator') return "Only the limits apply to an operator's command.";
  if (snapshot.source === 'sequence')
    return `The ${snapshot.state === 'ending' ? 'end' : 'start'} sequence moves the joints.`;
  if (snapshot.source === 'repeat')
    return sentence(
      `${(snapshot.mode === 'running' && snapshot.why) || 'no new frame has come'}, so the last command was sent again`,
    );
  if (snapshot.why) return sentence(snapshot.why);
  if (!objection || snapshot.timeMs - objection.timeMs > HISTORY_MS) return 'No shield objects.';
  return `No shield objects now. ${Math.ceil((snapshot.timeMs - objection.timeMs) / 1000)} s ago: ${objection.why}.`;
}

export function actingView(view: View): Content {
  const { snapshot, run } = view;
  const acted = run.samples.flatMap((sample) => actorOf(sample) ?? []);
  // Between two frames, whoever sent the last command still has the robot.
  const acting = snapshot.source === 'repeat' ? acted.at(-1) : snapshot.source;
  const meters = actorsOf(snapshot).map((actor) => {
    const count = acted.filter((each) => each === actor).length;
    const now = actor === acting;
    const part = acted.length > 0 ? `${Math.round((100 * count) / acted.length)}%` : share(0, 0);
    return h(
      'div.meter.source',
      { class: `${actor}${now ? ' now' : ''}`, 'aria-current': now && 'true' },
      h('span', {}, SOURCE_LABELS[actor]),
      bar(actor, count, acted.length),
      h('span.number', {}, part),
    );
  });
  return [
    row(heading('Who is acting'), h('span.note', {}, `last ${HISTORY_MS / 1000} s`)),
    h('div', {}, meters),
    h('p.note.why', { title: why(view) }, why(view)),
  ];
}

function gauge(label: string, scope: string, spent: number, limit: number): Content {
  const amount = [h('b.large', { class: spent > limit && 'alarm' }, figure(spent)), ` / ${figure(limit)}`];
  const name = h('span.clip', { title: label }, label, ' ', h('span.note', {}, scope));
  return h('div.stack', {}, row(name, amount), bar(toneOf(spent, limit), spent, limit));
}

export function budgetsView({ snapshot }: View): Content {
  const { budgets, deficit, calibration, audit, episode, step, episodeReturn, lastEpisode: last } = snapshot;
  return [
    heading('Budgets'),
    budgets.map(({ cost, scope, spent, limit }) => gauge(cost, SCOPES[scope], spent, limit)),
    budgets.length === 0 && note('No cost has a budget.'),
    deficit ? gauge('Reward deficit', '', deficit.spent, deficit.limit) : note('Exploring has no reward budget.'),
    audit?.loss !== undefined && row(note('Real loss, by the audit'), figure(audit.loss)),
    audit?.stopped && row(note('Exploration'), chip('bad', 'stopped by the audit')),
    Object.entries(calibration).map(([shield, state]) =>
      row(note(`${shield} shield`), chip(state === 'calibrated' ? 'good' : 'warn', state)),
    ),
    h(
      'div.figures',
      {},
      stat('episode', figure(episode)),
      stat('step', figure(step)),
      stat('return', figure(episodeReturn)),
    ),
    last &&
      note(
        `The last earned ${figure(last.return)}${snapshot.costs.length > 0 ? ` and cost ${figure(last.cost)}` : ''}.`,
      ),
  ];
}

export function loopView({ snapshot, run }: View): Content {
  const { latencyUs, deadlineMs, deadlineMisses, lateTicks, repeats, counters } = snapshot;
  const worstUs = Math.max(0, ...run.samples.map((sample) => sample.latencyUs ?? 0));
  const counts = Object.entries(counters).filter(([, count]) => count > 0);
  return [
    heading('Loop latency'),
    h(
      'div.figures',
      {},
      stat('median', duration(latencyUs.p50 || undefined)),
      stat('p99', duration(latencyUs.p99 || undefined)),
      stat('missed', figure(deadlineMisses), deadlineMisses > 0),
    ),
    h(
      'div.stack',
      {},
      row(
        note(`Worst in ${HISTORY_MS / 1000} s`),
        `${duration(worstUs || undefined)} / ${duration(1000 * deadlineMs)}`,
      ),
      bar(toneOf(worstUs, 1000 * deadlineMs), worstUs, 1000 * deadlineMs),
    ),
    note(`${counted(lateTicks, 'late tick')}, ${counted(repeats, 'repeated command')}`),
    counts.map(([name, count]) => row(h('span.note.clip', {}, name), figure(count))),
  ];
}

export function signalsView({ snapshot: { signals, maxFrameAgeMs } }: View): Content {
  // A signal that has never come has an infinite age, which JSON turns into null.
  const aged = signals.map(({ name, ageMs }) => ({ name, age: ageMs ?? Infinity }));
  // One that is going stale must not be scrolled out of sight.
  const stale = ({ age }: { age: number }) => Number(age > NEARLY * maxFrameAgeMs);
  const lines = aged
    .sort((a, b) => stale(b) - stale(a))
    .map(({ name, age }) => {
      const text = h(
        'span.number',
        { class: age > maxFrameAgeMs && 'alarm' },
        age === Infinity ? 'never' : age < 1000 ? `${Math.round(age)} ms` : duration(1000 * age),
      );
      return h(
        'div.meter',
        {},
        clipped(name),
        bar(toneOf(age, maxFrameAgeMs), Math.max(age, maxFrameAgeMs / 16), maxFrameAgeMs),
        text,
      );
    });
  return [
    row(heading('Signal age'), h('span.note', {}, `limit ${duration(1000 * maxFrameAgeMs)}`)),
    h('div.stack.list', {}, lines),
  ];
}
