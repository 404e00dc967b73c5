# yaml-language-server: $schema=../../launch.schema.json
# Circle in real time, with a second policy to try from the console. `belay demo --console` runs this file, after
# gathering the episodes that the gate needs.
extends: launch.yaml
name: circle-console

limits:
  maxMisses: 50 # a browser that starts on the same small computer must not fault the demo

shields:
  cost: { latch: true } # where the backup hands back, the candidate below earns 50 less, and the gate rejects it

swap:
  # The return that a candidate may lose, of about 630.
  gate: { margin: 15 }
  # The defaults go by the incumbent's record in this run, which after a few seconds says little. Ten seconds can
  # reach into three episodes, and the latch leaves most steps to the backup.
  probation: { maxCost: 60, maxOverrideRate: 1 }

console:
  # The baseline's recipe and data with another seed. It is about as good, not better.
  bundles: [candidate]
