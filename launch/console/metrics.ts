/** A snapshot in Prometheus's text format, version 0.0.4. */
import { MODES } from '../../runtime/tick.js';
import type { Snapshot } from './protocol.js';

type Labels = Record<string, string>;
type Series = [labels: Labels, value: number];

const quoted = (text: string) => `"${text.replace(/[\\"]/g, '\\$&').replace(/\n/g, '\\n')}"`;
const each = (label: string, values: Record<string, number>) =>
  Object.entries(values).map(([key, value]): Series => [{ [label]: key }, value]);

function family(name: string, help: string, values: number | undefined | Series[]): string[] {
  const series: Series[] = typeof values === 'number' ? [[{}, values]] : (values ?? []);
  const line = ([labels, value]: Series) => {
    const pairs = Object.entries(labels).map(([key, text]) => `${key}=${quoted(text)}`);
    return `belay_${name}${pairs.length > 0 ? `{${pairs}}` : ''} ${String(value).replace(/^(-?)Infinity/, (_, sign) => `${sign || '+'}Inf`)}`;
  };
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return series.length > 0 ? [`# HELP belay_${name} ${help}`, `# TYPE belay_${name} ${type}`, ...series.map(line)] : [];
}

export function metricsText(snapshot: Snapshot): string {
  const { name, robot, bundleName, bundle, mode, budgets, deficit, latencyUs, signals, swap } = snapshot;
  const budget = (key: 'spent' | 'limit') => budgets.map((of): Series => [{ cost: of.cost, scope: of.scope }, of[key]]);
  const modes = MODES.map((one): Series => [{ mode: one }, Number(one === mode)]);
  const latencies = each('statistic', latencyUs).map(([labels, us]): Series => [labels, us / 1e6]);
  const ages = signals.map((signal): Series => [{ signal: signal.name }, signal.ageMs / 1000]);
  return [
    ...family('info', 'The run and its active policy.', [[{ name, robot, policy: bundleName, bundle }, 1]]),
    ...family('mode', '1 for the mode that the run is in.', modes),
    ...family('steps_total', 'Steps, by who acted.', each('source', snapshot.sources)),
    ...family('episodes_total', 'Episodes that have ended.', snapshot.episodeCount),
    ...family('overrides_total', 'Steps on which a shield objected.', each('shield', snapshot.overrides)),
    ...family('deadline_misses_total', 'Decisions that came too late.', snapshot.deadlineMisses),
    ...family('late_ticks_total', 'Ticks that began over half a period late.', snapshot.lateTicks),
    ...family('repeats_total', 'Ticks without a new frame.', snapshot.repeats),
    ...family('adapter_events_total', "The adapter's own counts.", each('event', snapshot.counters)),
    ...family('latency_seconds', 'From the start of a tick to its command, over the whole run.', latencies),
    ...family('signal_age_seconds', 'The age of the newest reading.', ages),
    ...family('budget_spent', 'Cost paid against a budget.', budget('spent')),
    ...family('budget_limit', 'The budget.', budget('limit')),
    ...family('deficit_spent', 'Reward given up for exploring.', deficit?.spent),
    ...family('deficit_limit', 'Reward that exploring may give up.', deficit?.limit),
    ...family('last_episode_return', 'The return of the last episode that ended.', snapshot.lastEpisode?.return),
    ...family('on_probation', '1 while a new policy is on probation.', Number(swap.probation !== undefined)),
    ...family('resident_memory_bytes', 'Of the whole process.', process.memoryUsage.rss()),
    '',
  ].join('\n');
}
