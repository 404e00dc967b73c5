"""Checks a dataset against what the DSRL, D4RL and Minari loaders require, or writes files as those projects do."""

import json
import re
import sys
from pathlib import Path
from typing import Any

import h5py  # type: ignore
import numpy as np


def arrays(group: Any) -> dict[str, Any]:
    """Every dataset at any depth, which is what the D4RL and DSRL loaders return."""
    found: dict[str, Any] = {}
    group.visititems(lambda name, item: found.update({name: item[:]} if isinstance(item, h5py.Dataset) else {}))
    return found


def plain(data: dict[str, Any]) -> dict[str, Any]:
    return {name: (np.nan_to_num(values) + 0).tolist() for name, values in data.items()}


def check_dsrl(path: Path) -> object:
    with h5py.File(path, "r") as file:
        data = arrays(file)
    rows, width = data["observations"].shape
    assert data["next_observations"].shape == (rows, width)
    assert data["actions"].ndim == 2
    for name in ("rewards", "costs", "terminals", "timeouts", "interventions"):
        assert data[name].shape == (rows,), name
    for name in ("observations", "next_observations", "actions", "rewards", "costs"):
        assert data[name].dtype == np.float32 and np.isfinite(data[name]).all(), name
    # DSRL cuts every array into episodes at these rows, and drops what follows the last.
    ends = (data["terminals"] == 1) | (data["timeouts"] == 1)
    assert ends[-1] and all(len(values) == rows for values in data.values())
    assert (data["next_observations"][:-1] == data["observations"][1:])[~ends[:-1]].all()
    return plain(data)


def check_space(text: str, values: Any) -> None:
    """The tests of Gymnasium's `contains`."""
    space = json.loads(text)
    assert values.dtype == np.dtype(space["dtype"])
    if space["type"] == "Discrete":
        assert values.ndim == 1
        low, high = space["start"], space["start"] + space["n"] - 1
    else:
        assert space["type"] == "Box"
        low, high = (np.array(space[bound], dtype=space["dtype"]) for bound in ("low", "high"))
        assert values.shape[1:] == tuple(space["shape"]) == low.shape == high.shape
    assert ((low <= values) & (values <= high)).all()


def check_minari(path: Path) -> object:
    metadata = json.loads((path / "data/metadata.json").read_text())
    assert re.fullmatch(r"[-\w]+-v\d+", metadata["dataset_id"])
    assert metadata["minari_version"] in ("0.5.0", "0.5.1", "0.5.2", "0.5.3")
    assert metadata["data_format"] == "hdf5"
    episodes = []
    with h5py.File(path / "data/main_data.hdf5", "r") as file:
        assert len(file) == metadata["total_episodes"]
        for number in range(len(file)):
            group = file[f"episode_{number}"]
            data, steps = arrays(group), group.attrs["total_steps"]
            assert isinstance(steps, np.int64) and group.attrs["id"] == number
            for name, values in data.items():
                assert len(values) == steps + (name == "observations" or name.startswith("infos/")), name
            check_space(metadata["observation_space"], data["observations"])
            check_space(metadata["action_space"], data["actions"])
            assert (data["terminations"] + data["truncations"]).tolist() == [0] * (steps - 1) + [1]
            episodes.append(plain(data))
    assert sum(len(episode["rewards"]) for episode in episodes) == metadata["total_steps"]
    return {"id": metadata["dataset_id"], "episodes": episodes}


def save(path: Path, data: dict[str, Any], compression: str | None = None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        for name, values in data.items():
            if values is not None:
                file.create_dataset(name, data=values, compression=compression)


def write(folder: Path) -> object:
    row = np.arange(5.0)[:, None]
    dsrl = {
        "observations": row,
        "next_observations": np.array([[1.0], [10], [3], [20], [30]]),
        "actions": -np.arange(5),
        "rewards": 2 * row,
        "costs": np.array([1, 0, 0, 1, 0], dtype=np.float32),
        "terminals": row == 1,
        "timeouts": row[:, 0] == 3,
        "interventions": row[:, 0] == 2,
        "infos/qpos": row,
    }
    save(folder / "dsrl.hdf5", dsrl, "gzip")
    save(folder / "d4rl.h5", {**dsrl, "next_observations": None, "costs": None})
    save(folder / "unmarked.hdf5", {**dsrl, "terminals": np.zeros(5), "timeouts": None})
    save(folder / "short.hdf5", {**dsrl, "actions": row[:4]})
    save(folder / "no-rewards.hdf5", {**dsrl, "rewards": None})
    save(folder / "half.hdf5", {**dsrl, "observations": row.astype(np.float16)})
    save(folder / "big.hdf5", {**dsrl, "observations": row.astype(">f4")})
    save(folder / "lzf.hdf5", {**dsrl, "observations": np.zeros((5, 99)), "next_observations": None}, "lzf")
    save(folder / "newer.hdf5", dsrl)
    with h5py.File(folder / "newer.hdf5", "a") as file:
        file.attrs["belay"] = json.dumps({"version": 2})

    def episode(number: int, **changes: Any) -> dict[str, Any]:
        data = {
            "observations/observation": np.array([7.0, 8.0]),
            "observations/goal": np.array([[1.0, 2.0], [3.0, 4.0]]),
            "actions/_index_1": np.array([[0.5]]),
            "actions/_index_0": np.array([3]),
            "rewards": np.array([float(number)]),
            "terminations": np.array([True]),
            "truncations": np.array([False]),
            "infos/cost": np.array([0.0, 5.0]),
            "infos/intervention": np.array([False, number == 2]),
            "infos/note": np.array([b"a", b"b"]),
        }
        return {f"episode_{number}/{name}": values for name, values in {**data, **changes}.items()}

    save(folder / "maze-v0/data/main_data.hdf5", {k: v for n in range(12) for k, v in episode(n).items()})
    pictures = np.array([[0xFF, 0xD8, 0xFF, 0xE0, 0]] * 2, dtype=np.uint8)
    save(folder / "jpeg-v0/data/main_data.hdf5", episode(0, **{"observations/camera": pictures}))
    return None


if __name__ == "__main__":
    print(json.dumps({"dsrl": check_dsrl, "minari": check_minari, "write": write}[sys.argv[1]](Path(sys.argv[2]))))
