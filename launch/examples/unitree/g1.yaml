# yaml-language-server: $schema=../../launch.schema.json
# The 29-joint G1 on unitree_ros2, with unitree_rl_lab's walking policy. docs/ros2.md has the commands.
# Hang the robot from a gantry before you arm it and before you end the run: it cannot stand without a policy.
extends: common.yaml
name: g1

adapter:
  robot: g1
  topics:
    lowstate:
      type: unitree_hg/msg/LowState
      signals:
        joint_pos:
          field: motor_state[0:29].q
          elements: &joints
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
        joint_vel: { field: "motor_state[0:29].dq", elements: *joints }
        mode_machine: mode_machine
  action:
    type: unitree_hg/msg/LowCmd
    names: *joints
    field: motor_cmd[0:29].q
    kp: motor_cmd[0:29].kp
    kd: motor_cmd[0:29].kd
    constants:
      mode_pr: 0 # ankles and waist by pitch and roll, not by their two motors
      motor_cmd[0:29].mode: 1
    echo: { mode_machine: mode_machine }
    # Each joint's range and 0.5 rad more: the policy asks for effort by aiming past the end.
    # biome-ignore format: a row for each limb
    low: [
        -3.03, -1.02, -3.26, -0.59, -1.37, -0.76,
        -3.03, -3.47, -3.26, -0.59, -1.37, -0.76,
        -3.12, -1.02, -1.02,
        -3.59, -2.09, -3.12, -1.55, -2.47, -2.11, -2.11,
        -3.59, -2.75, -3.12, -1.55, -2.47, -2.11, -2.11,
      ]
    # biome-ignore format: a row for each limb
    high: [
        3.38, 3.47, 3.26, 3.38, 1.02, 0.76,
        3.38, 1.02, 3.26, 3.38, 1.02, 0.76,
        3.12, 1.02, 1.02,
        3.17, 2.75, 3.12, 2.59, 2.47, 2.11, 2.11,
        3.17, 2.09, 3.12, 2.59, 2.47, 2.11, 2.11,
      ]

policy:
  bundle: ../g1-isaaclab/bundle
  model: &network ${BELAY_ASSETS:-../../../../shared/assets}/isaaclab-g1/policy.onnx

# Told to stand still, the same network keeps the robot balanced.
backup:
  bundle: ../g1-isaaclab/bundle
  model: *network
  commands: { base_velocity: [0, 0, 0] }

commands:
  base_velocity: { low: [-0.5, -0.3, -0.2], high: [1, 0.3, 0.2] }

sequences:
  start:
    - timeS: 3
      pose:
        left_hip_pitch_joint: -0.1
        left_hip_roll_joint: 0
        left_hip_yaw_joint: 0
        left_knee_joint: 0.3
        left_ankle_pitch_joint: -0.2
        left_ankle_roll_joint: 0
        right_hip_pitch_joint: -0.1
        right_hip_roll_joint: 0
        right_hip_yaw_joint: 0
        right_knee_joint: 0.3
        right_ankle_pitch_joint: -0.2
        right_ankle_roll_joint: 0
        waist_yaw_joint: 0
        waist_roll_joint: 0
        waist_pitch_joint: 0
        left_shoulder_pitch_joint: 0.3
        left_shoulder_roll_joint: 0.25
        left_shoulder_yaw_joint: 0
        left_elbow_joint: 0.97
        left_wrist_roll_joint: 0.15
        left_wrist_pitch_joint: 0
        left_wrist_yaw_joint: 0
        right_shoulder_pitch_joint: 0.3
        right_shoulder_roll_joint: -0.25
        right_shoulder_yaw_joint: 0
        right_elbow_joint: 0.97
        right_wrist_roll_joint: -0.15
        right_wrist_pitch_joint: 0
        right_wrist_yaw_joint: 0
  end:
    - { backup: true, timeS: 2 }
