/** Belay as a ROS 2 node. */

import { InputError, messageOf } from '../../input/errors.js';
import type { Adapter, AdapterContext, Command, Frame, Robot } from '../types.js';
import { waitUntil } from '../wait.js';
import { CommandWriter } from './command-writer.js';
import { checkPeers, checkTopic, errorFor, type Finding } from './graph.js';
import { Heartbeat } from './heartbeat.js';
import { fromStamp, MessageType, type Stamp } from './message-type.js';
import { CLOCK, NEWEST_ONLY, RosNode } from './node.js';
import { offerServices, statusReporter } from './operator.js';
import type { Publisher } from './rclnodejs.js';
import type { Ros2Settings } from './settings.js';
import { TopicSet } from './topic-set.js';

const WATCH_INTERVAL_MS = 20;
/** Asking the run for its status and DDS for its subscribers is not free, so it is done on every fifth watch. */
const WATCHES_PER_REPORT = 5;

export async function connect(settings: Ros2Settings, context: AdapterContext): Promise<Adapter> {
  if (context.lockstep) {
    throw new InputError('ROS 2 topics cannot step a robot in lockstep', {
      field: 'adapter.type',
      fix: 'Run in real time, or follow a simulator with use_sim_time and the `frame` clock',
    });
  }
  const topics = new TopicSet(settings, context.rateHz);
  const writer = new CommandWriter(settings.action, 1000 / context.rateHz);
  const node = await RosNode.open(settings.node, settings, context.rosArgs);
  try {
    const adapter = new Ros2Adapter(settings, context, node, topics, writer);
    await adapter.start();
    return adapter;
  } catch (error) {
    await node.close();
    throw error;
  }
}

class Ros2Adapter implements Adapter {
  onFrame: (() => void) | undefined;
  robot!: Robot;
  frame!: Frame;

  readonly #publisher: Publisher | undefined;
  readonly #heartbeat: Heartbeat | undefined;
  readonly #actionLabel: string;
  #controllerJoints: string[] | undefined;
  #timer: NodeJS.Timeout | undefined;
  #trouble: string | undefined;
  #unsent = 0;

  constructor(
    private readonly settings: Ros2Settings,
    private readonly context: AdapterContext,
    private readonly node: RosNode,
    private readonly topics: TopicSet,
    private readonly writer: CommandWriter,
  ) {
    const { action, estop } = settings;
    topics.useSimTime = node.useSimTime;
    // Messages that arrive together are handled in the order of subscription: the e-stop first, the frame's topic last.
    if (estop) {
      const heartbeat = new Heartbeat(node.rcl.resolveTopicName(estop.topic), estop.timeoutMs, context.operator);
      node.subscribe(heartbeat.type.name, estop.topic, estop.qos, (bytes) => heartbeat.take(bytes, performance.now()));
      this.#heartbeat = heartbeat;
    }
    if (node.useSimTime) this.#followClock();
    for (const reader of [...topics.readers.filter((each) => each !== topics.lead), topics.lead]) {
      reader.label = node.rcl.resolveTopicName(reader.topic);
      node.subscribe(reader.type.name, reader.topic, reader.settings.qos, (bytes) => {
        if (topics.take(reader, bytes, performance.now())) this.onFrame?.();
      });
    }
    this.#actionLabel = node.rcl.resolveTopicName(action.topic);
    if (!context.dryRun) this.#publisher = node.publisher(writer.type.name, action.topic, action.qos);
  }

  #followClock(): void {
    const type = new MessageType(CLOCK.type);
    this.node.subscribe(type.name, CLOCK.topic, NEWEST_ONLY, (bytes) => {
      try {
        this.topics.setClock(fromStamp(type.decode(bytes).clock as Stamp), performance.now());
      } catch {
        this.topics.counts.malformed++;
      }
    });
  }

  async start(): Promise<void> {
    const { settings, context, node, topics } = this;
    const askController = this.#controllerQuery();
    if (!context.dryRun) offerServices(node, settings, context.operator);
    const report = context.dryRun ? undefined : statusReporter(node, settings.robot, topics, context.operator);
    node.spin();
    let findings: Finding[] = [];
    const ready = () => {
      askController();
      findings = this.#findings();
      return findings.length === 0;
    };
    const quietMs = Math.min(2000, settings.connectTimeoutMs);
    if (!(await waitUntil(ready, quietMs, context.abort))) context.log.info(`Waiting for ROS 2: ${findings[0].text}`);
    if (!(await waitUntil(ready, settings.connectTimeoutMs - quietMs, context.abort))) {
      throw errorFor(findings, settings.connectTimeoutMs);
    }
    if (this.#controllerJoints) this.writer.orderAs(this.#controllerJoints);
    if (node.rcl.getPublishersInfoByTopic(settings.action.topic, false).length > (this.#publisher ? 1 : 0)) {
      context.log.warn(`Another node publishes on ${this.#actionLabel}, and its commands pass no shield`);
    }
    topics.start(performance.now());
    this.frame = topics.frame;
    const { robot: name, simulated } = settings;
    this.robot = { name, simulated, resettable: false, signals: topics.signals, action: this.writer.space };
    if (!report) return;
    let watches = 0;
    this.#timer = setInterval(() => {
      this.#heartbeat?.watch(performance.now());
      if (watches++ % WATCHES_PER_REPORT !== 0) return;
      // An exception in a timer would end the process, and leave the robot with its last command.
      try {
        this.#trouble = this.#publisher?.subscriptionCount ? undefined : `${this.#actionLabel} has no subscriber`;
        report(performance.now(), this.#timeS());
      } catch (error) {
        this.#trouble = `ROS 2 failed: ${messageOf(error)}`;
      }
    }, WATCH_INTERVAL_MS);
  }

  /** Returns a function that asks the controller for its joints until it has answered. */
  #controllerQuery(): () => void {
    const { controller } = this.settings.action;
    if (!controller) return () => {};
    const client = this.node.rcl.createClient('rcl_interfaces/srv/GetParameters', `${controller}/get_parameters`);
    let dueMs = 0;
    return () => {
      if (this.#controllerJoints || performance.now() < dueMs || !client.isServiceServerAvailable()) return;
      dueMs = performance.now() + 500;
      client.sendRequest({ names: ['joints'] }, (response) => {
        const { values } = response as { values: { string_array_value: string[] }[] };
        this.#controllerJoints = Array.from(values[0]?.string_array_value ?? []);
      });
    };
  }

  /** Everything that still keeps the robot from being driven. */
  #findings(): Finding[] {
    const { rcl, useSimTime } = this.node;
    const { action, estop } = this.settings;
    const publishers = (topic: string) => rcl.getPublishersInfoByTopic(topic, false);
    if (useSimTime && Number.isNaN(this.topics.simTimeS)) return [{ text: 'use_sim_time is on and /clock is silent' }];
    const findings = this.topics.readers.map((reader) => checkTopic(reader, publishers(reader.topic)));
    if (estop && this.#heartbeat && !Number.isFinite(this.#heartbeat.heardMs)) {
      const { label, type } = this.#heartbeat;
      const end = { label: `the e-stop heartbeat ${label}`, type: type.name, qos: estop.qos, blame: 'adapter.estop' };
      findings.push(checkPeers(end, publishers(estop.topic), 'publisher') ?? { text: `${end.label} is silent` });
    }
    const end = { label: this.#actionLabel, type: this.writer.type.name, qos: action.qos, blame: 'adapter.action' };
    const unmatched = this.#publisher?.subscriptionCount === 0 ? { text: `${end.label} has no subscriber` } : undefined;
    findings.push(checkPeers(end, rcl.getSubscriptionsInfoByTopic(action.topic, false), 'subscriber') ?? unmatched);
    if (action.controller && !this.#controllerJoints) {
      findings.push({ text: `the controller ${action.controller} does not answer a request for its joints` });
    }
    return findings.filter((finding) => finding !== undefined);
  }

  #timeS(): number {
    return this.node.useSimTime ? this.topics.simTimeS : Date.now() / 1000;
  }

  /** No standard message has room for `validMs`: the robot's side needs a timeout of its own. */
  send({ values }: Command): void {
    if (this.#publisher && !this.node.closed) this.#publisher.publish(this.writer.encode(values, this.#timeS()));
    else this.#unsent++;
  }

  reset(): void {}

  problem(nowMs: number): string | undefined {
    return this.#heartbeat?.problem(nowMs) ?? this.topics.problem(nowMs) ?? this.#trouble;
  }

  signalAgesMs(nowMs: number): number[] {
    return this.topics.signalAgesMs(nowMs);
  }

  counters(): Record<string, number> {
    return { ...this.topics.counts, unsent: this.#unsent };
  }

  close(): Promise<void> {
    clearInterval(this.#timer);
    return this.node.close();
  }
}
