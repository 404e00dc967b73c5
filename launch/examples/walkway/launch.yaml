# yaml-language-server: $schema=../../launch.schema.json
# A cart drives up and down an aisle that a walkway crosses. Its policy knows nothing of the walkway's speed limit.
# This is the launch as a user would write it, before `belay calibrate`.
version: 1
name: walkway
rateHz: 10

simulator:
  type: mujoco
  model: cart.xml
  keyframe: start
  resetNoise: { position: 1.5, velocity: 0.5 }
  sensorNoise: { joint_pos: 0.01, joint_vel: 0.02 }

policy: shuttle
backup: brake

task:
  reward: abs(joint_vel.aisle) / 10 # metres driven, so an episode's return is its distance
  costs:
    speeding:
      rule: abs(joint_pos.aisle) < 0.5 && abs(joint_vel.aisle) > 1.5
      budget: { episode: 3 } # a budget switches the cost shield on
  maxSteps: 200

limits:
  safeAction: zero

exploration: { type: gaussian, std: 0.2, epsilon: 0.05 }

shields:
  conservative: { eta: 1 } # exploring may give up this many metres in an episode
