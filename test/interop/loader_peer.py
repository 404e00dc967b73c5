"""Reads a LeRobot dataset with PyArrow alone or with LeRobot itself, and a Minari dataset with Minari."""

import io
import json
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

QUANTILES = {"q01": 0.01, "q10": 0.1, "q50": 0.5, "q90": 0.9, "q99": 0.99}


def check_statistics(stated: dict[str, Any], values: Any) -> None:
    """`values` has a row for each frame. Images are [frame, height, width, channel], and are pooled by channel."""
    is_image = values.ndim == 4
    rows = values.reshape(-1, 3) / 255 if is_image else values.reshape(len(values), -1).astype(float)
    expected = {"min": rows.min(0), "max": rows.max(0), "mean": rows.mean(0), "std": rows.std(0)}
    expected.update({name: np.quantile(rows, level, axis=0) for name, level in QUANTILES.items()})
    assert stated["count"] == [len(values)] and set(stated) == {"count", *expected}
    for name, value in expected.items():
        assert np.shape(stated[name]) == ((3, 1, 1) if is_image else value.shape), name
        assert np.allclose(np.ravel(stated[name]), value), name


def with_arrow(root: Path) -> object:
    """Goes by the format's description: every file is found through the metadata, which must agree with it."""
    import pandas
    import pyarrow.parquet as parquet
    from PIL import Image

    info, stats = (json.loads((root / "meta" / name).read_text()) for name in ("info.json", "stats.json"))
    tasks = pandas.read_parquet(root / "meta/tasks.parquet")
    episodes = parquet.read_table(sorted((root / "meta/episodes").glob("*/*.parquet"))).to_pylist()
    assert info["codebase_version"] == "v3.0" and info["splits"] == {"train": f"0:{len(episodes)}"}
    assert (info["total_episodes"], info["total_tasks"]) == (len(episodes), len(tasks))

    def column(table: Any, name: str) -> Any:
        feature, values = info["features"][name], table[name].to_pylist()
        if feature["dtype"] == "image":
            array = np.array([np.asarray(Image.open(io.BytesIO(each["bytes"]))) for each in values])
        else:
            stored = table.schema.field(name).type
            dtype = np.dtype((stored if feature["shape"] == [1] else stored.value_type).to_pandas_dtype())
            assert dtype == feature["dtype"], name
            array = np.array(values, dtype=dtype)
        assert list(array.shape[1:] or [1]) == feature["shape"], name
        return array

    parts: dict[str, list[Any]] = {name: [] for name in info["features"]}
    for number, episode in enumerate(episodes):
        file = info["data_path"].format(chunk_index=episode["data/chunk_index"], file_index=episode["data/file_index"])
        table = parquet.read_table(root / file, filters=[("episode_index", "=", number)])
        assert table.column_names == list(parts) and episode["episode_index"] == number
        assert table["index"].to_pylist() == list(range(episode["dataset_from_index"], episode["dataset_to_index"]))
        assert table["frame_index"].to_pylist() == list(range(episode["length"]))
        assert episode["tasks"] == [tasks.index[table["task_index"][0].as_py()]]
        for name, arrays in parts.items():
            arrays.append(column(table, name))
            check_statistics({stat: episode[f"stats/{name}/{stat}"] for stat in stats[name]}, arrays[-1])
    data = {name: np.concatenate(arrays) for name, arrays in parts.items()}
    for name, values in data.items():
        check_statistics(stats[name], values)
    assert data["index"].tolist() == list(range(info["total_frames"]))
    assert np.allclose(data["timestamp"], data["frame_index"] / info["fps"])
    return {"task": tasks.index[data["task_index"]].tolist(), **{name: data[name].tolist() for name in data}}


def with_lerobot(root: Path) -> object:
    from lerobot.datasets.dataset_tools import delete_episodes, merge_datasets
    from lerobot.datasets.lerobot_dataset import LeRobotDataset
    from lerobot.utils.feature_utils import dataset_to_policy_features

    def frames(dataset: Any) -> dict[str, list[Any]]:
        def plain(name: str, value: Any) -> Any:
            if name in dataset.meta.camera_keys:
                return (255 * value).round().permute(1, 2, 0).tolist()
            return value if isinstance(value, str) else value.tolist()

        items = [dataset[i] for i in range(len(dataset))]
        return {name: [plain(name, item[name]) for item in items] for name in items[0]}

    dataset = LeRobotDataset("belay/export", root=root)
    chunked = LeRobotDataset("belay/export", root=root, episodes=[1], delta_timestamps={"action": [0, 1 / dataset.fps]})
    # These two rebuild a dataset from its episodes' metadata and statistics.
    rest = delete_episodes(dataset, [0], output_dir=root.parent / "rest", repo_id="belay/rest")
    merged = merge_datasets([dataset, rest], "belay/merged", output_dir=root.parent / "merged")
    return {
        "frames": frames(dataset),
        "inputs": {name: each.shape for name, each in dataset_to_policy_features(dataset.features).items()},
        "padded": frames(chunked)["action_is_pad"],
        "merged": frames(merged)["next.reward"],
    }


def with_minari(path: Path) -> object:
    """`path` is below MINARI_DATASETS_PATH."""
    import minari

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        [name] = minari.list_local_datasets()
    dataset = minari.load_dataset(name)
    assert dataset.storage.data_path == path / "data"
    for episode in dataset:
        assert all(dataset.observation_space.contains(each) for each in episode.observations)
        assert all(dataset.action_space.contains(each) for each in episode.actions)
    combined = minari.combine_datasets([dataset, dataset], "twice-v0")
    terminated = dataset.filter_episodes(lambda each: bool(each.terminations[-1]))
    return {
        "id": dataset.spec.dataset_id,
        "limits": [dataset.action_space.low.tolist(), dataset.action_space.high.tolist()],
        "rewards": [episode.rewards.tolist() for episode in dataset],
        "steps": [terminated.total_steps, combined.total_steps],
    }


if __name__ == "__main__":
    result = {"arrow": with_arrow, "lerobot": with_lerobot, "minari": with_minari}[sys.argv[1]](Path(sys.argv[2]))
    print(json.dumps(result))
