"""One cut: at a given cutoff, or at the cutoff of best modularity."""

from typing import Any

import torch
from torch import Tensor

from ..graph import Graph
from ..graph.groups import group_max, grouped_order
from ..graph.listing import as_tensor
from . import metrics
from .merges import Merges

# How far apart, relatively, rounding in a flow can leave weights that are mathematically equal.
_WEIGHT_ROUNDING = {torch.float32: 4e-6, torch.float64: 1e-12}
# The transforms edit the same edges whatever the type and the engine, so their ties are wider.
_TRANSFORM_ROUNDING = 3e-5
_MODULARITY_ROUNDING = 1e-12


def cut_at(flowed: Graph, cutoff: float | Tensor) -> Tensor:
    """The communities [nodes] at one cutoff, or at one for each graph [graphs]."""
    return partition_at(Merges.of(flowed), cutoff)


def best_cut(flowed: Graph, strengths: Graph, n_communities: int | None = None) -> tuple[Tensor, Tensor]:
    """The communities [nodes] at each graph's cutoff of best modularity, and those cutoffs [graphs].

    With `n_communities`, only the cutoffs that come nearest to that number compete. The highest of equally
    good cutoffs wins, and none parts weights that differ by rounding alone.
    """
    merges = Merges.of(flowed)
    _, greatest = _ties(merges.weight, merges.graph_of_level, _WEIGHT_ROUNDING[merges.weight.dtype])
    competes = merges.is_distinct() & (merges.weight == greatest)  # [levels]

    def near_best(score: Tensor) -> Tensor:
        score = score.masked_fill(~competes, -torch.inf)
        best = group_max(score, merges.graph_of_level, flowed.num_graphs)
        return score >= best[merges.graph_of_level] - _MODULARITY_ROUNDING

    if n_communities is not None:
        competes = near_best(-(metrics.count_curve(merges) - n_communities).abs().double())
    competes = near_best(metrics.modularity_curve(merges, strengths))
    levels = torch.arange(len(competes), device=competes.device)
    best = group_max(levels * competes, merges.graph_of_level, flowed.num_graphs)
    return merges.partition(best), merges.weight[best].double()


def merge_ties(values: Tensor, graph_of_value: Tensor) -> Tensor:
    """Positive `values`, with those of a graph that differ only by rounding made equal to their least.

    Symmetric edges have equal entropy but for rounding, which depends on the engine and on the rest of the
    batch. Left alone, it would decide which of them are chosen.
    """
    order = grouped_order(values, graph_of_value)
    least, _ = _ties(values[order], graph_of_value[order], _TRANSFORM_ROUNDING)
    return torch.empty_like(values).scatter_(0, order, least)


def parts_ties(ordered: Tensor, graph: Tensor) -> Tensor:
    """Whether a cut just above each value would part it from one that differs by rounding alone."""
    return _ties(ordered, graph, _TRANSFORM_ROUNDING)[1] != ordered


def _ties(ordered: Tensor, graph: Tensor, rounding: float) -> tuple[Tensor, Tensor]:
    """The least and the greatest of the values that each ties with. They are sorted within each graph."""
    starts_run = torch.ones_like(ordered, dtype=torch.bool)
    starts_run[1:] = (ordered.diff().abs() > rounding * ordered[1:].abs()) | (graph.diff() != 0)
    run = starts_run.cumsum(0) - 1
    least, greatest = (
        ordered.scatter_reduce(0, run, ordered, end, include_self=False)[run] for end in ("amin", "amax")
    )
    # On a large graph distinct values lie close enough to form long runs, which are no ties.
    is_tie = greatest - least <= 10 * rounding * greatest.abs()
    return torch.where(is_tie, least, ordered), torch.where(is_tie, greatest, ordered)


def partition_at(merges: Merges, cutoff: Any) -> Tensor:
    cutoffs, count = check_cutoffs(cutoff, merges), len(merges.first_level)
    if len(cutoffs) not in (1, count):
        raise ValueError(f"cutoff must be one number, or one for each of the {count} graph(s); got {len(cutoffs)}")
    return merges.partition(merges.levels_at(torch.arange(count, device=cutoffs.device), cutoffs.expand(count)))


def check_cutoffs(cutoffs: Any, merges: Merges) -> Tensor:
    values = torch.atleast_1d(as_tensor(cutoffs, "cutoffs")).detach()
    if values.dim() != 1 or len(values) == 0 or values.is_complex() or values.isnan().any():
        raise ValueError(f"cutoffs must be one or more real numbers, none of them NaN; got {cutoffs!r:.80}")
    return values.to(merges.weight.device, torch.float64)
