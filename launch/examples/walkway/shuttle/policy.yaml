# It drives up and down the aisle at full force: tanh(8 speed - 5 position). It was set, not trained.
version: 1
name: shuttle
rateHz: 10
model: policy.onnx
observation:
  - { signal: joint_pos, elements: [aisle] }
  - { signal: joint_vel, elements: [aisle] }
action: { names: [aisle], clip: [-1, 1] }
