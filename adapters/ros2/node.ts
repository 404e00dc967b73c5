/** One ROS 2 node in a context of its own, which publishes and subscribes in raw CDR. */
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError, messageOf } from '../../input/errors.js';
import { loadRclnodejs, type Publisher, type RclNode, type Rclnodejs } from './rclnodejs.js';
import type { Qos, Ros2Settings } from './settings.js';
import { namingNewThreads } from './thread-name.js';

const KEEP_LAST = 1;
export const RELIABILITY = { reliable: 1, best_effort: 2 };
export const DURABILITY = { transient_local: 1, volatile: 2 };
export const CLOCK = { topic: '/clock', type: 'rosgraph_msgs/msg/Clock' };
export const NEWEST_ONLY: Qos = { reliability: 'best_effort', durability: 'volatile', depth: 1 };
/** Time for DDS to deliver, or deliver again, the last command before its publisher goes. */
const FLUSH_MS = 100;

export class RosNode {
  readonly rcl: RclNode;
  readonly useSimTime: boolean;
  closed = false;

  readonly #library: Rclnodejs;
  readonly #context: { shutdown(): void };

  static async open(name: string, settings: Ros2Settings, rosArgs: string[]): Promise<RosNode> {
    const library = loadRclnodejs();
    const context = new library.Context();
    try {
      await library.init(context, ['belay', ...rosArgs]);
      return new RosNode(library, context, name, settings);
    } catch (error) {
      context.shutdown();
      if (error instanceof InputError) throw error;
      const fix = rosArgs.length > 0 ? `Check "${rosArgs.join(' ')}"` : 'Check the ROS 2 environment';
      throw new InputError(`ROS 2 did not start: ${messageOf(error).split('\n')[0]}`, { fix });
    }
  }

  private constructor(library: Rclnodejs, context: { shutdown(): void }, name: string, settings: Ros2Settings) {
    const options = Object.assign(new library.NodeOptions(), { startParameterServices: false, enableRosout: false });
    this.#library = library;
    this.#context = context;
    // DDS starts its threads with the first node of a context.
    this.rcl = namingNewThreads(() => new library.Node(name, settings.namespace, context, options));
    const simTime = this.rcl.getParameter('use_sim_time');
    this.useSimTime = settings.useSimTime || simTime?.value === true;
    // Belay reads /clock itself. rclnodejs would unpack each of its messages again, slowly, on the loop's thread.
    if (simTime?.value === true) this.rcl.setParameter(new library.Parameter('use_sim_time', simTime.type, false));
  }

  get fullName(): string {
    return `${this.rcl.namespace().replace(/\/$/, '')}/${this.rcl.name()}`;
  }

  #qos({ depth, reliability, durability }: Qos): object {
    return new this.#library.QoS(KEEP_LAST, depth, RELIABILITY[reliability], DURABILITY[durability]);
  }

  #create<T>(type: string, topic: string, make: () => T): T {
    try {
      return make();
    } catch (error) {
      throw new InputError(`cannot use ${topic} as ${type}: ${messageOf(error).split('\n')[0]}`, {
        fix: 'Source the workspace that defines the type, and run `npx generate-ros-messages`',
      });
    }
  }

  /** `heard` must not throw: it is called from native code. */
  subscribe(type: string, topic: string, qos: Qos, heard: (bytes: Buffer) => void): void {
    const guarded = (bytes: Buffer) => {
      if (!this.closed) heard(bytes);
    };
    const options = { qos: this.#qos(qos), isRaw: true };
    this.#create(type, topic, () => this.rcl.createSubscription(type, topic, options, guarded));
  }

  publisher(type: string, topic: string, qos: Qos): Publisher {
    return this.#create(type, topic, () => this.rcl.createPublisher(type, topic, { qos: this.#qos(qos) }));
  }

  /** Waiting is done by a thread of rclnodejs. The timeout only bounds how long stopping that thread takes. */
  spin(): void {
    namingNewThreads(() => this.rcl.spin(50));
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await sleep(FLUSH_MS);
    this.#context.shutdown();
  }
}
