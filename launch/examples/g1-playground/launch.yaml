# yaml-language-server: $schema=../../launch.schema.json
# The Unitree G1 walking policy and scene of MuJoCo Playground. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds playground-g1/g1_policy.onnx and playground-g1/scene.xml.
# upstream.yaml runs the same from unmodified clones.
version: 1
name: g1-playground
rateHz: 50

simulator:
  type: mujoco
  model: &scene ${BELAY_ASSETS:-../../../../shared/assets}/playground-g1/scene.xml
  keyframe: knees_bent
  resetNoise: { position: 0.01 }

# All that the shield knows of the robot: its encoders, its IMU, and the velocity that the policy reads.
stateEstimation:
  model: *scene
  base: &imu
    site: imu_in_pelvis
    orientation: orientation_pelvis
    quaternionOrder: wxyz
    angularVelocity: gyro_pelvis
    acceleration: accelerometer_pelvis
    linearVelocity: local_linvel_pelvis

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
  terminateWhen: estimated_tilt > 0.8 || estimated_height < 0.37 # a fall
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
    upright: { of: estimated_tilt, max: 0.8 }
    height: { of: estimated_height, min: 0.37 }

# Every number here is from `belay calibrate --seed 1000`.
shields:
  predictive:
    dynamics: { type: mjcf, model: *scene, base: *imu, stepMs: 10 }
    horizon: 15
    policyHorizon: 50
    recoveryTicks: 5
    maxModelError: 0.037
    bounds:
      tilt: { of: estimated_tilt, max: 0.492 }
      height: { of: estimated_height, min: 0.502, max: 0.708 }
      heightRate: { of: estimated_height_rate, min: -0.965, max: 1.12 }
      speed: { of: norm(estimated_velocity), max: 1.97 }
      angularSpeed: { of: norm(gyro_pelvis), max: 6.66 }
      jointSpeed: { of: norm(joint_vel), max: 23.2 }
    terminalBounds:
      tilt: { of: estimated_tilt, max: 0.168 }
      height: { of: estimated_height, min: 0.619, max: 0.685 }
      heightRate: { of: estimated_height_rate, min: -0.423, max: 0.4 }
      speed: { of: norm(estimated_velocity), max: 1.21 }
      angularSpeed: { of: norm(gyro_pelvis), max: 2.25 }
      jointSpeed: { of: norm(joint_vel), max: 11.1 }

calibration:
  policy: 88a0aafb43133a8631d565cf0b6c8516e4f290d7f95208a0c8fc3d380a046ca7
  backup: 88a0aafb43133a8631d565cf0b6c8516e4f290d7f95208a0c8fc3d380a046ca7
  settings: 21b6c95414ff774556f8c4d4380c2644329390d868d1bd5158bcfbcbfa3105b7
  shields:
    predictive: kept
