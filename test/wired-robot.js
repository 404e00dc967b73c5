/** A robot behind a real ZeroMQ socket that claims to be hardware, and notes every command that reaches it. */
import { join } from 'node:path';
import { createFrame, layOutSignals } from '../dist/adapters/frame.js';
import { adapters } from '../dist/adapters/registry.js';
import { NO_OPERATOR, SILENT } from '../dist/launch/connect.js';
import { readLog } from '../dist/offline/log/read-log.js';
import { partFor } from '../dist/policies/parts.js';
import { bundleFiles, linearModel } from './models.js';
import { freePort, scratch, until } from './support.js';

export const RATE_HZ = 50;
export const MAX_STEP = 0.2;
const zeromq = partFor(adapters, { type: 'zeromq' });

/** A loaded joint sits this far under its target. */
export const DROOP = 0.05;

/**
 * It reports `trip`, which sets off a faulty model, and `cost`. Its two actuators take velocities. With `joints` they
 * take positions, and it also reports `joint_pos`, and `wave` for a policy to follow. Without a command they sag.
 */
export async function wiredRobot({ simulated = false, port, joints = false } = {}) {
  const signals = layOutSignals([
    ...['trip', 'cost'].map((name) => ({ name, shape: [1] })),
    ...(joints
      ? [
          { name: 'wave', shape: [1] },
          { name: 'joint_pos', shape: [2], elements: ['left', 'right'] },
        ]
      : []),
  ]);
  const action = { names: ['left', 'right'], low: [-1, -1], high: [1, 1], discrete: false };
  const frame = createFrame(signals);
  const robot = {
    robot: { name: 'cart', simulated, resettable: false, signals, action },
    frame,
    lockstep: false,
    /** `{atMs, values, validMs, stop, positions}` for each. */
    commands: [],
    /** Set to stop the frames. */
    silent: false,
    /** Set to go on sending the same reading. */
    frozen: false,
    lastFrameMs: 0,
    command({ values, validMs, stop }) {
      const positions = [...frame.values.subarray(3)];
      robot.commands.push({ atMs: performance.now(), values: [...values], validMs, stop, positions });
    },
    reset() {},
    moving: () => robot.commands.at(-1)?.values[0] > 0,
    publish() {
      if (joints) move();
      frame.sequence++;
      if (!robot.frozen) robot.lastFrameMs = performance.now();
      frame.robotTimeS = robot.lastFrameMs / 1000;
      robot.onFrame?.();
    },
  };
  function move() {
    const last = robot.commands.at(-1);
    const driven = last && performance.now() < last.atMs + last.validMs;
    frame.values[2] = Math.sin(performance.now() / 200);
    for (const i of [0, 1]) {
      const position = frame.values[3 + i];
      frame.values[3 + i] = driven ? last.values[i] - DROOP : Math.max(-0.9, position - 0.02);
    }
  }
  robot.port = port ?? (await freePort());
  robot.endpoint = `tcp://127.0.0.1:${robot.port}`;
  const context = {
    rateHz: RATE_HZ,
    resolvePath: (path) => path,
    log: SILENT,
    operator: NO_OPERATOR,
    abort: new AbortController().signal,
  };
  const server = await zeromq.serve(zeromq.schema.parse({ type: 'zeromq', endpoint: robot.endpoint }), robot, context);
  const timer = setInterval(() => robot.silent || robot.publish(), 1000 / RATE_HZ);
  robot.close = () => {
    clearInterval(timer);
    return server.close();
  };
  return robot;
}

export const CRUISE = { weights: [[0], [0]], bias: [0.8, -0.8] };

/** The files of a bundle for that robot, under `name`. By default it drives at a constant speed. */
export function cartBundle(name, model = linearModel(CRUISE.weights, CRUISE.bias), config = {}) {
  const spaces = { observation: [{ signal: 'trip', size: 1 }], action: { names: ['left', 'right'] } };
  return bundleFiles(model, { name, rateHz: RATE_HZ, ...spaces, ...config }, `${name}/`);
}

/** Writes a launch file for that robot, beside the bundle `cruise` and any other `files`, and returns its path. */
export function cartLaunch(robot, { limits, ...changes } = {}, files = {}) {
  const launch = {
    name: 'cart',
    rateHz: RATE_HZ,
    adapter: { type: 'zeromq', endpoint: robot.endpoint },
    policy: 'cruise',
    limits: { safeAction: 'zero', maxRatePerS: MAX_STEP * RATE_HZ, rampS: 0.4, ...limits },
    swap: { gate: false },
    ...changes,
  };
  return join(scratch({ 'launch.json': launch, ...cartBundle('cruise'), ...files }), 'launch.json');
}

/** A whole log, by kind of record. */
export async function loadLog(path) {
  const log = { ticks: [], events: [], deployments: [] };
  for await (const record of readLog(path)) {
    if (record.type === 'header') log.header = record.header;
    else log[`${record.type}s`].push(record[record.type]);
  }
  return Object.assign(log, { of: (kind) => log.events.filter((event) => event.kind === kind) });
}

/** Waits until the newest tick in a running log is one for which `holds` is true. */
export const untilLogged = (path, holds) =>
  until(async () => (await loadLog(path)).ticks.slice(-1).some(holds), holds.toString());
