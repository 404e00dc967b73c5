# yaml-language-server: $schema=../../launch.schema.json
# The Go1 behind ros2_control, with the controllers of controllers.yaml and an e-stop that must keep beating.
extends: ../go1/ros2.yaml

adapter:
  action:
    topic: leg_controller/commands
    # A Float64MultiArray names no joints, so Belay asks the controller for their order.
    controller: leg_controller
  estop:
    topic: estop
    timeoutMs: 250
