"""How well ranks share one graph, and what a batch job of many small files costs."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import torch

from entropyflow_torch.cli.tasks import TASKS
from entropyflow_torch.graph.source import read
from entropyflow_torch.jobs.sharing import share_edges

from .commands import process_seconds
from .common import describe_machine, load_edges, print_table

GRAPHS = ("labelled/facebook_1684", "labelled/cora", "large/cora_full", "large/as")
RANKS = (2, 4, 8, 32)
NUM_FILES = 2_000


def sharing_row(name: str) -> list[str]:
    graph = read(load_edges(name)).graph
    num_sources = len(graph.edge_index.unique())
    row = [Path(name).name, f"{num_sources:,}"]
    for num_ranks in RANKS:
        owners = torch.from_numpy(share_edges(graph, None, num_ranks))
        most = max(len(graph.edge_index[:, owners == rank].unique()) for rank in range(num_ranks))
        row.append(f"{most:,} ({most / num_sources:.0%})")
    return row


def write_small_graphs(folder: Path, count: int) -> None:
    folder.mkdir()
    for seed, size in enumerate(np.random.default_rng(0).integers(10, 61, count).tolist()):
        graph = nx.newman_watts_strogatz_graph(size, 2, 0.15, seed=seed)
        nx.write_edgelist(graph, folder / f"{seed}.edges", data=False)


def batch_seconds(folder: Path, task: str) -> str:
    words = ("-m", "entropyflow_torch", "batch", "in", "-o", task, "--task", task)
    return f"{process_seconds(folder, *words):.1f}"


def main() -> None:
    print(describe_machine())
    header = ["Graph", "Nodes", *(f"{count} ranks" for count in RANKS)]
    print_table("Sources that the busiest rank walks from", header, [sharing_row(name) for name in GRAPHS])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_small_graphs(folder / "in", NUM_FILES)
        rows = [[task, batch_seconds(folder, task), batch_seconds(folder, task)] for task in TASKS]
    title = f"A batch of {NUM_FILES:,} files of 10 to 60 nodes, start-up included"
    print_table(title, ["Task", "First run, s", "Rerun, s"], rows)


if __name__ == "__main__":
    main()
