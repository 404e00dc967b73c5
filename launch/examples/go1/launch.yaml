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
  velocity: { value: [1, 0, 0], low: [-1, -0.6, -1], high: [1.2, 0.6, 1] }

task:
  reward: local_linvel[0] / 50 # metres walked forward, so an episode's return is its distance
  # A fall: the trunk's up axis has a z below 0.7, or the trunk is below 0.15 m.
  terminateWhen: 1 - 2 * pow(norm(orientation[1], orientation[2]), 2) < 0.7 || position[2] < 0.15
  maxSteps: 500

# The backup keeps the robot balanced where it can. An e-stop gives the safe action, which needs no gains in commands.
stops:
  pause: backup
  fault: backup

limits:
  # Standing. `hold` would freeze a trot with two feet in the air, and the robot would topple.
  safeAction:
    pose:
      {
        FR_hip_joint: 0.1,
        FR_thigh_joint: 0.9,
        FR_calf_joint: -1.8,
        FL_hip_joint: -0.1,
        FL_thigh_joint: 0.9,
        FL_calf_joint: -1.8,
        RR_hip_joint: 0.1,
        RR_thigh_joint: 0.9,
        RR_calf_joint: -1.8,
        RL_hip_joint: -0.1,
        RL_thigh_joint: 0.9,
        RL_calf_joint: -1.8,
      }
  measured: joint_pos
  state:
    upright: { of: &up "1 - 2 * pow(norm(orientation[1], orientation[2]), 2)", min: 0.7 }
    height: { of: "position[2]", min: 0.15 }

shields:
  predictive:
    horizon: 20
    # Just outside the envelope of a sound gait, and far inside that of a fall: the gap absorbs the model's errors.
    bounds:
      level: { of: *up, min: 0.985 }
      stance: { of: "position[2]", min: 0.22, max: 0.35 }
      spin: { of: norm(gyro), max: 3.5 }
      bounce: { of: "abs(local_linvel[2])", max: 0.8 }
    recoveryTicks: 40 # lets the robot settle before a refused policy gets another try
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
