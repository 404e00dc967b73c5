"""Implicit Q-learning (Kostrikov et al., 2021) on a dataset that Belay exported, for any task with continuous actions.

    belay export runs --out data.h5
    python3 iql.py data.h5 --like deployed-bundle --out new-bundle

It writes a bundle with the policy and its critics. The networks are small and the training short, to suit some
thousand steps of data and one processor. For more, raise --steps and --width, and lower --rate.

Unlike the paper it sums the rewards of several steps in each target, so that few updates trace a fall to its cause.
It also averages the critics, and measures advantages in standard deviations, so that the reward's units do not matter.
"""

import argparse
import copy
import json
from pathlib import Path
from typing import Any, Callable, Optional

import h5py
import torch
import yaml  # type: ignore[import]
from torch import Tensor, nn

BATCH, CRITICS, RETURN_STEPS = 128, 4, 5
EXPECTILE, TARGET_RATE, WEIGHT_DECAY = 0.7, 0.1, 0.1
# A step whose advantage is one standard deviation higher is imitated exp(BETA) times as often, up to a limit.
BETA, MOST_WEIGHT = 2.0, 100.0
# The keys of policy.yaml that give the data's numbers their meaning. The rest describes the old network.
SPACES = ("version", "rateHz", "observation", "history", "action")
Data = dict[str, Tensor]


class Net(nn.Module):
    """`members` perceptrons side by side, from [batch, inputs] to [members, batch, outputs], in the data's units."""

    def __init__(self, inputs: Tensor, outputs: Tensor, width: int, members: int = 1) -> None:
        super().__init__()
        self.centre, self.spread = inputs.mean(0), inputs.std(0) + 1e-3
        self.offset, self.scale = outputs.mean(0), outputs.std(0) + 1e-3
        sizes = [(inputs.shape[1], width), (width, width), (width, outputs.shape[1])]
        self.weights = nn.ParameterList([nn.Parameter(torch.randn(members, i, o) / (3 * i) ** 0.5) for i, o in sizes])
        self.biases = nn.ParameterList([nn.Parameter(torch.zeros(members, 1, o)) for _, o in sizes])
        self.members, self.layers = members, list(zip(self.weights, self.biases))

    def forward(self, *parts: Tensor) -> Tensor:
        x = ((torch.cat(parts, 1) - self.centre) / self.spread).expand(self.members, -1, -1)
        for layer, (weight, bias) in enumerate(self.layers):
            x = torch.baddbmm(bias, x.relu() if layer else x, weight)
        return x * self.scale + self.offset


def descend(nets: list[Net], steps: int, rate: float, loss: Callable[[], Tensor]) -> None:
    weights = [weight for net in nets for weight in net.parameters()]
    optimiser = torch.optim.AdamW(weights, rate, weight_decay=WEIGHT_DECAY, foreach=True)  # type: ignore[call-arg]
    for step in range(steps):
        optimiser.param_groups[0]["lr"] = rate * min(1, 2 * (1 - step / steps))
        optimiser.zero_grad(set_to_none=True)
        torch.autograd.backward(loss())
        optimiser.step()


def sum_ahead(data: Data, rewards: Tensor, discount: float) -> tuple[Tensor, Tensor, Tensor]:
    """For each row: the discounted reward of RETURN_STEPS steps, the state after them, and its value's discount."""
    ends = data["terminals"] + data["timeouts"] > 0
    rows, sums, discounts = torch.arange(len(rewards)), rewards, torch.full_like(rewards, discount)
    for _ in range(RETURN_STEPS - 1):
        goes_on = ~ends[rows]
        rows = rows + goes_on
        sums = sums + goes_on * discounts * rewards[rows]
        discounts = torch.where(goes_on, discount * discounts, discounts)
    return sums[:, None], data["next_observations"][rows], (discounts * (1 - data["terminals"][rows]))[:, None]


def train_critics(data: Data, args: argparse.Namespace) -> tuple[Net, Net]:
    """V is an upper expectile of Q over the data's actions, so no action outside the data is ever valued."""
    states, actions = data["observations"], data["actions"]
    rewards = data["rewards"] - args.cost_weight * data["costs"]
    sums, later, discounts = sum_ahead(data, rewards, args.discount)
    # Only the mean and the spread of these are used, to scale the networks' outputs.
    values = rewards.mean() / (1 - args.discount) + (rewards[:, None] - rewards.mean()) / (1 - args.discount) ** 0.5
    q, v = Net(torch.cat([states, actions], 1), values, args.width, CRITICS), Net(states, values, args.width)
    target = copy.deepcopy(q).requires_grad_(False)

    def loss() -> Tensor:
        rows = torch.randint(len(states), (BATCH,))
        with torch.no_grad():
            for old, new in zip(target.parameters(), q.parameters()):
                old.lerp_(new, TARGET_RATE)
            returns = sums[rows] + discounts[rows] * v(later[rows])
        advantage = target(states[rows], actions[rows]).mean(0) - v(states[rows])
        expectile = torch.where(advantage > 0, EXPECTILE, 1 - EXPECTILE) * advantage.square()
        error: Tensor = expectile.mean() + (q(states[rows], actions[rows]) - returns).square().mean()
        return error

    descend([q, v], args.steps, args.rate, loss)
    return q, v


def train_policy(data: Data, q: Net, v: Net, args: argparse.Namespace) -> Net:
    """Advantage-weighted regression: it imitates the data's actions, the better ones more."""
    states, actions = data["observations"], data["actions"]
    with torch.no_grad():
        advantage = (q(states, actions).mean(0) - v(states))[0, :, 0]
    weights = (BETA * (advantage - advantage.mean()) / (advantage.std() + 1e-9)).exp().clamp(max=MOST_WEIGHT)
    batches = iter(torch.multinomial(weights, args.steps * BATCH, replacement=True).view(args.steps, BATCH))
    policy = Net(states, actions, args.width)

    def loss() -> Tensor:
        rows = next(batches)
        error: Tensor = ((policy(states[rows]) - actions[rows]) / policy.scale).square().mean()
        return error

    descend([policy], args.steps, args.rate, loss)
    return policy


def write_bundle(folder: Path, like: dict[str, Any], policy: Net, q: Net, data: Data) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    state, action = data["observations"][:1], data["actions"][:1]
    torch.onnx.export(policy, (state,), str(folder / "policy.onnx"), input_names=["observation"])
    torch.onnx.export(q, (state, action), str(folder / "q.onnx"), input_names=["observation", "action"])
    # Belay runs these at every load, and refuses a bundle that does not give the same actions.
    rows = data["observations"][:4]
    steps = [{"observation": row.tolist(), "action": own.tolist()} for row, own in zip(rows, policy(rows)[0])]
    (folder / "samples.json").write_text(json.dumps({"version": 1, "episodes": [{"steps": steps}]}))
    manifest = {key: like[key] for key in SPACES if key in like}
    manifest |= {"model": "policy.onnx", "samples": "samples.json"}
    manifest["estimators"] = {"valueBounds": {"type": "ensemble", "q": "q.onnx"}}
    (folder / "policy.yaml").write_text(yaml.safe_dump(manifest, sort_keys=False))


def main(argv: Optional[list[str]] = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="from belay export --format dsrl")
    parser.add_argument("--like", required=True, type=Path, help="a bundle that collected the data")
    parser.add_argument("--out", required=True, type=Path, help="the new bundle's folder")
    parser.add_argument("--cost-weight", default=1.0, type=float, help="the reward that a unit of cost is worth")
    parser.add_argument("--discount", default=0.97, type=float)
    parser.add_argument("--steps", default=600, type=int, help="gradient steps, for the critics and for the policy")
    parser.add_argument("--width", default=48, type=int, help="of the two hidden layers")
    parser.add_argument("--rate", default=5e-3, type=float, help="the learning rate")
    parser.add_argument("--seed", default=0, type=int)
    args = parser.parse_args(argv)
    try:
        like = yaml.safe_load((args.like / "policy.yaml").read_text())
        with h5py.File(args.data) as file:
            data = {name: torch.tensor(file[name][:].astype("float32")) for name in file}
    except OSError as error:
        parser.error(str(error))
    if "choices" in like["action"] or "motion" in like:
        parser.error(f"{args.like} has discrete actions or a reference motion, and this sample handles neither")
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    q, v = train_critics(data, args)
    write_bundle(args.out, like, train_policy(data, q, v, args), q, data)


if __name__ == "__main__":
    main()
