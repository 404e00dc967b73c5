# unitree_rl_lab's velocity policy for the 29-joint Unitree G1, trained in Isaac Lab. The ONNX file is not ours to ship:
# the launch file passes it as the policy's `model`, and it stands in for policy.onnx.
version: 1
name: g1-isaaclab
rateHz: 50
model: policy.onnx

action:
  # Isaac Lab's order, which is not the SDK's.
  names: &joints
    - left_hip_pitch_joint
    - right_hip_pitch_joint
    - waist_yaw_joint
    - left_hip_roll_joint
    - right_hip_roll_joint
    - waist_roll_joint
    - left_hip_yaw_joint
    - right_hip_yaw_joint
    - waist_pitch_joint
    - left_knee_joint
    - right_knee_joint
    - left_shoulder_pitch_joint
    - right_shoulder_pitch_joint
    - left_ankle_pitch_joint
    - right_ankle_pitch_joint
    - left_shoulder_roll_joint
    - right_shoulder_roll_joint
    - left_ankle_roll_joint
    - right_ankle_roll_joint
    - left_shoulder_yaw_joint
    - right_shoulder_yaw_joint
    - left_elbow_joint
    - right_elbow_joint
    - left_wrist_roll_joint
    - right_wrist_roll_joint
    - left_wrist_pitch_joint
    - right_wrist_pitch_joint
    - left_wrist_yaw_joint
    - right_wrist_yaw_joint
  scale: 0.25
  offset:
    &pose [
      -0.1,
      -0.1,
      0,
      0,
      0,
      0,
      0,
      0,
      0,
      0.3,
      0.3,
      0.3,
      0.3,
      -0.2,
      -0.2,
      0.25,
      -0.25,
      0,
      0,
      0,
      0,
      0.97,
      0.97,
      0.15,
      -0.15,
      0,
      0,
      0,
      0,
    ]
  gains:
    kp:
      [
        100,
        100,
        200,
        100,
        100,
        200,
        100,
        100,
        200,
        150,
        150,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
        40,
      ]
    kd: [2, 2, 5, 2, 2, 5, 2, 2, 5, 4, 4, 10, 10, 2, 2, 10, 10, 2, 2, 10, 10, 10, 10, 10, 10, 10, 10, 10, 10]

observation:
  - { name: base_ang_vel, signal: imu_gyro, size: 3, scale: 0.2 }
  - { name: projected_gravity, type: projectedGravity, signal: imu_quat, signalOrder: wxyz }
  - { name: velocity_commands, type: command, command: base_velocity, size: 3 }
  - { name: joint_pos_rel, signal: joint_pos, elements: *joints, offset: *pose }
  - { name: joint_vel_rel, signal: joint_vel, elements: *joints, scale: 0.05 }
  - { name: last_action, type: previousAction }

history: { length: 5, layout: termMajor, order: oldestFirst, fill: first }
