"""The doctor's checks: each engine against `reference` on a small graph, and against the fused one in whole jobs."""

import logging
import platform
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from importlib import metadata
from importlib.util import find_spec
from logging.handlers import BufferingHandler
from typing import Any

import networkx as nx
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from .. import __version__, reference, transforms
from ..communities import detect_communities
from ..engine.budget import format_bytes, free_memory
from ..engine.trial import BUILD_NEEDS, TOLERANCE, cause_of, run_trial, trial_graph, why_unsupported
from ..flow.functions import context_entropy, edge_entropy, entropy_flow, walk_distributions
from ..graph.convert import resolve_device
from ..surgery import surgery_sweep

LIBRARIES = ("triton", "numba", "numpy", "scipy", "torch-geometric")
TIMED_NODES, TIMED_STEPS = 2000, 3
TRIAL = "the trial for auto"
TIGHT_BUDGET = "16MB"  # less than the table of that many nodes

Task = Callable[..., Tensor]  # takes `backend` and `device`
_exact = partial(torch.tensor, dtype=torch.float64)


@dataclass
class Report:
    """One engine's figure for each task, or None where the task raised an error."""

    errors: dict[str, float | None] = field(default_factory=dict)
    milliseconds: dict[str, float | None] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)


def versions() -> dict[str, str]:
    found = {"entropyflow": __version__, "Python": platform.python_version(), "torch": str(torch.__version__)}
    found["CUDA"] = torch.version.cuda or "absent"
    return found | {name: next((d.version for d in metadata.distributions(name=name)), "absent") for name in LIBRARIES}


def devices() -> list[str]:
    lines = [
        f"cpu: {platform.system()} on {platform.machine()}, {torch.backends.cpu.get_cpu_capability()}, "
        f"{torch.get_num_threads()} threads, {format_bytes(free_memory(torch.device('cpu')))} free"
    ]
    for index in range(torch.cuda.device_count()):
        try:
            gpu = torch.cuda.get_device_properties(index)
            lines.append(f"cuda:{index}: {gpu.name}, sm_{gpu.major}{gpu.minor}, {format_bytes(gpu.total_memory)}")
        except RuntimeError as error:  # such as a driver that is too old
            lines.append(f"cuda:{index}: {cause_of(error)}")
    return lines


def engines_for(device: str | None) -> tuple[list[tuple[str, str]], list[str]]:
    """The backends and devices to check, and why any is left out."""
    chosen = resolve_device(device or ("cuda:0" if torch.cuda.device_count() else "cpu"))
    engines = [("fused", "cpu"), ("sparse", "cpu"), *([("sparse", str(chosen))] if chosen.type == "cuda" else [])]
    if find_spec("triton") is None:
        return engines, ["triton is not checked: it is not installed"]
    if chosen.type == "cpu" and not _is_interpreted():
        return engines, ["triton is not checked: it needs a GPU, or TRITON_INTERPRET=1"]
    if chosen.type == "cuda" and (reason := why_unsupported(chosen)):
        return engines, [f"triton is not checked: {reason}"]
    return [*engines, ("triton", str(chosen))], []


def examine(backend: str, device: str) -> Report:
    report, engine = Report(), {"backend": backend, "device": device}
    is_timed = not (backend == "triton" and _is_interpreted())  # which would take hours
    if backend == "triton" and is_timed:
        with _noting_failure(report, report.milliseconds, TRIAL):
            start = time.perf_counter()
            run_trial(torch.device(device))
            report.milliseconds[TRIAL] = 1000 * (time.perf_counter() - start)
    for name, (task, expected) in _checks().items():
        if backend == "sparse" or name != "gradient":
            with _noting_failure(report, report.errors, name, may_hand_over=name == "underflow"):
                report.errors[name] = _error(task(**engine), expected)
    for name, (task, repeats_bits) in _workloads().items() if is_timed else ():
        with _noting_failure(report, report.milliseconds, name):
            first, start = task(**engine).cpu(), time.perf_counter()
            second = task(**engine).cpu()
            seconds = time.perf_counter() - start
            # A race would show here, with thousands of programs at once.
            _error(first, _by_fused(task))
            if backend == "triton" and repeats_bits:
                in_rounds = task(**engine, max_memory=TIGHT_BUDGET).cpu()
                if not (torch.equal(first, second) and torch.equal(first, in_rounds)):
                    raise ArithmeticError("two runs gave different bits")
            report.milliseconds[name] = 1000 * seconds
    return report


def _is_interpreted() -> bool:
    try:
        from ..engine.triton import INTERPRETED
    except Exception:  # on a GPU, each check will report it
        return False
    return INTERPRETED


@contextmanager
def _noting_failure(
    report: Report, figures: dict[str, float | None], name: str, may_hand_over: bool = False
) -> Iterator[None]:
    """A hand-over to the sparse engine is a failure too, or it would hide a kernel that gives NaN."""
    logger, notes = logging.getLogger("entropyflow_torch.engine.triton"), BufferingHandler(capacity=100)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        yield
        if notes.buffer and not may_hand_over:
            raise ArithmeticError(notes.buffer[0].getMessage())
    except Exception as error:
        needs = f". {BUILD_NEEDS}" if name == TRIAL and not isinstance(error, ArithmeticError) else ""
        figures[name], report.failures[name] = None, cause_of(error) + needs
    finally:
        logger.removeHandler(notes)
        logger.setLevel(level)


def _error(found: Tensor, expected: Tensor) -> float:
    """The greatest difference, absolute for small values and relative for large ones."""
    error = float(((found.detach().cpu().double() - expected).abs() / (1 + expected.abs())).max())
    if not error <= TOLERANCE:
        raise ArithmeticError(f"the result is off by {error:.1e}")
    return error


@cache
def _checks() -> dict[str, tuple[Task, Tensor]]:
    """Each task, and its result by the reference."""
    graph = trial_graph(torch.device("cpu"))
    edge_index, weight = graph.edge_index, graph.weight
    chosen = list(range(1, graph.num_edges, max(graph.num_edges // 12, 1)))
    ends, sources = edge_index[:, chosen].T.tolist(), edge_index[0, chosen].tolist()

    def plain(weight: Tensor) -> nx.Graph:
        return nx.Graph((x, y, {"weight": w}) for x, y, w in zip(*edge_index.tolist(), weight.tolist(), strict=True))

    def entropy(ours: Task, theirs: Callable[..., float], weight: Tensor, **options: Any) -> tuple[Task, Tensor]:
        expected = [theirs(plain(weight), x, y, **options) for x, y in ends]
        return partial(ours, edge_index, weight, edges=chosen, **options), _exact(expected)

    def flow(theirs: Callable[..., nx.Graph], **options: Any) -> tuple[Task, Tensor]:
        ring = plain(weight).subgraph(nx.node_connected_component(plain(weight), graph.num_nodes - 1))
        flowed = theirs(ring, steps=2)
        expected = _exact([flowed.edges[edge]["weight"] for edge in ring.edges])
        given = torch.tensor(list(ring.edges)).T, torch.tensor([w for *_, w in ring.edges(data="weight")])
        ours = partial(entropy_flow, given[0], given[1], steps=2, **options)
        return lambda **engine: ours(**engine).edge_weight, expected

    def slope(**engine: Any) -> Tensor:
        """Of the chosen edges' entropy, as the weights are raised to a power near 1."""
        power = torch.ones((), requires_grad=True)
        return torch.autograd.grad(edge_entropy(edge_index, weight**power, edges=chosen, **engine).sum(), power)[0]

    paper = partial(entropy, edge_entropy, reference.entropy)
    context = partial(entropy, context_entropy, reference.context_entropy)
    above, below = (paper(weight.double() ** power)[1].sum() for power in (1 + 1e-6, 1 - 1e-6))
    walks = [reference.walk(plain(weight), source) for source in sources]
    masses = [[float(walk.get(node, 0)) for node in range(graph.num_nodes)] for walk in walks]
    return {
        "walks": (partial(walk_distributions, edge_index, weight, sources=sources), _exact(masses)),
        "symmetric": paper(weight),
        "forward": paper(weight, divergence="forward"),
        "reverse": paper(weight, divergence="reverse"),
        "horizon=2": paper(weight, horizon=2),
        "context": context(weight),
        "context, horizon=2": context(weight, horizon=2),
        "underflow": paper(weight**25),
        "flow": flow(reference.flow),
        "context flow": flow(reference.context_flow, entropy="context"),
        "gradient": (slope, (above - below) / 2e-6),
    }


@cache
def _workloads() -> dict[str, tuple[Task, bool]]:
    """Whole jobs, from input on the device to a result, and whether the kernels alone decide their bits."""
    hubs = _as_data(nx.powerlaw_cluster_graph(TIMED_NODES, 4, 0.3, seed=0))
    small = _rings([10 + index % 50 for index in range(TIMED_NODES // 4)])
    long = _rings([100 + index % 100 for index in range(TIMED_NODES // 40)])
    moved = cache(lambda place, device: (hubs, small, long)[place].clone().to(device))

    def job(place: int, run: Task, **options: Any) -> Task:
        return lambda device, **engine: run(moved(place, device), steps=TIMED_STEPS, **options, **engine)

    def flow(data: Any, **options: Any) -> Tensor:
        return entropy_flow(data, **options).edge_weight

    # Rounding may move the cut of a single graph, so the jobs that cut are compared by a mean.
    def sweep(data: Any, **options: Any) -> Tensor:
        return surgery_sweep(data, flow(data, **options), cutoffs=[1.3, 1.5]).modularity.mean()

    def detect(data: Any, **options: Any) -> Tensor:
        return torch.as_tensor(detect_communities(data, method="surgery", **options).modularity).mean()

    def encoded(data: Any, **options: Any) -> Any:
        return transforms.AddEntropyEncoding(**options)(data).entropy_encoding

    def cut(data: Any, **options: Any) -> Tensor:
        return torch.tensor(transforms.EntropySurgery(**options)(data).num_edges / data.num_edges)

    return {
        f"flow of {TIMED_STEPS} steps, {TIMED_NODES:,} nodes": (job(0, flow), True),
        "  at horizon=2": (job(0, flow, horizon=2), True),
        f"flow, {long.num_graphs:,} long graphs": (job(2, flow), True),
        f"flow, {small.num_graphs:,} small graphs": (job(1, flow), True),
        "  context flow": (job(1, flow, entropy="context"), True),
        "  flow and sweep": (job(1, sweep), False),
        "  detect_communities by surgery": (job(1, detect), False),
        "  EntropySurgery": (job(1, cut), False),
        "  AddEntropyEncoding": (job(1, encoded), False),
    }


def _as_data(graph: nx.Graph) -> Data:
    return Data(edge_index=torch.tensor(list(graph.edges)).T.contiguous(), num_nodes=len(graph))


def _rings(sizes: list[int]) -> Any:
    """A batch of rings with a few chords, which are about as deep as molecules."""
    return Batch.from_data_list([_as_data(nx.newman_watts_strogatz_graph(n, 2, 0.1, seed=n)) for n in sizes])


@cache
def _by_fused(task: Task) -> Tensor:
    return task(backend="fused", device="cpu").double()
