/** The joints of a task as a draft writes them. */
import { InputError } from '../../../input/errors.js';
import { firstRepeat } from '../../../policies/fields.js';
import { type Noted, noted, TODO, todo } from '../commented-yaml.js';
import type { InitOptions } from '../draft.js';
import { range, type Task } from './task.js';

/** The names, in the policy's order, that `--joints` or `--scene` gives joints which a task knows by the SDK's index. */
export function namesFromOptions(map: number[], options: InitOptions, doubts: string[]): string[] | undefined {
  const needed = Math.max(...map) + 1;
  const fromScene = !options.joints && options.sceneJoints?.length === needed;
  const sdk = fromScene ? options.sceneJoints : options.joints;
  if (!sdk) return undefined;
  if (fromScene) {
    doubts.push(
      "The scene's actuators are taken to be in the SDK's order, as in unitree_mujoco. If not, give --joints.",
    );
  }
  const names = map.map((index) => sdk[index]);
  if (names.every(Boolean) && firstRepeat(names) < 0) return names;
  const problem = `needs ${needed} different names, but has ${new Set(sdk).size}`;
  throw new InputError(problem, { field: '--joints', fix: "List every joint in the order of the robot's SDK" });
}

export class Joints {
  readonly count: number | undefined;
  readonly #all: Noted;
  readonly #pose: Noted;

  /** `names` are the robot's, in the task's order. */
  constructor(
    readonly task: Task,
    readonly names = task.joints,
  ) {
    const { sdkIndices, pose } = task;
    this.count = (names ?? pose)?.length;
    const how = sdkIndices
      ? `They are the joints numbered ${sdkIndices.join(', ')} by the SDK. belay init --joints puts them in order.`
      : 'belay init --sim-joints also fills in all that depends on them.';
    this.#all = names
      ? noted(names, "In the policy's order. Rename them if the robot calls them otherwise.", 'joints')
      : todo(`The robot's name for each joint, in the policy's order. ${how}`, 'joints');
    this.#pose = noted(pose ?? TODO, 'The default pose.', 'pose');
  }

  areAll(ids: number[] | undefined): boolean {
    return !ids || (this.count !== undefined && `${ids}` === `${range(this.count)}`);
  }

  /** The names of these joints, or by default of all. */
  named(ids?: number[]): unknown {
    const { names } = this;
    if (!ids || this.areAll(ids)) return this.#all;
    return names ? ids.map((id) => names[id]) : todo(`The names of joints ${ids.join(', ')} of the policy's order.`);
  }

  /** The default pose of these joints, or by default of all. */
  pose(ids?: number[]): unknown {
    const { pose } = this.task;
    if (!ids || this.areAll(ids)) return this.#pose;
    return pose ? ids.map((id) => pose[id]) : todo('The default pose of these joints.');
  }
}

/** One entry where all are the same, and nothing where that entry changes nothing. */
export function condense<Value>(values: Value[], neutral?: Value): Value | Value[] | undefined {
  if (values.some((value) => `${value}` !== `${values[0]}`)) return values;
  return neutral !== undefined && `${values[0]}` === `${neutral}` ? undefined : values[0];
}
