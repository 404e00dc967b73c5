/** An arm behind a real ZeroMQ socket, with gains, a hold-to-run switch and a takeover button. */
import { join } from 'node:path';
import { createFrame, layOutSignals } from '../../../dist/adapters/frame.js';
import { adapters } from '../../../dist/adapters/registry.js';
import { NO_OPERATOR, SILENT } from '../../../dist/launch/connect.js';
import { partFor } from '../../../dist/policies/parts.js';
import { bundleFiles, linearModel } from '../../models.js';
import { freePort, scratch } from '../../support.js';

const RATE_HZ = 20;
const JOINTS = ['shoulder', 'elbow'];
const INPUTS = ['enable', 'button', 'heat'];
const zeromq = partFor(adapters, { type: 'zeromq' });

/** Its joints are at their targets at once. `set` changes its inputs, and `last` is the newest command. */
export async function wiredArm() {
  const signals = layOutSignals([
    { name: 'joint_pos', shape: [2], elements: JOINTS },
    ...INPUTS.map((name) => ({ name, shape: [1] })),
  ]);
  const action = { names: JOINTS, low: [-1, -1], high: [1, 1], discrete: false, gains: 'required' };
  const frame = createFrame(signals);
  const arm = {
    robot: { name: 'arm', simulated: false, resettable: false, signals, action },
    frame,
    lockstep: false,
    endpoint: `tcp://127.0.0.1:${await freePort()}`,
    command({ values, stop }) {
      arm.last = { values: [...values], stop };
      frame.values.set(values);
    },
    reset() {},
    set(inputs) {
      for (const [name, value] of Object.entries(inputs)) frame.values[JOINTS.length + INPUTS.indexOf(name)] = value;
    },
  };
  const server = await zeromq.serve(zeromq.schema.parse({ type: 'zeromq', endpoint: arm.endpoint }), arm, {
    rateHz: RATE_HZ,
    resolvePath: (path) => path,
    log: SILENT,
    operator: NO_OPERATOR,
    abort: new AbortController().signal,
  });
  const timer = setInterval(() => {
    frame.sequence++;
    frame.robotTimeS = performance.now() / 1000;
    arm.onFrame?.();
  }, 1000 / RATE_HZ);
  arm.close = () => {
    clearInterval(timer);
    return server.close();
  };
  return arm;
}

/** The policy holds the shoulder at 0.5, and the operator at -0.5. A `heat` above 1 is a fault. */
export function armLaunch({ endpoint }, { limits, ...changes }) {
  const bundle = {
    name: 'reach',
    rateHz: RATE_HZ,
    observation: [{ signal: 'heat', size: 1 }],
    action: { names: JOINTS, gains: { kp: [40, 25], kd: 1.5 } },
  };
  const launch = {
    name: 'arm',
    rateHz: RATE_HZ,
    adapter: { type: 'zeromq', endpoint },
    policy: 'reach',
    limits: {
      measured: 'joint_pos',
      safeAction: 'hold',
      maxRatePerS: 4,
      state: { cool: { of: 'heat', max: 1 } },
      ...limits,
    },
    stops: { estop: 'damp' },
    holdToRun: 'enable',
    takeover: { when: 'button', command: { shoulder: '-0.5' } },
    ...changes,
  };
  const files = { 'launch.json': launch, ...bundleFiles(linearModel([[0], [0]], [0.5, 0]), bundle, 'reach/') };
  return join(scratch(files), 'launch.json');
}
