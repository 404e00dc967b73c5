# yaml-language-server: $schema=../../launch.schema.json
# Gathers the data that the example's policies are trained on: short bursts of random thrust from all over the table.
extends: launch.yaml
name: circle-collect
clock: lockstep
episodes: 6000

simulator:
  resetNoise: { position: 2.4, velocity: 3.2 }

task:
  maxSteps: 10

backup: false
exploration: { std: 1, epsilon: 1 }
shields: { conservative: false, cost: false }
