/** Explains why a topic does not work, from what the ROS graph shows. */
import { InputError, RunError } from '../../input/errors.js';
import { DURABILITY, RELIABILITY } from './node.js';
import type { EndpointInfo } from './rclnodejs.js';
import type { Qos } from './settings.js';
import type { TopicReader } from './topic-reader.js';

export interface Finding {
  text: string;
  /** The launch file's field, if the fault lies there and not with a robot that is away. */
  field?: string;
}

/** Our end of a topic. */
export interface End {
  label: string;
  type: string;
  qos: Qos;
  blame: string;
}

export const nodeOf = ({ node_namespace, node_name }: EndpointInfo) =>
  `${node_namespace.replace(/\/$/, '')}/${node_name}`;

/** DDS connects two ends only if the publisher offers at least what the subscriber asks for. */
function clash(ours: Qos, { qos_profile: theirs }: EndpointInfo, role: 'publisher' | 'subscriber'): string | undefined {
  const [reliability, durability] =
    role === 'publisher' ? (['best_effort', 'volatile'] as const) : (['reliable', 'transient_local'] as const);
  if (theirs.reliability === RELIABILITY[reliability] && ours.reliability !== reliability) {
    return `is ${reliability}. Set qos.reliability to ${reliability}`;
  }
  if (theirs.durability === DURABILITY[durability] && ours.durability !== durability) {
    return `is ${durability}. Set qos.durability to ${durability}`;
  }
  return undefined;
}

/** Why none of `peers`, which are all in `role`, can talk to our end. */
export function checkPeers(end: End, peers: EndpointInfo[], role: 'publisher' | 'subscriber'): Finding | undefined {
  if (peers.length === 0) return { text: `${end.label} has no ${role}` };
  const typed = peers.filter((peer) => peer.topic_type === end.type);
  if (typed.length === 0) {
    const text = `${end.label} has the wrong type: ${nodeOf(peers[0])} uses ${peers[0].topic_type}, not ${end.type}`;
    return { text, field: `${end.blame}.type` };
  }
  if (typed.some((peer) => !clash(end.qos, peer, role))) return undefined;
  const text = `${end.label} has incompatible QoS: its ${role} ${nodeOf(typed[0])} ${clash(end.qos, typed[0], role)}`;
  return { text, field: `${end.blame}.qos` };
}

/** Why a topic has given no complete value yet. A topic with defaults may be silent, but not unintelligible. */
export function checkTopic(reader: TopicReader, publishers: EndpointInfo[]): Finding | undefined {
  if (Number.isFinite(reader.heardMs) || (reader.optional && publishers.length === 0)) return undefined;
  const { label, blame, complaint, publishedJoints } = reader;
  const mismatch = checkPeers(
    { label, blame, type: reader.type.name, qos: reader.settings.qos },
    publishers,
    'publisher',
  );
  if (mismatch) return mismatch;
  const missing = reader.jointsOlderThan(Number.NEGATIVE_INFINITY).filter((joint) => !publishedJoints.includes(joint));
  if (publishedJoints.length > 0 && missing.length > 0) {
    const text = `${label} lacks the joint ${missing.join(', ')}. It has ${publishedJoints.join(', ')}`;
    return { text, field: reader.settings.joints ? `${blame}.joints` : 'adapter.action.names' };
  }
  if (complaint) return { text: `${label} cannot be read: ${complaint}`, field: `${blame}.signals` };
  return reader.optional
    ? undefined
    : { text: `${label} has a publisher, ${nodeOf(publishers[0])}, but no message came` };
}

/** All findings in one error, which is bad input if any of them is. */
export function errorFor(findings: Finding[], timeoutMs: number): Error {
  const field = findings.find((finding) => finding.field)?.field;
  const list = findings.map(({ text }) => `\n  ${text}`).join('');
  if (field) return new InputError(`the ROS 2 topics do not fit the launch file:${list}`, { field });
  const advice = 'Start the robot or `belay sim`, and check the namespace and ROS_DOMAIN_ID';
  return new RunError(`No robot on ROS 2 after ${timeoutMs} ms:${list}\n${advice}`);
}
