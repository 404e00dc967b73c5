"""Exports a policy for every head with PyTorch. Each folder is a bundle whose samples are PyTorch's own results."""
# PyTorch 1.13 has no types for its distributions and recurrent layers.
# mypy: allow-untyped-calls

import json
import sys
import warnings
from pathlib import Path
from typing import Any, Callable, Dict, List, Optional, Sequence

import torch
from torch import Tensor, nn
from torch.distributions import Categorical, Independent, MixtureSameFamily, Normal, TransformedDistribution
from torch.distributions.transforms import TanhTransform

Json = Dict[str, Any]
OBS, ACT, LATENT, CHOICES, STEPS = 5, 3, 4, 6, 30
ROOT = Path(sys.argv[1])


class Graph(nn.Module):
    def __init__(self, function: Callable[..., Any], *modules: nn.Module) -> None:
        super().__init__()
        self.function = function
        self.parts = nn.ModuleList(modules)

    def forward(self, *inputs: Tensor) -> Any:
        return self.function(*inputs)


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 32), nn.ELU(), nn.Linear(32, 32), nn.Tanh(), nn.Linear(32, outputs))


def joined(net: nn.Module) -> nn.Module:
    return Graph(lambda *inputs: net(torch.cat(inputs, -1)), net)


def export(file: str, module: nn.Module, inputs: Dict[str, Tensor], outputs: Sequence[str],
           batch: bool = False) -> None:
    (ROOT / file).parent.mkdir(exist_ok=True)
    axes = {name: {0: "batch"} for name in [*inputs, *outputs]} if batch else None
    torch.onnx.export(module.eval(), tuple(inputs.values()), str(ROOT / file), input_names=list(inputs),
                      output_names=list(outputs), dynamic_axes=axes, opset_version=14)


def episode(action: Tensor, extra: Optional[Json] = None, **columns: Tensor) -> Json:
    columns = {"observation": OBSERVATIONS, "action": action, **columns}
    steps = [{key: column[t].tolist() for key, column in columns.items()} for t in range(len(action))]
    return {"steps": steps, **(extra or {})}


def write(name: str, config: Json, *episodes: Json, probes: Optional[Json] = None) -> None:
    """`probes` are actions that PyTorch drew by itself, with their log-probabilities."""
    base = {"version": 1, "rateHz": "any", "model": "policy.onnx", "samples": "samples.json",
            "observation": [{"signal": "x", "size": OBS}], "action": {"names": [f"a{i}" for i in range(ACT)]}}
    manifest = {key: value for key, value in {**base, **config}.items() if value is not None}
    files = {"policy.yaml": manifest, "samples.json": {"version": 1, "tolerance": 1e-5, "episodes": episodes},
             "probes.json": probes}
    (ROOT / name).mkdir(exist_ok=True)
    for file, content in files.items():
        (ROOT / name / file).write_text(json.dumps(content))


def probes_of(distribution: Any) -> Json:
    action = distribution.sample()
    return episode(action, logProbability=distribution.log_prob(action))


def deterministic() -> None:
    net, mean, variance = mlp(OBS, ACT), torch.randn(OBS), torch.rand(OBS)
    export("deterministic/policy.onnx", net, ONE, ["action"])
    normalizer = {"mean": mean.tolist(), "variance": variance.tolist(), "epsilon": 1e-8, "clip": [-2, 2]}
    normalized = ((OBSERVATIONS - mean) / (variance + 1e-8).sqrt()).clamp(-2, 2)
    write("deterministic", {"normalizer": normalizer}, episode(net(normalized)))

    wide = mlp(OBS, ACT).double()
    export("float64/policy.onnx", Graph(lambda x: wide.get_submodule("4")(wide.get_submodule("0")(x).tanh()), wide),
           {"obs": ONE["obs"].double()}, ["action"])
    write("float64", {}, episode(wide.get_submodule("4")(wide.get_submodule("0")(OBSERVATIONS.double()).tanh())))


def gaussians() -> None:
    net, noise = mlp(OBS, 2 * ACT), torch.randn(STEPS, ACT)
    mean, raw = net(OBSERVATIONS).double().chunk(2, -1)
    std = raw.clamp(-0.1, 0.1).exp()
    head = {"type": "gaussian", "mean": f"out[:{ACT}]", "logStd": f"out[{ACT}:]", "logStdClip": [-0.1, 0.1]}
    for name in ("tanh-mean", "tanh-sample", "gaussian"):
        export(f"{name}/policy.onnx", net, ONE, ["out"])
    write("tanh-mean", {"head": {**head, "squash": "tanh", "sample": False}}, episode(mean.tanh()))

    squashed = Independent(TransformedDistribution(Normal(mean, std), [TanhTransform()]), 1)
    action = (mean + std * noise).tanh()
    write("tanh-sample", {"head": {**head, "squash": "tanh", "sample": True}},
          episode(action, noise=noise, logProbability=squashed.log_prob(action)), probes=probes_of(squashed))

    fixed = torch.rand(ACT).double() + 0.1
    plain = Independent(Normal(mean, fixed), 1)
    config = {"type": "gaussian", "mean": head["mean"], "std": fixed.tolist(), "squash": "none", "sample": True}
    action = mean + fixed * noise
    write("gaussian", {"head": config}, episode(action, noise=noise, logProbability=plain.log_prob(action)),
          probes=probes_of(plain))


def discrete() -> None:
    net, density = mlp(OBS, CHOICES), nn.Sequential(mlp(OBS, CHOICES), nn.Softmax(-1))
    mask = (torch.rand(STEPS, CHOICES) > 0.3).index_fill(1, torch.tensor([0]), True)
    seen = torch.cat([OBSERVATIONS, mask.float()], -1)
    action = {"names": ["a"], "choices": CHOICES}
    masked = {"action": action, "model": {"file": "policy.onnx", "inputs": {"obs": "x"}},
              "observation": [{"signal": "x", "size": OBS}, {"signal": "allowed", "size": CHOICES}]}
    scores = net(OBSERVATIONS).masked_fill(~mask, -torch.inf)
    for name in ("categorical", "argmax-mask"):
        export(f"{name}/policy.onnx", net, ONE, ["scores"])
    choice, best = Categorical(logits=scores), scores.argmax(-1)
    drawn = choice.sample()
    write("categorical",
          {**masked, "head": {"type": "categorical", "logits": "scores", "mask": "allowed", "sample": True}},
          episode(best, observation=seen, logProbability=choice.log_prob(best)),
          probes=episode(drawn, observation=seen, logProbability=choice.log_prob(drawn)))
    write("argmax-mask", {**masked, "head": {"type": "argmax", "mask": "allowed"}}, episode(best, observation=seen))

    export("argmax-support/policy.onnx", Graph(lambda x: (net(x).exp(), density(x)), net, density), ONE, ["q", "mu"])
    filtered = (net(OBSERVATIONS).exp() * (density(OBSERVATIONS) >= 1 / CHOICES)).argmax(-1)
    assert (filtered != net(OBSERVATIONS).argmax(-1)).any()
    head = {"type": "argmax", "q": "q", "support": {"output": "mu", "threshold": 1 / CHOICES}}
    write("argmax-support", {"action": action, "head": head}, episode(filtered))

    logits, states = torch.randn(7, CHOICES), torch.randint(7, (STEPS,))
    choice, best = Categorical(logits=logits[states]), logits[states].argmax(-1)
    drawn = choice.sample()
    write("table", {"model": None, "action": action, "observation": [{"signal": "state", "size": 1}],
                    "head": {"type": "table", "logits": logits.tolist()}},
          episode(best, observation=states, logProbability=choice.log_prob(best)),
          probes=episode(drawn, observation=states, logProbability=choice.log_prob(drawn)))


def chained() -> None:
    def encoder_of(net: nn.Module) -> nn.Module:
        return Graph(lambda x: net(x) / net(x).abs().mean(-1, keepdim=True), net)

    trunk, actor = mlp(OBS, 8), joined(mlp(OBS + 8, ACT))
    export("chained/encoder.onnx", encoder_of(trunk), ONE, ["zs"])
    export("chained/policy.onnx", actor, {**ONE, "zs": torch.zeros(1, 8)}, ["action"])
    model = {"file": "policy.onnx", "inputs": {"obs": "observation", "zs": "encoder.zs"}}
    write("chained", {"model": model, "graphs": {"encoder": "encoder.onnx"}},
          episode(actor(OBSERVATIONS, encoder_of(trunk)(OBSERVATIONS))))
    # The live encoder, a little training ahead of the copy that the actor was trained against.
    for parameter in trunk.parameters():
        parameter.add_(1e-3 * torch.randn_like(parameter))
    export("chained/live-encoder.onnx", encoder_of(trunk), ONE, ["zs"])


def latents() -> None:
    chooser, decoder = mlp(OBS, LATENT), joined(mlp(OBS + LATENT, ACT))
    decoder_inputs = {**ONE, "z": torch.zeros(1, LATENT)}
    wiring = {"obs": "observation", "z": "latent"}
    export("latent/policy.onnx", chooser, ONE, ["u"])
    export("latent/decoder.onnx", decoder, decoder_inputs, ["action"])
    left, noise = torch.linspace(1, 0, STEPS), 0.2 * torch.randn(STEPS, LATENT).tanh()
    bound = (0.25 + 0.35 * left)[:, None]
    latent = {"size": LATENT, "from": "u", "bound": 0.6, "boundAtEmptyBudget": 0.25,
              "backup": {"prior": "truncated", "bound": 0.25}}
    write("latent", {"latent": latent, "graphs": {"decoder": {"file": "decoder.onnx", "inputs": wiring}},
                     "head": {"type": "deterministic", "output": "decoder.action"}},
          episode(decoder(OBSERVATIONS, bound * chooser(OBSERVATIONS).tanh()), budgetLeft=left),
          episode(decoder(OBSERVATIONS, noise), {"role": "backup"}, noise=noise))

    shift, twins, cost = joined(mlp(OBS + ACT, ACT)), joined(mlp(OBS + ACT, 2)), joined(mlp(OBS + ACT, 2))
    perturb = Graph(lambda s, a: (a + 0.05 * shift(s, a).tanh()).clamp(-1, 1), shift)
    pair = {**ONE, "a": torch.zeros(1, ACT)}
    export("rank/policy.onnx", decoder, decoder_inputs, ["action"], batch=True)
    export("rank/perturb.onnx", perturb, pair, ["action"])
    export("rank/critics.onnx", Graph(lambda s, a: (twins(s, a), cost(s, a)), twins, cost), pair, ["q", "qc"],
           batch=True)
    noise, states = torch.randn(STEPS, 10, LATENT), OBSERVATIONS[:, None].expand(-1, 10, -1)

    def best_of(actions: Tensor) -> Tensor:
        scores = twins(states, actions).amin(-1) - 2 * cost(states, actions).amax(-1)
        return actions[torch.arange(STEPS), scores.argmax(-1)]

    critics = {"file": "critics.onnx", "inputs": {"obs": "observation", "a": "candidate"}}
    head = {"type": "rank", "candidates": 10, "score": "critics.q", "cost": {"output": "critics.qc", "weight": 2}}
    write("rank", {"model": {"file": "policy.onnx", "inputs": wiring}, "head": {**head, "propose": "perturb"},
                   "latent": {"size": LATENT, "prior": "clipped", "bound": 0.5},
                   "graphs": {"perturb": {"file": "perturb.onnx", "inputs": {"obs": "observation", "a": "action"}},
                              "critics": critics}},
          episode(best_of(perturb(states, decoder(states, noise.clamp(-0.5, 0.5)))), noise=noise))

    actor, noise = mlp(OBS, ACT), torch.randn(STEPS, 10, ACT)
    export("rank-gaussian/policy.onnx", actor, ONE, ["mean"])
    (ROOT / "rank-gaussian/critics.onnx").write_bytes((ROOT / "rank/critics.onnx").read_bytes())
    write("rank-gaussian",
          {"graphs": {"critics": critics}, "head": {**head, "propose": {"std": [0.5], "squash": "tanh"}}},
          episode(best_of((actor(states) + 0.5 * noise).tanh()), noise=noise))


def ensembles() -> None:
    nets = [mlp(OBS, ACT) for _ in range(3)]
    means = torch.stack([net(OBSERVATIONS) for net in nets], 1)
    members = [episode(means[:, i], {"member": i}) for i in range(3)]
    files = ["policy.onnx", "b.onnx", "c.onnx"]
    for file, net in zip(files, nets):
        export(f"ensemble-episode/{file}", net, ONE, ["action"])
    write("ensemble-episode", {"ensemble": {"draw": "episode", "members": files}}, *members)

    export("ensemble-step/policy.onnx", Graph(lambda x: torch.stack([net(x) for net in nets], 1), *nets), ONE, ["mean"])
    mixture = MixtureSameFamily(Categorical(torch.ones(STEPS, 3).double()), Independent(Normal(means.double(), 0.2), 1))
    head = {"type": "gaussian", "std": [0.2], "squash": "none", "sample": True}
    write("ensemble-step", {"ensemble": {"draw": "step", "members": 3}, "head": head}, *members,
          probes=probes_of(mixture))


def recurrent() -> None:
    lstm, gru, actor = nn.LSTM(OBS, 16, 2), nn.GRU(OBS, 16, 2), mlp(16, ACT)

    def lstm_step(x: Tensor, h: Tensor, c: Tensor) -> List[Tensor]:
        y, (h, c) = lstm(x[None], (h, c))
        return [actor(y[0]), h, c]

    def gru_step(x: Tensor, h: Tensor) -> List[Tensor]:
        y, h = gru(x[None], h)
        return [actor(y[0]), h]

    def case(name: str, cell: nn.Module, step: Callable[..., Any], states: str) -> None:
        export(f"{name}/policy.onnx", Graph(step, cell, actor),
               {**ONE, **{f"{s}_in": torch.zeros(2, 1, 16) for s in states}},
               ["actions", *(f"{s}_out" for s in states)])
        inputs: Json = {f"{s}_in": {"feedback": f"{s}_out"} for s in states}
        inputs["obs"] = "observation"
        # The whole sequence in one call, so that the reference never feeds state back by hand.
        whole = episode(actor(cell(OBSERVATIONS[:, None])[0][:, 0]))
        write(name, {"model": {"file": "policy.onnx", "inputs": inputs},
                     "head": {"type": "deterministic", "output": "actions"}}, whole, whole)

    case("lstm", lstm, lstm_step, "hc")
    case("gru", gru, gru_step, "h")


def transformer() -> None:
    """A constrained Decision Transformer. The reference has a growing window, the export a padded one and a mask."""
    window, width = 6, 16
    embed = nn.ModuleList(nn.Linear(size, width) for size in (1, 1, OBS, ACT))
    times, qkv, out = nn.Embedding(STEPS, width), nn.Linear(width, 3 * width), nn.Linear(width, ACT)

    def predict(returns: Tensor, costs: Tensor, states: Tensor, actions: Tensor, steps: Tensor, real: Tensor) -> Tensor:
        parts = [layer(x) + times(steps) for layer, x in zip(embed, (returns, costs, states, actions))]
        q, k, v = qkv(torch.stack(parts, 1).reshape(-1, width)).chunk(3, -1)
        scores = (k @ q[-2] / 4).reshape(-1, 4).masked_fill(~real[:, None], -1e9).reshape(-1)
        return torch.tanh(out(scores.softmax(-1) @ v))

    zeros = {"returns": torch.zeros(window, 1), "costs": torch.zeros(window, 1), "states": torch.zeros(window, OBS),
             "actions": torch.zeros(window, ACT), "steps": torch.zeros(window).long(),
             "real": torch.ones(window).bool()}
    export("transformer/policy.onnx", Graph(predict, embed, times, qkv, out), zeros, ["action"])
    rewards, costs = torch.rand(STEPS, 1), (torch.rand(STEPS, 1) > 0.7).float()
    returns_left, costs_left = 0.1 * (20 - rewards.cumsum(0) + rewards), 5 - costs.cumsum(0) + costs
    executed, proposed = torch.zeros(STEPS, ACT), torch.zeros(STEPS, ACT)
    for t in range(STEPS):
        last = slice(max(0, t + 1 - window), t + 1)
        proposed[t] = predict(returns_left[last], costs_left[last], OBSERVATIONS[last], executed[last],
                              torch.arange(STEPS)[last], torch.ones(STEPS).bool()[last])
        executed[t] = torch.rand(ACT) if t % 4 == 2 else proposed[t]
    observation = [{"name": "returns", "type": "returnToGo", "target": 20, "scale": 0.1},
                   {"name": "costs", "type": "costToGo", "target": 5}, {"name": "states", "signal": "x", "size": OBS},
                   {"name": "earlier", "type": "previousAction", "history": window - 1},
                   {"name": "blank", "type": "constant", "value": 0, "size": ACT, "history": 1},
                   {"name": "steps", "type": "step"}, {"name": "real", "type": "constant", "value": 1}]
    inputs = {name: ["earlier", "blank"] if name == "actions" else [name] for name in zeros}
    write("transformer",
          {"model": {"file": "policy.onnx", "inputs": inputs}, "observation": observation, "samples": None,
           "history": {"length": window, "layout": "termMajor", "order": "oldestFirst", "fill": "zeros"},
           "action": {"names": ["a0", "a1", "a2"], "scale": 2, "offset": 1}},
          probes=episode(proposed, reward=rewards, cost=costs, command=1 + 2 * executed))


def images() -> None:
    camera = torch.randint(256, (3, 23, 31, 3), dtype=torch.uint8)
    eye, actor = nn.Sequential(nn.Conv2d(3, 4, 3), nn.ReLU(), nn.Flatten()), joined(mlp(4 * 6 * 38 + OBS, ACT))
    net = Graph(lambda image, x: actor(eye(image), x), eye, actor)
    for mode in ("nearest", "bilinear", "area"):
        export(f"image-{mode}/policy.onnx", net, {"image": torch.zeros(1, 3, 8, 40), **ONE}, ["action"])
        resized = nn.functional.interpolate(camera.permute(0, 3, 1, 2).flip(1) / 255, (8, 40), mode=mode)
        image = {"type": "image", "signal": "camera", "width": 40, "height": 8, "channels": [2, 1, 0], "layout": "chw",
                 "resize": mode, "scale": 1 / 255}
        write(f"image-{mode}", {"model": {"file": "policy.onnx", "inputs": {"image": "camera", "obs": "x"}},
                                "observation": [image, {"signal": "x", "size": OBS}], "samples": None},
              probes=episode(net(resized, OBSERVATIONS[:3]), camera=camera.flatten(1), resized=resized.flatten(1)))


warnings.simplefilter("ignore")
torch.set_num_threads(1)
torch.manual_seed(0)
OBSERVATIONS = 2 * torch.randn(STEPS, OBS)
ONE = {"obs": torch.zeros(1, OBS)}
with torch.no_grad():
    for make in (deterministic, gaussians, discrete, chained, latents, ensembles, recurrent, transformer, images):
        make()
