# yaml-language-server: $schema=../../launch.schema.json
# unitree_rl_lab's G1 walking policy on unitree_mujoco's scene. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds isaaclab-g1/policy.onnx and isaaclab-g1/g1_scene.xml.
# upstream.yaml runs the same from unmodified clones.
version: 1
name: g1-isaaclab
rateHz: 50

simulator:
  type: mujoco
  model: &scene ${BELAY_ASSETS:-../../../../shared/assets}/isaaclab-g1/g1_scene.xml
  keyframe: home
  # The scene has torque motors. The simulator closes the PD loop, as the motor drivers of a real G1 do.
  positionTargets: true
  targetMargin: 0.5 # the policy asks for effort by aiming past the end of a joint's range
  resetNoise: { position: 0.01 }

# All that the shield knows of the robot: its encoders, its IMU.
stateEstimation:
  model: *scene
  base: &imu
    site: imu
    orientation: imu_quat
    quaternionOrder: wxyz
    angularVelocity: imu_gyro
    acceleration: imu_acc

policy:
  bundle: bundle
  model: &network ${BELAY_ASSETS:-../../../../shared/assets}/isaaclab-g1/policy.onnx

# Told to stand still, the same network keeps the robot balanced.
backup:
  bundle: bundle
  model: *network
  commands: { base_velocity: [0, 0, 0] }

commands:
  base_velocity: { value: [0.8, 0, 0], low: [-0.5, -0.3, -0.2], high: [1, 0.3, 0.2] }

task:
  reward: frame_vel[0] / 50 # metres along the world's x, so an episode's return is its distance
  terminateWhen: estimated_tilt > 0.8 || estimated_height < 0.45 # a fall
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
    height: { of: estimated_height, min: 0.45 }

# Every number here is from `belay calibrate --seed 1000`.
shields:
  predictive:
    dynamics: { type: mjcf, model: *scene, base: *imu, stepMs: 10 }
    horizon: 8
    policyHorizon: 30
    recoveryTicks: 5
    maxModelError: 0.033
    bounds:
      tilt: { of: estimated_tilt, max: 0.188 }
      height: { of: estimated_height, min: 0.747, max: 0.804 }
      heightRate: { of: estimated_height_rate, min: -0.356, max: 0.359 }
      speed: { of: norm(estimated_velocity), max: 1.27 }
      angularSpeed: { of: norm(imu_gyro), max: 2.23 }
      jointSpeed: { of: norm(joint_vel), max: 12.4 }
    terminalBounds:
      tilt: { of: estimated_tilt, max: 0.112 }
      height: { of: estimated_height, min: 0.764, max: 0.797 }
      heightRate: { of: estimated_height_rate, min: -0.164, max: 0.118 }
      speed: { of: norm(estimated_velocity), max: 1.02 }
      angularSpeed: { of: norm(imu_gyro), max: 1.13 }
      jointSpeed: { of: norm(joint_vel), max: 6.76 }

calibration:
  policy: 09df6fe6088c83303af26a3c72b7c91e2ec7040f5b8aa6e623ce37d7c8b6727f
  backup: 09df6fe6088c83303af26a3c72b7c91e2ec7040f5b8aa6e623ce37d7c8b6727f
  settings: 104bf849eb06ede7fc40d6a51601a63f7ea56b3b8b8e746fc3dfa214ad021ce5
  shields:
    predictive: kept
