# It brakes: the force is tanh(-2 speed). It was set, not trained.
version: 1
name: brake
rateHz: 10
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [aisle] }
  - { signal: joint_vel, elements: [aisle] }
action: { names: [aisle], clip: [-1, 1] }
