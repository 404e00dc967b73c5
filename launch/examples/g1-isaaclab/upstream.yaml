# yaml-language-server: $schema=../../launch.schema.json
# launch.yaml on unmodified clones of unitreerobotics/unitree_rl_lab and unitree_mujoco, in the folders UNITREE_RL_LAB
# and UNITREE_MUJOCO. The commands are in docs/examples.md.
extends: launch.yaml

simulator:
  model: &scene ${UNITREE_MUJOCO}/unitree_robots/g1/scene_29dof.xml
  # The scene has no keyframe. This is the policy's default pose, in which the other joints are at 0.
  keyframe:
    left_hip_pitch_joint: -0.1
    left_knee_joint: 0.3
    left_ankle_pitch_joint: -0.2
    left_shoulder_pitch_joint: 0.3
    left_shoulder_roll_joint: 0.25
    left_elbow_joint: 0.97
    left_wrist_roll_joint: 0.15
    right_hip_pitch_joint: -0.1
    right_knee_joint: 0.3
    right_ankle_pitch_joint: -0.2
    right_shoulder_pitch_joint: 0.3
    right_shoulder_roll_joint: -0.25
    right_elbow_joint: 0.97
    right_wrist_roll_joint: -0.15
stateEstimation: { model: *scene }
shields: { predictive: { dynamics: { model: *scene } } }

policy:
  model: &network ${UNITREE_RL_LAB}/deploy/robots/g1/config/policy/velocity/v0/exported/policy.onnx
backup: { model: *network }
