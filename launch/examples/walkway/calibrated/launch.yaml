# Written by `belay calibrate ../launch.yaml --seed 1000`, which also fitted the cost to come of the backup in brake/.
version: 1
extends: ../launch.yaml
backup:
  bundle: brake
exploration:
  epsilon: 0.05
shields:
  cost:
    reserve:
      speeding: 0.45
    latch: false
    pace: 0.003
    handBackS: 1
  conservative:
    maxDepartures: 12
    scale: 0
calibration:
  policy: 9b8725e87f5dbfd8e566e6d35b7a7908d5e87c1522bd616e536d38aabb5891bd
  backup: d587c7fca0604e6c277b8c019c0b2cc4d9fb8893de66a7574c5a821a5ad1e2d2
  settings: e0705f1c4cbe9a67b276b9cd1cd6118316dd6a8f8fa9a9edaa5dfe9a6911f7dd
  shields:
    cost: kept
    conservative: kept
