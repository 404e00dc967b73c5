"""Serves a Gymnasium or Safety-Gymnasium environment to Belay, with the signals observation, reward and cost."""

import importlib
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from belay_link import Command, State, arguments, finite, serve


def leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each array of an observation. The parts of a Dict or Tuple are named observation_KEY."""
    if isinstance(value, (dict, tuple)):
        for key, part in sorted(value.items()) if isinstance(value, dict) else enumerate(value):
            yield from leaves(f"{name}_{key}", part)
    else:
        yield name, np.atleast_1d(value)


def is_image(array: Any) -> bool:
    return bool(array.dtype == np.uint8 and array.ndim > 1)


def describe_action(space: Any) -> dict[str, Any]:
    if hasattr(space, "low"):  # Box
        low, high = space.low, space.high
    elif hasattr(space, "start"):  # Discrete, MultiDiscrete
        low, high = space.start, space.start + getattr(space, "nvec", getattr(space, "n", 0)) - 1
    elif hasattr(space, "nvec"):  # MultiDiscrete, in releases that always count from 0
        low, high = np.zeros(space.shape), space.nvec - 1
    elif hasattr(space, "n"):  # MultiBinary
        low, high = np.zeros(space.shape), np.ones(space.shape)
    else:
        sys.exit(f"the action space {space} is not a Box, Discrete, MultiDiscrete or MultiBinary")
    low, high = ([finite(float(bound)) for bound in np.ravel(side)] for side in (low, high))
    discrete = bool(np.issubdtype(space.dtype, np.integer))
    return {"names": [f"action_{i}" for i in range(len(low))], "low": low, "high": high, "discrete": discrete}


class Bridge:
    """An environment has no safe action, so it stands still while there is no command."""

    observation: Any
    terminated: bool
    truncated: bool

    def __init__(self, name: str, env: Any) -> None:
        self.env, self.time_s = env, 0.0
        self.action: Any = None
        self.reset(0)
        signals = [
            {"name": key, "shape": array.shape, "dtype": "uint8" if is_image(array) else "float64"}
            for key, array in leaves("observation", self.observation)
        ]
        self.description: dict[str, Any] = {
            "name": name,
            "simulated": True,
            "resettable": True,
            "signals": [*signals, {"name": "reward", "shape": [1]}, {"name": "cost", "shape": [1]}],
            "action": describe_action(env.action_space),
        }

    def apply(self, command: Command) -> None:
        space = self.env.action_space
        values = np.rint(command) if self.description["action"]["discrete"] else np.array(command)
        self.action = values.astype(space.dtype).reshape(space.shape)[()]

    def stop(self) -> None:
        self.action = None

    def step(self, period_s: float) -> None:
        self.time_s += period_s
        self.reward = self.cost = 0.0
        if self.action is None or self.terminated or self.truncated:
            return
        # Safety-Gymnasium returns the cost after the reward. Its Gymnasium wrapper puts it in `info`.
        self.observation, reward, *cost, terminated, truncated, info = self.env.step(self.action)
        self.reward, self.cost = float(reward), float(cost[0] if cost else info.get("cost", 0))
        self.terminated, self.truncated = bool(terminated), bool(truncated)

    def reset(self, seed: int) -> None:
        self.observation, _ = self.env.reset(seed=seed % 2**32)
        self.reward = self.cost = 0.0
        self.terminated = self.truncated = False

    def read(self) -> State:
        signals = {
            key: array.tobytes() if is_image(array) else array.astype(float).ravel().tolist()
            for key, array in leaves("observation", self.observation)
        }
        signals.update(reward=[self.reward], cost=[self.cost])
        return State(signals, self.time_s, self.terminated, self.truncated)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("env", help="an id such as Pendulum-v1 or SafetyPointGoal1-v0")
    parser.add_argument("--library", help="the module whose make() builds it; by default chosen from the id")
    options = parser.parse_args()
    library = options.library or ("safety_gymnasium" if options.env.startswith("Safety") else "gymnasium")
    try:
        module = importlib.import_module(library)
    except ImportError as error:
        sys.exit(f"{error}. Install it with: pip install {library.replace('_', '-')}")
    serve(Bridge(options.env, module.make(options.env)), options)
