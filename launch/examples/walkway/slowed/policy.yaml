# The shuttle with half its force. Its speed is scaled up to match, so that it turns at the same places.
version: 1
name: slowed
rateHz: 10
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [aisle] }
  - { signal: joint_vel, elements: [aisle], scale: 2 }
action: { names: [aisle], clip: [-1, 1], scale: 0.5 }
