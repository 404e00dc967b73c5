import { Noted, noted, TODO, todo, toYaml } from './commented-yaml.js';
import type { Draft } from './draft.js';
import type { Scene } from './scene.js';

const HEADING =
  'Written by belay init. Replace each placeholder, here and in bundle/policy.yaml, then run belay check on this file.';

const simulatorHint = (hasGains: boolean) => `
To try the policy in MuJoCo first, set the adapter's type to simulator and add
  simulator: {type: mujoco, model: scene.xml, keyframe: home${hasGains ? ', positionTargets: true' : ''}}`;

/** The policy's default pose, if the draft has one for joints of the scene. */
function startPoseOf({ posedJoints }: Scene, action: Draft['action']) {
  const [names, pose] = [action.names, action.offset].map((field) => (field instanceof Noted ? field.value : field));
  if (!Array.isArray(names) || !Array.isArray(pose) || !names.every((name) => posedJoints.includes(name)))
    return undefined;
  const byName = Object.fromEntries(names.map((name, i) => [name, pose[i]]));
  return noted(byName, "The scene has no keyframe, so episodes start in the policy's default pose.");
}

function simulatorOf(scene: Scene, action: Draft['action']) {
  const { file, keyframe = startPoseOf(scene, action), hasTorqueMotors } = scene;
  const hasGains = action.gains !== undefined;
  const underPd = noted(true, "The scene has torque motors, so the simulator applies the bundle's gains.");
  return { type: 'mujoco', model: file, keyframe, positionTargets: hasGains && hasTorqueMotors ? underPd : undefined };
}

const TASK = `
# Reward, cost and the end of an episode are rules over the robot's signals. For example:
# task:
#   reward: velocity[0]
#   maxSteps: 1000
#   costs:
#     speeding: {rule: "velocity[0] > 2", budget: {episode: 20}}
`;

/** A launch file for the bundle in the folder `bundle` beside it. */
export function launchText({ rateHz, action, commands }: Draft, name: string, scene?: Scene): string {
  const hasGains = action.gains !== undefined;
  const continuous = {
    measured: todo('For position targets, the signal of joint positions. Otherwise delete it.'),
    low: todo("The least and the greatest command, in the robot's units: one number, or one for each joint by name."),
    high: TODO,
    maxRatePerS: todo('How fast a command may change, in its units a second.'),
  };
  const asked = Object.entries(commands).map(([command, { size, low, high }]) => {
    const stands = size && (low ?? []).every((end) => (end ?? 0) <= 0) && (high ?? []).every((end) => (end ?? 0) >= 0);
    const value = stands ? new Array(size).fill(0) : TODO;
    const range = low && high && [...low, ...high].every(Number.isFinite) ? { low, high } : {};
    return [command, { value, ...range }];
  });
  const launch = {
    version: 1,
    name,
    rateHz: typeof rateHz === 'number' ? rateHz : todo("Ticks a second: the same as the bundle's rateHz."),
    simulator: scene && simulatorOf(scene, action),
    adapter: { type: scene ? 'simulator' : todo('zeromq (docs/zeromq.md), ros2 (docs/ros2.md) or simulator.') },
    policy: 'bundle',
    commands: asked.length > 0 ? noted(Object.fromEntries(asked), 'What the operator asks for at first.') : undefined,
    limits: scene
      ? undefined
      : noted(
          {
            safeAction: todo(
              'What the robot gets when no policy may act: zero for velocities and torques, hold for positions.',
            ),
            ...(action.choices === undefined && continuous),
          },
          'A real robot needs all of these. A simulator brings its own range, so there they may be deleted.',
        ),
  };
  return toYaml(launch, HEADING + (scene ? '' : simulatorHint(hasGains))) + TASK;
}
