# yaml-language-server: $schema=../../launch.schema.json
# The Unitree Go1 walking policy and scene of MuJoCo Playground. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds go1/go1_policy.onnx and go1/go1_flat.xml.
# upstream.yaml runs the same from unmodified clones.
version: 1
name: go1
rateHz: 50

simulator:
  type: mujoco
  model: &scene ${BELAY_ASSETS:-../../../../shared/assets}/go1/go1_flat.xml
  keyframe: home
  resetNoise: { position: 0.01 }

# All that the shield knows of the robot: its encoders, its IMU, and the velocity that the policy reads.
stateEstimation:
  model: *scene
  base: &imu
    site: imu
    orientation: orientation
    quaternionOrder: wxyz
    angularVelocity: gyro
    acceleration: accelerometer
    linearVelocity: local_linvel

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
  terminateWhen: estimated_tilt > 0.8 || estimated_height < 0.15 # a fall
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
    upright: { of: estimated_tilt, max: 0.8 }
    height: { of: estimated_height, min: 0.15 }

# Every number here is from `belay calibrate --seed 1000`.
shields:
  predictive:
    dynamics: { type: mjcf, model: *scene, base: *imu, stepMs: 20 }
    horizon: 8
    policyHorizon: 30
    recoveryTicks: 5
    maxModelError: 0.092
    bounds:
      tilt: { of: estimated_tilt, max: 0.277 }
      height: { of: estimated_height, min: 0.225, max: 0.325 }
      heightRate: { of: estimated_height_rate, min: -0.766, max: 0.616 }
      speed: { of: norm(estimated_velocity), max: 1.51 }
      angularSpeed: { of: norm(gyro), max: 5.93 }
      jointSpeed: { of: norm(joint_vel), max: 30.3 }
    terminalBounds:
      tilt: { of: estimated_tilt, max: 0.148 }
      height: { of: estimated_height, min: 0.248, max: 0.312 }
      heightRate: { of: estimated_height_rate, min: -0.301, max: 0.237 }
      speed: { of: norm(estimated_velocity), max: 1.28 }
      angularSpeed: { of: norm(gyro), max: 3.07 }
      jointSpeed: { of: norm(joint_vel), max: 18 }

calibration:
  policy: fb095565d1bcd9cc44de701316bf943d63c37c68ffcaec2b67fb82ca9ec3dc3f
  backup: fb095565d1bcd9cc44de701316bf943d63c37c68ffcaec2b67fb82ca9ec3dc3f
  settings: e8fb83d1381590b34cec65fe41ab800062200828463e2e4e0ade81a0199ca2ff
  shields:
    predictive: kept
