/** Drives a recorder the way the loop does, with ticks whose every number follows from the episode and the step. */
import { setTimeout as sleep } from 'node:timers/promises';
import { layOutSignals } from '../../../dist/adapters/frame.js';
import { readLog } from '../../../dist/offline/log/read-log.js';
import { openRecorder } from '../../../dist/runtime/recorder/recorder.js';
import { createTick, ENDS, MODES, SOURCES } from '../../../dist/runtime/tick.js';

export const STARTED_MS = Date.UTC(2026, 0, 2);

export function makeHeader({ runId = 'run-a', robot = 'cart', costs = ['wall'], startedMs = STARTED_MS } = {}) {
  const signals = layOutSignals([
    { name: 'joint_pos', shape: [2], elements: ['FR hip', 'genou/é'] },
    { name: 'gyro', shape: [3] },
    { name: 'camera', shape: [1, 3], dtype: 'uint8' },
  ]);
  const action = { names: ['left', 'right'], low: [-Infinity, -1], high: [Infinity, 1], discrete: false };
  const world = {
    robot: { name: robot, simulated: true, resettable: true, signals, action },
    rateHz: 50,
    commands: [],
    costs: costs.map((name) => ({ name, limit: 2 })),
  };
  return { runId, name: 'test', startedMs, seed: 1, world, launch: {}, launchFolder: '/', versions: {}, memory: {} };
}

export function makeDeployment({ name = 'first', size = 3, actions = 2, digest = `d${size}`, ...spaces } = {}) {
  const observation = [{ name: 'state', size }];
  const actionNames = Array.from({ length: actions }, (_, i) => `a${i}`);
  return {
    name,
    bundle: Buffer.from(name).toString('hex').padEnd(64, 'b'),
    hash: Buffer.from(name).toString('hex').padEnd(64, 'd'),
    spaces: { observation, observationSize: size, actionNames, digest, ...spaces },
    actionLimits: { low: actionNames.map(() => -1000), high: actionNames.map(() => 1000) },
    shields: ['limits', 'cost'],
  };
}

/** The observation starts `[episode, step]`, the action is `[step + 0.5, -episode]`, and a step earns `step + 1`. */
export class SyntheticRun {
  ticks = 0;
  episode = 0;

  constructor(recorder, header, deployment = makeDeployment()) {
    Object.assign(this, { recorder, header });
    this.deploy(deployment);
  }

  static async open(recording, { deployment, ...about } = {}) {
    const header = makeHeader(about);
    return new SyntheticRun(await openRecorder({ keepFreeMb: 0, ...recording }, header), header, deployment);
  }

  get timeMs() {
    return this.header.startedMs + 20 * this.ticks;
  }

  deploy(deployment) {
    this.tick = createTick(this.header.world, deployment);
    this.recorder.deploy(deployment);
  }

  event(kind, details) {
    this.recorder.event({ kind, timeMs: this.timeMs, tick: this.ticks, ...details });
  }

  /** `change` may alter the tick before it is recorded. */
  step(step, { end = '', change } = {}) {
    const { input, decision, outcome } = this.tick;
    for (const struct of [input, decision, outcome]) struct.raw.fill(0);
    input.tick = this.ticks;
    input.episode = this.episode;
    input.step = step;
    input.end = ENDS.indexOf(end);
    input.restart = Number(step === 0);
    input.reward = step;
    for (let i = 0; i < input.costs.length; i++) input.costs[i] = step > 0 && step % 3 === 0 ? i + 1 : 0;
    for (let i = 0; i < input.values.length; i++) input.values[i] = Math.sin(this.ticks + i);
    decision.observation[0] = this.episode;
    decision.observation[1] = step;
    for (let i = 2; i < decision.observation.length; i++) decision.observation[i] = Math.sin(this.ticks * i);
    decision.action[0] = step + 0.5;
    decision.action.fill(0 - this.episode, 1);
    decision.proposedAction.fill(99);
    decision.source = outcome.source = SOURCES.indexOf(step % 2 ? 'explorer' : 'baseline');
    decision.probabilityKind = step % 2;
    decision.logProbability = -step;
    outcome.timeMs = this.timeMs;
    outcome.appliedTick = Number.NaN;
    outcome.mode = MODES.indexOf('running');
    outcome.inEpisode = outcome.decided = 1;
    change?.(this.tick);
    this.recorder.tick(this.tick);
    this.ticks++;
  }

  /** A tick outside the episode. */
  idle(source) {
    const change = ({ outcome }) =>
      Object.assign(outcome, { inEpisode: 0, decided: 0, source: SOURCES.indexOf(source) });
    this.step(0, { change });
  }

  play(steps, end = 'truncated', change = undefined) {
    for (let step = 0; step <= steps; step++) this.step(step, { end: step === steps ? end : '', change });
    this.event('episode', { episode: this.episode++, end });
  }

  /** Waits for the writer, as a lockstep run does. */
  async pace() {
    while (this.recorder.congested) await sleep(1);
  }

  async close() {
    await this.recorder.close();
    return this.recorder.path;
  }
}

export async function collect(iterable) {
  const all = [];
  for await (const item of iterable) all.push(item);
  return all;
}

/** A whole log, sorted by kind. */
export async function readAll(path) {
  const records = await collect(readLog(path));
  const events = records.flatMap((record) => record.event ?? []);
  const ticks = records.flatMap((record) => record.tick ?? []);
  return { records, events, ticks, gaps: events.filter(({ kind }) => kind === 'gap') };
}
