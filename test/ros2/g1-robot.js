/**
 * A G1 on unitree_ros2's messages, which shares no code with Belay: node g1-robot.js SCENE NAMESPACE MSG_FOLDER.
 * It keeps its own time, drops a LowCmd whose CRC or mode_machine is wrong, and applies the others' gains to the scene's
 * torque motors. It hangs from a gantry until it gets SIGUSR2, and reports on standard output as JSON lines.
 */
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import loadMujoco from '@mujoco/mujoco';
import { unitreeCrc } from '../adapters/ros2/unitree-crc.js';

const require = createRequire(import.meta.url);
const rclnodejs = require('rclnodejs');
const { parse } = require('@foxglove/rosmsg');
const { MessageReader, MessageWriter } = require('@foxglove/rosmsg2-serialization');

const [scene, namespace, share] = process.argv.slice(2);
const MODE_MACHINE = 5;
const JOINTS = 29;
/** After a stall of the machine, no more physics than this is made up. */
const MAX_CATCH_UP_MS = 10;

const definitions = (...names) =>
  names.map((name) => {
    const [{ definitions }] = parse(readFileSync(join(share, `${name}.msg`), 'utf8'), {
      ros2: true,
      skipTypeFixup: true,
    });
    return { name, definitions };
  });
const reader = new MessageReader(definitions('LowCmd', 'MotorCmd'));
const writer = new MessageWriter(definitions('LowState', 'IMUState', 'MotorState'));

/** Two mode bytes and two of padding, 35 motors of 28 bytes, four reserved words and the CRC. */
function asStruct({ mode_pr, mode_machine, motor_cmd, reserve }) {
  const struct = Buffer.alloc(1004);
  struct.set([mode_pr, mode_machine]);
  for (const [i, motor] of motor_cmd.entries()) {
    const at = 4 + 28 * i;
    struct[at] = motor.mode;
    for (const [k, key] of ['q', 'dq', 'tau', 'kp', 'kd'].entries()) struct.writeFloatLE(motor[key], at + 4 + 4 * k);
    struct.writeUInt32LE(motor.reserve, at + 24);
  }
  for (const [k, word] of reserve.entries()) struct.writeUInt32LE(word, 984 + 4 * k);
  return struct;
}

const mujoco = await loadMujoco();
mujoco.FS.writeFile('/scene.xml', readFileSync(scene));
const model = mujoco.MjModel.from_xml_path('/scene.xml');
const data = new mujoco.MjData(model);
mujoco.mj_resetDataKeyframe(model, data, 0);
const gantry = data.qpos.slice(0, 7);
const stepMs = 1000 * model.opt.timestep;

await rclnodejs.init();
const node = new rclnodejs.Node('g1', namespace);
const publisher = node.createPublisher('unitree_hg/msg/LowState', 'lowstate');
const counts = { applied: 0, wrongCrc: 0, wrongMode: 0 };
let motors;
let hanging = true;
let lowest = Number.POSITIVE_INFINITY;
process.on('SIGUSR2', () => {
  hanging = false;
});

node.createSubscription('unitree_hg/msg/LowCmd', 'lowcmd', { isRaw: true }, (bytes) => {
  const command = reader.readMessage(bytes);
  if (command.crc !== unitreeCrc(asStruct(command))) counts.wrongCrc++;
  else if (command.mode_machine !== MODE_MACHINE || command.mode_pr !== 0) counts.wrongMode++;
  else {
    counts.applied++;
    motors = command.motor_cmd.slice(0, JOINTS);
  }
});
node.spin();

/** The scene's joints and motors are in the SDK's order, after the free joint of the pelvis. */
function step() {
  const { qpos, qvel, ctrl } = data;
  for (const [i, { mode, q, dq, tau, kp, kd }] of (motors ?? []).entries()) {
    ctrl[i] = mode === 1 ? tau + kp * (q - qpos[7 + i]) + kd * (dq - qvel[6 + i]) : 0;
  }
  if (hanging) {
    qpos.set(gantry);
    qvel.fill(0, 0, 6);
  }
  if (motors) mujoco.mj_step(model, data);
  lowest = Math.min(lowest, data.qpos[2]);
}

function publish() {
  const { qpos, qvel, time } = data;
  const state = writer.writeMessage({
    mode_machine: MODE_MACHINE,
    tick: Math.round(1000 * time),
    imu_state: { quaternion: [...qpos.subarray(3, 7)], gyroscope: [...qvel.subarray(3, 6)] },
    motor_state: Array.from({ length: 35 }, (_, i) => (i < JOINTS ? { q: qpos[7 + i], dq: qvel[6 + i] } : {})),
  });
  publisher.publish(Buffer.from(state.buffer, state.byteOffset, state.byteLength));
}

let dueMs = performance.now();
setInterval(() => {
  const nowMs = performance.now();
  if (nowMs < dueMs) return;
  for (dueMs = Math.max(dueMs, nowMs - MAX_CATCH_UP_MS); dueMs <= nowMs; dueMs += stepMs) step();
  publish();
}, 1);

setInterval(() => {
  const { qpos, qvel, time } = data;
  const [kp, kd] = ['kp', 'kd'].map((key) => motors?.map((motor) => motor[key]));
  const [distanceM, speed] = [Math.hypot(qpos[0], qpos[1]), Math.hypot(qvel[0], qvel[1])];
  console.log(JSON.stringify({ timeS: time, distanceM, speed, heightM: qpos[2], lowestM: lowest, kp, kd, ...counts }));
}, 100);
