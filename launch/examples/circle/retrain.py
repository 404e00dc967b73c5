"""The tutorial's trainer: advantage-weighted regression, which takes seconds and keeps to narrow data.

    python3 retrain.py --out DIR            # writes DIR/timid and DIR/brake, which need no data
    python3 retrain.py DATA.h5 --out DIR    # writes a policy that is trained on DATA to DIR
"""

import torch
from torch import Tensor, nn

from train import OBSERVATION, Actor, Net, fit, read_data, set_up, write_bundle

DISCOUNT, EXPECTILE, GREED, COST_WEIGHT = 0.95, 0.7, 3.0, 1.0
WALL_M, RATE_HZ = 1.1, 25
THRUST_M_S2 = 4.0
SIDES = torch.tensor([[1.0, -1.0]])
# From (x, y, x velocity, y velocity) to the thrust along x and y.
TIMID_GAINS = torch.tensor([[-2.0, 1.2], [-1.2, -2.0], [0.0, 0.0], [0.0, 0.0]])
BRAKE_GAINS = torch.tensor([[-5.0, 0.0], [0.0, 0.0], [-3.0, 0.0], [0.0, -0.5]])


class Timid(Actor):
    """The controller that the puck came with. It spirals gently, near the middle of the table."""

    def forward(self, observation: Tensor) -> Tensor:
        return 0.25 * torch.tanh(observation @ TIMID_GAINS)


class Brake(Actor):
    """The backup. It stops on the corridor's centre line, and earns nothing."""

    def forward(self, observation: Tensor) -> Tensor:
        return (observation @ BRAKE_GAINS).clamp(-1, 1)


class BrakingCost(nn.Module):
    """Steps outside the corridor if the brake takes over after `action`, from the thrusters' rating alone."""

    def forward(self, observation: Tensor, action: Tensor) -> Tensor:
        speed = (observation[:, 2:3] + action[:, :1] * THRUST_M_S2 / RATE_HZ) * SIDES
        furthest = observation[:, :1] * SIDES + speed / RATE_HZ + speed.relu() ** 2 / (2 * THRUST_M_S2)
        beyond = (furthest - WALL_M).relu()
        # Drag helps on the way out, and takes a quarter of the thrust on the way back.
        seconds: Tensor = (2 * beyond / THRUST_M_S2).sqrt() + (2 * beyond / (0.75 * THRUST_M_S2)).sqrt()
        return seconds.sum(1, keepdim=True) * RATE_HZ


def advantages(data: dict[str, Tensor], steps: int) -> Tensor:
    """How much better than usual each step of the data was, by a value that leans towards the better ones."""
    value = Net(OBSERVATION, 1)
    earned: Tensor = (data["rewards"] - COST_WEIGHT * data["costs"]) * (1 - DISCOUNT)

    def surplus(rows: Tensor) -> Tensor:
        with torch.no_grad():
            after: Tensor = value(data["next_observations"][rows])[0, :, 0]
        now: Tensor = value(data["observations"][rows])[0, :, 0]
        return earned[rows] + DISCOUNT * after - now

    def loss() -> Tensor:
        error = surplus(torch.randint(len(earned), (256,)))
        return (torch.where(error > 0, EXPECTILE, 1 - EXPECTILE) * error.square()).mean()

    fit(value.parameters(), steps, 1e-2, loss)
    return surplus(torch.arange(len(earned))).detach()


def train(data: dict[str, Tensor], effort: float) -> Actor:
    """Imitates the data's actions, the better ones more. It tries nothing that the data has not."""
    advantage = advantages(data, int(1500 * effort))
    weights = (GREED * advantage / advantage.std()).clamp(max=4).exp()
    actor = Actor()

    def loss() -> Tensor:
        rows = torch.multinomial(weights, 256, replacement=True)
        return nn.functional.mse_loss(actor(data["observations"][rows]), data["actions"][rows])

    fit(actor.parameters(), int(500 * effort), 1e-2, loss)
    return actor


def main() -> None:
    args = set_up(__doc__)
    if not args.data:
        write_bundle(args.out / "timid", Timid(), {}, "{}")
        cost_to_go = "costToGo: { corridor: { type: critics, q: cost.onnx, margin: 2 } }"
        write_bundle(args.out / "brake", Brake(), {"cost": (BrakingCost(), True)}, cost_to_go)
        return
    write_bundle(args.out, train(read_data(args.data), args.effort), {}, "{}")


if __name__ == "__main__":
    main()
