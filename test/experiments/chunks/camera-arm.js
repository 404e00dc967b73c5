/** A simulated two-joint arm with a camera, behind a real ZeroMQ socket. It judges the commands that reach it. */
import { join } from 'node:path';
import { createFrame, layOutSignals } from '../../../dist/adapters/frame.js';
import { adapters } from '../../../dist/adapters/registry.js';
import { ServedSimulator } from '../../../dist/adapters/served-simulator.js';
import { createSimulator, NO_OPERATOR, SILENT } from '../../../dist/launch/connect.js';
import { Launch } from '../../../dist/launch/launch-file.js';
import { partFor } from '../../../dist/policies/parts.js';
import { seededRandom } from '../../../dist/policies/random.js';
import { RealTimeClock } from '../../../dist/runtime/clock.js';
import { freePort, scratch } from '../../support.js';

export const RATE_HZ = 50;
export const SIDE = 96;
export const JOINTS = ['shoulder', 'elbow'];
/** The green spot shows where the red one will be after so many steps. */
export const AHEAD = 100;

const SCENE = `<mujoco model="arm">
  <option timestep="0.005" integrator="implicitfast"><flag contact="disable"/></option>
  <worldbody>
    <body>
      <joint name="shoulder" axis="0 0 1" damping="2" armature="0.05"/>
      <geom type="capsule" size="0.03" fromto="0 0 0 0.3 0 0" mass="0.6"/>
      <body pos="0.3 0 0">
        <joint name="elbow" axis="0 0 1" damping="2" armature="0.05"/>
        <geom type="capsule" size="0.03" fromto="0 0 0 0.3 0 0" mass="0.4"/>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="shoulder" kp="40" ctrlrange="-1 1"/>
    <position joint="elbow" kp="40" ctrlrange="-1 1"/>
  </actuator>
</mujoco>`;

/** Where the joints should be. */
const goalAt = (timeS) => [0.7 * Math.sin(0.4 * timeS), 0.7 * Math.sin(0.55 * timeS)];
/** The angle that a column or a row of pixels stands for. */
export const angleOf = (pixel) => (2 * pixel) / (SIDE - 1) - 1;

function drawSpot(image, channel, angles) {
  const [x, y] = angles.map((angle) => ((angle + 1) * (SIDE - 1)) / 2);
  for (const row of [Math.floor(y), Math.floor(y) + 1]) {
    for (const column of [Math.floor(x), Math.floor(x) + 1])
      image[3 * (row * SIDE + column) + channel] = Math.round(
        255 * (1 - Math.abs(column - x)) * (1 - Math.abs(row - y)),
      );
  }
}

/**
 * The blue channel is noise, but for its first pixel: the count of breaks so far, from 1. A policy sends the count that it
 * saw to the actuator `echo`, so any part of an action from before a break makes that too low.
 */
export async function cameraArm() {
  const content = { name: 'arm', rateHz: RATE_HZ, policy: 'none', simulator: { type: 'mujoco', model: 'arm.xml' } };
  const physics = await createSimulator(
    await Launch.load(join(scratch({ 'arm.xml': SCENE }), 'arm.yaml'), { content }),
  );
  const inner = createFrame(physics.robot.signals);
  const { offset } = physics.robot.signals.find(({ name }) => name === 'joint_pos');
  const random = seededRandom(0);
  const noise = Uint8Array.from({ length: 1 << 16 }, () => 32 * random());
  const arm = { count: 1, button: 0, actions: 0, stale: 0, errors: [], restErrors: [] };
  let [timeS, stopped] = [0, true];

  const served = new ServedSimulator({
    robot: {
      ...physics.robot,
      signals: layOutSignals([
        { name: 'joint_pos', shape: [2], elements: JOINTS },
        ...Object.entries({ goal: 2, count: 1, button: 1 }).map(([name, size]) => ({ name, shape: [size] })),
        { name: 'camera', shape: [SIDE, SIDE, 3], dtype: 'uint8' },
      ]),
      action: {
        names: [...JOINTS, 'echo'],
        low: [-1, -1, 0],
        high: [1, 1, 255],
        discrete: false,
        kinds: ['position', 'position', 'velocity'],
      },
    },
    restCommand: new Float64Array(3),
    reset(seed) {
      physics.reset(seed);
      arm.count++;
    },
    step(command) {
      physics.step(command.subarray(0, 2));
      timeS += 1 / RATE_HZ;
    },
    read(frame) {
      physics.read(inner);
      frame.values.set([...inner.values.subarray(offset, offset + 2), ...goalAt(timeS), arm.count, arm.button]);
      frame.robotTimeS = timeS;
      const shift = Math.floor(random() * noise.length);
      frame.bytes.fill(0);
      for (let pixel = 1; pixel < SIDE * SIDE; pixel++)
        frame.bytes[3 * pixel + 2] = noise[(pixel + shift) % noise.length];
      frame.bytes[2] = arm.count;
      drawSpot(frame.bytes, 0, goalAt(timeS));
      drawSpot(frame.bytes, 1, goalAt(timeS + AHEAD / RATE_HZ));
    },
  });
  const obey = served.command.bind(served);
  served.command = (command) => {
    obey(command);
    if (command.stop && !stopped) arm.count++;
    stopped = command.stop !== undefined;
    // It is 0 in a stop, in a takeover, and until the first chunk.
    const echo = command.values[2];
    if (stopped || echo === 0) return;
    const [shoulder, elbow, ...goal] = served.frame.values;
    arm.actions++;
    if (Math.abs(echo - arm.count) > 1e-3) arm.stale++;
    arm.errors.push(Math.hypot(shoulder - goal[0], elbow - goal[1]));
    arm.restErrors.push(Math.hypot(goal[0], goal[1]));
  };

  const zeromq = partFor(adapters, { type: 'zeromq' });
  const endpoint = `tcp://127.0.0.1:${await freePort()}`;
  const context = { rateHz: RATE_HZ, log: SILENT, operator: NO_OPERATOR, abort: new AbortController().signal };
  const server = await zeromq.serve(zeromq.schema.parse({ type: 'zeromq', endpoint }), served, context);
  const clock = new RealTimeClock(1000 / RATE_HZ, served);
  clock.start();
  return Object.assign(arm, {
    endpoint,
    /** False once it has got a command that is no stop's. */
    isStopped: () => stopped,
    async close() {
      clock.stop();
      await server.close();
      physics.close();
    },
  });
}
