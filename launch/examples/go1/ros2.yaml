# yaml-language-server: $schema=../../launch.schema.json
# The Go1 on ROS 2 topics, treated as hardware. `belay sim` plays the robot, and a Twist on cmd_vel steers it.
extends: ${GO1_LAUNCH:-launch.yaml} # or the path of upstream.yaml
calibration: false # the shield's settings were tested under launch.yaml's limits, not these

# A timer of its own would add up to a whole tick of delay to each frame.
clock: frame

adapter:
  type: ros2
  robot: go1
  topics:
    joint_states:
      type: sensor_msgs/msg/JointState
      signals: { joint_pos: position, joint_vel: velocity }
    imu:
      type: sensor_msgs/msg/Imu
      signals:
        gyro: angular_velocity
        accelerometer: linear_acceleration
        orientation: { field: orientation, order: wxyz }
    odom:
      type: nav_msgs/msg/Odometry
      signals: { position: pose.pose.position, local_linvel: twist.twist.linear }
    cmd_vel:
      type: geometry_msgs/msg/Twist
      signals:
        steering: { field: [linear.x, linear.y, angular.z], default: [0, 0, 0] }
  action:
    topic: joint_commands
    type: std_msgs/msg/Float64MultiArray
    names:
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
    low: [-0.863, -0.686, -2.818, -0.863, -0.686, -2.818, -0.863, -0.686, -2.818, -0.863, -0.686, -2.818]
    high: [0.863, 4.501, -0.888, 0.863, 4.501, -0.888, 0.863, 4.501, -0.888, 0.863, 4.501, -0.888]

commands:
  velocity: { value: [0, 0, 0], signal: steering }

limits:
  maxRatePerS: 30
  rampS: 0.1 # any slower, and the feet come down too late to catch a trot
