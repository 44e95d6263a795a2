"""Encodings for molecules: ZINC and Peptides-func, with a GINE and a GPS.

python -m benchmarks.molecules scores [--cache FOLDER]    about 75 minutes on one core
python -m benchmarks.molecules times
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
import torch_geometric.transforms as pyg
from scipy import stats
from torch import Tensor
from torch_geometric.data import Batch, Data

from entropyflow_torch.transforms import AddEntropyEncoding

from .common import in_turn, print_table, verdict
from .graph_sets import main
from .molecules_data import load
from .molecules_rivals import laplacian_vectors, random_walks, ricci_profile, ring_counts
from .molecules_training import train

Encoding = tuple[Tensor | None, Tensor | None]
SEEDS = 3
# The set, the model, the epochs and the batch size.
TASKS = {
    "ZINC, GINE": ("zinc", "GINE", 20, 64),
    "ZINC, GPS": ("zinc", "GPS", 15, 64),
    "Peptides, GINE": ("peptides", "GINE", 12, 16),
}


def computed(rival: Callable, name: str, folder: Path) -> tuple[Tensor, Tensor]:
    file = folder / f"{name}, {rival.__name__}.pt"
    if not file.exists():
        torch.manual_seed(0)
        torch.save([torch.cat(parts) for parts in zip(*map(rival, load(name).graphs), strict=True)], file)
    return torch.load(file, mmap=True)


def first(rival: Callable, nodes: int, edges: int = 0, change: Callable = lambda columns: columns) -> Callable:
    """The first columns of a rival."""

    def encode(name: str, folder: Path) -> Encoding:
        of_nodes, of_edges = computed(rival, name, folder)
        return change(of_nodes[:, :nodes]), change(of_edges[:, :edges]) if edges else None

    return encode


def joined(*encoders: Callable) -> Callable:
    def encode(name: str, folder: Path) -> Encoding:
        sides = zip(*(encoder(name, folder) for encoder in encoders), strict=True)
        found = ([columns for columns in side if columns is not None] for side in sides)
        return tuple(torch.cat(side, 1) if side else None for side in found)

    return encode


def ours(columns: str | list[str]) -> Callable:
    def encode(name: str, folder: Path) -> Encoding:
        encoded = AddEntropyEncoding(columns=columns, weight_attr=None)(load(name).batch)
        return encoded.entropy_encoding, encoded.edge_encoding if encoded.edge_encoding.size(1) else None

    return encode


def _of_preset(entropies: bool) -> list[str]:
    preset = AddEntropyEncoding(columns="molecules")
    names = preset.columns + preset.edge_columns
    return [name for name in names if name.startswith(("paper", "context")) == entropies]


PRESET = "Ours, molecules"
OURS = {
    "Ours, default": {"": ours("default")},
    PRESET: {"": ours("molecules")},
    "Ours, molecules without entropies": {"": ours(_of_preset(entropies=False))},
    "Ours, entropies alone": {"": ours(_of_preset(entropies=True))},
}
# Each rival's tries. The first is its usual form.
RIVALS = {
    "No encoding": {"": lambda name, folder: (None, None)},
    "Random walks": {
        "20 steps": first(random_walks, 20),
        "20 steps, edges too": first(random_walks, 20, 20),
        "10 steps": first(random_walks, 10),
        "10 steps, edges too": first(random_walks, 10, 10),
        "32 steps, edges too": first(random_walks, 32, 32),
    },
    "Laplacian vectors": {
        "8": first(laplacian_vectors, 8),
        "2": first(laplacian_vectors, 2),
        "8 without signs": first(laplacian_vectors, 8, 0, torch.abs),
        "4 without signs, edges too": first(laplacian_vectors, 4, 4, torch.abs),
        "16 without signs, edges too": first(laplacian_vectors, 16, 16, torch.abs),
    },
    "Ring counts": {
        "to 8": first(ring_counts, 6),
        "to 8, edges too": first(ring_counts, 6, 6),
        "to 12, edges too": first(ring_counts, 10, 10),
        "to 18": first(ring_counts, 16),
        "to 18, edges too": first(ring_counts, 16, 16),
    },
    "Random walks and ring counts": {
        "20 steps, to 8": joined(first(random_walks, 20), first(ring_counts, 6)),
        "20 steps, to 8, edges too": joined(first(random_walks, 20, 20), first(ring_counts, 6, 6)),
        "10 steps, to 12, edges too": joined(first(random_walks, 10, 10), first(ring_counts, 10, 10)),
        "20 steps, to 18": joined(first(random_walks, 20), first(ring_counts, 16)),
        "20 steps, to 18, edges too": joined(first(random_walks, 20, 20), first(ring_counts, 16, 16)),
    },
    "Ricci profile": {
        "alpha 0.5": first(ricci_profile, 5),
        "alpha 0.5, edges too": first(ricci_profile, 5, 1),
        "alphas 0.5 and 0": first(ricci_profile, 10),
        "alphas 0.5 and 0, edges too": first(ricci_profile, 10, 2),
        "alpha 0, edges too": first(ricci_profile, 10, 2, lambda columns: columns.tensor_split(2, 1)[1]),
    },
}


def scores(task: str, method: str, attempt: str, encode: Callable, seed: int, folder: Path) -> np.ndarray:
    """The validation and the test score of one run. A run that `folder` holds is not repeated."""
    file = folder / f"{task}; {method}; {attempt}; {seed}.txt"
    if not file.exists():
        name, model, epochs, batch_size = TASKS[task]
        np.savetxt(file, train(load(name), encode(name, folder), model, seed, epochs, batch_size))
    return np.loadtxt(file)


def best_try(task: str, method: str, folder: Path) -> str:
    """By the GINE's validation score at seed 0, on the task's set."""
    tries, is_error = (RIVALS | OURS)[method], TASKS[task][0] == "zinc"
    judge = "ZINC, GINE" if is_error else task
    found = {name: scores(judge, method, name, encode, 0, folder)[0] for name, encode in tries.items()}
    return (min if is_error else max)(found, key=found.__getitem__)


def report_scores(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for task in TASKS:
        rows = []
        for method, tries in (RIVALS | OURS).items():
            chosen = best_try(task, method, folder)
            runs = np.array([scores(task, method, chosen, tries[chosen], seed, folder) for seed in range(SEEDS)])
            rows.append([method, chosen, *(f"{split.mean():.3f} ± {stats.sem(split):.3f}" for split in runs.T)])
        print_table(f"{task}: means and standard errors", ["Encoding", "Chosen", "Validation", "Test"], rows)


def report_times() -> None:
    """Each set's first graphs, scaled to 10,000 molecules and to 1,000 peptides."""
    encode = {name: AddEntropyEncoding(columns=name, weight_attr=None) for name in ("default", "molecules", "walk")}
    walks, rings = pyg.AddRandomWalkPE(20), partial(ring_counts, largest=8)
    singly = {
        "Random walks": walks,
        "Laplacian vectors": partial(laplacian_vectors, count=8),
        "Ring counts": rings,
        "Random walks and ring counts": lambda data: rings(walks(data)),
        "Ricci profile": partial(ricci_profile, alphas=(0.5,)),
        **{f"Ours, {name}": transform for name, transform in encode.items()},
    }
    times = []
    for name, count in (("zinc", 10_000), ("peptides", 1000)):
        graphs = load(name).graphs[:count]
        jobs = [partial(_one_by_one, method, graphs[::20]) for method in singly.values()]
        jobs += [partial(transform, Batch.from_data_list(graphs)) for transform in encode.values()]
        in_turn(*jobs, rounds=1)
        times.append(in_turn(*jobs) * np.repeat([20, 1], [len(singly), len(encode)]))
    took = dict(zip([*singly, *(f"Ours, {name}, as a Batch" for name in encode)], np.transpose(times), strict=True))
    rows = [[method, *(f"{value:.2g}" for value in row)] for method, row in took.items()]
    print_table("Seconds, one by one unless stated", ["Encoding", "10,000 of ZINC", "1,000 peptides"], rows)
    goals = (
        ("Random walks", "Ours, default, as a Batch", {"at_least": 15}),
        ("Ours, default", "Random walks", {"at_most": 2}),
        ("Ours, molecules", "Ours, default", {"at_most": 1.5}),
        ("Ours, molecules, as a Batch", "Ours, default, as a Batch", {"at_most": 1.5}),
    )
    rows = []
    for one, other, goal in goals:
        on_zinc, on_peptides = took[one] / took[other]
        rows.append([f"{one} / {other}", verdict(on_zinc, **goal), verdict(on_peptides)])
    print_table("Ratios of those times", ["Ratio", "ZINC", "Peptides"], rows)


def _one_by_one(method: Callable, graphs: list[Data]) -> list:
    return list(map(method, graphs))


if __name__ == "__main__":
    main(__doc__, "scores", report_scores, report_times)
