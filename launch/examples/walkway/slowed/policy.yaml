# The shuttle with 49% of its force, which keeps it just under the limit. It sees its speed scaled up to match, and so
# turns at the same places.
version: 1
name: slowed
rateHz: 10
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [aisle] }
  - { signal: joint_vel, elements: [aisle], scale: 2.04 }
action: { names: [aisle], clip: [-1, 1], scale: 0.49 }
