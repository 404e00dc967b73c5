# MuJoCo Playground's joystick policy for the Unitree Go1. The ONNX file is not ours to ship:
# the launch file passes it as the policy's `model`, and it stands in for policy.onnx.
version: 1
name: go1
rateHz: 50
model: policy.onnx
samples: samples.json

action:
  names: &joints
    - FR_hip_joint
    - FR_thigh_joint
    - FR_calf_joint
    - FL_hip_joint
    - FL_thigh_joint
    - FL_calf_joint
    - RR_hip_joint
    - RR_thigh_joint
    - RR_calf_joint
    - RL_hip_joint
    - RL_thigh_joint
    - RL_calf_joint
  scale: 0.5
  offset: &home [0.1, 0.9, -1.8, -0.1, 0.9, -1.8, 0.1, 0.9, -1.8, -0.1, 0.9, -1.8]
  gains: { kp: 35, kd: 0.5 }

observation:
  - { signal: local_linvel, size: 3 }
  - { signal: gyro, size: 3 }
  - { type: projectedGravity, signal: orientation, signalOrder: wxyz }
  - { signal: joint_pos, elements: *joints, offset: *home }
  - { signal: joint_vel, elements: *joints }
  - { type: previousAction }
  - { type: command, command: velocity, size: 3 }
