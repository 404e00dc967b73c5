version: 1
name: circle-backup
rateHz: 25
model: policy.onnx
samples: samples.json
observation:
  - { signal: joint_pos, elements: [x, y] }
  - { signal: joint_vel, elements: [x, y] }
action: { names: [x, y], clip: [-1, 1] }
estimators:
  costToGo: { corridor: { type: critics, q: cost.onnx, scale: 1.1, margin: 3 } }
