"""One joint with a torque motor, which follows a position target by the gains in each command."""

import math
from typing import Any

from belay_link import Command, State, arguments, serve

INERTIA_KG_M2 = 0.05
GRAVITY_N_M = 1.0
MAX_TORQUE_N_M = 10.0
DEADMAN_KD = 0.5
SUBSTEPS = 20


class Joint:
    def __init__(self, simulated: bool) -> None:
        self.description: dict[str, Any] = {
            "name": "joint",
            "simulated": simulated,
            "resettable": simulated,
            "signals": [
                {"name": "joint_pos", "shape": [1], "elements": ["shoulder"]},
                {"name": "joint_vel", "shape": [1], "elements": ["shoulder"]},
            ],
            "action": {"names": ["shoulder"], "low": [-2], "high": [2], "kinds": ["position"], "gains": "required"},
        }
        self.angle_rad, self.speed_rad_s, self.time_s = 0.0, 0.0, 0.0
        self.target_rad, self.kp, self.kd = 0.0, 0.0, DEADMAN_KD

    def apply(self, command: Command) -> None:
        assert command.gains, "the link drops a command without the required gains"
        self.target_rad, self.kp, self.kd = command[0], command.gains.kp[0], command.gains.kd[0]

    def stop(self) -> None:
        # No stiffness and some damping, so that the arm sinks and does not swing.
        self.kp, self.kd = 0.0, DEADMAN_KD

    def step(self, period_s: float) -> None:
        # The PD law runs faster than commands come, as it does in a motor's driver.
        for _ in range(SUBSTEPS):
            wanted = self.kp * (self.target_rad - self.angle_rad) - self.kd * self.speed_rad_s
            torque = max(-MAX_TORQUE_N_M, min(MAX_TORQUE_N_M, wanted)) - GRAVITY_N_M * math.sin(self.angle_rad)
            self.speed_rad_s += torque / INERTIA_KG_M2 * period_s / SUBSTEPS
            self.angle_rad += self.speed_rad_s * period_s / SUBSTEPS
        self.time_s += period_s

    def reset(self, seed: int) -> None:
        self.angle_rad = self.speed_rad_s = 0.0

    def read(self) -> State:
        return State({"joint_pos": [self.angle_rad], "joint_vel": [self.speed_rad_s]}, self.time_s)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--simulated", action="store_true", help="allow resets and lockstep, and let Belay arm itself")
    options = parser.parse_args()
    serve(Joint(options.simulated), options)
