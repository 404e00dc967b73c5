/** A log with cameras, a takeover and a pause, in which every pixel follows from its place, the episode and the step. */
import { layOutSignals } from '../../../dist/adapters/frame.js';
import { openRecorder } from '../../../dist/runtime/recorder/recorder.js';
import { SOURCES } from '../../../dist/runtime/tick.js';
import { makeHeader, SyntheticRun } from '../../runtime/recorder/synthetic-run.js';
import { scratch } from '../../support.js';

export const CAMERAS = [
  { name: 'front/rgb', shape: [4, 5, 3], dtype: 'uint8' },
  { name: 'wrist', shape: [2, 3], dtype: 'uint8' },
];

/** The frame's byte at `index`. The cameras lie one after the other. */
export const byteAt = (episode, step, index) => (100 * episode + 10 * step + 37 * index) % 256;

/** `[episode, step]` of each transition. The last episode is cut by a pause. */
export const STEPS = ['0.0', '0.1', '0.2', '1.0', '1.1', '2.0', '2.2'].map((place) => place.split('.').map(Number));

export async function cameraRun({ cameras = CAMERAS, rateHz = 50, deployment, ...about } = {}) {
  const header = makeHeader(about);
  header.world.robot.signals = layOutSignals([{ name: 'gyro', shape: [3] }, ...cameras]);
  header.world.rateHz = rateHz;
  const run = new SyntheticRun(await openRecorder({ dir: scratch(), keepFreeMb: 0 }, header), header, deployment);
  const change = ({ input, outcome }) => {
    for (const i of input.bytes.keys()) input.bytes[i] = byteAt(input.episode, input.step, i);
    if (input.episode === 1 && input.step === 1) outcome.source = SOURCES.indexOf('operator');
  };
  run.play(3, 'terminated', change);
  run.play(2, 'truncated', change);
  for (const step of [0, 1]) run.step(step, { change });
  run.idle('safe');
  for (const step of [2, 3]) run.step(step, { change });
  return run.close();
}
