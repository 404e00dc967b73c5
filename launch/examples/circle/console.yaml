# yaml-language-server: $schema=../../launch.schema.json
# Circle in real time, with a second policy to try from the console. `belay demo --console` runs this file, after
# gathering the episodes that the gate needs.
extends: launch.yaml
name: circle-console

limits:
  maxMisses: 50 # a browser that starts on the same small computer must not fault the demo

swap:
  # The return that a candidate may lose, of about 605. The default, about 20 here, rejects the one below.
  gate: { margin: 55 }

console:
  # The baseline's recipe and data with another seed (train.py --seed 1). Behind the shields it earns about 40 less.
  bundles: [candidate]
