"""The sweep: the scores of surgery at every cutoff, in one pass."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from ..display import Summarised, fields_of, restored
from ..flow.result import EdgeResult
from ..graph import Graph, GraphLike, Values
from ..graph.convert import Device
from ..graph.groups import group_max
from ..graph.labels import Labels
from ..graph.listing import as_tensor
from ..graph.notices import warn_caller
from ..graph.source import Source, read
from ..graph.strengths import as_strengths
from ..options import WeightMeaning
from . import metrics
from .cut import check_cutoffs, partition_at, parts_ties
from .merges import Merges

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class SweepResult(Summarised):
    """The scores of surgery, one row for each cutoff. The rows of a `Batch` run graph by graph.

    Attributes:
        cutoffs: The cutoffs [rows], in float64 like the scores.
        num_communities: The number of components [rows].
        modularity: Newman's [rows], on the uncut graph with its input weights.
        cut_modularity: The paper's Q [rows]: modularity on the graph after surgery, with the flowed weights, or
            with the input's if any of those is negative.
        ari: The adjusted Rand index [rows], if labels were given.
        nmi: The normalised mutual information [rows], if labels were given.
        batch: The graph of each row, if the input was a `Batch`.

    Examples:
        >>> surgery_sweep(torch.tensor([[0, 1], [1, 2]]), [1, 2]).to_frame()["num_communities"].tolist()
        [2, 1]
    """

    cutoffs: Tensor
    num_communities: Tensor
    modularity: Tensor
    cut_modularity: Tensor
    ari: Tensor | None
    nmi: Tensor | None
    batch: Tensor | None
    _merges: Merges = field(kw_only=True)
    _scores: Tensor | None = field(default=None, kw_only=True)  # ascending, if the merges hold their ranks from 1

    def partition(self, cutoff: float | Tensor | None = None) -> Tensor:
        """The community of each node [nodes] at any cutoff, or at one for each graph of a `Batch`.

        The default is the highest cutoff of best `modularity` that parts no weights that differ by rounding alone.
        Communities are numbered from 0 in the order of their first nodes, on through a whole `Batch`.
        """
        if cutoff is None:
            graph = torch.zeros_like(self.num_communities) if self.batch is None else self.batch
            merges, graphs = self._merges, len(self._merges.first_level)
            is_false = parts_ties(_unranked(merges.weight, self._scores), merges.graph_of_level)
            quality = self.modularity - 2 * is_false[merges.levels_at(graph, _ranked(self.cutoffs, self._scores))]
            is_best = quality >= group_max(quality, graph, graphs)[graph] - 1e-12
            cutoff = group_max(self.cutoffs.where(is_best, -torch.inf), graph, graphs)
        return partition_at(self._merges, _ranked(check_cutoffs(cutoff, self._merges), self._scores))

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each cutoff."""
        import pandas

        scores = ("num_communities", "modularity", "cut_modularity", "ari", "nmi")
        columns = {"graph": self.batch, "cutoff": self.cutoffs, **{name: getattr(self, name) for name in scores}}
        return pandas.DataFrame({name: values.cpu().numpy() for name, values in columns.items() if values is not None})

    def _as_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"_merges": fields_of(self._merges)}

    def _from_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        return values | {"_merges": restored(Merges, values["_merges"])}

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"cutoffs": len(self.cutoffs)}
        if self.batch is not None:
            return {"graphs": len(self._merges.first_level), **facts}
        for name in ("modularity", "cut_modularity", "ari", "nmi"):
            if (values := getattr(self, name)) is not None:
                facts[f"best_{name}"] = values.max().item()
        return facts


def surgery_sweep(
    graph: GraphLike,
    flowed_weight: EdgeResult | Values,
    *,
    labels: Labels | None = None,
    cutoffs: Values | float | None = None,
    edge_weight: Values | str | None = None,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
) -> SweepResult:
    """Score the components that remain at each cutoff c, when all edges with `flowed_weight > c` are removed.

    Args:
        graph: Any form that `entropy_flow` takes. Each graph of a `Batch` is swept on its own.
        flowed_weight: What a flow returned, or any score for each of the graph's edges that is high on those to cut,
            such as an entropy or minus a curvature. Repeated listings of an edge share one value and do not add up.
        labels: The known group of each node, for `ari` and `nmi`: an array, the name of an attribute of the nodes, a
            dict from nodes, or a list of sets. Nodes with a negative label or none are not scored.
        cutoffs: The cutoffs to score, in any order. The default is every distinct weight, ascending.
        edge_weight: The input weights, which `modularity` uses. The default is the graph's own, or else 1.
        weights_are: With "distance", `modularity` uses the reciprocals of the input weights.
        num_nodes: The number of nodes, where an `edge_index` does not show it.
        device: Where to compute and return results. The default is the input's device.
        dtype: The floating type in which weights meet cutoffs. The default is that of `flowed_weight`.

    Returns:
        The scores at each cutoff, and the partition at any.

    Raises:
        ValueError: If `flowed_weight`, `labels` or `cutoffs` does not fit the graph.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> sweep = surgery_sweep(two_triangles, [1, 2, 2, 3, 2, 2, 1])
        >>> sweep.cutoffs.tolist(), sweep.num_communities.tolist()
        ([1.0, 2.0, 3.0], [4, 2, 1])
        >>> sweep.partition(2.5)
        tensor([0, 0, 0, 1, 1, 1])
    """
    given = read(
        graph, edge_weight, num_nodes=num_nodes, device=device, dtype=torch.float64, weights_are=weights_are
    ).warn()
    strengths = given.strengths(weights_are)
    flowed, flowed_loops = _merge_flowed(given, flowed_weight, dtype)
    known = None if labels is None else given.labels(labels)
    scores, weighed = None, as_strengths(flowed, loop_weight=flowed_loops.clamp(min=0))
    if flowed.num_edges and (least := float(flowed.weight.min())) <= 0:  # merges take positive weights
        scores, rank = flowed.weight.unique(return_inverse=True)
        flowed, weighed = flowed.with_weight(rank.double() + 1), strengths if least < 0 else weighed
    merges = Merges.of(flowed)
    if cutoffs is None:
        levels = merges.distinct_levels()
        cutoffs = _unranked(merges.weight[levels], scores).double()
    else:
        cutoffs = check_cutoffs(cutoffs, merges)
        graphs = torch.arange(flowed.num_graphs, device=cutoffs.device).repeat_interleave(len(cutoffs))
        cutoffs = cutoffs.repeat(flowed.num_graphs)
        levels = merges.levels_at(graphs, _ranked(cutoffs, scores))
    ari, nmi = (None, None) if known is None else (curve[levels] for curve in metrics.agreement_curves(merges, known))
    return SweepResult(
        cutoffs,
        metrics.count_curve(merges)[levels],
        metrics.modularity_curve(merges, strengths)[levels],
        metrics.cut_modularity_curve(merges, weighed)[levels],
        ari,
        nmi,
        None if flowed.batch is None else merges.graph_of_level[levels],
        _merges=merges,
        _scores=scores,
    )


def _ranked(cutoffs: Tensor, scores: Tensor | None) -> Tensor:
    return cutoffs if scores is None else torch.searchsorted(scores, cutoffs.to(scores.dtype), right=True).double()


def _unranked(weight: Tensor, scores: Tensor | None) -> Tensor:
    return weight if scores is None else torch.nn.functional.pad(scores, (1, 0))[weight.long()]


def _merge_flowed(given: Source, flowed_weight: Any, dtype: torch.dtype | None) -> tuple[Graph, Tensor]:
    """The graph with its flowed weights, and the flowed weight of each node's self-loops [nodes]."""
    if isinstance(flowed_weight, EdgeResult):
        flowed_weight = flowed_weight._lengths_on(given.listing.edge_index)
    listed = as_tensor(flowed_weight, "flowed_weight").detach()
    listed = listed.to(dtype or (listed.dtype if listed.is_floating_point() else torch.float64))
    listed = given.checked_per_listing(listed, "flowed_weight", any_sign=True)
    listed = listed.to(torch.promote_types(listed.dtype, torch.float32))
    start = listed.new_zeros(given.graph.num_edges + 1)
    low, high = (
        start.scatter_reduce(0, given.edge_of_listing, listed, pick, include_self=False)[:-1]
        for pick in ("amin", "amax")
    )
    if differ := int((high - low > 1e-6 * high.abs()).sum()):
        warn_caller(f"the listings of {differ} edge(s) differ in flowed_weight; each takes the middle of its range")
    # The flow leaves each self-loop as it was listed, so they merge as the input's do.
    loops, merge = listed.new_zeros(given.graph.num_nodes), "amax" if given.listing.weight is None else "sum"
    if given.has_loops:
        loops.scatter_reduce_(0, given.listing.edge_index[0], listed.where(given.is_loop, 0), merge)
    return given.graph.with_weight(low + (high - low) / 2), loops
