"""Cut the edges that the flow stretches most."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data.datapipes import functional_transform

from ..graph import Graph
from ..graph.groups import boundaries, grouped_order
from ..graph.source import Source
from ..graph.strengths import as_strengths
from ..options import check_between
from ..surgery import best_cut, cut_at, merge_ties
from .base import EntropyTransform, checked_names
from .community_data import count_communities


@functional_transform("entropy_surgery")
@dataclass(eq=False, repr=False)
class EntropySurgery(EntropyTransform):
    """Cut the longest edges and number the parts as `community` (functional name: `entropy_surgery`).

    Lengths are the `flow_weight` of `EntropyFlow`. By default each graph is cut where modularity is best.
    Communities are numbered from 0. In a batch the numbers run on from graph to graph, as PyG's pooling
    needs, whether the batch is collated before or after this transform.

    Args:
        cutoff: Cut the edges longer than this.
        quantile: Cut the edges longer than this quantile of their graph's: 0.9 cuts at most about a tenth.
        steps, step_size: As in `entropy_flow`.
        reuse_flow: If the data has a `flow_weight`, cut by that and run no flow.
        remove_edges: With False, add `community` and keep every edge.
        edge_attrs: Attributes that belong to the edges though neither their name nor their length shows it.

    See `EntropyTransform` for the other settings and the errors.

    Examples:
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> two_triangles = Data(edge_index=edge_index, num_nodes=6)
        >>> cut = EntropySurgery()(two_triangles)
        >>> cut.community, cut.num_edges
        (tensor([0, 0, 0, 1, 1, 1]), 6)
    """

    cutoff: float | None = None
    _: KW_ONLY
    quantile: float | None = None
    steps: int | None = None
    step_size: float | None = None
    reuse_flow: bool = True
    remove_edges: bool = True
    edge_attrs: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.edge_attrs = checked_names("edge_attrs", self.edge_attrs)
        if self.cutoff is not None and self.quantile is not None:
            raise ValueError("pass cutoff or quantile, not both; with neither, the cut is at the best modularity")
        if self.cutoff is not None:
            check_between("cutoff", self.cutoff, 0, closed=True)
        if self.quantile is not None:
            check_between("quantile", self.quantile, 0, 1, closed=True)

    def forward(self, data: Any) -> Any:
        source = self._read(data)
        with torch.no_grad():
            community, kept = self._cut(source)
        if self.remove_edges:
            source.form.edit(source.spread(kept, True))  # self-loops are never cut
        first = community.new_zeros(source.graph.num_graphs)
        first.scatter_reduce_(0, source.graph.graph_of_node(), community, "amin", include_self=False)
        source.form.set_node_values("community", community, offsets=first)
        count_communities(data)
        return data

    def _cut(self, source: Source) -> tuple[Tensor, Tensor]:
        """The communities [nodes], and which edges [edges] stay."""
        graph, length = source.graph, self._length(source)
        graph_of_edge = graph.graph_of_edge()
        if self.cutoff is not None:
            return cut_at(graph.with_weight(length), self.cutoff), length <= self.cutoff
        flowed = graph.with_weight(merge_ties(length, graph_of_edge))
        if self.quantile is None:
            community, cutoffs = best_cut(flowed, self._for_modularity(source))
        else:
            cutoffs = _quantiles(flowed, self.quantile)
            community = cut_at(flowed, cutoffs)
        return community, flowed.weight <= cutoffs[graph_of_edge]

    def _for_modularity(self, source: Source) -> Graph:
        """The strengths as `detect_communities` weighs a cut by them: without outliers that would hide the rest."""
        if source.listing.weight is None:
            return source.strengths()
        from ..communities.outliers import unswamped  # whose package takes time to load

        return unswamped(
            as_strengths(source.graph, "distance") if self.weights_are == "distance" else source.strengths()
        )

    def _length(self, source: Source) -> Tensor:
        if not self.reuse_flow or (listed := source.form.earlier_result("flow_weight")) is None:
            return self._flow(source)[0]
        listed = source.checked_per_listing(listed, "flow_weight")
        listed = listed.to(torch.promote_types(listed.dtype, torch.float32))
        longest = listed.new_zeros(source.graph.num_edges + 1).scatter_reduce_(
            0, source.edge_of_listing, listed, "amax"
        )
        return longest[:-1]


def _quantiles(graph: Graph, quantile: float) -> Tensor:
    """The largest weight of each graph [graphs] that is not above its quantile."""
    graph_of_edge = graph.graph_of_edge()
    start = boundaries(graph_of_edge, graph.num_graphs)
    ordered = torch.nn.functional.pad(graph.weight[grouped_order(graph.weight, graph_of_edge)], (0, 1))
    place = (start.diff() - 1).clamp(min=0).double() * quantile
    return ordered[start[:-1] + (place + 1e-9).long()]
