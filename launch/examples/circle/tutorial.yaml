# yaml-language-server: $schema=../../launch.schema.json
# The Circle task as docs/tutorial.md runs it. `retrain.py --out .` writes the two bundles.
extends: launch.yaml
name: tutorial
clock: lockstep

policy: timid
backup: brake

exploration: { type: singleStep, std: 0.5, epsilon: 0.5 }

shields:
  conservative: false # in a simulator, exploring may cost any amount of reward; the corridor's budget still holds
  support: { guards: [explorer], threshold: 30 }
  cost: { latch: false } # the brake earns nothing, so the policy takes over again as soon as it may
