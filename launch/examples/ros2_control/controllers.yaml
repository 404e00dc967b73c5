# Parameters for the robot's controller_manager. A forward controller repeats its last command for ever, so if
# Belay dies these joints hold their last position. Never use one for velocities or efforts without a watchdog.
controller_manager:
  ros__parameters:
    update_rate: 500
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    leg_controller:
      type: forward_command_controller/ForwardCommandController

leg_controller:
  ros__parameters:
    interface_name: position
    # Any order will do.
    joints:
      - FL_hip_joint
      - FL_thigh_joint
      - FL_calf_joint
      - FR_hip_joint
      - FR_thigh_joint
      - FR_calf_joint
      - RL_hip_joint
      - RL_thigh_joint
      - RL_calf_joint
      - RR_hip_joint
      - RR_thigh_joint
      - RR_calf_joint
