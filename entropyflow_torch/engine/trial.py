"""Whether a device can run the Triton kernels: what it is, and a quick check against the sparse engine."""

import warnings
from dataclasses import replace
from functools import cache
from importlib.util import find_spec

import numpy as np
import torch
from torch import Tensor

from ..graph import Graph
from ..options import ENTROPIES, FlowOptions
from .context import ContextRule
from .sparse import SparseEngine

TOLERANCE = 1e-4
TRIAL_BUDGET = "64MB"
RINGS = ((72, 66), (36, 0), (10, 0))  # nodes and spokes: one with a hub for the wide programs, and two for the narrow
LEAST_CAPABILITY = 7
BUILD_NEEDS = (
    "Triton needs a C compiler (gcc or clang on PATH, or one named by CC) and Python's header Python.h; "
    "on Debian and Ubuntu, install gcc and python3-dev"
)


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


def why_unsupported(device: torch.device) -> str:
    """Why the kernels are not for this GPU, or nothing. Triton would print pages before it failed on an old one."""
    if torch.version.hip:
        return "the kernels are written for NVIDIA's GPUs, not for ROCm"
    major, minor = torch.cuda.get_device_capability(device)
    if major < LEAST_CAPABILITY:
        return f"Triton needs compute capability {LEAST_CAPABILITY}.0, but {device} has {major}.{minor}"
    return ""


def trusts_kernels(device: torch.device) -> bool:
    """Whether a job on `device` should use the kernels."""
    try:
        return device.type == "cuda" and triton_works(device)
    except torch.OutOfMemoryError:  # no verdict, so the next job tries again
        return False


@cache
def triton_works(device: torch.device) -> bool:
    """Whether Triton is installed, suits the GPU, and passes the trial. If it fails that, warn with the cause."""
    if find_spec("triton") is None or why_unsupported(device):
        return False
    try:
        run_trial(device)
    except Exception as error:  # Triton's compiler, a C compiler and the driver each raise their own
        if isinstance(error, torch.OutOfMemoryError) or "out of memory" in cause_of(error):  # the driver's words
            raise torch.OutOfMemoryError(cause_of(error)) from error
        advice = "Please report this with the output of `entropyflow doctor`"
        warnings.warn(
            f"the Triton kernels failed their check on {device}, so the sparse engine is used instead. "
            f"{advice if isinstance(error, ArithmeticError) else BUILD_NEEDS}. The cause: {cause_of(error)}",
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
    """Launch every binary of every kernel, and raise if one does not build or its result is wrong."""
    from .triton import TritonEngine
    from .triton.columns import columns_of
    from .triton.common import launching_on
    from .triton.forest import components
    from .triton.small import SmallRuns
    from .walk_columns.host import on_host
    from .walk_columns.names import BLANK

    graph = trial_graph(device)
    expected = torch.tensor(graph.topology.component, device=device)
    _compare("the components", components(graph).unique(return_inverse=True)[1].float(), expected.float())

    def check(name: str, options: FlowOptions, weight: Tensor, edges: Tensor | None, largest: int | None) -> None:
        engine = TritonEngine(graph, options, edges, largest)
        states = engine.flow() if options.steps else [(0, weight, engine.entropy(weight))]
        if engine.obstacle is not None:
            is_memory = isinstance(engine.obstacle, torch.OutOfMemoryError)
            raise engine.obstacle if is_memory else ArithmeticError(f"they gave no finite result for {name}")
        _compare(name, states[0][2], SparseEngine(graph, options, edges).entropy(weight))

    paper, context = (FlowOptions(steps=1, entropy=entropy, max_memory=TRIAL_BUDGET) for entropy in ENTROPIES)
    stepped = graph.weight + paper.step_size * SparseEngine(graph, paper).entropy(graph.weight)
    check("the paper's flow", paper, stepped, None, 64)  # the largest ring goes to `exact`
    rule = ContextRule(graph, context.step_size, expected)
    stepped = rule.advance(rule.start, SparseEngine(graph, context).entropy(rule.start))
    check("the context flow", context, stepped, None, None)
    edges = torch.arange(1, graph.num_edges, 70, device=device)
    check("the context entropy at horizon=2", replace(context, steps=0, horizon=2), graph.weight, edges, 64)

    on_nodes, on_edges = (part.to(device) for part in on_host(graph, graph.num_nodes, np.arange(BLANK), for_edges=True))
    for runs in (SmallRuns(graph, 2**24), SmallRuns(graph, 2**24, largest=64)):
        first = 0 if runs.left_out is None else RINGS[0][0]  # the narrow programs leave the largest ring out
        with launching_on(device):
            found = columns_of(runs, graph.num_nodes, for_edges=True)
        _compare("the nodes' walk columns", found[0][first:, :BLANK], on_nodes[first:], "CPU")
        _compare("the edges' walk columns", found[1], on_edges * (graph.edge_index[0] >= first), "CPU")


def _compare(name: str, found: Tensor, expected: Tensor, judge: str = "sparse engine") -> None:
    if not torch.allclose(found, expected, rtol=TOLERANCE, atol=TOLERANCE):
        raise ArithmeticError(f"{name} differs from the {judge}'s by {float((found - expected).abs().max()):.2g}")
