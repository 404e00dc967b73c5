# yaml-language-server: $schema=../../launch.schema.json
# The Go1 as it is switched on and off: it stands up from lying, walks, and lies down when the run ends.
extends: ${GO1_LAUNCH:-launch.yaml} # or the path of upstream.yaml
name: go1-lying
calibration: false # the shield's settings were tested under launch.yaml's limits, not these

simulator:
  keyframe: pre_recovery
  groundContactGroups: [3] # in the scene only the feet collide, so the trunk would sink through the floor

stops:
  estop: damp
  kd: 3 # the policy's 0.5 would let the trunk drop

limits:
  state:
    height: { appliesTo: policies }

sequences:
  start:
    # The feet go under the hips before they carry any weight.
    - timeS: 0.5
      pose:
        &folded {
          FR_hip_joint: 0,
          FR_thigh_joint: 1.3,
          FR_calf_joint: -2.7,
          FL_hip_joint: 0,
          FL_thigh_joint: 1.3,
          FL_calf_joint: -2.7,
          RR_hip_joint: 0,
          RR_thigh_joint: 1.3,
          RR_calf_joint: -2.7,
          RL_hip_joint: 0,
          RL_thigh_joint: 1.3,
          RL_calf_joint: -2.7,
        }
      kp: 60
      kd: 2
    - timeS: 1
      pose:
        {
          FR_hip_joint: 0.1,
          FR_thigh_joint: 0.9,
          FR_calf_joint: -1.8,
          FL_hip_joint: -0.1,
          FL_thigh_joint: 0.9,
          FL_calf_joint: -1.8,
          RR_hip_joint: 0.1,
          RR_thigh_joint: 0.9,
          RR_calf_joint: -1.8,
          RL_hip_joint: -0.1,
          RL_thigh_joint: 0.9,
          RL_calf_joint: -1.8,
        }
      kp: 60
      kd: 2
  end:
    - { backup: true, timeS: 1 }
    - { pose: *folded, timeS: 1.5, kp: 60, kd: 2 }
