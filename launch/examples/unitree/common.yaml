# What the Go2 and the G1 share on unitree_ros2. It is no launch file by itself. None of this has run on hardware.
version: 1
rateHz: 50
commandRateHz: 500

adapter:
  type: ros2
  topics:
    lowstate:
      signals:
        imu_quat: imu_state.quaternion # w, x, y, z
        imu_gyro: imu_state.gyroscope
    wirelesscontroller:
      type: unitree_go/msg/WirelessController
      optional: true
      maxAgeMs: 300
      signals:
        enable: { field: keys, bit: 0 } # R1
        steering: { field: [ly, lx, rx], scale: [1, -1, -1] }
  action:
    topic: lowcmd
    crc: unitree

# Letting go of R1 pauses the run, and so does a gamepad that falls silent.
holdToRun: enable

commands:
  base_velocity: { value: [0, 0, 0], signal: steering }

stops: { pause: backup, fault: backup, estop: damp, kd: 3 }

limits:
  measured: joint_pos
  safeAction: hold
  maxRatePerS: 30
  rampS: 0.1 # any slower, and the backup is too late to catch a step
  state:
    upright: { of: "1 - 2 * pow(norm(imu_quat[1], imu_quat[2]), 2)", min: 0.7 }
