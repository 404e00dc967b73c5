/** A run in words, for the terminal. */
import type { RunStatus } from '../runtime/operator/operator.js';
import { SOURCE_WORDS } from '../runtime/source-words.js';
import type { Status, Summary } from '../runtime/status.js';
import { describeShadow } from '../runtime/swap/shadow.js';
import type { EpisodeResult } from '../runtime/task.js';

const SHOWN_EPISODES = 12;
const round = (value: number) => String(Number(value.toFixed(Math.abs(value) >= 100 ? 0 : 2)));
const counts = (totals: Record<string, number>, wordFor = (name: string) => name) =>
  Object.entries(totals)
    .map(([name, count]) => `${wordFor(name)} ${count}`)
    .join(', ');

function budgetParts({ budgets, deficit }: Status): string[] {
  return [
    ...budgets.map(
      ({ cost, scope, spent, limit }) => `${cost}${scope === 'episode' ? '' : ` (${scope})`} ${round(spent)}/${limit}`,
    ),
    ...(deficit ? [`deficit ${round(deficit.spent)}/${deficit.limit}`] : []),
  ];
}

export function progressLine(status: Status): string {
  if (status.mode !== 'running') return `${status.mode}: ${status.reason}`;
  const { episode, step, episodeReturn, source } = status;
  return [
    `episode ${episode} step ${step}`,
    `return ${round(episodeReturn)}`,
    ...budgetParts(status),
    SOURCE_WORDS[source],
  ].join(' | ');
}

function swapLines({ swap: { phase, previous, probation, shadow } }: RunStatus): string[] {
  return [
    previous && `previous   ${previous.name} ${previous.bundle.slice(0, 12)}`,
    phase !== 'idle' && `swap       ${phase}`,
    probation &&
      `probation  step ${probation.steps} of ${probation.ofSteps}, ${probation.overrides} of ${probation.maxOverrides} overrides`,
    shadow && `shadow     ${describeShadow(shadow)}`,
  ].filter((line) => typeof line === 'string');
}

export function statusText(status: RunStatus): string {
  const { name, mode, reason, bundleName, bundle, source, why, episode, step, latencyUs } = status;
  return [
    `${name}: ${mode} (${reason})`,
    `policy     ${bundleName} ${bundle.slice(0, 12)}`,
    ...swapLines(status),
    `acting     ${SOURCE_WORDS[source]}${why && mode === 'running' ? ` (${why})` : ''}`,
    `episode    ${episode}, step ${step}, return ${round(status.episodeReturn)}`,
    `budgets    ${budgetParts(status).join(', ') || 'none'}`,
    ...Object.entries(status.commands).map(([command, { value }]) => `setpoint   ${command} = ${value.join(', ')}`),
    `overrides  ${counts(status.overrides)}`,
    `latency    p50 ${latencyUs.p50} us, p99 ${latencyUs.p99} us; ${status.deadlineMisses} deadlines missed`,
    `log        ${status.log}`,
  ].join('\n');
}

function episodeTable(episodes: EpisodeResult[]): string[] {
  const shown = episodes.slice(-SHOWN_EPISODES);
  const rows = shown.map((each) => [
    each.episode,
    each.steps,
    round(each.return),
    round(each.cost),
    round(each.deficit),
    each.end,
  ]);
  const lines = [['episode', 'steps', 'return', 'cost', 'deficit', 'end'], ...rows].map((row) =>
    row.map((cell, i) => (i < 5 ? String(cell).padStart(8) : `  ${cell}`)).join(''),
  );
  return shown.length < episodes.length ? lines.toSpliced(1, 0, '     ...') : lines;
}

export function summaryText(summary: Summary): string {
  const { episodes, costBudget, eta, latencyUs } = summary;
  const mean = (of: (episode: EpisodeResult) => number) =>
    round(episodes.reduce((sum, each) => sum + of(each), 0) / episodes.length);
  const over = episodes.filter(({ cost }) => costBudget !== null && cost > costBudget).length;
  const worstDeficit = episodes.reduce((worst, { deficit }) => Math.max(worst, deficit), 0);
  const played = episodes.length > 0;
  return [
    ...(played ? [...episodeTable(episodes), ''] : []),
    `steps      ${summary.steps}: ${counts(summary.sources, (source) => SOURCE_WORDS[source])}`,
    played && `return     mean ${mean((each) => each.return)}`,
    played &&
      costBudget !== null &&
      `cost       mean ${mean((each) => each.cost)}; ${over} of ${episodes.length} episodes over the budget of ${costBudget}`,
    played && eta !== null && `deficit    at most ${round(worstDeficit)} of ${eta}`,
    summary.audit?.loss !== undefined &&
      `audit      exploring ${summary.audit.loss < 0 ? 'gained' : 'lost'} ${round(Math.abs(summary.audit.loss))} on average${summary.audit.stopped ? ', and was stopped' : ''}`,
    `overrides  ${counts(summary.overrides)}`,
    `latency    p50 ${latencyUs.p50} us, p99 ${latencyUs.p99} us; ${summary.deadlineMisses} deadlines missed`,
    !summary.ok && `failed     ${summary.reason}`,
    `log        ${summary.log}`,
  ]
    .filter((line) => typeof line === 'string')
    .join('\n');
}
