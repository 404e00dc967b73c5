# yaml-language-server: $schema=../../launch.schema.json
# The Unitree G1 walking policy and scene of MuJoCo Playground. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds playground-g1/g1_policy.onnx and playground-g1/scene.xml.
version: 1
name: g1-playground
rateHz: 50

simulator:
  type: mujoco
  model: ${BELAY_ASSETS:-../../../../shared/assets}/playground-g1/scene.xml
  keyframe: knees_bent
  resetNoise: { position: 0.01 }

policy:
  bundle: bundle
  model: &network ${BELAY_ASSETS:-../../../../shared/assets}/playground-g1/g1_policy.onnx

# Told to stand still, the same network steps on the spot.
backup:
  bundle: bundle
  model: *network
  commands: { velocity: [0, 0, 0] }

commands:
  velocity: { value: [0.8, 0, 0], low: [-1, -0.5, -1], high: [1, 0.5, 1] }

task:
  reward: local_linvel_pelvis[0] / 50 # metres walked forward, so an episode's return is its distance
  # A fall: the pelvis's up axis has a z below 0.7, or the pelvis is below 0.45 m.
  terminateWhen: 1 - 2 * pow(norm(orientation_pelvis[1], orientation_pelvis[2]), 2) < 0.7 || pelvis_pos[2] < 0.45
  maxSteps: 500

# The backup keeps the robot balanced where it can. An e-stop removes the stiffness, and the robot sinks.
stops:
  pause: backup
  fault: backup
  estop: damp

limits:
  safeAction: hold
  measured: joint_pos
  state:
    upright: { of: "1 - 2 * pow(norm(orientation_pelvis[1], orientation_pelvis[2]), 2)", min: 0.7 }
    height: { of: "pelvis_pos[2]", min: 0.45 }
