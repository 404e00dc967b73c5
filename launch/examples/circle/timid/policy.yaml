# The controller that the puck came with. It spirals gently, near the middle of the table.
# Its thrust is 0.25 tanh(-2 x - 1.2 y) along x, and 0.25 tanh(1.2 x - 2 y) along y.
version: 1
name: timid
rateHz: 25
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [x, y] }
  - { signal: joint_vel, elements: [x, y] }
action: { names: [x, y], clip: [-1, 1] }
