"""Pruning, for graphs as users hold them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ..display import Summarised
from ..engine import make_engine
from ..flow.result import edge_frame
from ..graph import Graph, GraphLike
from ..graph.groups import boundaries
from ..graph.notices import warn_caller
from ..graph.source import Source, read
from ..options import Backend, FlowOptions, WeightMeaning, check_between
from .rule import kept_edges

if TYPE_CHECKING:
    import pandas

HORIZON = 2
OF_WEIGHTS = ("unused weights", "averaged weights")  # notices that do not concern pruning, which only hands them back


@dataclass(frozen=True, eq=False, repr=False)
class PruneResult(Summarised):
    """What `prune` kept and what it removed.

    Attributes:
        graph: The pruned graph: a new object of the input's kind, with all its nodes, and with the weights,
            attributes and order of the edges that stay.
        keep: Which of the caller's edges stay [edges]. Those of a sparse matrix are its stored entries, in the
            order of `tocoo()`. Both directions and all repeats of an edge agree; self-loops and stored zeros stay.
        score: The context entropy of the caller's edges [edges], without weights and within two hops.
        removed: The ends of each removed edge [2, removed] as node positions, once each, by falling score.
        new_components: How many more components the graph has now.
        node_names: The name of each node, if the input has names.
        edge_index: The caller's edges [2, edges], which `keep` and `score` follow.

    Examples:
        >>> import networkx as nx
        >>> result = prune(nx.barbell_graph(10, 0))
        >>> result, len(result.keep), int(result.keep.sum())
        (PruneResult(removed=1, share=1.10%, new_components=1), 91, 90)
    """

    graph: Any
    keep: Tensor
    score: Tensor
    removed: Tensor
    new_components: int
    node_names: Sequence[Hashable] | None = None
    edge_index: Tensor | None = None

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each of the caller's edges: `source`, `target`, `score`, `keep`."""
        if self.edge_index is None:
            raise ValueError("this result was pickled by a release that kept no list of the edges; prune again")
        return edge_frame(self.edge_index, self.node_names, {"score": self.score, "keep": self.keep})

    def _facts(self) -> dict[str, Any]:
        share = (~self.keep).sum().item() / max(len(self.keep), 1)
        return {"removed": self.removed.size(1), "share": f"{share:.2%}", "new_components": self.new_components}


def prune(
    graph: GraphLike,
    *,
    share: float | None = None,
    split: bool = True,
    weights_are: WeightMeaning | None = None,
    num_nodes: int | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> PruneResult:
    """Remove the shortcuts of a graph: edges that join regions which are otherwise far apart.

    Each edge is scored by its `context_entropy`. The half with the lower scores is trusted. The others return in order
    of score, except where the edges between the regions around their two ends are few and score highly. So a bundle
    of shortcuts goes as a whole. This may part two surfaces, but never strands a node, and it takes under 1% of a
    clean nearest-neighbour graph. Only the graph's shape counts, so distances and connectivities are pruned alike.

    Args:
        graph: Any graph that `entropy_flow` takes, such as the nearest-neighbour graph of scikit-learn or scanpy.
            Each graph of a `Batch` is pruned as it would be alone.
        share: Remove this share of the edges, from 0 to 1: first those that the default removes, then those of
            highest score whose loss splits nothing. Use it on social and citation networks, where no two regions
            are far apart and the default removes little.
        split: With False, parts that would come loose keep their edge of lowest score, so a connected graph
            stays connected, as Isomap needs.
        weights_are: With "distance", a weight of 0 is an edge between repeated points, which stays. With
            "strength", a stored 0 is no edge. The default is "strength", with a warning where the choice matters.
        num_nodes, backend, max_memory: As in `entropy_flow`, with the same errors.

    Returns:
        The pruned graph, a mask over the caller's edges, their scores, and the edges that went.

    Examples:
        >>> import networkx as nx
        >>> result = prune(nx.barbell_graph(10, 0))
        >>> result.removed.T.tolist(), result.new_components, result.graph.number_of_edges()
        ([[9, 10]], 1, 90)
    """
    check_share(share)
    options = FlowOptions(entropy="context", steps=0, horizon=HORIZON, backend=backend, max_memory=max_memory)
    given = read(graph, num_nodes=num_nodes, weights_are="strength" if weights_are is None else weights_are)
    given.warn(but=OF_WEIGHTS)
    source, target = given.listing.edge_index
    if weights_are is None and (zeros := int((given.is_loop & (source != target)).sum())):
        warn_caller(
            f"{zeros:,} stored zero(s) were read as no edge. If they are the distances between repeated points, "
            "pass weights_are='distance'; if not, pass weights_are='strength'"
        )
    stays, score = judge(given, options, share, split)
    whole, keep = given.graph, given.spread(stays, True)
    removed = whole.edge_index[:, ~stays][:, score[~stays].argsort(descending=True, stable=True)]
    listed = given.node_names, given.listing.edge_index
    return PruneResult(given.without(keep), keep, given.spread(score), removed, new_components(whole, stays), *listed)


def check_share(share: float | None) -> None:
    if share is not None:
        check_between("share", share, 0, 1, closed=True)


def judge(given: Source, options: FlowOptions, share: float | None, split: bool) -> tuple[Tensor, Tensor]:
    """Which distinct edges stay [edges], and their scores [edges]."""
    graph = given.graph.with_weight(torch.ones_like(given.graph.weight, dtype=torch.float32))
    score = make_engine(graph, options).entropy(graph.weight)
    # Rounding keeps equal scores equal, whatever the engine and the other graphs of a batch.
    ends, rounded = graph.edge_index.T.cpu().numpy(), score.cpu().numpy().round(4)
    kept = np.ones(graph.num_edges, dtype=bool)
    for first, last in pairwise(boundaries(graph.graph_of_edge(), graph.num_graphs).tolist()):
        if first < last:
            kept[first:last] = kept_edges(ends[first:last], rounded[first:last], share, split)
    stays = torch.from_numpy(kept).to(score.device)
    if given.was_zero is not None:
        stays[given.edge_of_listing[given.was_zero & ~given.is_loop]] = True
    return stays, score


def new_components(whole: Graph, stays: Tensor) -> int:
    """How many more components there are with only the edges that stay [edges]."""
    rest = whole if stays.all() else Graph(whole.num_nodes, whole.edge_index[:, stays], whole.weight[stays])
    return int(rest.topology.component.max(initial=0) - whole.topology.component.max(initial=0))
