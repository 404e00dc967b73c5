/** Belay's end of one command topic. */
import { InputError } from '../../input/errors.js';
import type { Command, Logger } from '../types.js';
import { commandFilter } from './command-filter.js';
import type { CommandWriter } from './command-writer.js';
import { checkPeers, type Finding } from './graph.js';
import type { RosNode } from './node.js';
import type { Publisher } from './rclnodejs.js';
import { type ParameterQuery, parameterQuery } from './service-query.js';

/** One topic's failure does not keep a stop from the others. The first failure is thrown once all have been tried. */
export function publishOnEach(topics: CommandTopic[], command: Command, timeS: (topic: CommandTopic) => number): void {
  let failure: unknown;
  for (const topic of topics) {
    try {
      topic.publish(command, timeS(topic));
    } catch (error) {
      failure ??= error;
    }
  }
  if (failure !== undefined) throw failure;
}

export class CommandTopic {
  readonly #label: string;
  /** Nothing for `belay check`. */
  readonly #publisher: Publisher | undefined;
  readonly #joints: ParameterQuery | undefined;
  readonly #due: (command: Command) => boolean;
  /** The answer whose order the writer has. */
  #ordered: ParameterQuery['answer'];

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
    const problem = this.#unheard();
    const findings = [checkPeers(end, subscribers, 'subscriber') ?? (problem ? { text: problem } : undefined)];
    if (this.#joints && !this.#joints.poll(nowMs)) findings.push({ text: this.#unanswered() });
    return findings;
  }

  /** Call it once there are no findings. */
  start(log: Logger): void {
    const { writer } = this;
    this.#takeOrder();
    if (this.node.rcl.getPublishersInfoByTopic(writer.settings.topic, false).length > (this.#publisher ? 1 : 0)) {
      log.warn(`Another node publishes on ${this.#label}, and its commands pass no shield`);
    }
  }

  /**
   * Call it steadily, with the problem of the topic's controller. Says why commands must not be relied on. A controller
   * that was away may come back with other joints, so it is asked for them again.
   */
  watch(nowMs: number, ofController: string | undefined): string | undefined {
    const joints = this.#joints;
    const away = ofController ?? this.#unheard();
    if (away !== undefined) joints?.forget();
    if (away !== undefined || !joints) return away;
    if (!joints.answer && !joints.poll(nowMs)) return this.#unanswered();
    try {
      this.#takeOrder();
      return undefined;
    } catch (error) {
      if (error instanceof InputError) return `the controller ${error.problem}`;
      throw error;
    }
  }

  #takeOrder(): void {
    const answer = this.#joints?.answer;
    if (!answer || answer === this.#ordered) return;
    this.writer.orderAs(Array.from(answer.values[0]?.string_array_value ?? []));
    this.#ordered = answer;
  }

  #unheard(): string | undefined {
    return this.#publisher?.subscriptionCount === 0 ? `${this.#label} has no subscriber` : undefined;
  }

  #unanswered(): string {
    return `the controller ${this.writer.settings.controller} does not answer a request for its joints`;
  }

  publish(command: Command, timeS: number): void {
    if (this.#due(command)) this.#publisher?.publish(this.writer.encode(command, timeS));
  }
}
