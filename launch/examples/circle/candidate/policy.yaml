version: 1
name: circle-candidate
rateHz: 25
model: policy.onnx
samples: samples.json
observation:
  - { signal: joint_pos, elements: [x, y] }
  - { signal: joint_vel, elements: [x, y] }
action: { names: [x, y], clip: [-1, 1] }
estimators:
  valueBounds: { type: critics, upperValue: value.onnx, lowerQ: q.onnx, margin: 0.7 }
