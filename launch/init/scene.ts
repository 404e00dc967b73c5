/** What `belay init --scene` takes from an MJCF file. */
import { resolve } from 'node:path';
import { actuatorsOf, isJointMotor } from '../../adapters/mujoco/actuators.js';
import { Physics } from '../../adapters/mujoco/physics.js';

export interface Scene {
  file: string;
  keyframe: string | undefined;
  /** In the scene's order. */
  actuators: string[];
  hasTorqueMotors: boolean;
}

export async function readScene(path: string): Promise<Scene> {
  const file = resolve(path);
  const physics = await Physics.load(file, undefined, '--scene');
  const [keyframes, actuators] = [physics.names('keyframe'), actuatorsOf(physics)];
  physics.close();
  return {
    file,
    keyframe: keyframes.includes('home') ? 'home' : keyframes[0],
    actuators: actuators.map(({ name }) => name),
    hasTorqueMotors: actuators.some(isJointMotor),
  };
}
