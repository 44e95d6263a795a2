"""Topology and weights in, entropy out."""

from functools import cache
from importlib.util import find_spec

import torch
from torch import Tensor

from ..graph import Graph
from ..graph.notices import warn_caller
from ..options import FlowOptions
from .base import Engine
from .budget import MemoryBudgetError, format_bytes, free_memory
from .context import ContextRule

__all__ = ["Engine", "LongJobWarning", "MemoryBudgetError", "context_rule", "make_engine", "unites_on_device", "walks"]

LONG_JOB_SECONDS = 3600
LARGEST_UNITED = 2**14  # nodes of a run; one program joins them one by one, so the host is faster on more


class LongJobWarning(UserWarning):
    """A job is forecast to take hours."""


def make_engine(graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> Engine:
    """The engine that `options.backend` names, after a warning if `options.steps` will take hours."""
    engine = _engine_class(graph, options)(graph, options, edges)
    seconds = engine.seconds_per_step() * (options.steps + 1)
    if seconds > LONG_JOB_SECONDS:
        remedy = "horizon=2 (--horizon 2), a close lower bound," if options.horizon is None else "a smaller horizon"
        warn_caller(
            f"this job ({graph.num_nodes:,} nodes, {graph.num_edges:,} edges, {options.steps} steps) will take "
            f"roughly {seconds / 3600:,.1f} hours; {remedy} is far faster, and a larger max_memory may help",
            LongJobWarning,
        )
    return engine


def walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    """The walks from `sources` as rows [sources, nodes]. The budget covers the work, not the result."""
    size, free = len(sources) * graph.num_nodes * graph.weight.element_size(), free_memory(graph.weight.device)
    if size > free:
        raise MemoryBudgetError(
            f"the walks from {len(sources):,} sources over {graph.num_nodes:,} nodes take {format_bytes(size)}, "
            f"but {format_bytes(free)} is free; ask for fewer sources"
        )
    if uses_triton(graph, options):
        from .triton import triton_walks

        return triton_walks(graph, sources, options)
    if _uses_fused(graph, options):
        from .fused import fused_walks

        return fused_walks(graph, sources, options)
    from .sparse import sparse_walks

    return sparse_walks(graph, sources, options)


def unites_on_device(graph: Graph) -> bool:
    """Whether `triton.forest` should do the graph's union-find, and not the host."""
    if not (graph.edge_index.is_cuda and graph.num_edges):
        return False
    from .trial import trusts_kernels

    return trusts_kernels(graph.edge_index.device) and graph.topology.runs.largest <= LARGEST_UNITED


def context_rule(graph: Graph, options: FlowOptions) -> ContextRule:
    """The context flow's rule, with the components found where the engine lays out the graph."""
    if options.backend != "sparse" and graph.weight.dtype == torch.float32 and unites_on_device(graph):
        from .triton.forest import components

        return ContextRule(graph, float(options.step_size), components(graph))
    return ContextRule(graph, float(options.step_size), torch.from_numpy(graph.topology.component).to(graph.edge_index))


def _engine_class(graph: Graph, options: FlowOptions) -> type[Engine]:
    if uses_triton(graph, options):
        from .triton import TritonEngine

        return TritonEngine
    if _uses_fused(graph, options):
        return _fused_engine()
    from .sparse import SparseEngine

    return SparseEngine


@cache
def _fused_engine() -> type[Engine]:
    from .fused import FusedEngine  # once, since the statement takes as long as laying out a molecule

    return FusedEngine


def uses_triton(graph: Graph, options: FlowOptions) -> bool:
    """Gradients and float64 are left to the sparse engine, even if Triton was asked for."""
    if options.backend != "triton" and graph.weight.is_cpu:
        return False
    device = graph.weight.device
    suits = graph.weight.dtype == torch.float32 and not _needs_gradient(graph, options)
    if options.backend == "auto" and device.type == "cuda" and suits:
        from .trial import trusts_kernels

        return trusts_kernels(device)
    if options.backend != "triton":
        return False
    if find_spec("triton") is None:
        raise ImportError(
            "backend='triton' needs Triton, which comes with torch's CUDA builds for Linux; "
            "get it with pip install triton, or use backend='auto'"
        )
    from .trial import why_unsupported
    from .triton import INTERPRETED

    if device.type == "cuda" and (reason := why_unsupported(device)):
        raise ValueError(f"backend='triton' cannot run here: {reason}; use backend='auto'")
    if device.type != "cuda" and not (INTERPRETED and device.type == "cpu"):
        raise ValueError(
            f"backend='triton' runs on CUDA, but the graph is on {device}; use device='cuda' or backend='auto'. "
            "To try the kernels on the CPU, slowly, set TRITON_INTERPRET=1 before Python starts"
        )
    return suits


def _uses_fused(graph: Graph, options: FlowOptions) -> bool:
    if options.backend not in ("auto", "fused"):
        return False
    if not graph.weight.is_cpu:
        obstacle = f"runs on the CPU only, but the graph is on {graph.weight.device}"
    elif _needs_gradient(graph, options):
        obstacle = "computes no gradients, but the weights or alpha require one"
    else:
        return True
    if options.backend == "fused":
        raise ValueError(f"backend='fused' {obstacle}; use backend='sparse'")
    return False


def _needs_gradient(graph: Graph, options: FlowOptions) -> bool:
    alpha_learns = isinstance(options.alpha, Tensor) and options.alpha.requires_grad
    return (graph.weight.requires_grad or alpha_learns) and torch.is_grad_enabled()
