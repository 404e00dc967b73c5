"""Builds an Isaac Lab observation from deploy.yaml with NumPy, for random frames in the order of the robot's SDK."""

import json
import sys
from typing import Any, Dict, List

import numpy as np
import yaml

with open(sys.argv[1], encoding="utf-8") as file:
    deploy = yaml.safe_load(file.read().replace("!!python/object/apply:builtins.slice", ""))

random = np.random.default_rng(0)
to_policy = np.array(deploy["joint_ids_map"])
mapping = deploy["actions"]["JointPositionAction"]
last_action = np.zeros(len(to_policy))
buffers: Dict[str, Any] = {}
ticks: List[Dict[str, Any]] = []
for _ in range(20):
    gyro, velocity, position, speed = (random.normal(size=n) for n in (3, 3, len(to_policy), len(to_policy)))
    quaternion = random.normal(size=4)
    quaternion /= np.linalg.norm(quaternion)
    skew = np.cross(np.eye(3), quaternion[1:])
    body_to_world = np.eye(3) + 2 * quaternion[0] * skew + 2 * skew @ skew
    values = {
        "base_ang_vel": gyro,
        "projected_gravity": body_to_world.T @ np.array([0, 0, -1]),
        "velocity_commands": velocity,
        "joint_pos_rel": position[to_policy] - deploy["default_joint_pos"],
        "joint_vel_rel": speed[to_policy],
        "last_action": last_action,
    }
    for name, term in deploy["observations"].items():
        newest = values[name] * term["scale"]
        before = buffers.get(name, np.tile(newest, (term["history_length"], 1)))
        buffers[name] = np.vstack([before[1:], newest])
    last_action = random.normal(size=len(to_policy))
    target = np.zeros(len(to_policy))
    target[to_policy] = last_action * mapping["scale"] + mapping["offset"]
    tick = {
        "values": np.concatenate([gyro, quaternion, position, speed]),
        "velocity": velocity,
        "observation": np.concatenate([buffer.ravel() for buffer in buffers.values()]).astype(np.float32),
        "action": last_action,
        "target": target,
    }
    ticks.append({key: value.tolist() for key, value in tick.items()})
json.dump(ticks, sys.stdout)
