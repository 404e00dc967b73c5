/** Belay as a ROS 2 node. */

import { InputError, messageOf } from '../../input/errors.js';
import type { Adapter, AdapterContext, Command, Frame, Robot } from '../types.js';
import { waitUntil } from '../wait.js';
import { actionSpace, type CommandSet, commandSet } from './command-set.js';
import { CommandTopic, publishOnEach } from './command-topic.js';
import type { CommandWriter } from './command-writer.js';
import { ControllerWatch } from './controller-watch.js';
import { checkPeers, checkTopic, errorFor, type Finding } from './graph.js';
import { Heartbeat } from './heartbeat.js';
import { fromStamp, MessageType, type Stamp } from './message-type.js';
import { CLOCK, NEWEST_ONLY, RosNode } from './node.js';
import { offerServices, statusReporter } from './operator.js';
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
  const commands = commandSet(settings, 1000 / context.rateHz);
  const node = await RosNode.open(settings.node, settings, context.rosArgs);
  try {
    const adapter = new Ros2Adapter(settings, context, node, topics, commands);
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

  readonly #outputs: CommandTopic[];
  readonly #controllers: ControllerWatch;
  readonly #heartbeat: Heartbeat | undefined;
  #timer: NodeJS.Timeout | undefined;
  #trouble: string | undefined;
  #unsent = 0;

  constructor(
    private readonly settings: Ros2Settings,
    private readonly context: AdapterContext,
    private readonly node: RosNode,
    private readonly topics: TopicSet,
    private readonly commands: CommandSet,
  ) {
    const { estop } = settings;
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
    this.#outputs = commands.writers.map((writer) => new CommandTopic(writer, node, context.dryRun));
    this.#controllers = new ControllerWatch(node, settings.controllerManager, commands.writers, context.log);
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
    if (!context.dryRun) offerServices(node, settings, context.operator);
    const report = context.dryRun ? undefined : statusReporter(node, settings.robot, topics, context.operator);
    node.spin();
    let findings: Finding[] = [];
    const ready = () => {
      findings = this.#findings(performance.now());
      return findings.length === 0;
    };
    const quietMs = Math.min(2000, settings.connectTimeoutMs);
    if (!(await waitUntil(ready, quietMs, context.abort))) context.log.info(`Waiting for ROS 2: ${findings[0].text}`);
    if (!(await waitUntil(ready, settings.connectTimeoutMs - quietMs, context.abort))) {
      throw errorFor(findings, settings.connectTimeoutMs);
    }
    for (const output of this.#outputs) output.start(context.log);
    topics.start(performance.now());
    this.frame = topics.frame;
    const { writers } = this.commands;
    for (const writer of writers) {
      writer.echoFrom(topics.signals, topics.frame);
      const kind = this.#controllers.kindOf(writer);
      if (kind) writer.kinds.fill(kind);
    }
    const { robot: name, simulated } = settings;
    this.robot = { name, simulated, resettable: false, signals: topics.signals, action: actionSpace(writers) };
    if (!report) return;
    let watches = 0;
    this.#timer = setInterval(() => {
      this.#heartbeat?.watch(performance.now());
      if (watches++ % WATCHES_PER_REPORT !== 0) return;
      // An exception in a timer would end the process, and leave the robot with its last command.
      try {
        this.#controllers.poll(performance.now());
        const problems = this.#outputs.map((output) =>
          output.watch(performance.now(), this.#controllers.problem(output.writer)),
        );
        this.#trouble = problems.find(Boolean);
        report(performance.now(), this.#stampS('host'));
      } catch (error) {
        this.#trouble = `ROS 2 failed: ${messageOf(error)}`;
      }
    }, WATCH_INTERVAL_MS);
  }

  /** Everything that still keeps the robot from being driven. */
  #findings(nowMs: number): Finding[] {
    const { rcl, useSimTime } = this.node;
    const { estop } = this.settings;
    const publishers = (topic: string) => rcl.getPublishersInfoByTopic(topic, false);
    if (useSimTime && Number.isNaN(this.topics.simTimeS)) return [{ text: 'use_sim_time is on and /clock is silent' }];
    const findings = this.topics.readers.map((reader) => checkTopic(reader, publishers(reader.topic)));
    if (estop && this.#heartbeat && !Number.isFinite(this.#heartbeat.heardMs)) {
      const { label, type } = this.#heartbeat;
      const end = { label: `the e-stop heartbeat ${label}`, type: type.name, qos: estop.qos, blame: 'adapter.estop' };
      findings.push(checkPeers(end, publishers(estop.topic), 'publisher') ?? { text: `${end.label} is silent` });
    }
    const outputs = this.#outputs.flatMap((output) => output.findings(nowMs));
    // After that look at the subscribers, so that none is accepted without having been searched for a controller.
    this.#controllers.poll(nowMs, true);
    const controllers = this.commands.writers.map((writer) => this.#controllers.finding(writer, nowMs));
    return [...findings, ...outputs, ...controllers].filter((finding) => finding !== undefined);
  }

  #stampS(clock: CommandWriter['stamp']): number {
    if (clock === 'zero') return 0;
    if (this.node.useSimTime) return this.topics.simTimeS;
    return clock === 'host' ? Date.now() / 1000 : this.topics.robotTimeS(performance.now()) || 0;
  }

  readonly #stampOf = ({ writer }: CommandTopic) => this.#stampS(writer.stamp);

  /** No standard message has room for `validMs`: the robot's side needs a timeout of its own. */
  send(command: Command): void {
    if (this.context.dryRun || this.node.closed) this.#unsent++;
    else publishOnEach(this.#outputs, command, this.#stampOf);
  }

  encode(command: Command): void {
    for (const writer of this.commands.writers) writer.encode(command, this.#stampS(writer.stamp));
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
