/** What an operator sees and can do over ROS 2: services, a status topic and /diagnostics. */
import type { BasicStatus, Mode, OperatorPort } from '../operator-port.js';
import { MessageType, toStamp } from './message-type.js';
import type { RosNode } from './node.js';
import type { Ros2Settings } from './settings.js';
import type { TopicSet } from './topic-set.js';

const STATUS_INTERVAL_MS = 500;
const [OK, WARN, ERROR, STALE] = [0, 1, 2, 3];
const LEVELS: Record<Mode, number> = { running: OK, disarmed: WARN, paused: WARN, fault: ERROR, estop: ERROR };

interface SwapRequest {
  parameters: { name: string; value: { string_value: string } }[];
}

export function offerServices(node: RosNode, { services }: Ros2Settings, operator: OperatorPort): void {
  const who = 'ros2 service';
  for (const op of new Set(services)) {
    if (op !== 'swap') {
      node.rcl.createService('std_srvs/srv/Trigger', `~/${op}`, async () => {
        const { ok, message } = await operator.request({ op, who });
        return { success: ok, message };
      });
      continue;
    }
    // No type in std_srvs carries a string. This one does, and every installation has it.
    node.rcl.createService('rcl_interfaces/srv/SetParametersAtomically', '~/swap', async (request: SwapRequest) => {
      const bundle = request.parameters.find(({ name }) => name === 'bundle')?.value.string_value;
      if (!bundle) return { result: { successful: false, reason: 'Give the path as the string parameter "bundle"' } };
      const { ok, message } = await operator.request({ op, who, bundle });
      return { result: { successful: ok, reason: message } };
    });
  }
}

const pairs = (values: object) => Object.entries(values).map(([key, value]) => ({ key, value: String(value) }));

/** The entries of /diagnostics: one for the run, and one for each topic. */
export function diagnose(name: string, status: BasicStatus, topics: TopicSet, nowMs: number): object[] {
  const { mode, reason, bundle, source, episode, steps, deadlineMisses } = status;
  const values = pairs({ mode, bundle, source, episode, steps, deadlineMisses, ...topics.counts });
  const run = { level: LEVELS[mode], name: `${name}: run`, message: reason ? `${mode}: ${reason}` : mode, values };
  const each = topics.readers.map((reader) => {
    const { label, maxAgeMs, optional, complaint } = reader;
    const ageMs = topics.ageMs(reader, nowMs);
    const fresh = ageMs <= maxAgeMs;
    return {
      level: fresh || optional ? (complaint ? WARN : OK) : STALE,
      name: `${name}: ${label}`,
      message: complaint || (fresh ? 'fresh' : optional ? 'silent, so its defaults apply' : 'silent'),
      values: pairs({ ageMs: Math.round(ageMs), maxAgeMs }),
    };
  });
  return [run, ...each];
}

/** Returns a function to call steadily. It publishes twice a second, and at once when the mode changes. */
export function statusReporter(
  node: RosNode,
  robot: string,
  topics: TopicSet,
  operator: OperatorPort,
): (nowMs: number, timeS: number) => void {
  const text = new MessageType('std_msgs/msg/String');
  const array = new MessageType('diagnostic_msgs/msg/DiagnosticArray');
  const qos = { reliability: 'reliable', depth: 1 } as const;
  const statusTopic = node.publisher(text.name, '~/status', { ...qos, durability: 'transient_local' });
  const diagnostics = node.publisher(array.name, '/diagnostics', { ...qos, durability: 'volatile' });
  const name = node.fullName.slice(1);
  let mode: Mode | undefined;
  let dueMs = 0;
  return (nowMs, timeS) => {
    const status = operator.status();
    if (!status || (status.mode === mode && nowMs < dueMs)) return;
    mode = status.mode;
    dueMs = nowMs + STATUS_INTERVAL_MS;
    statusTopic.publish(text.encode({ data: JSON.stringify(status) }));
    const entries = diagnose(name, status, topics, nowMs).map((entry) => ({ ...entry, hardware_id: robot }));
    diagnostics.publish(array.encode({ header: { stamp: toStamp(timeS) }, status: entries }));
  };
}
