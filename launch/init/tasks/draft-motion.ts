/** The `motion` section for a tracking task. */
import { statSync } from 'node:fs';
import { basename, extname } from 'node:path';
import { InputError } from '../../../input/errors.js';
import { type Noted, noted, TODO, todo } from '../commented-yaml.js';
import { type Draft, named } from '../draft.js';
import { MODEL_NAME, type ModelFacts } from '../model-facts.js';
import type { Joints } from './joints.js';

const WAIST =
  '[{joint: waist_yaw_joint, axis: z}, {joint: waist_roll_joint, axis: x}, {joint: waist_pitch_joint, axis: y}]';

export function hingesToAnchor({ task }: Joints): Noted {
  const what = "The hinges from the IMU's body to the anchor.";
  if (task.motion?.via) return noted(task.motion.via, what, 'via');
  return todo(`${what} [] if it is the anchor. From a G1's pelvis to its torso they are ${WAIST}.`, 'via');
}

/** A .csv file has the joints in the order of the robot's SDK. */
function inSdkOrder({ names, task: { sdkIndices } }: Joints): unknown {
  if (!names || !sdkIndices) return todo("The joints in the order of the file's columns.");
  const sorted = names.map((name, i) => ({ name, index: sdkIndices[i] })).sort((a, b) => a.index - b.index);
  return noted(
    sorted.map(({ name }) => name),
    "The file's columns, taken to be in the SDK's order.",
  );
}

/** `file` is undefined if the model holds the motion, or nothing does. */
export function draftMotion(file: string | undefined, facts: ModelFacts, joints: Joints, draft: Draft): unknown {
  const { anchor, bodies, via, note = '' } = joints.task.motion ?? {};
  const theAnchor = `the anchor${anchor ? ` ${anchor}` : ''}`;
  if (file === undefined && facts.holdsMotion) {
    const index = bodies?.indexOf(anchor as string) ?? -1;
    const body = noted(index < 0 ? TODO : index, `The place of ${theAnchor} among the model's bodies.`);
    return { file: MODEL_NAME, joints: joints.named(), body: named(facts.outputs, 'body_quat_w') && body };
  }
  if (file === undefined) {
    const how = `The reference motion, an .npz or .csv file in this folder. ${note} belay init --motion drafts its keys.`;
    return { file: todo(how), joints: todo("The joints in the file's order.") };
  }
  const extension = extname(file).toLowerCase();
  if (!/^\.(npz|csv)$/.test(extension) || !statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new InputError('is no .npz or .csv file', { file, fix: 'Give the motion of training as --motion' });
  }
  draft.files.set(`motion${extension}`, file);
  const copy = noted(`motion${extension}`, `A copy of ${basename(file)}. ${note}`.trim());
  if (extension === '.npz') {
    const how = `The index of ${theAnchor} among all bodies of the simulated robot. Or 0, the root, and a via to the anchor.`;
    return { file: copy, joints: joints.named(), body: todo(how) };
  }
  return {
    file: copy,
    fps: todo("The file's frames a second, as given to the trainer's csv_to_npz.py."),
    joints: inSdkOrder(joints),
    via: via ?? todo(`The hinges from the root to ${theAnchor}, or []. For a G1's torso they are ${WAIST}.`),
  };
}
