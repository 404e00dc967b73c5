/** A snapshot in Prometheus's text format, version 0.0.4. */
import { STATES } from '../../runtime/supervisor/states.js';
import { MODES, SOURCES, STOPS } from '../../runtime/tick.js';
import type { Snapshot } from './protocol.js';

type Labels = Record<string, string>;
type Series = [labels: Labels, value: number];

const quoted = (text: string) => `"${text.replace(/[\\"]/g, '\\$&').replace(/\n/g, '\\n')}"`;
const each = (label: string, values: Record<string, number>) =>
  Object.entries(values).map(([key, value]): Series => [{ [label]: key }, value]);
const oneOf = (label: string, names: readonly string[], present: string | undefined) =>
  names.map((name): Series => [{ [label]: name }, Number(name === present)]);
const flag = (on: boolean | undefined) => (on === undefined ? undefined : Number(on));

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
  const { state, stop, source, sources, gains, actuators, commands } = snapshot;
  const gain = (key: 'kp' | 'kd') => gains && actuators.map((actuator, i): Series => [{ actuator }, gains[key][i]]);
  const expiries = Object.entries(commands).flatMap(([setpoint, { expiresInS }]): Series[] =>
    expiresInS === undefined ? [] : [[{ setpoint }, expiresInS]],
  );
  const latencies = each('statistic', latencyUs).map(([labels, us]): Series => [labels, us / 1e6]);
  const ages = signals.map((signal): Series => [{ signal: signal.name }, signal.ageMs / 1000]);
  return [
    ...family('info', 'The run and its active policy.', [[{ name, robot, policy: bundleName, bundle }, 1]]),
    ...family('mode', '1 for the mode that the run is in.', oneOf('mode', MODES, mode)),
    ...family('state', "1 for the supervisor's state.", oneOf('state', Object.keys(STATES), state)),
    ...family('stop', '1 for the stop in force, if any.', oneOf('stop', STOPS.slice(1), stop)),
    ...family('source', '1 for the source of the last command.', oneOf('source', SOURCES, source)),
    ...family('hold_to_run', '1 while the hold-to-run switch is held.', flag(snapshot.holdToRun)),
    ...family('takeover_pressed', '1 while the takeover button is pressed.', flag(snapshot.takeover)),
    ...family('gain_kp', 'The stiffness of the last command.', gain('kp')),
    ...family('gain_kd', 'The damping of the last command.', gain('kd')),
    ...family('setpoint_expiry_seconds', "Until an operator's setpoint expires.", expiries),
    ...family('steps_total', 'Steps, by who acted.', each('source', { repeat: 0, operator: 0, ...sources })),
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
    ...family('probation_terminations', 'Episodes terminated on probation.', swap.probation?.terminations),
    ...family('probation_terminations_limit', 'How many may.', swap.probation?.maxTerminations),
    ...family('resident_memory_bytes', 'Of the whole process.', process.memoryUsage.rss()),
    '',
  ].join('\n');
}
