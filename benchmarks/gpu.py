"""Launches, waits and bytes for each step of the flow, counted without a GPU, and the time that they imply on one."""

import argparse
import os
from dataclasses import astuple

os.environ["TRITON_INTERPRET"] = "1"  # before Triton is imported

import numpy as np

from entropyflow_torch.engine.budget import format_bytes
from entropyflow_torch.flow.steps import run_flow
from entropyflow_torch.graph import Graph
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .common import load_edges, print_table, verdict
from .gpu_counts import Counts, counting, model_errors
from .shapes import molecules
from .speed import STEPS

GPU = "A100 40GB"
BYTES_PER_SECOND = 1.555e12
SHUFFLES_PER_SECOND = 108 * 32 * 1.41e9  # multiprocessors, shuffles in a cycle, and cycles
SECONDS_PER_LAUNCH, SECONDS_PER_WAIT = 1e-5, 2e-5  # assumed, with Python's part

GRAPHS = {
    "facebook_1684": lambda: load_edges("labelled/facebook_1684"),
    "cora_full": lambda: load_edges("large/cora_full"),
    "molecules": lambda: molecules(10_000),
}


def count_a_step(graph: Graph, backend: str, max_memory: str) -> tuple[Counts, Counts]:
    """The mean over a flow with its set-up, and a step after the first, from flows of no step and of one."""
    totals = []
    for steps in (0, 1):
        with counting() as counts:
            run_flow(graph, FlowOptions(steps, backend=backend, max_memory=max_memory))
        totals.append(np.array(astuple(counts)))
    later = totals[1] - totals[0]
    return Counts(*(totals[0] / STEPS + later)), Counts(*later)


def estimate(counts: Counts) -> str:
    """Milliseconds with a perfect cache and with none, if the host and the GPU never work at once."""
    host = counts.launches * SECONDS_PER_LAUNCH + counts.waits * SECONDS_PER_WAIT
    device = (
        max(size / BYTES_PER_SECOND, counts.shuffles / SHUFFLES_PER_SECOND) for size in (counts.distinct, counts.loaded)
    )
    return " to ".join(dict.fromkeys(f"{1000 * (host + seconds):.3g}" for seconds in device))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GRAPHS, default=GRAPHS)
    parser.add_argument("--max-memory", default="6GB", help="each engine's budget, which this machine must have free")
    arguments = parser.parse_args()
    errors = [[name, *(f"{error:+.2%}" for error in both)] for name, both in model_errors().items()]
    print_table("The model of Triton's bytes against the interpreter", ["Kernel", "All", "Distinct"], errors)

    tables, ratios = ([], []), []
    for name in arguments.only:
        graph = read(GRAPHS[name]()).graph
        counted = {backend: count_a_step(graph, backend, arguments.max_memory) for backend in ("sparse", "triton")}
        for backend, both in counted.items():
            for rows, counts in zip(tables, both, strict=True):
                sizes = map(format_bytes, (counts.distinct, counts.loaded))
                rows.append(
                    [name, backend, f"{counts.launches:,.1f}", f"{counts.waits:,.1f}", *sizes, estimate(counts)]
                )
        sparse, triton = (both[0] for both in counted.values())
        goals = {"launches": 10, "distinct": 3, "loaded": 3}
        ratios.append(
            [name, *(verdict(getattr(sparse, key) / getattr(triton, key), goal) for key, goal in goals.items())]
        )
    header = ["Graph", "Engine", "Launches", "Waits", "Distinct bytes", "All bytes", f"ESTIMATE on an {GPU}, ms"]
    print_table(f"A step of {STEPS}, set-up included, in {arguments.max_memory}", header, tables[0])
    print_table("Each further step", header, tables[1])
    print_table("Sparse over Triton, set-up included", ["Graph", "Launches", "Distinct bytes", "All bytes"], ratios)


if __name__ == "__main__":
    main()
