"""Baseline: pyzmq and the policy's weights in NumPy or PyTorch, with no shield and no log.

Arguments: endpoint, model. It times both libraries, prints the name of the faster, and uses that.
"""

import json
import struct
import sys
import timeit

import numpy as np
import onnx
import torch
import zmq
from onnx import numpy_helper

HOME = np.array([0.1, 0.9, -1.8, -0.1, 0.9, -1.8] * 2)
graph = onnx.load(sys.argv[2]).graph
weights = {tensor.name: numpy_helper.to_array(tensor).copy() for tensor in graph.initializer}
mean, inverse_std = (weights[node.input[1]].ravel() for node in graph.node[:2])
layers = [(weights[node.input[1]], weights[node.input[2]]) for node in graph.node if node.op_type == "Gemm"]
tensors = [(torch.from_numpy(weight.T.copy()), torch.from_numpy(bias)) for weight, bias in layers]
torch.set_num_threads(1)
torch.set_grad_enabled(False)


def in_numpy(observation):
    x = (observation - mean) * inverse_std
    for weight, bias in layers[:-1]:
        x = x @ weight + bias
        x /= 1 + np.exp(-x)
    return np.tanh((x @ layers[-1][0] + layers[-1][1])[:12])


def in_pytorch(observation):
    x = torch.from_numpy((observation - mean) * inverse_std)
    for weight, bias in tensors[:-1]:
        x = torch.nn.functional.silu(torch.addmv(bias, weight, x))
    return torch.tanh(torch.addmv(tensors[-1][1], tensors[-1][0], x)[:12]).numpy()


obs = np.zeros(48, np.float32)
obs[45] = 1
policy = min(in_numpy, in_pytorch, key=lambda each: min(timeit.repeat(lambda: each(obs), number=200, repeat=5)))
print("NumPy" if policy is in_numpy else "PyTorch", flush=True)

socket = zmq.Context().socket(zmq.DEALER)
socket.connect(sys.argv[1])
hello = {"type": "hello", "version": 1, "mode": "realtime", "encoding": "binary", "rateHz": 50}
socket.send(json.dumps(hello).encode())
while True:
    message = socket.recv()
    if message[0] != 0xBE:
        continue
    values = np.frombuffer(message, offset=32)
    w, x, y, z = values[6:10].tolist()
    obs[:6] = values[:6]
    obs[6:9] = 2 * (w * y - x * z), -2 * (y * z + w * x), 2 * (x * x + y * y) - 1
    obs[9:21] = values[10:22] - HOME
    obs[21:33] = values[22:34]
    obs[33:45] = action = policy(obs)
    socket.send(b"\xbe\x01\x02\x00" + message[4:24] + struct.pack("<d", 5000) + (HOME + 0.5 * action).tobytes())
