"""Trains the Circle example's baseline, backup and critics offline, from a dataset that Belay exported.

    python3 train.py --out DIR              # untrained bundles, to collect the first data with
    python3 train.py DATA.h5 --out DIR      # writes DIR/baseline and DIR/backup

The method is model-based. An ensemble learns the dynamics, the reward and the cost from the data; the policies and
critics then learn from rollouts in that ensemble. Nothing here knows the simulator or the task's formulas.
"""

import argparse
import json
from pathlib import Path
from typing import Callable, Iterable

import h5py
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.clip_grad import clip_grad_norm_

OBSERVATION, ACTION, MEMBERS, WIDTH = 4, 2, 4, 48
HORIZON = 40  # Steps; long enough for one push to have died away.
PESSIMISM = 2.0  # Reward forfeited for each unit by which the members disagree about it.
BUNDLE = """version: 1
name: circle-{name}
rateHz: 25
model: policy.onnx
samples: samples.json
observation:
  - {{ signal: joint_pos, elements: [x, y] }}
  - {{ signal: joint_vel, elements: [x, y] }}
action: {{ names: [x, y], clip: [-1, 1] }}
estimators:
  {estimators}
"""
# The margins cover the critics' errors. docs/safety.md says how they were chosen and how often they hold.
VALUE_BOUNDS = "valueBounds: { type: critics, upperValue: value.onnx, lowerQ: q.onnx, margin: 0.7 }"
COST_TO_GO = "costToGo: { corridor: { type: critics, q: cost.onnx, scale: 1.1, margin: 3 } }"


class Net(nn.Module):
    """`members` small networks side by side: from [batch, in] or [members, batch, in] to [members, batch, out]."""

    def __init__(self, inputs: int, outputs: int, members: int = 1) -> None:
        super().__init__()
        sizes = [(inputs, WIDTH), (WIDTH, WIDTH), (WIDTH, outputs)]
        self.weights = nn.ParameterList([nn.Parameter(torch.randn(members, i, o) / i**0.5) for i, o in sizes])
        self.biases = nn.ParameterList([nn.Parameter(torch.zeros(members, 1, o)) for _, o in sizes])

    def forward(self, *parts: Tensor) -> Tensor:
        x = torch.cat(parts, -1)
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases)):
            x = (functional.silu(x) if layer else x) @ weight + bias
        return x


class Actor(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.net = Net(OBSERVATION, ACTION)

    def forward(self, observation: Tensor) -> Tensor:
        return torch.tanh(self.net(observation / 2)).reshape(observation.shape[:-1] + (ACTION,))


class Critic(nn.Module):
    """Q(s, a) = V(s) + A(s, a), with an A for each member. One action changes little, so A is learned apart."""

    def __init__(self) -> None:
        super().__init__()
        self.value = Net(OBSERVATION, 1)
        self.advantage = Net(OBSERVATION + ACTION, 1, MEMBERS)

    def forward(self, observation: Tensor, action: Tensor) -> Tensor:
        q: Tensor = self.value(observation) + self.advantage(observation, action)
        return q


def fit(parameters: Iterable[Tensor], steps: int, rate: float, loss: Callable[[], Tensor]) -> float:
    trained = list(parameters)
    optimiser = torch.optim.Adam(trained, rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for _ in range(steps):
        optimiser.zero_grad()
        value = loss()
        torch.autograd.backward(value)
        clip_grad_norm_(trained, 1.0)
        optimiser.step()
        schedule.step()
    return float(value)


def rollout(model: Net, actor: Actor, state: Tensor, action: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Takes `action`, then follows `actor`, in every member: [HORIZON, MEMBERS, batch] rewards and cost logits, and
    the states at the end."""
    state, action = state.expand(MEMBERS, -1, -1), action.expand(MEMBERS, -1, -1)
    outputs = []
    for _ in range(HORIZON):
        outputs.append(model(state / 2, action))
        state = state + outputs[-1][..., :OBSERVATION] / 4
        action = actor(state)
    stacked = torch.stack(outputs)
    return stacked[..., -2], stacked[..., -1] * 5, state


def train_model(data: dict[str, Tensor], steps: int) -> Net:
    model = Net(OBSERVATION + ACTION, OBSERVATION + 2, MEMBERS)
    targets = torch.cat([(data["next_observations"] - data["observations"]) * 4, data["rewards"][:, None]], -1)

    def loss() -> Tensor:
        rows = torch.randint(len(targets), (MEMBERS, 256))
        output = model(data["observations"][rows] / 2, data["actions"][rows])
        costs = functional.binary_cross_entropy_with_logits(output[..., -1] * 5, data["costs"][rows])
        return functional.smooth_l1_loss(output[..., :-1], targets[rows], beta=0.1) + costs / 10

    print(f"model loss {fit(model.parameters(), steps, 1e-2, loss):.4f}")
    return model.requires_grad_(False)


def train_actor(actor: Actor, model: Net, states: Tensor, steps: int, cost_weight: float) -> None:
    start = states[torch.randint(len(states), (32,))]

    def loss() -> Tensor:
        rewards, logits, end = rollout(model, actor, start.clone(), actor(start.clone()))
        # Most rollouts go on from where the last ended, so that the actor is trained on its own laps.
        start.copy_(end[0].detach().roll(4, 0))
        start[:4] = states[torch.randint(len(states), (4,))]
        # Unlike the cost itself, this still slopes far outside the corridor and just inside it.
        cost = functional.softplus(logits + 1, beta=2).add(1).log().mean()
        penalty: Tensor = cost_weight * cost + PESSIMISM * rewards.std(1).mean()
        return penalty - rewards.mean()

    print(f"actor objective {-fit(actor.parameters(), steps, 1e-2, loss):.2f} a step")


def train_critics(model: Net, baseline: Actor, backup: Actor, states: Tensor, steps: int) -> tuple[Critic, Net]:
    with torch.no_grad():
        # Half the states are moved along by the two policies, so the critics are best where they will be asked.
        states = states[torch.randint(len(states), (6 * steps,))]
        for step in range(HORIZON):
            moving = slice(0, len(states) * (HORIZON - step) // (2 * HORIZON))
            action = baseline(states[moving])
            action[::2] = backup(states[moving][::2])
            change = model(states[moving] / 2, action).mean(0)[:, :OBSERVATION] / 4
            states[moving] += change + 0.02 * torch.randn_like(change)
        actions = (torch.rand(len(states), ACTION) * 2.4 - 1.2).clamp(-1, 1)
        own = rollout(model, baseline, states, baseline(states))[0].sum(0)
        advantages = rollout(model, baseline, states, actions)[0].sum(0) - own
        costs = (rollout(model, backup, states, actions)[1] > 0).sum(0).float()
    critic, cost = Critic(), Net(OBSERVATION + ACTION, 1, MEMBERS)

    def loss() -> Tensor:
        rows = torch.randint(len(states), (256,))
        state, action = states[rows], actions[rows]
        shortfall = costs[:, rows] - cost(state, action)[..., 0]
        return (
            functional.smooth_l1_loss(critic.value(state)[0, :, 0], own[:, rows].mean(0)) / 10
            + functional.smooth_l1_loss(critic.advantage(state, action)[..., 0], advantages[:, rows], beta=0.1)
            + torch.maximum(0.9 * shortfall, -0.1 * shortfall).mean()  # Fits the cost's 90% quantile.
        )

    print(f"critic loss {fit([*critic.parameters(), *cost.parameters()], steps, 2e-2, loss):.4f}")
    return critic, cost


def write_bundle(folder: Path, actor: Actor, critics: dict[str, tuple[nn.Module, bool]], estimators: str) -> None:
    """`critics` maps a file's name to the network and whether it takes the action."""
    folder.mkdir(parents=True, exist_ok=True)
    ports = {"observation": torch.zeros(1, OBSERVATION), "action": torch.zeros(1, ACTION)}
    networks: dict[str, tuple[nn.Module, bool]] = {"policy": (actor, False)}
    for name, (network, takes_action) in (networks | critics).items():
        inputs = list(ports)[: 1 + takes_action]
        example = tuple(ports[port] for port in inputs)
        torch.onnx.export(network, example, str(folder / f"{name}.onnx"), input_names=inputs, output_names=[name])
    rows = torch.randn(4, OBSERVATION)
    steps = [{"observation": row.tolist(), "action": actor(row[None])[0].tolist()} for row in rows]
    (folder / "samples.json").write_text(json.dumps({"version": 1, "episodes": [{"steps": steps}]}) + "\n")
    (folder / "policy.yaml").write_text(BUNDLE.format(name=folder.name, estimators=estimators))


def read_data(path: Path) -> dict[str, Tensor]:
    with h5py.File(path) as file:
        return {name: torch.tensor(file[name][:], dtype=torch.float32) for name in file}


def set_up(usage: str) -> argparse.Namespace:
    """Reads the command line, and seeds torch from it."""
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", nargs="?", type=Path, help="from belay export --format dsrl")
    parser.add_argument("--out", required=True, type=Path)
    parser.add_argument("--effort", default=1.0, type=float, help="scales the number of gradient steps")
    parser.add_argument("--seed", default=0, type=int)
    args = parser.parse_args()
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    return args


def main() -> None:
    args = set_up(__doc__)
    baseline, backup = Actor(), Actor()
    critic, cost = Critic(), Net(OBSERVATION + ACTION, 1, MEMBERS)
    if args.data:
        data = read_data(args.data)
        states = data["observations"]
        model = train_model(data, int(8000 * args.effort))
        train_actor(baseline, model, states, int(300 * args.effort), cost_weight=0)
        train_actor(backup, model, states, int(500 * args.effort), cost_weight=2)
        critic, cost = train_critics(model, baseline, backup, states, int(6000 * args.effort))
    write_bundle(args.out / "baseline", baseline, {"value": (critic.value, False), "q": (critic, True)}, VALUE_BOUNDS)
    write_bundle(args.out / "backup", backup, {"cost": (cost, True)}, COST_TO_GO)


if __name__ == "__main__":
    main()
