"""Environments with the interfaces of Gymnasium and Safety-Gymnasium, which the test machine need not have."""

from types import SimpleNamespace
from typing import Any

import numpy as np


class Corridor:
    """Starts at the seed and moves by the action. Reaching 10 terminates, and the fifth step truncates."""

    def __init__(self, safety: bool) -> None:
        self.safety, self.x, self.steps = safety, 0.0, 0
        box = SimpleNamespace(low=np.array([-np.inf]), high=np.array([3.0]), shape=(1,), dtype=np.float32)
        self.action_space = box if safety else SimpleNamespace(start=1, n=3, shape=(), dtype=np.int64)

    def observe(self) -> Any:
        x = np.array([self.x], dtype=np.float32)
        return x if self.safety else {"x": x, "pixels": np.full((2, 2), self.x, dtype=np.uint8)}

    def reset(self, seed: int) -> tuple[Any, ...]:
        self.x, self.steps = float(seed), 0
        return self.observe(), {}

    def step(self, action: Any) -> tuple[Any, ...]:
        assert (action.shape, action.dtype) == (self.action_space.shape, self.action_space.dtype)
        self.x += action.item()
        self.steps += 1
        ends = self.x >= 10, self.steps >= 5
        return (self.observe(), 0.5, 2.0, *ends, {}) if self.safety else (self.observe(), 0.5, *ends, {"cost": 2.0})


class Ranges(Corridor):
    """Observes what a range finder may report."""

    def observe(self) -> Any:
        return np.array([-np.inf, np.nan, 1, np.inf])


def make(name: str) -> Corridor:
    return (Ranges if name == "Ranges" else Corridor)(name.startswith("Safety"))
