/** Belay's end of one command topic. */
import type { Command, Logger } from '../types.js';
import { commandFilter } from './command-filter.js';
import type { CommandWriter } from './command-writer.js';
import { checkPeers, type Finding } from './graph.js';
import type { RosNode } from './node.js';
import type { Publisher } from './rclnodejs.js';
import { type ParameterQuery, parameterQuery } from './service-query.js';

export class CommandTopic {
  readonly #label: string;
  /** Nothing for `belay check`. */
  readonly #publisher: Publisher | undefined;
  readonly #joints: ParameterQuery | undefined;
  readonly #due: (command: Command) => boolean;

  constructor(
    readonly writer: CommandWriter,
    private readonly node: RosNode,
    dryRun: boolean,
  ) {
    const { topic, qos, controller } = writer.settings;
    this.#due = commandFilter(writer);
    this.#label = node.rcl.resolveTopicName(topic);
    if (!dryRun) this.#publisher = node.publisher(writer.type.name, topic, qos);
    if (controller) this.#joints = parameterQuery(node.rcl, controller, 'joints');
  }

  /** What keeps a run from starting. */
  findings(nowMs: number): (Finding | undefined)[] {
    const { type, blame, settings } = this.writer;
    const end = { label: this.#label, type: type.name, qos: settings.qos, blame };
    const subscribers = this.node.rcl.getSubscriptionsInfoByTopic(settings.topic, false);
    const problem = this.problem();
    const findings = [checkPeers(end, subscribers, 'subscriber') ?? (problem ? { text: problem } : undefined)];
    if (this.#joints && !this.#joints.poll(nowMs)) {
      findings.push({ text: `the controller ${settings.controller} does not answer a request for its joints` });
    }
    return findings;
  }

  /** Call it once there are no findings. */
  start(log: Logger): void {
    const { writer } = this;
    if (this.#joints) writer.orderAs(Array.from(this.#joints.answer?.values[0]?.string_array_value ?? []));
    if (this.node.rcl.getPublishersInfoByTopic(writer.settings.topic, false).length > (this.#publisher ? 1 : 0)) {
      log.warn(`Another node publishes on ${this.#label}, and its commands pass no shield`);
    }
  }

  problem(): string | undefined {
    return this.#publisher?.subscriptionCount === 0 ? `${this.#label} has no subscriber` : undefined;
  }

  publish(command: Command, timeS: number): void {
    if (this.#due(command)) this.#publisher?.publish(this.writer.encode(command, timeS));
  }
}
