/** Finds rclnodejs, which is optional, and declares the part of it that Belay uses. */
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { InputError, messageOf } from '../../input/errors.js';

/** A publisher or subscription somewhere in the graph. The policies are rmw's numbers. */
export interface EndpointInfo {
  node_name: string;
  node_namespace: string;
  topic_type: string;
  qos_profile: { reliability: number; durability: number };
}

export interface Publisher {
  publish(bytes: Buffer): void;
  readonly subscriptionCount: number;
}

export interface Client {
  isServiceServerAvailable(): boolean;
  sendRequest(request: object, answered: (response: unknown) => void): void;
}

export interface RclNode {
  name(): string;
  namespace(): string;
  resolveTopicName(topic: string): string;
  getParameter(name: string): { type: number; value: unknown } | undefined;
  setParameter(parameter: object): unknown;
  createPublisher(type: string, topic: string, options: object): Publisher;
  createSubscription(type: string, topic: string, options: object, heard: (bytes: Buffer) => void): unknown;
  createService(type: string, name: string, asked: (request: never) => Promise<object>): unknown;
  createClient(type: string, name: string): Client;
  getPublishersInfoByTopic(topic: string, noDemangle: boolean): EndpointInfo[];
  getSubscriptionsInfoByTopic(topic: string, noDemangle: boolean): EndpointInfo[];
  getNodeNamesAndNamespaces(): { name: string; namespace: string }[];
  spin(timeoutMs: number): void;
}

export interface Rclnodejs {
  Context: new () => { shutdown(): void };
  Node: new (name: string, namespace: string, context: object, options: object) => RclNode;
  NodeOptions: new () => object;
  Parameter: new (name: string, type: number, value: unknown) => object;
  QoS: new (history: number, depth: number, reliability: number, durability: number) => object;
  init(context: object, argv: string[]): Promise<void>;
  removeSignalHandlers(): void;
}

/** What Belay calls, and early versions of rclnodejs lack. */
const LATE_METHODS = ['resolveTopicName', 'getPublishersInfoByTopic', 'getSubscriptionsInfoByTopic'];

/** Looks beside Belay, then in the working folder. Both searches end in NODE_PATH. */
function locate(): string | undefined {
  for (const from of [import.meta.url, join(process.cwd(), 'package.json')]) {
    try {
      return createRequire(from).resolve('rclnodejs');
    } catch {
      // Try the next place.
    }
  }
  return undefined;
}

export function loadRclnodejs(): Rclnodejs {
  const field = 'adapter.type';
  const install = 'run `npm install rclnodejs` beside Belay or in the working folder';
  // Without its libraries rclnodejs would set about compiling itself, so it is not even loaded.
  if (!process.env.AMENT_PREFIX_PATH) {
    throw new InputError('ROS 2 is not sourced in this shell', {
      field,
      fix: `Install ROS 2 (Humble or later), run \`source /opt/ros/DISTRO/setup.bash\`, and then ${install}`,
    });
  }
  const path = locate();
  if (!path) throw new InputError('rclnodejs is not installed', { field, fix: `With ROS 2 sourced, ${install}` });
  return requireRclnodejs(path);
}

/** npm checks no version of a package that is found in the working folder or on NODE_PATH. */
export function requireRclnodejs(path: string): Rclnodejs {
  const field = 'adapter.type';
  let rcl: Rclnodejs;
  try {
    rcl = createRequire(import.meta.url)(path);
  } catch (error) {
    throw new InputError(`rclnodejs does not load: ${messageOf(error).split('\n')[0]}`, {
      field,
      fix: 'With this ROS 2 sourced, run `npm rebuild rclnodejs`',
    });
  }
  const missing = LATE_METHODS.filter((name) => typeof rcl.Node?.prototype[name] !== 'function');
  if (missing.length > 0) {
    throw new InputError(`the rclnodejs at ${dirname(path)} is too old: it lacks ${missing.join(', ')}`, {
      field,
      fix: 'Run `npm install "rclnodejs@>=1.9.0"`',
    });
  }
  // Its own handler would destroy the publisher on Ctrl-C, before the loop has sent the safe action.
  rcl.removeSignalHandlers();
  return rcl;
}
