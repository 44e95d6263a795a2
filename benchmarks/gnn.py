"""Does a GCN gain from the transforms, and how much quicker is the entropy's profile than Ollivier-Ricci curvature's?

python -m benchmarks.gnn accuracy [--tasks Cornell Texas]
python -m benchmarks.gnn times
"""

import argparse
import copy
import cProfile
import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import networkx as nx
import numpy as np
import torch
import torch_geometric.transforms as pyg
from scipy import stats
from torch import Tensor
from torch_geometric.data import Batch, Data
from torch_geometric.utils import to_undirected

from entropyflow_torch.flow.steps import run_flow
from entropyflow_torch.transforms import AddEntropyProfile, EntropyFlow, EntropyRewire, EntropySurgery
from entropyflow_torch.transforms.statistics import node_statistics

from .common import data_folder, describe_machine, print_table, seconds, verdict
from .gnn_data import open_public
from .gnn_training import Problem
from .graph_sets_ricci import curvatures

RUNS = 10
TASKS = ("Cora", "CiteSeer", "Cornell", "Texas", "Wisconsin", "Bridge")
ENCODING_SCALES = (0.01, 0.1)  # of standardised columns, beside features whose rows sum to 1
TIME_GOAL = 100

PLAIN, PROFILE, NEAR_PROFILE, RICCI = "plain", "AddEntropyProfile", "AddEntropyProfile, horizon=2", "Ricci profile"


def gdc(data: Data, teleport: float) -> Data:
    diffusion, sparsification = {"method": "ppr", "alpha": teleport}, {"method": "topk", "k": 64, "dim": 0}
    diffused = pyg.GDC(diffusion_kwargs=diffusion, sparsification_kwargs=sparsification)(data)
    # GDC leaves its weights in edge_attr, and fills up small components with edges of weight 0.
    real = diffused.edge_attr > 0
    return Data(x=data.x, edge_index=diffused.edge_index[:, real], edge_weight=diffused.edge_attr[real])


# Two settings of each method compete on validation.
GRAPH_METHODS: dict[str, dict[str, Callable[[Data], Data]]] = {
    "EntropyFlow": {f"steps={steps}": EntropyFlow(steps) for steps in (20, 2)},
    "EntropySurgery": {"modularity": EntropySurgery(), "quantile=0.95": EntropySurgery(quantile=0.95)},
    "EntropyRewire": {
        f"budget={budget}, drop={drop}": EntropyRewire(budget, drop=drop) for budget, drop in ((0.1, 0), (0.3, 0.1))
    },
    "GDC": {f"alpha={teleport}": partial(gdc, teleport=teleport) for teleport in (0.15, 0.05)},
}
ENCODINGS: dict[str, Callable[[Data], Data]] = {
    PROFILE: AddEntropyProfile("encoding"),
    NEAR_PROFILE: AddEntropyProfile("encoding", horizon=2),
    "AddRandomWalkPE": pyg.AddRandomWalkPE(20, "encoding"),
}


@dataclass(frozen=True)
class Task:
    data: Data  # features and edges alone, so that no method sees a label
    labels: Tensor
    splits: list[tuple[Tensor, Tensor, Tensor]]
    layers: int = 2
    epochs: int = 150
    patience: int = 20


def load_task(name: str) -> Task:
    if name == "Bridge":
        return bridge_task()
    with tempfile.TemporaryDirectory() as root:
        data = open_public(name, data_folder(), root, transform=pyg.NormalizeFeatures())[0]
    masks = (data.train_mask, data.val_mask, data.test_mask)
    splits = [masks if data.train_mask.dim() == 1 else tuple(mask[:, run] for mask in masks) for run in range(RUNS)]
    return Task(Data(x=data.x, edge_index=to_undirected(data.edge_index)), data.y, splits)


def bridge_task(graphs: int = 150, side: int = 8, classes: int = 4, noise: float = 0.3) -> Task:
    """Two random clusters and one bridge. The first cluster sees the class; the second must name it."""
    generator = torch.Generator().manual_seed(0)
    kind = torch.randint(classes, (graphs,), generator=generator)
    parts = []
    for number in range(graphs):
        near, far = (nx.connected_watts_strogatz_graph(side, 4, 0.5, seed=2 * number + half) for half in (0, 1))
        edges = torch.tensor([*nx.disjoint_union(near, far).edges, (0, side)]).T
        x = noise * torch.randn(2 * side, classes, generator=generator)
        x[:side, kind[number]] += 1
        parts.append(Data(x=x, edge_index=to_undirected(edges)))
    batch = Batch.from_data_list(parts)
    is_asked = torch.arange(batch.num_nodes) % (2 * side) >= side
    splits = []
    for _ in range(RUNS):
        fifth = (torch.randperm(graphs, generator=generator) % 5)[batch.batch]
        splits.append((is_asked & (fifth < 3), is_asked & (fifth == 3), is_asked & (fifth == 4)))
    # The faint signal makes a long plateau at the start, on which early stopping would give up.
    return Task(batch, kind[batch.batch], splits, layers=3, epochs=300, patience=300)


def ricci_profile(data: Data) -> Tensor:
    """The same five statistics of Ollivier-Ricci curvature."""
    edges = data.edge_index[:, data.edge_index[0] < data.edge_index[1]]
    curvature, _ = curvatures([edges.T.numpy()], torch.get_num_threads())
    return node_statistics(edges, torch.from_numpy(curvature).float(), data.num_nodes)


def with_encoding(data: Data, encoding: Tensor, scale: float) -> Data:
    data = copy.copy(data)
    standardised = (encoding - encoding.mean(0)) / encoding.std(0).clamp(min=1e-6)
    data.x = torch.cat([data.x, scale * standardised], 1)
    return data


def accuracies(task: Task) -> dict[str, tuple[str, np.ndarray]]:
    """For each method, the setting of best mean validation accuracy and its test accuracy in each run."""
    data = task.data
    candidates = {PLAIN: {"": data}}
    for method, settings in GRAPH_METHODS.items():
        candidates[method] = {setting: transform(data) for setting, transform in settings.items()}
    encodings = {method: transform(data).encoding for method, transform in ENCODINGS.items()}
    for method, encoding in (encodings | {RICCI: ricci_profile(data)}).items():
        candidates[method] = {f"scale={scale}": with_encoding(data, encoding, scale) for scale in ENCODING_SCALES}
    chosen = {}
    for method, settings in candidates.items():
        scores = {}  # [runs, 2], validation and test
        for setting, prepared in settings.items():
            problem = Problem(prepared, task.labels, task.layers)
            scores[setting] = np.array(
                [problem.train(split, seed, task.epochs, task.patience) for seed, split in enumerate(task.splits)]
            )
        best = max(scores, key=lambda setting: scores[setting][:, 0].mean())
        chosen[method] = best, scores[best][:, 1]
        print(f"{method}: {interval(chosen[method][1])} {best}", file=sys.stderr, flush=True)
    return chosen


def margin(values: np.ndarray) -> float:
    """Half the width of the 95% interval of the mean."""
    return stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def interval(values: np.ndarray, sign: str = "") -> str:
    return f"{values.mean():{sign}.1f} ± {margin(values):.1f}"


def report_accuracy(tasks: dict[str, Task]) -> None:
    results = [accuracies(task) for task in tasks.values()]
    header, methods = ["Method", *tasks], list(results[0])
    rows = [[method, *(interval(result[method][1]) for result in results)] for method in methods]
    print_table(f"Test accuracy in percent: mean of {RUNS} runs and 95% interval", header, rows)
    rows = [[method, *(result[method][0] for result in results)] for method in methods[1:]]
    print_table("Settings chosen on validation", header, rows)
    rows = []
    for method in (PROFILE, NEAR_PROFILE):
        gaps = [result[method][1] - result[RICCI][1] for result in results]
        rows.append([method, *(interval(gap, "+") for gap in gaps)])
        rows.append(
            ["goal: not clearly lower", *("met" if gap.mean() + margin(gap) >= 0 else "MISSED" for gap in gaps)]
        )
    print_table("Accuracy minus the Ricci profile's, run by run", header, rows)


def report_times(tasks: dict[str, Task], repeats: int = 3) -> None:
    graphs = [task.data for task in tasks.values()]
    edges = [data.edge_index[:, data.edge_index[0] < data.edge_index[1]].T.numpy() for data in graphs]
    ricci = np.median(curvatures(edges * repeats, torch.get_num_threads())[1].reshape(repeats, -1), 0)
    rows = [[f"{RICCI}, ms", *(f"{1000 * time:,.0f}" for time in ricci)]]
    for method in (PROFILE, NEAR_PROFILE):
        ours = np.array([seconds(partial(ENCODINGS[method], data), repeats=15) for data in graphs])
        rows.append([f"{method}, ms", *(f"{1000 * time:.2f}" for time in ours)])
        rows.append(["times as fast", *(verdict(ratio, TIME_GOAL) for ratio in ricci / ours)])
    print_table("The entropy's profile beside the curvature's, warm", ["Method", *tasks], rows)
    shares = {"Reading the edges": EntropyFlow._read, "Entropy": run_flow, "Statistics": node_statistics}
    profiles = [cProfile.Profile() for _ in graphs]
    for profile, data in zip(profiles, graphs, strict=True):
        profile.runcall(lambda data=data: [ENCODINGS[PROFILE](data) for _ in range(10)])
    spent = [{entry.code: entry.totaltime for entry in profile.getstats()} for profile in profiles]
    rows = [[part, *(f"{own[f.__code__] / max(own.values()):.0%}" for own in spent)] for part, f in shares.items()]
    print_table(f"Where {PROFILE} spends its time", ["Part", *tasks], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=("accuracy", "times"))
    parser.add_argument("--tasks", nargs="+", choices=TASKS, default=TASKS)
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Sparse (CSR|invariant)")
    print(describe_machine())
    report = report_accuracy if args.what == "accuracy" else report_times
    report({name: load_task(name) for name in args.tasks})


if __name__ == "__main__":
    main()
