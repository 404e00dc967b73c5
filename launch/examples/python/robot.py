"""A cart on a rail, as a robot that Belay drives over ZeroMQ. It brakes when its command expires."""

import random
from collections.abc import Sequence
from typing import Any

from belay_link import Command, State, arguments, serve

RAIL_M = 5.0
PIXELS = 16


class Cart:
    def __init__(self, simulated: bool) -> None:
        self.description: dict[str, Any] = {
            "name": "cart",
            "simulated": simulated,
            "resettable": simulated,
            "signals": [
                {"name": "position", "shape": [1]},
                {"name": "velocity", "shape": [1]},
                {"name": "reward", "shape": [1]},
                {"name": "camera", "shape": [1, PIXELS, 1], "dtype": "uint8"},
            ],
            "action": {"names": ["speed"], "low": [-1], "high": [1], "kinds": ["velocity"]},
        }
        self.position_m, self.speed_m_s, self.time_s = 2.0, 0.0, 0.0

    def apply(self, command: Command) -> None:
        # The robot keeps its own limits, whatever the controller promises.
        self.speed_m_s = max(-1.0, min(1.0, command[0]))

    def stop(self) -> None:
        self.speed_m_s = 0.0

    def step(self, period_s: float) -> None:
        self.position_m += self.speed_m_s * period_s
        self.time_s += period_s

    def reset(self, seed: int) -> None:
        self.position_m = random.Random(seed).uniform(1, 3)

    def read(self) -> State:
        lit = int((self.position_m + RAIL_M) / (2 * RAIL_M) * PIXELS)
        signals: dict[str, Sequence[float] | bytes] = {
            "position": [self.position_m],
            "velocity": [self.speed_m_s],
            "reward": [-abs(self.position_m)],
            "camera": bytes(255 * (pixel == lit) for pixel in range(PIXELS)),
        }
        return State(signals, self.time_s, terminated=abs(self.position_m) > RAIL_M)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--simulated", action="store_true", help="allow resets and lockstep, and let Belay arm itself")
    options = parser.parse_args()
    serve(Cart(options.simulated), options)
