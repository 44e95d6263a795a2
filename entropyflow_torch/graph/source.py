"""The one way in, and the one way back: `read` turns any form of graph into a `Source`."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import torch
from torch import Tensor

from ..options import WEIGHT_MEANINGS, check_choice
from .convert import Device, checked_lengths, merge
from .forms import Form, form_of
from .labels import number_labels
from .listing import Listing, as_tensor
from .model import Graph
from .notices import FUNCTION, Notice, Wording, warn_caller
from .strengths import as_strengths

Adapter = TypeVar("Adapter", bound=Form)


@dataclass(frozen=True, eq=False)
class Source(Generic[Adapter]):
    """A `Graph`, and how its edges map to the caller's listings."""

    graph: Graph
    listing: Listing  # checked, on the graph's device, with distances of 0 raised to the least of the others
    edge_of_listing: Tensor  # [listings]; a self-loop, or a stored 0 that is no edge, maps to `graph.num_edges`
    dtype: torch.dtype  # of results; half precision is computed in float32
    was_zero: Tensor | None = None  # [listings], if the caller gave any weight of 0
    has_loops: bool = True  # False if no listing is known to be `is_loop`, which spares work
    notices: Sequence[Notice] = ()
    form: Adapter = None  # type: ignore[assignment]  # a source that was pickled, or joined from several, has none

    @classmethod
    def of(cls, form: Adapter, weights_are: str = "strength", **settings: Any) -> "Source[Adapter]":
        """The source of what `form` has listed, with the `settings` of `read`."""
        graph, listing, *rest, notices = merge(form.listing, weights_are, **settings)
        form.listing = listing  # which now has a number of nodes
        return cls(graph, listing, *rest, [*form.notices, *notices], form)  # type: ignore[call-arg, arg-type]

    def warn(self, wording: Wording = FUNCTION, but: Collection[str] = ()) -> Self:
        """Warn of each notice, in the caller's `wording`, `but` for the kinds that do not bear on its result."""
        for notice in self.notices:
            if notice.kind not in but:
                warn_caller(notice.worded(wording))
        return self

    @property
    def node_names(self) -> Sequence[Hashable] | None:
        return self.listing.node_names

    @cached_property
    def is_loop(self) -> Tensor:
        """Which listings [listings] are no edge. A stored 0 among them acts as a self-loop of weight 0."""
        return self.edge_of_listing == self.graph.num_edges

    def spread(self, values: Tensor, on_loops: float = 0) -> Tensor:
        """`values` [..., edges] for each listing [..., listings], in their own type."""
        padded = torch.nn.functional.pad(values, (0, 1), value=on_loops) if self.has_loops else values
        return padded.index_select(-1, self.edge_of_listing)

    def per_listing(self, values: Tensor) -> Tensor:
        """As `spread`, in the type of results."""
        return self.spread(values if values.dtype == self.dtype else values.to(self.dtype))

    def weight_per_listing(self, weight: Tensor) -> Tensor:
        """As `per_listing`, but self-loops keep the weight that they came with."""
        listed, spread = self.listing.weight, self.per_listing(weight)
        if not self.has_loops:
            return spread
        return torch.where(self.is_loop, 1.0 if listed is None else listed.to(self.dtype), spread)

    def checked_per_listing(self, values: Any, name: str, any_sign: bool = False) -> Tensor:
        """The caller's lengths [listings] on the graph's device: finite, and 0 or less only where the weights were."""
        lengths = checked_lengths(self.listing, as_tensor(values, name), name, self.was_zero, any_sign)
        return lengths if self.was_zero is None else lengths.masked_fill(self.was_zero & self.is_loop, 0)

    def per_edge(self, listed: Tensor) -> Tensor:
        """The inverse of `spread`: the values `listed` [listings] once for each distinct edge [edges]."""
        return listed.new_zeros(self.graph.num_edges + 1).index_put_((self.edge_of_listing,), listed)[:-1]

    def labels(self, labels: Any) -> Tensor:
        """The group of each node [nodes] from any form of `Labels`, negative for an unlabelled one."""
        if isinstance(labels, str):
            if labels not in (attributes := self.form.node_attributes()):
                held = ", ".join(map(repr, attributes)) or "no attributes"
                raise ValueError(f"labels is {labels!r}, but the graph's nodes have {held}")
            labels = attributes[labels]
        names = range(self.graph.num_nodes) if self.node_names is None else self.node_names
        return number_labels(labels, names).to(self.edge_of_listing.device)

    def without(self, keep: Tensor) -> Any:
        """A copy of the caller's graph with only the edges in `keep` [listings]."""
        return self.form.without(keep)

    def walked(self, weights_are: str) -> Graph:
        """The graph with the strengths that a walk follows, in any unit."""
        if weights_are == "strength":
            return self.graph
        if not (strength := self.graph.weight.reciprocal()).isfinite().all():
            raise ValueError(f"a distance is too short for {strength.dtype}; rescale them or pass dtype=torch.float64")
        return self.graph.with_weight(strength)

    def strengths(self, weights_are: str = "strength") -> Graph:
        """The graph on which modularity is measured, self-loops included; see `as_strengths`."""
        total, nodes = self.graph.weight.new_zeros(self.graph.num_nodes), self.listing.edge_index[0]
        if self.has_loops and self.listing.weight is None:
            total.scatter_reduce_(0, nodes, self.is_loop.to(total.dtype), "amax")
        elif self.has_loops and self.listing.weight is not None:
            total.index_add_(0, nodes, self.listing.weight.where(self.is_loop, 0).to(total.dtype))
        return as_strengths(self.graph, weights_are, total)


def read(
    graph: Any,
    edge_weight: Any = None,
    *,
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    weights_are: str = "strength",
) -> Source:
    """Check any accepted form of graph and merge its listings into undirected edges. Nothing is warned of.

    `edge_weight` replaces the graph's weights: by values, by an attribute's name, or by "none". `weights_are` only
    decides what a weight of 0 means. As a distance it is the closest tie of all. As a strength it is no edge in a
    matrix, and an error elsewhere.
    """
    check_choice("weights_are", weights_are, WEIGHT_MEANINGS)
    is_named = edge_weight is None or isinstance(edge_weight, str)
    form = form_of(graph, edge_weight if is_named else "none")
    if not is_named:
        weight = as_tensor(edge_weight, "edge_weight")
        form.listing = replace(form.listing, weight=weight, typed=hasattr(edge_weight, "dtype"))
    return Source.of(form, weights_are, num_nodes=num_nodes, device=device, dtype=dtype)
