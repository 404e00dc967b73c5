/** A real `Run`, with its controller threads and its log, whose ticks are called one after another without waiting. */
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Launch } from '../../../dist/launch/launch-file.js';
import { Run } from '../../../dist/launch/run.js';
import { example, scratch } from '../../support.js';
import { isHung } from './hang.js';

const HANG = fileURLToPath(new URL('hang.js', import.meta.url));
/** The deadline of a thread that is not made to hang, so that a busy machine adds no misses of its own. */
const PATIENT_MS = 5000;

export async function startRun(robot, { file, set = [], ...options }) {
  const out = scratch();
  const launch = await Launch.load(example(robot.example, file), {
    ...options,
    out,
    socket: join(out, 'control'),
    set: [
      `plugins=["${HANG}"]`,
      'shields.hang={}',
      'shields.predictive=false',
      'console=false',
      'onFault=wait',
      ...set,
    ],
  });
  const run = await Run.start(launch, { arm: false });
  const { session } = run;
  const { adapter, world } = session.parts;
  const at = (name) => world.robot.signals.find((signal) => signal.name === name).offset;
  const [position, orientation] = [at(`${robot.base}_pos`), at(`${robot.base}_quat`)];
  const { deadlineMs } = session.timing;
  session.timing.deadlineMs = PATIENT_MS;
  const send = adapter.send;
  const driven = {
    run,
    /** What the robot was last sent. */
    command: undefined,
    /** Of the base, from the simulator's own state. `up` is the z of its up axis. */
    pose() {
      const { values } = adapter.frame;
      const up = 1 - 2 * (values[orientation + 1] ** 2 + values[orientation + 2] ** 2);
      return { x: values[position], y: values[position + 1], height: values[position + 2], up };
    },
    hasFallen() {
      const { height, up } = driven.pose();
      return !(up >= 0.7 && height >= robot.lowest);
    },
    async ask(request) {
      const { ok, message } = await run.request({ who: 'the experiment', ...request });
      if (!ok) throw new Error(`${request.op} was refused: ${message}`);
    },
    steer(yaw) {
      const [forward] = run.status().commands[robot.setpoint].value;
      return driven.ask({ op: 'set', name: robot.setpoint, value: [forward, 0, yaw] });
    },
    async stop() {
      await driven.ask({ op: 'stop' });
      return run.finished;
    },
    /** Stands in for the rest of the period, in which a thread that was only late would finish. */
    letControllerFinish() {
      while (!isHung() && session.supervisor.controller.busy) session.supervisor.controller.await(20);
    },
    tick() {
      driven.letControllerFinish();
      session.tick(performance.now() - (isHung() ? PATIENT_MS - deadlineMs : 0));
      return session.supervisor.record;
    },
  };
  adapter.send = (command) => {
    driven.command = command;
    send(command);
  };
  return driven;
}
