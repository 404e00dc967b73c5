# yaml-language-server: $schema=../../launch.schema.json
# Drives the cart of robot.py to the middle of its rail.
version: 1
name: cart
rateHz: 50

adapter:
  type: zeromq
  endpoint: tcp://127.0.0.1:5555

policy: bundle

limits:
  safeAction: zero
  maxRatePerS: 10
  state:
    rail: { of: abs(position), max: 4 }
