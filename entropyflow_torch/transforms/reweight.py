"""Reweight edges by the flow."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import torch
from torch import Tensor
from torch_geometric.data.datapipes import functional_transform

from ..graph.source import Source
from ..graph.strengths import rescaled, unit_of
from .base import EntropyTransform, check_name


@functional_transform("entropy_flow")
@dataclass(eq=False, repr=False)
class EntropyFlow(EntropyTransform):
    """Run the flow and give each edge three values (functional name: `entropy_flow`).

    - `flow_weight`: its length after the flow, high on bridges. Without input weights it is the
      `edge_weight` of `entropy_flow`.
    - `edge_entropy`: its entropy at the end of the flow.
    - `edge_weight`: its strength, 1 / `flow_weight` scaled to a mean of 1 in each graph, low on bridges.

    Args:
        steps, step_size: As in `entropy_flow`.
        attr_name: Where the strength goes. None leaves it out, and `edge_weight` as it was.
        cat: Also append `flow_weight`, `edge_entropy` and the strength to `edge_attr`, as three columns. With "log",
            append their logarithms, the entropy's as log(1 + v): a context flow stretches by up to e^20, or 5e8.

    See `EntropyTransform` for the other settings and the errors.

    Examples:
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> two_triangles = Data(edge_index=edge_index, num_nodes=6)
        >>> EntropyFlow(steps=10)(two_triangles).edge_weight.round(decimals=1)
        tensor([1.3000, 0.9000, 0.9000, 0.7000, 0.9000, 0.9000, 1.3000])
    """

    steps: int | None = None
    step_size: float | None = None
    _: KW_ONLY
    attr_name: str | None = "edge_weight"
    cat: bool | Literal["log"] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name("attr_name", self.attr_name)
        if self.attr_name in ("flow_weight", "edge_entropy", "edge_index", "adj_t"):
            raise ValueError(f"attr_name must not be {self.attr_name!r}, which holds something else")
        if isinstance(self.cat, str) and self.cat != "log":
            raise ValueError(f"cat must be False, True or 'log'; got {self.cat!r}")

    def forward(self, data: Any) -> Any:
        source = self._read(data)
        graph, (length, entropy) = source.graph, self._flow(source)
        strength = length.reciprocal()
        if graph.batch is None:
            strength = strength / strength.mean(dtype=torch.float64)
        else:
            strength = rescaled(graph.with_weight(strength), "mean").weight
        columns = [source.per_listing(values) for values in (length, entropy, strength)]
        if source.has_loops:
            unflowed = self._listed_strength(source)
            columns[0] = columns[0].where(~source.is_loop, 1 / unflowed.masked_fill(unflowed == 0, math.inf))
            columns[2] = columns[2].where(~source.is_loop, unflowed)
        if source.listing.weight is not None and not torch.stack(columns).isfinite().all():
            raise ValueError(f"the flowed weights outgrew {source.dtype}; give the weights a wider type")
        for name, values in zip(("flow_weight", "edge_entropy", self.attr_name), columns, strict=True):
            if name is not None:
                source.form.set_edge_values(name, values)
        if self.cat:
            table = torch.stack(columns, 1)
            if self.cat == "log":  # a stored 0, which is no edge, stays 0
                table = (table + table.new_tensor([0, 1, 0])).where(table > 0, 1).log()
            source.form.set_edge_values(None, table)
        return data

    def _listed_strength(self, source: Source) -> Tensor:
        """Each listing's own strength [listings] in its graph's unit, which is what a self-loop keeps."""
        graph, listing = source.graph, source.listing
        if listing.weight is None:
            return graph.weight.new_ones(listing.edge_index.size(1))
        sign, is_zero = 1 if self.weights_are == "strength" else -1, listing.weight == 0
        listed, graph_of_listing = (
            listing.weight.double().masked_fill(is_zero, 1),
            graph.graph_of_node()[listing.edge_index[0]],
        )
        unit = unit_of(graph.weight.double(), graph.graph_of_edge(), graph.num_graphs, "geometric mean")
        # A graph with nothing but self-loops takes its unit from them.
        has_edges = graph.per_graph(graph.degree()) > 0
        unit = unit.where(has_edges, unit_of(listed, graph_of_listing, graph.num_graphs, "geometric mean"))
        return (listed / unit[graph_of_listing]).pow(sign).masked_fill(is_zero, sign == -1).to(source.dtype)
