"""How the fused engine uses the machine: threads, bandwidth, and the cost of starting."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from typing import Any

import numba
import numpy as np
import torch
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

import entropyflow_torch as ef
from entropyflow_torch.engine.fused import FusedEngine
from entropyflow_torch.engine.fused.job import ExactJob
from entropyflow_torch.engine.fused.lanes import LANES, load, multiply_add, splat, total
from entropyflow_torch.engine.fused.precision import aligned_empty
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .common import in_turn, print_table, seconds
from .shapes import shuffled

GRAPHS = ("facebook_1684", "cora")
VECTOR_BYTES = 4 * LANES


def threads() -> None:
    def flow(edge_index: torch.Tensor, count: int) -> None:
        torch.set_num_threads(count)
        ef.entropy_flow(edge_index)

    most, rows = torch.get_num_threads(), []
    for name in GRAPHS:
        one, many = in_turn(*(partial(flow, shuffled(f"labelled/{name}"), count) for count in (1, most)), rounds=5)
        rows.append([name, f"{one / many:.2f}"])
    print_table("Threads", ["Graph", f"Gain from {most} threads"], rows)


@numba.njit
def _read(values: np.ndarray, rounds: int) -> float:
    a = b = c = d = splat(values, 0.0)
    for _ in range(rounds):
        for i in range(0, values.size, 4 * LANES):
            a, b = a + load(values, i), b + load(values, i + LANES)
            c, d = c + load(values, i + 2 * LANES), d + load(values, i + 3 * LANES)
    return total(a + b + c + d)


@numba.njit
def _multiply(values: np.ndarray, rounds: int) -> float:
    x, a, b, c, d = load(values, 0), load(values, 1), load(values, 2), load(values, 3), load(values, 4)
    e, f, g, h = load(values, 5), load(values, 6), load(values, 7), load(values, 8)
    for _ in range(rounds):
        a, b, c, d = multiply_add(x, x, a), multiply_add(x, x, b), multiply_add(x, x, c), multiply_add(x, x, d)
        e, f, g, h = multiply_add(x, x, e), multiply_add(x, x, f), multiply_add(x, x, g), multiply_add(x, x, h)
    return total(a + b + c + d + e + f + g + h)


def _bandwidth(size: int) -> float:
    values, rounds = aligned_empty(size // 4, np.dtype(np.float32)), 2**30 // size
    values[:] = 1
    return size * rounds / seconds(lambda: _read(values, rounds), 3)


def _vector_counts(job: ExactJob) -> tuple[int, int]:
    """The loads and stores of one step, and its arithmetic operations."""
    arcs, pulls, visits = job.arcs, 0, 0
    nodes, tiles = len(arcs.start) - 1, -(-len(job.sources) // LANES)
    adjacency = csr_array((np.ones(len(arcs.head)), arcs.head, arcs.start))

    def layers_reached(layers: np.ndarray) -> int:  # [lanes, items], 0 for none
        return int(np.count_nonzero(np.diff(np.sort(layers, axis=0), axis=0, prepend=0)))

    for first in range(0, len(job.sources), LANES):
        hops = shortest_path(adjacency, unweighted=True, indices=job.sources[first : first + LANES])  # [lanes, nodes]
        near, far = hops[:, arcs.tail], hops[:, arcs.head]
        pulls, visits = pulls + layers_reached(np.where(far > near, far, 0)), visits + layers_reached(hops)
    blocks = len(job.pairs.x) * -(-nodes // LANES)
    moved = pulls + 5 * visits + 4 * blocks + 9 * tiles * nodes
    return moved, pulls + 4 * visits + 3 * blocks + tiles * (2 * len(arcs.head) + 23 * nodes)


def distance_from_the_limits() -> None:
    """Count the vector loads, stores and operations of one step, and set them against what one core can do."""
    bandwidth = {size: _bandwidth(size) for size in (2**18, 2**23, 2**29)}
    peak_operations = 8 * 10**7 / seconds(lambda: _multiply(np.ones(32, np.float32), 10**7), 3)
    most, rows = torch.get_num_threads(), []
    torch.set_num_threads(1)
    for name in GRAPHS:
        graph = read(shuffled(f"labelled/{name}")).graph
        engine: Any = FusedEngine(graph, FlowOptions())
        step = seconds(engine.flow, 1) / (engine.options.steps + 1)
        vectors, operations = (count / step for count in _vector_counts(engine.kernels.job))
        moved = VECTOR_BYTES * vectors
        shares = f"{moved / bandwidth[2**18]:.0%}", f"{operations / peak_operations:.0%}"
        rows.append([name, f"{step * 1e3:.1f}", f"{moved / 1e9:.0f}", *shares])
    torch.set_num_threads(most)
    header = ["Graph", "Step, ms", "Loads and stores, GB/s", "Of the 256 KiB bandwidth", "Of peak arithmetic"]
    print_table("One core against its limits", header, rows)
    reads = ", ".join(f"{rate / 1e9:.0f} GB/s over {size // 1024:,} KiB" for size, rate in bandwidth.items())
    print(f"\nOne core reads {reads}, and does {peak_operations / 1e9:.1f} billion 16-lane operations a second.")


def start_up() -> None:
    script = (
        "import time, torch, entropyflow_torch as ef; edges = torch.tensor([[0, 1, 2], [1, 2, 3]]); "
        "start = time.perf_counter(); ef.entropy_flow(edges); print(time.perf_counter() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        run = partial(
            subprocess.check_output, [sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": cache}
        )
        rows = [[state, f"{float(run()):.2f}"] for state in ("Empty", "Filled")]
    print_table("The first call in a process, after importing torch", ["Cache", "Seconds"], rows)
