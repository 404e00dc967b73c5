/** The part of a report that is counted. */
import { SOURCE_WORDS } from '../../runtime/source-words.js';
import { SOURCES } from '../../runtime/tick.js';
import type { Interval } from '../gate/report.js';
import { type Content, h } from './markup.js';
import { labelOf, paintOf } from './run-charts.js';
import type { Mean } from './summaries.js';
import type { DeploymentTally, RunRow, Tally } from './tally.js';
import { bar, card, chip, counted, duration, figure, legend, note, share, type Tone, table } from './widgets.js';

/** The other sources get a column once they have taken a step. */
const USUAL_SOURCES: readonly string[] = ['explorer', 'baseline', 'backup', 'safe'];
/** A handful of episodes can agree by coincidence, which makes their interval look far too narrow. */
export const LEAST_EPISODES = 10;

export const utc = (timeMs: number) => new Date(timeMs).toISOString().replace('T', ' ').slice(0, 19);
export const spread = ({ estimate, high }: Interval) => (Number.isFinite(high) ? ` ± ${figure(high - estimate)}` : '');
const meanOf = (mean: Mean) => (mean.count > 0 ? figure(mean.value) + spread(mean.interval) : figure(undefined));
const total = (tally: Tally, of: (deployment: DeploymentTally) => number) =>
  [...tally.deployments.values()].reduce((sum, each) => sum + of(each), 0);
const leftOut = (count: number, noun: string) => count > 0 && note(`${counted(count, noun)} from the middle left out.`);

export function tiles(tally: Tally): Content {
  const { counts, dots, costs, latencyUs } = tally;
  const tile = (label: string, value: string, below: string, tone?: Tone) =>
    card(label, h('strong', { class: tone }, value), note(below));
  const whole = total(tally, ({ returns }) => returns.count);
  const earned = total(tally, ({ returns }) => returns.count * returns.value);
  const budgeted = [...costs.values()].some(({ limits }) => [...limits].some((limit) => limit !== undefined));
  const missed = total(tally, (each) => each.missed);
  const halts = counts.faults + counts.estops;
  return h(
    'div.tiles',
    {},
    tile('Episodes', figure(counts.episodes), counted(counts.steps, 'step')),
    tile('Mean return', figure(earned / whole), `of ${counted(whole, 'whole episode')}`),
    budgeted &&
      tile(
        'Over budget',
        figure(dots.over.count),
        `of ${counted(counts.episodes, 'episode')}`,
        dots.over.count ? 'bad' : 'good',
      ),
    tile(
      'Overridden',
      share(
        total(tally, (each) => each.overridden),
        counts.steps - counts.interventions,
      ),
      counts.interventions > 0 ? "of the policy's steps, by any shield" : 'of steps, by any shield',
    ),
    counts.interventions > 0 &&
      tile(
        'Interventions',
        share(counts.interventions, counts.steps),
        `${counted(counts.interventions, 'step')} by an operator`,
        'warn',
      ),
    tile(
      'Missed deadlines',
      figure(missed),
      `p99 latency ${duration(latencyUs.percentile(99) || undefined)}`,
      missed ? 'warn' : 'good',
    ),
    tile(
      'Halts',
      figure(halts),
      `${counted(counts.faults, 'fault')}, ${counted(counts.estops, 'e-stop')}`,
      halts ? 'bad' : 'good',
    ),
  );
}

/** What the figures cannot speak for. */
export function caveats({ counts, unreadable, deployments }: Tally): Content {
  const tasks = new Set([...deployments.values()].map(({ task }) => task));
  const lines = [
    counts.gaps > 0 &&
      `The logs have ${counted(counts.gaps, 'gap')}, listed under Events. No figure counts what is missing.`,
    ...unreadable.items.map((problem) => `Left out: ${problem}`),
    unreadable.leftOut > 0 && `${counted(unreadable.leftOut, 'more run')} could not be read.`,
    tasks.size > 1 && 'These runs differ in robot or task, so figures over all of them mix unlike things.',
  ];
  return lines.map((line) => line && h('p.callout.warn', {}, line));
}

function difference(mean: Mean, from: Mean, better: 1 | -1): Content {
  if (mean.count < 2 || from.count < 2) return note('too few episodes');
  const interval = mean.less(from);
  const { estimate, low, high } = interval;
  const word = estimate > 0 ? 'higher' : 'lower';
  const verdict =
    low > 0 || high < 0 ? chip(estimate * better > 0 ? 'good' : 'bad', word) : chip('plain', 'no clear difference');
  const enough = Math.min(mean.count, from.count) >= LEAST_EPISODES;
  const amount = `${estimate > 0 ? '+' : ''}${figure(estimate)}${spread(interval)} `;
  return [amount, enough ? verdict : chip('plain', 'too few episodes')];
}

export function comparison(tally: Tally): Content {
  const all = [...tally.deployments.values()].filter(({ steps }) => steps > 0);
  if (all.length === 0) return undefined;
  const named = (each: DeploymentTally) => {
    const { bundle, hash, explorer } = each.about;
    const code = h(
      'code',
      { title: `bundle ${bundle}, deployment ${hash}` },
      bundle.slice(0, 12),
      explorer && ` · ${explorer}`,
    );
    return [legend([{ paint: paintOf(each), label: labelOf(each) }]), code];
  };
  const shown = SOURCES.filter(
    (source, i) => USUAL_SOURCES.includes(source) || all.some((each) => each.sources[i] > 0),
  );
  const rows = all.map((each) => [
    named(each),
    figure(each.returns.count),
    meanOf(each.returns),
    meanOf(each.costs),
    figure(each.overBudget),
    figure(each.steps),
    ...shown.map((source) => share(each.sources[SOURCES.indexOf(source)], each.steps)),
    duration(each.latencyUs.percentile(99)),
  ]);
  const pairs = all.flatMap((each, i) => {
    const before = all.slice(0, i).findLast(({ task, returns }) => task === each.task && returns.count > 0);
    if (!before) return [];
    return [
      [
        `${labelOf(each)} against ${labelOf(before)}`,
        difference(each.returns, before.returns, 1),
        difference(each.costs, before.costs, -1),
      ],
    ];
  });
  const sources = shown.map((source) => `${SOURCE_WORDS[source].replace(/^./, (first) => first.toUpperCase())}#`);
  return card(
    'Deployments',
    table(['Deployment', 'Episodes#', 'Return#', 'Cost#', 'Over budget#', 'Steps#', ...sources, 'p99 latency#'], rows),
    pairs.length > 0 && table(['One against the one before', 'Return', 'Cost'], pairs),
    note(
      'Only episodes that one deployment ran from start to end, in one run and without a takeover, count. ± is a 95% interval for independent episodes. ',
      pairs.length > 0 &&
        'Deployments ran at different times, so a difference may come from the world and not from the policy.',
    ),
  );
}

export function overrides({ objections, counts }: Tally): Content {
  const all = [...objections.values()].sort((a, b) => b.steps - a.steps);
  const rows = all.map(({ shield, verdict, reason, steps }) => [
    h('b', {}, shield),
    verdict,
    reason,
    figure(steps),
    share(steps, counts.steps - counts.interventions),
    bar('warn', steps, all[0].steps),
  ]);
  const content =
    rows.length > 0
      ? table(['Shield', 'Verdict', 'Reason', 'Steps#', "Of the policy's steps#", ''], rows)
      : note('No shield changed or refused an action.');
  return card('Overrides by shield and reason', content);
}

export function events({ events: kept }: Tally): Content {
  const rows = kept.items.map(({ run, timeMs, tone, label, text }) => [
    h('span.number', {}, utc(timeMs)),
    String(run),
    chip(tone, label),
    text,
  ]);
  return (
    rows.length > 0 &&
    card('Events', table(['Time, UTC', 'Run', 'What', 'Detail'], rows), leftOut(kept.leftOut, 'event'))
  );
}

function ending({ end }: RunRow): Content {
  if (!end) return chip('warn', 'the log breaks off');
  const lasting = (end.budgets ?? []).filter(({ scope }) => scope !== 'episode');
  return [
    !end.ok && [chip('bad', 'failed'), ' '],
    end.reason,
    lasting.map(({ cost, scope, spent, limit }) =>
      note(`${cost}, ${scope}: ${figure(spent)} of ${figure(limit)} spent`),
    ),
  ];
}

export function runs({ runs: kept }: Tally): Content {
  const rows = kept.items.map((run) => [
    [`${run.number}. `, h('code', {}, run.header.runId), run.settings.unshielded && [' ', chip('bad', 'unshielded')]],
    run.robot,
    run.settings.clock,
    String(run.header.seed),
    figure(run.steps),
    duration(1000 * (run.lastMs - run.header.startedMs)),
    ending(run),
  ]);
  return card(
    'Runs',
    table(['Run', 'Robot', 'Clock', 'Seed#', 'Steps#', 'Took#', 'End'], rows),
    leftOut(kept.leftOut, 'run'),
  );
}
