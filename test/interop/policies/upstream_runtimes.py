"""Builds observations and joint targets with NumPy, by the rules of the runtime that each public export ships with.

Reads jobs as JSON from stdin. A job has the export's files and, for each tick, the robot's state in the order of its
SDK, the operator's command and the model's action. Rotations are matrices here, and quaternions in Belay.
"""

import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import onnx
import yaml
from onnx import numpy_helper


class Loader(yaml.SafeLoader):
    pass


Loader.add_multi_constructor("tag:yaml.org,2002:python/", lambda loader, _, node: loader.construct_sequence(node))


def read_yaml(path):
    return yaml.load(Path(path).read_text(encoding="utf-8"), Loader)


def turn(axis, angle):
    skew = np.cross(np.eye(3), axis)
    return np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew


def matrix(wxyz):
    wxyz = np.array(wxyz, float) / np.linalg.norm(wxyz)
    skew = np.cross(np.eye(3), wxyz[1:])
    return np.eye(3) + 2 * wxyz[0] * skew + 2 * skew @ skew


def heading(rotation):
    return turn([0, 0, 1], np.arctan2(rotation[1, 0], rotation[0, 0]))


def gravity(tick):
    return matrix(tick["orientation"]).T @ [0, 0, -1]


def g1_torso(pelvis, angles):
    return pelvis @ turn([0, 0, 1], angles[12]) @ turn([1, 0, 0], angles[13]) @ turn([0, 1, 0], angles[14])


def converted_csv(path, fps, rate):
    """What csv_to_npz.py stores: joints, their velocities and the root's rotation, at the policy's rate."""
    rows = np.loadtxt(path, delimiter=",", max_rows=100)
    frames = np.arange(50) * fps / rate
    angles = np.stack([np.interp(frames, np.arange(len(rows)), column) for column in rows[:, 7:].T], axis=1)
    roots = []
    for frame in frames:
        before, after = (matrix(rows[int(frame) + i, [6, 3, 4, 5]]) for i in (0, 1))
        step = before.T @ after
        axis = np.array([step[2, 1] - step[1, 2], step[0, 2] - step[2, 0], step[1, 0] - step[0, 1]]) / 2
        sine = np.linalg.norm(axis)
        roots.append(before @ turn(axis / sine, np.arcsin(sine) * (frame % 1)) if sine else before)
    return angles, np.gradient(angles, 1 / rate, axis=0), roots


def unitree(job):
    """The C++ under deploy/ in unitree_rl_lab and unitree_rl_mjlab."""
    deploy = read_yaml(job["deploy"])
    order, action = deploy["joint_ids_map"], deploy["actions"]["JointPositionAction"]
    if "motion" in job:
        angles, speeds, roots = converted_csv(job["motion"], 30, 1 / deploy["step_dt"])
    buffers, start = {}, None
    for i, tick in enumerate(job["ticks"]):
        values = {
            "base_ang_vel": tick["gyro"],
            "projected_gravity": gravity(tick),
            "velocity_commands": tick["command"],
            "joint_pos_rel": tick["joint_pos"][order] - deploy["default_joint_pos"],
            "joint_vel_rel": tick["joint_vel"][order],
            "last_action": tick["last"],
        }
        if "motion" in job:
            real, wanted = g1_torso(matrix(tick["orientation"]), tick["joint_pos"]), g1_torso(roots[i], angles[i])
            # The one departure: Unitree takes the motion's heading at its pelvis, and the robot's at its torso.
            start = heading(real) @ heading(wanted).T if start is None else start
            values["motion_command"] = np.concatenate([angles[i], speeds[i]])
            values["motion_anchor_ori_b"] = ((start @ wanted).T @ real).T[:, :2].ravel()
        for name, term in deploy["observations"].items():
            newest = values[name] * term["scale"]
            buffers[name] = (buffers.get(name, [newest] * term["history_length"]) + [newest])[1:]
        target = np.zeros(len(order))
        target[order] = tick["action"] * action["scale"] + action["offset"]
        yield np.concatenate([np.concatenate(buffer) for buffer in buffers.values()]), target


def isaac_lab_reach(job):
    """The ROS 2 node of isaaclab_ur_reach_sim2real."""
    env = read_yaml(job["env"])
    patterns = env["scene"]["robot"]["init_state"]["joint_pos"]
    pose = np.array([next(v for p, v in patterns.items() if re.fullmatch(p, name)) for name in job["joints"]])
    for tick in job["ticks"]:
        parts = [tick["joint_pos"] - pose, tick["joint_vel"], tick["command"], tick["last"]]
        yield np.concatenate(parts), pose + 0.5 * tick["action"]


def mjlab(job):
    """The observation and action managers, with the terms of mjlab's velocity task."""
    metadata = {entry.key: entry.value.split(",") for entry in onnx.load(job["model"]).metadata_props}
    order = [job["joints"].index(name) for name in metadata["joint_names"]]
    pose, scale = (np.array(metadata[key], float) for key in ("default_joint_pos", "action_scale"))
    for tick in job["ticks"]:
        joints = [tick["joint_pos"][order] - pose, tick["joint_vel"][order]]
        target = np.zeros(len(order))
        target[order] = pose + scale * tick["action"]
        base = [tick["linear"], tick["gyro"], gravity(tick)]
        yield np.concatenate([*base, *joints, tick["last"], tick["command"]]), target


def rl_sar(job):
    """RL::ComputeObservation, ObservationBuffer and RL::ComputeOutput."""
    (config,) = read_yaml(Path(job["model"]).parent / "config.yaml").values()
    order, wheels, pose = config["joint_mapping"], config["wheel_indices"], np.array(config["default_dof_pos"])
    ages = config["observations_history"] or [0]
    assert config["observations_history_priority"] == "time"
    past = [np.zeros(config["num_observations"])] * (max(ages) + 1)
    limits = config["clip_actions_lower"], config["clip_actions_upper"]
    for i, tick in enumerate(job["ticks"]):
        angles = tick["joint_pos"][order] - pose
        angles[wheels] = 0
        values = {
            "ang_vel": tick["gyro"] * config["ang_vel_scale"],
            "gravity_vec": gravity(tick),
            "commands": tick["command"] * config["commands_scale"],
            "dof_pos": angles * config["dof_pos_scale"],
            "dof_vel": tick["joint_vel"][order] * config["dof_vel_scale"],
            "actions": np.clip(tick["last"], *limits) if i else tick["last"],
        }
        newest = np.concatenate([values[name] for name in config["observations"]])
        past = [np.clip(newest, -config["clip_obs"], config["clip_obs"])] + past[:-1]
        scaled = np.clip(tick["action"], *limits) * config["action_scale"]
        target = np.zeros(len(order))
        target[order] = [scaled[j] if j in wheels else scaled[j] + pose[j] for j in range(len(order))]
        yield np.concatenate([past[age] for age in ages]), target


def link_rotation(urdf, link, base, angles):
    joint = next((each for each in urdf.findall("joint") if each.find("child").get("link") == link), None)
    if joint is None:
        return base
    roll, pitch, yaw = np.array(joint.find("origin").get("rpy", "0 0 0").split(), float)
    origin = turn([0, 0, 1], yaw) @ turn([0, 1, 0], pitch) @ turn([1, 0, 0], roll)
    hinge = turn(np.array(joint.find("axis").get("xyz").split(), float), angles[joint.get("name")])
    return link_rotation(urdf, joint.find("parent").get("link"), base, angles) @ origin @ hinge


def table_behind(graph, output):
    (gather,) = (node for node in graph.node if output in node.output)
    tensors = {node.output[0]: node.attribute[0].t for node in graph.node if node.op_type == "Constant"}
    tensors.update({tensor.name: tensor for tensor in graph.initializer})
    return numpy_helper.to_array(tensors[gather.input[0]]).astype(float)


def holosoma(job):
    """LocomotionPolicy and WholeBodyTrackingPolicy of holosoma_inference."""
    model = onnx.load(job["model"])
    metadata = {entry.key: json.loads(entry.value) for entry in model.metadata_props}
    order = [job["joints"].index(name) for name in metadata["dof_names"]]
    pose, phase, standing, headings = np.array(job["pose"]), np.array([0, np.pi]), False, None
    for i, tick in enumerate(job["ticks"]):
        values = {
            "actions": np.clip(tick["last"], -100, 100),
            "base_ang_vel": tick["gyro"] * job["gyroScale"],
            "dof_pos": tick["joint_pos"][order] - pose,
            "dof_vel": tick["joint_vel"][order] * job["velocityScale"],
        }
        if "robot_urdf" in metadata:
            # A tick's reference is what the model gave on the tick before.
            frame = {name: table_behind(model.graph, name)[max(i - 1, 0)] for name in ("joint_pos", "joint_vel")}
            wanted = matrix(np.roll(table_behind(model.graph, "ref_quat_xyzw")[max(i - 1, 0)], 1))
            urdf, angles = ElementTree.fromstring(metadata["robot_urdf"]), dict(zip(job["joints"], tick["joint_pos"]))
            real = link_rotation(urdf, "torso_link", matrix(tick["orientation"]), angles)
            headings = headings or (heading(real), heading(wanted))
            values["motion_command"] = np.concatenate([frame["joint_pos"], frame["joint_vel"]])
            values["motion_ref_ori_b"] = ((headings[0].T @ real).T @ headings[1].T @ wanted)[:, :2].ravel()
        else:
            linear, angular = tick["command"][:2], tick["command"][2:]
            phase = phase + 2 * np.pi / 50
            if np.linalg.norm(linear) < 0.01 and np.linalg.norm(angular) < 0.01:
                phase, standing = np.array([np.pi, np.pi]), True
            elif standing:
                phase, standing = np.array([0, np.pi]), False
            values.update(command_lin_vel=linear, command_ang_vel=angular, projected_gravity=gravity(tick))
            values.update(sin_phase=np.sin(phase), cos_phase=np.cos(phase))
        target = np.zeros(len(order))
        target[order] = pose + job["scale"] * np.clip(tick["action"], -100, 100)
        yield np.concatenate([values[name] for name in sorted(values)]), target


def playground(job):
    """play_go1_joystick.py and play_g1_joystick.py."""
    scene = ElementTree.parse(job["scene"])
    order = [job["joints"].index(motor.get("joint")) for motor in scene.iterfind("actuator/position")]
    pose = np.array(scene.find(f".//key[@name='{job['keyframe']}']").get("qpos").split(), float)[7:]
    for i, tick in enumerate(job["ticks"]):
        base = [tick["linear"], tick["gyro"], gravity(tick)]
        joints = [tick["joint_pos"][order] - pose, tick["joint_vel"][order], tick["last"]]
        phase = np.array([0, np.pi]) + i * 2 * np.pi * 1.5 * 0.02
        humanoid = [tick["command"], *joints, np.cos(phase), np.sin(phase)]
        target = np.zeros(len(order))
        target[order] = pose + 0.5 * tick["action"]
        yield np.concatenate(base + (humanoid if len(order) == 29 else [*joints, tick["command"]])), target


def solve(job):
    last = np.zeros(len(job["ticks"][0]["action"]))
    for tick in job["ticks"]:
        tick.update({key: np.array(value, float) for key, value in tick.items()}, last=last)
        last = tick["action"]
    runtime = {each.__name__: each for each in (unitree, isaac_lab_reach, mjlab, rl_sar, holosoma, playground)}
    return [[np.float32(seen).tolist(), target.tolist()] for seen, target in runtime[job["runtime"]](job)]


json.dump([solve(job) for job in json.load(sys.stdin)], sys.stdout)
