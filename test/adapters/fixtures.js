/** A small robot and the surroundings of an adapter, for the suites of every transport. */
import { layOutSignals } from '../../adapters/frame.js';
import { ServedSimulator } from '../../adapters/served-simulator.js';

export const RATE_HZ = 50;

/** Two joints that move at the commanded speed. A seed sets where they start, and the episode ends past 1000. */
export function slider() {
  const names = ['left', 'right'];
  const signals = layOutSignals([
    { name: 'joint_pos', shape: [2], elements: names },
    { name: 'camera', shape: [2, 2, 3], dtype: 'uint8' },
    { name: 'joint_vel', shape: [2], elements: names },
  ]);
  const state = new Float64Array(4);
  let steps = 0;
  return {
    robot: {
      name: 'slider',
      simulated: true,
      resettable: true,
      signals,
      action: { names, low: [-5, -Infinity], high: [5, Infinity], discrete: false },
    },
    restCommand: new Float64Array(2),
    state,
    reset: (seed) => state.set([seed, -seed, 0, 0]),
    step([left, right]) {
      state.set([state[0] + left / RATE_HZ, state[1] + right / RATE_HZ, left, right]);
      steps++;
    },
    read(frame) {
      frame.values.set(state);
      frame.bytes.set(frame.bytes.map((_, i) => 20 * i));
      frame.robotTimeS = steps / RATE_HZ;
      frame.terminated = state[0] > 1000;
    },
    close() {},
  };
}

/** `lines` collects what was logged, and `requests` what was asked of the operator. */
export function adapterContext(changes = {}) {
  const lines = [];
  const requests = [];
  return {
    rateHz: RATE_HZ,
    lockstep: false,
    dryRun: false,
    resolvePath: (path) => path,
    simulator: async () => slider(),
    rosArgs: [],
    operator: {
      async request(request) {
        requests.push(request);
        return { ok: true, message: `did ${request.op}` };
      },
      status: () => undefined,
    },
    log: { info: (line) => lines.push(line), warn: (line) => lines.push(line) },
    abort: new AbortController().signal,
    lines,
    requests,
    ...changes,
  };
}

/** Serves the slider in real time, as `belay sim` would. */
export async function serveSlider(definition, settings, context = adapterContext(), simulator = slider()) {
  const served = new ServedSimulator(simulator);
  const server = await definition.serve(definition.schema.parse(settings), served, context);
  const timer = setInterval(() => served.tick(performance.now()), 1000 / RATE_HZ);
  return {
    simulator,
    async close() {
      clearInterval(timer);
      await server.close();
    },
  };
}

export function signalOf({ robot, frame }, name) {
  const { dtype, offset, size } = robot.signals.find((signal) => signal.name === name);
  return Array.from((dtype === 'uint8' ? frame.bytes : frame.values).subarray(offset, offset + size));
}

export const command = (values, validMs = 5000) => ({ values: Float64Array.from(values), validMs });
export const gains = (kp, kd) => ({ kp: Float64Array.from(kp), kd: Float64Array.from(kd) });
