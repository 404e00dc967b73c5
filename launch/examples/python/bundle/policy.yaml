version: 1
name: cart
description: One linear layer, written out and not trained. Its speed is minus the position.
rateHz: any
model: policy.onnx
observation:
  - { signal: position, size: 1 }
action:
  names: [speed]
