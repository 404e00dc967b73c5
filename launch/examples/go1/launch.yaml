# yaml-language-server: $schema=../../launch.schema.json
# The Unitree Go1 walking policy and scene of MuJoCo Playground. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds go1/go1_policy.onnx and go1/go1_flat.xml.
version: 1
name: go1
rateHz: 50

simulator:
  type: mujoco
  model: &scene ${BELAY_ASSETS:-../../../../shared/assets}/go1/go1_flat.xml
  keyframe: home
  resetNoise: { position: 0.01 }

policy:
  bundle: bundle
  model: &network ${BELAY_ASSETS:-../../../../shared/assets}/go1/go1_policy.onnx

# Told to stand still, the same network catches the robot.
backup:
  bundle: bundle
  model: *network
  commands: { velocity: [0, 0, 0] }

commands:
  velocity: { value: [1, 0, 0], low: [-1.5, -0.8, -1.2], high: [1.5, 0.8, 1.2] }

task:
  reward: local_linvel[0] / 50 # metres walked forward, so an episode's return is its distance
  terminateWhen: upvector[2] < 0.7 || position[2] < 0.15
  maxSteps: 500

limits:
  safeAction: hold
  measured: joint_pos
  state:
    upright: { of: "upvector[2]", min: 0.7 }
    height: { of: "position[2]", min: 0.15 }

shields:
  predictive:
    horizon: 20
    dynamics:
      type: mjcf
      model: *scene
      base:
        site: imu
        position: position
        orientation: orientation
        quaternionOrder: wxyz
        linearVelocity: local_linvel
        angularVelocity: gyro
