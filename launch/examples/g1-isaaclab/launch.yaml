# yaml-language-server: $schema=../../launch.schema.json
# unitree_rl_lab's G1 walking policy on unitree_mujoco's scene. Both are third-party files and are not shipped:
# BELAY_ASSETS names a folder that holds isaaclab-g1/policy.onnx and isaaclab-g1/g1_scene.xml.
version: 1
name: g1-isaaclab
rateHz: 50

simulator:
  type: mujoco
  model: ${BELAY_ASSETS:-../../../../shared/assets}/isaaclab-g1/g1_scene.xml
  keyframe: home
  # The scene has torque motors. The simulator closes the PD loop, as the motor drivers of a real G1 do.
  positionTargets: true
  targetMargin: 0.5 # the policy asks for effort by aiming past the end of a joint's range
  resetNoise: { position: 0.01 }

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
  # A fall: the pelvis's up axis has a z below 0.7, or the pelvis is below 0.45 m.
  terminateWhen: 1 - 2 * pow(norm(imu_quat[1], imu_quat[2]), 2) < 0.7 || frame_pos[2] < 0.45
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
    upright: { of: "1 - 2 * pow(norm(imu_quat[1], imu_quat[2]), 2)", min: 0.7 }
    height: { of: "frame_pos[2]", min: 0.45 }
