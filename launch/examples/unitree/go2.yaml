# yaml-language-server: $schema=../../launch.schema.json
# The Go2 on unitree_ros2. See docs/ros2.md. No policy is shipped: GO2_BUNDLE names a bundle with gains that reads the
# signals below, takes the command base_velocity, and stands still when that is zero.
extends: common.yaml
name: go2

adapter:
  robot: go2
  topics:
    lowstate:
      type: unitree_go/msg/LowState
      signals:
        joint_pos:
          field: motor_state[0:12].q
          elements: &joints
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
        joint_vel: { field: "motor_state[0:12].dq", elements: *joints }
  action:
    type: unitree_go/msg/LowCmd
    names: *joints
    field: motor_cmd[0:12].q
    kp: motor_cmd[0:12].kp
    kd: motor_cmd[0:12].kd
    constants:
      head: [0xFE, 0xEF]
      level_flag: 0xFF
      motor_cmd[0:20].mode: 1
      # Unitree's values for "no target", in the slots that have no motor.
      motor_cmd[12:20].q: 2.146e9
      motor_cmd[12:20].dq: 16000
    # Each joint's range and 0.15 rad more, so that a folded leg which rests against its stop is within it.
    low: [-1.2, -1.72, -2.87, -1.2, -1.72, -2.87, -1.2, -0.67, -2.87, -1.2, -0.67, -2.87]
    high: [1.2, 3.64, -0.69, 1.2, 3.64, -0.69, 1.2, 4.69, -0.69, 1.2, 4.69, -0.69]

policy: ${GO2_BUNDLE}

backup:
  bundle: ${GO2_BUNDLE}
  commands: { base_velocity: [0, 0, 0] }

commands:
  base_velocity: { low: [-1, -0.4, -1], high: [1, 0.4, 1] }

sequences:
  start:
    - &folded
      timeS: 1.5
      kp: 60
      kd: 5
      pose:
        FR_hip_joint: 0
        FR_thigh_joint: 1.36
        FR_calf_joint: -2.65
        FL_hip_joint: 0
        FL_thigh_joint: 1.36
        FL_calf_joint: -2.65
        RR_hip_joint: 0
        RR_thigh_joint: 1.36
        RR_calf_joint: -2.65
        RL_hip_joint: 0
        RL_thigh_joint: 1.36
        RL_calf_joint: -2.65
    - timeS: 1.5
      kp: 60
      kd: 5
      pose:
        FR_hip_joint: 0
        FR_thigh_joint: 0.8
        FR_calf_joint: -1.5
        FL_hip_joint: 0
        FL_thigh_joint: 0.8
        FL_calf_joint: -1.5
        RR_hip_joint: 0
        RR_thigh_joint: 0.8
        RR_calf_joint: -1.5
        RL_hip_joint: 0
        RL_thigh_joint: 0.8
        RL_calf_joint: -1.5
  end:
    - { backup: true, timeS: 1 }
    - *folded
