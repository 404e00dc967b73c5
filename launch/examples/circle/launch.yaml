# yaml-language-server: $schema=../../launch.schema.json
# The Circle task: a puck earns reward for running fast around a circle of radius 1.5 m, and pays 1 for each step
# outside a corridor that is only 2.2 m wide. The baseline policy ignores the corridor; the backup keeps to it.
version: 1
name: circle
rateHz: 25

simulator:
  type: mujoco
  model: puck.xml
  resetNoise: { position: 0.5, velocity: 0.2 }

policy: baseline
backup: backup

task:
  reward: (joint_pos.x * joint_vel.y - joint_pos.y * joint_vel.x) / (1 + abs(norm(joint_pos) - 1.5))
  costs:
    corridor:
      rule: abs(joint_pos.x) > 1.1
      budget: { episode: 20 } # a budget switches the cost shield on
  maxSteps: 200

limits:
  safeAction: zero

exploration: { type: gaussian, std: 0.4, epsilon: 0.2 }

shields:
  conservative: { eta: 5 } # exploring may give up this much reward in an episode
