"""A quick check of the Triton kernels against the sparse engine, before "auto" trusts them on a device."""

import warnings
from functools import cache
from importlib.util import find_spec

import numpy as np
import torch
from torch import Tensor

from ..graph import Graph
from ..options import FlowOptions
from .sparse import SparseEngine

TOLERANCE = 1e-4
TRIAL_BUDGET = "64MB"
RINGS = ((72, 66), (36, 0), (10, 0))  # nodes and spokes: a large one with a hub, and one for each size of small tile


def trial_graph(device: torch.device) -> Graph:
    """Rings with chords, which between them take every kernel."""
    edges, first = [], 0
    for size, spokes in RINGS:
        edges += [(first, first + 2 + spoke) for spoke in range(spokes)]
        for node in range(size):
            edges += [(first + node, first + (node + jump) % size) for jump in ((1, 7) if node % 4 == 1 else (1,))]
        first += size
    edge_index = torch.tensor(np.unique(np.sort(edges), axis=0).T, device=device)
    weight = np.random.default_rng(0).uniform(0.2, 5, edge_index.size(1))
    return Graph(first, edge_index, torch.tensor(weight, dtype=torch.float32, device=device))


@cache
def triton_works(device: torch.device) -> bool:
    """Whether Triton is installed and its kernels pass the trial. If they fail it, warn with the cause."""
    if find_spec("triton") is None:
        return False
    try:
        run_trial(device)
    except Exception as error:  # Triton's compiler, a C compiler and the driver each raise their own
        warnings.warn(
            f"the Triton kernels failed their check on {device}, so the sparse engine is used instead; please report "
            f"this with the output of `entropyflow doctor`. The cause: {cause_of(error)}",
            RuntimeWarning,
            stacklevel=2,
        )
        return False
    return True


def cause_of(error: BaseException) -> str:
    """The innermost error in one line. Triton's errors quote the source first and give the reason last."""
    while error.__cause__ is not None:
        error = error.__cause__
    return f"{type(error).__name__}: {' '.join(str(error).split())[-400:]}"


def run_trial(device: torch.device) -> None:
    """Launch every kernel, and raise if one does not build or its result is wrong."""
    from .triton import TritonEngine

    graph = trial_graph(device)
    exact = FlowOptions(steps=1, max_memory=TRIAL_BUDGET)
    engine, sparse = TritonEngine(graph, exact), SparseEngine(graph, exact)
    final = engine.flow()
    expected = sparse.entropy(graph.weight + exact.step_size * sparse.entropy(graph.weight))
    _compare("the exact entropy", final[0][2] if final else None, expected)

    near = FlowOptions(steps=0, entropy="context", horizon=2, max_memory=TRIAL_BUDGET)
    edges = torch.arange(1, graph.num_edges, 70, device=device)
    engine = TritonEngine(graph, near, edges)
    found, expected = engine.entropy(graph.weight), SparseEngine(graph, near, edges).entropy(graph.weight)
    _compare("the context entropy at horizon=2", None if engine.why_sparse else found, expected)


def _compare(name: str, found: Tensor | None, expected: Tensor) -> None:
    if found is None:
        raise ArithmeticError(f"they gave no finite result for {name}")
    if not torch.allclose(found, expected, rtol=TOLERANCE, atol=TOLERANCE):
        raise ArithmeticError(f"{name} differs from the sparse engine's by {(found - expected).abs().max():.2g}")
