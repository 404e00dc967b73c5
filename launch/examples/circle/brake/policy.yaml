# A backup that stops on the corridor's centre line, and earns nothing.
# Its thrust is -5 x - 3 vx along x, and -0.5 vy along y.
version: 1
name: brake
rateHz: 25
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [x, y] }
  - { signal: joint_vel, elements: [x, y] }
action: { names: [x, y], clip: [-1, 1] }
estimators:
  # From the thrusters' rating, with no data: after a thrust ax the puck stops by z = x + 0.12 vx + 0.06 ax, and is then
  # outside the corridor for about 22 (|z| - 0.9) steps.
  costToGo: { corridor: { type: critics, q: cost.onnx, margin: 3 } }
