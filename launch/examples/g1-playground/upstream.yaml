# yaml-language-server: $schema=../../launch.schema.json
# launch.yaml on an unmodified clone of google-deepmind/mujoco_playground, in the folder MUJOCO_PLAYGROUND.
# The commands are in docs/examples.md.
extends: launch.yaml

simulator:
  model: &scene ${MUJOCO_PLAYGROUND}/mujoco_playground/_src/locomotion/g1/xmls/scene_mjx_feetonly_flat_terrain.xml
stateEstimation: { model: *scene }
shields: { predictive: { dynamics: { model: *scene } } }

policy:
  model: &network ${MUJOCO_PLAYGROUND}/mujoco_playground/experimental/sim2sim/onnx/g1_policy.onnx
backup: { model: *network }
