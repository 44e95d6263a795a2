"""Graph classification with a GCN and a GIN: our encoding beside three others and none, and what each costs.

python -m benchmarks.graph_sets accuracy [--cache FOLDER]    about 15 minutes on one core
python -m benchmarks.graph_sets times
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
import torch_geometric.transforms as pyg
from scipy import stats
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.datasets import TUDataset

from entropyflow_torch.engine.walk_columns import WALK_COLUMNS
from entropyflow_torch.transforms import AddEntropyEncoding, transform_dataset
from entropyflow_torch.transforms.statistics import node_statistics

from .common import data_folder, describe_machine, print_table, seconds, verdict
from .graph_sets_ricci import curvatures, unions
from .graph_sets_training import accuracy_on_split

# Small sets get more splits and more epochs, since they are noisier and have fewer steps in an epoch.
SPLITS = {"MUTAG": 20, "ENZYMES": 10, "PROTEINS": 5, "IMDB-BINARY": 5, "NCI1": 3}
EPOCHS = {"MUTAG": 50, "ENZYMES": 50, "PROTEINS": 20, "IMDB-BINARY": 20, "NCI1": 15}
MODELS = ("GCN", "GIN")
TIMED_GRAPHS = 50  # spread over each set, for the methods that take the graphs one or a few at a time


@cache
def load_set(name: str) -> list[Data]:
    with tempfile.TemporaryDirectory() as root:
        shutil.copytree(data_folder() / "graph-sets" / name / "raw", Path(root, name, "raw"))
        dataset = TUDataset(root, name)
    return [
        Data(x=torch.ones(data.num_nodes, 1) if data.x is None else data.x, edge_index=data.edge_index, y=data.y)
        for data in dataset
    ]


def edges_in_unions(graphs: list[Data]) -> list[np.ndarray]:
    batch = Batch.from_data_list(graphs)
    return unions(batch.edge_index[:, batch.edge_index[0] < batch.edge_index[1]].T.numpy(), batch.ptr.numpy())


def ricci_profile(graphs: list[Data]) -> Tensor:
    parts, nodes = edges_in_unions(graphs), sum(data.num_nodes for data in graphs)
    curvature = torch.from_numpy(curvatures(parts, torch.get_num_threads())[0]).float()
    return node_statistics(torch.from_numpy(np.concatenate(parts).T), curvature, nodes)


def ours(graphs: list[Data], columns: str = "default") -> Tensor:
    return AddEntropyEncoding(columns=columns)(Batch.from_data_list(graphs)).entropy_encoding


ENCODINGS: dict[str, Callable[[list[Data]], Tensor]] = {
    "None": lambda graphs: torch.empty(sum(data.num_nodes for data in graphs), 0),
    "Degree profile": lambda graphs: pyg.LocalDegreeProfile()(Batch.from_data_list(graphs)).x[:, -5:],
    "Random walks": lambda graphs: torch.cat([data.random_walk_pe for data in map(pyg.AddRandomWalkPE(20), graphs)]),
    "Ricci profile": ricci_profile,
    "Ours": ours,
    "Ours, walks alone": partial(ours, columns="walk"),
    "Ours, molecules": partial(ours, columns="molecules"),
    "Ours, entropies alone": lambda graphs: ours(graphs)[:, : -len(WALK_COLUMNS)],
    "Ours and random walks": lambda graphs: torch.cat([ours(graphs), ENCODINGS["Random walks"](graphs)], 1),
}


@cache
def inputs(name: str, method: str, folder: Path) -> tuple[Batch, Tensor]:
    file = folder / f"{name}, {method}.pt"
    if not file.exists():
        torch.save(ENCODINGS[method](load_set(name)), file)
    return Batch.from_data_list(load_set(name)), torch.load(file)


def accuracy(name: str, method: str, model: str, split: int, folder: Path) -> np.ndarray:
    """The validation and the test accuracy of one run. A run that `folder` holds is not repeated."""
    file = folder / f"{name}, {method}, {model}, {split}.txt"
    if not file.exists():
        np.savetxt(file, accuracy_on_split(*inputs(name, method, folder), model, split, EPOCHS[name]))
    return np.loadtxt(file)


def accuracies(folder: Path) -> dict[str, list[np.ndarray]]:
    """For each method and set, the test accuracies [models, splits]."""
    found = {method: {name: np.empty((len(MODELS), count)) for name, count in SPLITS.items()} for method in ENCODINGS}
    # Split by split across all sets and methods, so that a run that is stopped leaves a fair comparison.
    for _, name, split in sorted((split / n, name, split) for name, n in SPLITS.items() for split in range(n)):
        for method, runs in found.items():
            runs[name][:, split] = [accuracy(name, method, model, split, folder)[1] for model in MODELS]
        print(f"{name}, split {split + 1} of {SPLITS[name]}", file=sys.stderr, flush=True)
    return {method: list(runs.values()) for method, runs in found.items()}


def mean_and_error(runs: list[np.ndarray], sign: str = "") -> str:
    """The mean over sets, each with its `runs` [splits], and its standard error."""
    error = np.linalg.norm([stats.sem(values) for values in runs]) / len(runs)
    return f"{np.mean([values.mean() for values in runs]):{sign}.1f} ± {error:.1f}"


def report_accuracy(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    results = accuracies(folder)

    def row(method: str, runs: list[np.ndarray], sign: str = "") -> list[str]:
        return [method, *(mean_and_error([values], sign) for values in runs), mean_and_error(runs, sign)]

    for place, model in enumerate(MODELS):
        rows = [row(method, [values[place] for values in runs]) for method, runs in results.items()]
        print_table(f"{model}: test accuracy in percent, with its standard error", [model, *SPLITS, "Mean"], rows)
    rows = [
        row(method, [(own - other).mean(0) for own, other in zip(results["Ours"], runs, strict=True)], "+")
        for method, runs in results.items()
        if method != "Ours"
    ]
    print_table("Ours minus each, split by split, over both models", ["Ours minus", *SPLITS, "Mean"], rows)


def report_times() -> None:
    sets = [load_set(name) for name in SPLITS]
    samples = [graphs[:: len(graphs) // TIMED_GRAPHS] for graphs in sets]
    singly = {
        "Degree profile": pyg.LocalDegreeProfile(),
        "Random walks": pyg.AddRandomWalkPE(20),
        "Ours, one by one": AddEntropyEncoding(),
    }
    times = {
        method: [
            seconds(partial(lambda each, part: list(map(each, part)), transform, sample), 1) * len(graphs) / len(sample)
            for graphs, sample in zip(sets, samples, strict=True)
        ]
        for method, transform in singly.items()
    }
    encode = AddEntropyEncoding()
    times["Ours, `transform_dataset`"] = [seconds(partial(transform_dataset, part, encode), 3) for part in sets]
    times["Ours, on one `Batch`"] = [seconds(partial(encode, Batch.from_data_list(part)), 3) for part in sets]
    parts = [edges_in_unions(sample) for sample in samples]
    took = curvatures([edges for part in parts for edges in part], torch.get_num_threads())[1]
    ricci = [
        own.sum() * sum(data.num_edges for data in graphs) / sum(data.num_edges for data in sample)
        for own, graphs, sample in zip(np.split(took, np.cumsum([*map(len, parts)])[:-1]), sets, samples, strict=True)
    ]
    rows = [
        [method, *(f"{time:.3g}" for time in row), verdict(sum(ricci) / sum(row), 100 if "Ours" in method else None)]
        for method, row in ({"Ricci profile": ricci} | times).items()
    ]
    print_table("Seconds for a whole set", ["Method", *SPLITS, "Times as fast as Ricci"], rows)


def main(usage: str, trained: str, report_training: Callable[[Path], None], report_times: Callable[[], None]) -> None:
    parser = argparse.ArgumentParser(description=usage, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=(trained, "times"))
    parser.add_argument(
        "--cache", type=Path, help="keeps encodings and runs, to resume; empty it when the code changes"
    )
    args = parser.parse_args()
    print(describe_machine())
    if args.what == "times":
        report_times()
    else:
        with tempfile.TemporaryDirectory() as folder:
            report_training(args.cache or Path(folder))


if __name__ == "__main__":
    main(__doc__, "accuracy", report_accuracy, report_times)
