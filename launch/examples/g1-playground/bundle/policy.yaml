# MuJoCo Playground's joystick policy for the Unitree G1. The ONNX file is not ours to ship:
# the launch file passes it as the policy's `model`, and it stands in for policy.onnx.
version: 1
name: g1-playground
rateHz: 50
model: policy.onnx

action:
  names: &joints
    - left_hip_pitch_joint
    - left_hip_roll_joint
    - left_hip_yaw_joint
    - left_knee_joint
    - left_ankle_pitch_joint
    - left_ankle_roll_joint
    - right_hip_pitch_joint
    - right_hip_roll_joint
    - right_hip_yaw_joint
    - right_knee_joint
    - right_ankle_pitch_joint
    - right_ankle_roll_joint
    - waist_yaw_joint
    - waist_roll_joint
    - waist_pitch_joint
    - left_shoulder_pitch_joint
    - left_shoulder_roll_joint
    - left_shoulder_yaw_joint
    - left_elbow_joint
    - left_wrist_roll_joint
    - left_wrist_pitch_joint
    - left_wrist_yaw_joint
    - right_shoulder_pitch_joint
    - right_shoulder_roll_joint
    - right_shoulder_yaw_joint
    - right_elbow_joint
    - right_wrist_roll_joint
    - right_wrist_pitch_joint
    - right_wrist_yaw_joint
  clip: [-1, 1]
  scale: 0.5
  offset:
    &pose [
      -0.312,
      0,
      0,
      0.669,
      -0.363,
      0,
      -0.312,
      0,
      0,
      0.669,
      -0.363,
      0,
      0,
      0,
      0.073,
      0.2,
      0.2,
      0,
      0.6,
      0,
      0,
      0,
      0.2,
      -0.2,
      0,
      0.6,
      0,
      0,
      0,
    ]
  # In the scene of training, kp is each servo's gain and kd each joint's damping.
  gains:
    kp: [75, 75, 75, 75, 20, 2, 75, 75, 75, 75, 20, 2, 75, 75, 75, 75, 75, 75, 75, 2, 2, 2, 75, 75, 75, 75, 2, 2, 2]
    kd: [2, 2, 2, 2, 1, 0.2, 2, 2, 2, 2, 1, 0.2, 2, 2, 2, 2, 2, 2, 2, 0.2, 0.2, 0.2, 2, 2, 2, 2, 0.2, 0.2, 0.2]

observation:
  - { signal: local_linvel_pelvis, size: 3 }
  - { signal: gyro_pelvis, size: 3 }
  - { type: projectedGravity, signal: orientation_pelvis, signalOrder: wxyz }
  - { type: command, command: velocity, size: 3 }
  - { signal: joint_pos, elements: *joints, offset: *pose }
  - { signal: joint_vel, elements: *joints }
  - { type: previousAction }
  - { type: phase, periodS: 0.6666666667, waves: [cos, sin], shifts: [0, 0.5] }
