/**
 * The ros2_control controllers behind the command topics. A controller subscribes when it is configured and stays
 * subscribed while inactive, so only its manager can say whether commands have any effect.
 */
import { messageOf } from '../../input/errors.js';
import type { ActuatorKind, Logger } from '../types.js';
import type { CommandWriter } from './command-writer.js';
import { forwardController, misreading } from './forward-controller.js';
import { type Finding, nodeOf } from './graph.js';
import type { RosNode } from './node.js';
import { type ParameterQuery, parameterQuery, ServiceQuery } from './service-query.js';
import type { Qos } from './settings.js';

/**
 * rclnodejs takes milliseconds of the loop's thread to unpack a list of controllers. It is asked for when a controller
 * announces a transition, and otherwise only this often, in case an announcement was missed.
 */
const LIST_INTERVAL_MS = 5000;
const TRANSITIONS: Qos = { reliability: 'reliable', durability: 'volatile', depth: 1 };
const SEARCH_INTERVAL_MS = 1000;
/** DDS shows a subscriber a little before the name of its node. */
const UNNAMED = '_NODE_NAME_UNKNOWN_';
const NAMING_MS = 1000;
/** Either makes joint_trajectory_controller start a point from its last command. Humble has only the second. */
const FROM_LAST_COMMAND = ['interpolate_from_desired_state', 'open_loop_control'];

interface ControllerState {
  name: string;
  state: string;
  type: string;
  is_chained: boolean;
  required_command_interfaces: string[];
}

type ListQuery = ServiceQuery<{ controller: ControllerState[] }>;

/** A node that hears a command topic, in a namespace that has a controller manager. */
interface Subscriber {
  name: string;
  manager: string;
  /** Nothing if the manager's message types are not installed here. */
  list: ListQuery | undefined;
  /** The manager has listed it. It counts from then on, even once it is unloaded. */
  isController: boolean;
  interpolation?: ParameterQuery[];
}

const stateOf = ({ name, list }: Subscriber) => list?.answer?.controller.find((each) => each.name === name);

function whyIdle(subscriber: Subscriber): string | undefined {
  const controller = stateOf(subscriber);
  if (!subscriber.list?.answer) return `has lost ${subscriber.manager}`;
  if (!controller) return 'is not loaded';
  if (controller.state !== 'active') return `is ${controller.state}`;
  return controller.is_chained ? 'is chained to another, and ignores its topic' : undefined;
}

export class ControllerWatch {
  /** For each topic, by the full name of the node. */
  readonly #subscribers: Map<CommandWriter, Map<string, Subscriber>>;
  readonly #lists = new Map<string, ListQuery | undefined>();
  readonly #unnamedSinceMs = new Map<CommandWriter, number>();
  readonly #warned = new Set<string>();
  #searchDueMs = 0;

  constructor(
    private readonly own: RosNode,
    private readonly managerName: string,
    writers: CommandWriter[],
    private readonly log: Logger,
  ) {
    this.#subscribers = new Map(writers.map((writer) => [writer, new Map()]));
  }

  /** Call it steadily. */
  poll(nowMs: number, starting = false): void {
    if (starting || nowMs >= this.#searchDueMs) this.#search(nowMs);
    for (const list of this.#lists.values()) list?.poll(nowMs);
    for (const [writer, subscribers] of this.#subscribers) {
      for (const [node, subscriber] of subscribers) {
        const controller = stateOf(subscriber);
        if (controller && !subscriber.isController) this.#followTransitions(node, subscriber);
        if (controller && writer.isTrajectory) this.#checkInterpolation(node, subscriber, controller, nowMs);
      }
    }
  }

  /** Why commands on a topic have no effect, or another than is meant. One active controller is enough. */
  problem(writer: CommandWriter): string | undefined {
    const controllers = [...this.#of(writer)].filter(([, subscriber]) => subscriber.isController);
    const reasons = controllers.map(([, subscriber]) => whyIdle(subscriber));
    return reasons.length > 0 && reasons.every(Boolean)
      ? `the controller ${controllers[0][0]} ${reasons[0]}`
      : this.#misreading(writer)?.text;
  }

  /** What a topic's array means to the forward controller that takes it. */
  kindOf(writer: CommandWriter): ActuatorKind | undefined {
    return this.#forwarders(writer)[0]?.controller.kind;
  }

  /** What keeps a run from starting: a problem, a mismatch, or an answer that has yet to come. */
  finding(writer: CommandWriter, nowMs: number): Finding | undefined {
    if (nowMs < (this.#unnamedSinceMs.get(writer) ?? Number.NEGATIVE_INFINITY) + NAMING_MS) {
      return { text: `a subscriber of ${writer.settings.topic} has not given the name of its node` };
    }
    for (const [node, subscriber] of this.#of(writer)) {
      const { list, manager, interpolation, isController } = subscriber;
      if (list && !list.answer && !isController) {
        return { text: `${manager} does not answer a request for its controllers` };
      }
      if (interpolation?.some((query) => !query.answer)) {
        return { text: `the controller ${node} does not answer a request for its parameters` };
      }
    }
    const text = this.problem(writer);
    return this.#misreading(writer) ?? (text === undefined ? undefined : { text });
  }

  /** The active forward controllers of a topic. */
  #forwarders(writer: CommandWriter) {
    return [...this.#of(writer)].flatMap(([node, subscriber]) => {
      const state = stateOf(subscriber);
      const controller = state?.state === 'active' && forwardController(state.type, state.required_command_interfaces);
      return controller ? [{ node, controller }] : [];
    });
  }

  #misreading(writer: CommandWriter): Finding | undefined {
    return this.#forwarders(writer)
      .map(({ node, controller }) => misreading(node, controller, writer))
      .find(Boolean);
  }

  #of(writer: CommandWriter): Map<string, Subscriber> {
    return this.#subscribers.get(writer) as Map<string, Subscriber>;
  }

  #search(nowMs: number): void {
    this.#searchDueMs = nowMs + SEARCH_INTERVAL_MS;
    for (const [writer, known] of this.#subscribers) {
      const found = this.own.rcl.getSubscriptionsInfoByTopic(writer.settings.topic, false);
      if (!found.some((each) => each.node_name === UNNAMED)) this.#unnamedSinceMs.delete(writer);
      else if (!this.#unnamedSinceMs.has(writer)) this.#unnamedSinceMs.set(writer, nowMs);
      const others = found.filter((each) => !known.has(nodeOf(each)));
      // A controller is in the process and the namespace of its manager, and a process announces its nodes together.
      const nodes = others.length > 0 ? this.own.rcl.getNodeNamesAndNamespaces() : [];
      for (const each of others) {
        if (!nodes.some(({ name, namespace }) => name === this.managerName && namespace === each.node_namespace))
          continue;
        const manager = nodeOf({ ...each, node_name: this.managerName });
        const list = this.#listOf(manager);
        list?.refresh();
        known.set(nodeOf(each), { name: each.node_name, manager, list, isController: false });
      }
    }
  }

  #followTransitions(node: string, subscriber: Subscriber): void {
    subscriber.isController = true;
    const refresh = () => subscriber.list?.refresh();
    this.own.subscribe('lifecycle_msgs/msg/TransitionEvent', `${node}/transition_event`, TRANSITIONS, refresh);
  }

  #listOf(manager: string): ListQuery | undefined {
    if (this.#lists.has(manager)) return this.#lists.get(manager);
    let list: ListQuery | undefined;
    try {
      const client = this.own.rcl.createClient(
        'controller_manager_msgs/srv/ListControllers',
        `${manager}/list_controllers`,
      );
      list = new ServiceQuery(client, {}, LIST_INTERVAL_MS);
    } catch (error) {
      this.log.warn(
        `Belay cannot ask ${manager} whether its controllers are active: ${messageOf(error).split('\n')[0]}. ` +
          'Install controller_manager_msgs, and run `npx generate-ros-messages`',
      );
    }
    this.#lists.set(manager, list);
    return list;
  }

  #checkInterpolation(node: string, subscriber: Subscriber, controller: ControllerState, nowMs: number): void {
    if (!controller.type.startsWith('joint_trajectory_controller/') || this.#warned.has(node)) return;
    if (!controller.required_command_interfaces.some((name) => name.endsWith('/position'))) return;
    subscriber.interpolation ??= FROM_LAST_COMMAND.map((name) => parameterQuery(this.own.rcl, node, name));
    const answers = subscriber.interpolation.map((query) => query.poll(nowMs));
    if (answers.some((answer) => !answer || answer.values[0]?.bool_value)) return;
    this.#warned.add(node);
    this.log.warn(
      `The controller ${node} starts each point from the measured position, so its commands jump back on every tick. ` +
        `Set its parameter ${FROM_LAST_COMMAND[0]} (on Humble, ${FROM_LAST_COMMAND[1]}) to true`,
    );
  }
}
