/** What `belay init --scene` takes from an MJCF file. */
import { isAbsolute, relative, resolve } from 'node:path';
import { actuatorsOf, isJointMotor } from '../../adapters/mujoco/actuators.js';
import { JOINT, Physics } from '../../adapters/mujoco/physics.js';

export interface Scene {
  /** As the launch file names it: relative if it was given so, so that the two can move together. */
  file: string;
  keyframe: string | undefined;
  /** If the robot floats: its driven joints, for which a start pose is wanted. */
  posedJoints: string[];
  /** In the scene's order. */
  actuators: string[];
  hasTorqueMotors: boolean;
}

export async function readScene(path: string, launchFolder: string): Promise<Scene> {
  const file = resolve(path);
  const physics = await Physics.load(file, undefined, '--scene');
  const [keyframes, actuators] = [physics.names('keyframe'), actuatorsOf(physics)];
  const floats = physics.joints[0]?.type === JOINT.free;
  physics.close();
  return {
    file: isAbsolute(path) ? file : relative(launchFolder, file),
    keyframe: keyframes.includes('home') ? 'home' : keyframes[0],
    posedJoints: floats
      ? actuators.flatMap(({ joint }) => (joint === undefined ? [] : physics.joints[joint].name))
      : [],
    actuators: actuators.map(({ name }) => name),
    hasTorqueMotors: actuators.some(isJointMotor),
  };
}
