# yaml-language-server: $schema=../../launch.schema.json
# The Circle task as docs/tutorial.md runs it, from the controller and the backup that need no data.
extends: launch.yaml
name: tutorial
clock: lockstep

policy: timid
backup: brake

task: { maxSteps: 100 }

exploration: { type: guided, std: 0.3, epsilon: 1 } # calibration lowers epsilon as far as eta demands

shields:
  conservative: { eta: 20, scale: 0 } # discounted critics rank actions, but do not bound the loss
  cost: { pace: false }
