"""What a flow returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import torch
from torch import Tensor

from ..display import Summarised
from ..graph import NamedGraph
from ..graph.source import Source, read
from ..options import FlowOptions
from .steps import FlowState, check_no_overflow

if TYPE_CHECKING:
    import pandas


def edge_frame(
    edge_index: Tensor, names: Sequence[Hashable] | None, columns: Mapping[str, Tensor]
) -> "pandas.DataFrame":
    """One row for each edge: `source`, `target` and the `columns`."""
    import pandas

    ends = edge_index.cpu().numpy()
    source, target = ends if names is None else pandas.Series(list(names)).to_numpy()[ends]
    widened = {name: values.float() if values.element_size() == 2 else values for name, values in columns.items()}
    arrays = {name: values.detach().cpu().numpy() for name, values in widened.items()}
    return pandas.DataFrame({"source": source, "target": target, **arrays})


class EdgeResult(Summarised):
    """What every flow's result offers. `_measure` names the field that drove the flow."""

    edge_weight: Tensor
    edge_index: Tensor
    node_names: Sequence[Hashable] | None
    __slots__ = ("_input",)  # the caller's graph, which is no field and so in no pickle
    _measure = "entropy"

    def _of(self, source: Source) -> Self:
        object.__setattr__(self, "_input", source.form and source.form.original)
        vars(self)["_node_count"] = source.graph.num_nodes
        return self

    @cached_property
    def graph(self) -> Any:
        """A copy of the input with the flowed weights as its weights, and with the edges' values of `annotate`.

        An `edge_index` comes back as it is. A result that was saved or pickled gives a `NamedGraph`.
        """
        graph, weight = getattr(self, "_input", None), self.edge_weight.detach()
        if graph is None:
            count = getattr(self, "_node_count", int(self.edge_index.max()) + 1 if len(weight) else 0)
            graph = NamedGraph(self.node_names or range(count), self.edge_index.cpu())
        return self._source(graph).form.weighted({"weight": weight, **self._of_edges()})

    def annotate(self, graph: Any) -> None:
        """Write `flow_weight` and the entropy on the edges of `graph`, and the entropy's mean on its nodes.

        A PyG `Data` gets the latter two as `edge_entropy` and `node_entropy`. A Ricci flow writes `curvature`.

        Args:
            graph: The NetworkX, igraph or PyG graph that flowed, or its table of edges. It is changed in place.

        Raises:
            ValueError: If its nodes or edges are other than they were then.
        """
        self._annotate(graph, {})

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each edge: `source`, `target`, `weight`, and `entropy` or `curvature`."""
        columns = {"weight": self.edge_weight, self._measure: getattr(self, self._measure)}
        return edge_frame(self.edge_index, self.node_names, columns)

    def _lengths_on(self, edge_index: Tensor) -> Tensor:
        """`edge_weight`, if `edge_index` lists the same edges in the same order, however it numbers the nodes."""
        own = self.edge_index.to(edge_index.device)
        if own.shape == edge_index.shape and not torch.equal(own, edge_index):
            ends = torch.stack([own.flatten(), edge_index.flatten()])
            is_renumbered = ends.unique(dim=1).size(1) == len(ends[0].unique()) == len(ends[1].unique())
            if not (is_renumbered or torch.equal(own.sort(0).values, edge_index.sort(0).values)):
                raise ValueError("the flow's result is from a graph with other edges, or with these in another order")
        return self.edge_weight

    def _annotate(self, graph: Any, of_nodes: Mapping[str, Tensor]) -> None:
        source, of_edges = self._source(graph), self._of_edges()
        means = source.graph.node_means(source.per_edge(of_edges[self._measure].to(source.edge_of_listing.device)))
        source.form.annotate({self._measure: means, **of_nodes}, of_edges)

    def _of_edges(self) -> dict[str, Tensor]:
        return {"flow_weight": self.edge_weight.detach(), self._measure: getattr(self, self._measure).detach()}

    def _source(self, graph: Any) -> Source:
        source = read(graph, "none")
        names = source.node_names, self.node_names
        has_other_names = names[0] is not None and names[1] is not None and list(names[0]) != list(names[1])
        if has_other_names or not torch.equal(source.listing.edge_index.cpu(), self.edge_index.cpu()):
            raise ValueError("this needs the graph that the result is from, unchanged")
        return source


@dataclass(frozen=True, eq=False, repr=False)
class FlowResult(EdgeResult):
    """The end of a flow. Per-edge values follow the caller's edges, in the caller's order.

    Attributes:
        edge_weight: The flowed weights [edges], high on bridges.
        entropy: The entropy [edges] at those weights.
        steps: The steps taken: fewer than asked if `tol` stopped the flow.
        edge_index: The edges [2, edges] that the values belong to.
        node_names: The name of each node, if the graph had names.
        history: The weights [steps + 1, edges] from the start on, if asked for.
        entropy_history: The entropy [steps + 1, edges] at each of those.
        entropy_kind: "paper" or "context": the `entropy` that the flow was given.

    Examples:
        >>> from entropyflow_torch import entropy_flow
        >>> entropy_flow(torch.tensor([[0, 1], [1, 2]]), steps=3, history=True).history.shape
        torch.Size([4, 2])
    """

    edge_weight: Tensor
    entropy: Tensor
    steps: int
    edge_index: Tensor
    node_names: Sequence[Hashable] | None = None
    history: Tensor | None = None
    entropy_history: Tensor | None = None
    entropy_kind: str = "paper"

    @classmethod
    def from_states(
        cls, given: Source, states: Sequence[FlowState], options: FlowOptions, history: bool = False
    ) -> "FlowResult":
        last = states[-1]
        weight = given.weight_per_listing(last.length)
        if weight.dtype != last.weight.dtype:
            check_no_overflow(weight, options)
        return cls(
            weight,
            given.per_listing(last.entropy),
            last.step,
            given.listing.edge_index,
            given.node_names,
            given.weight_per_listing(torch.stack([state.length for state in states])) if history else None,
            given.per_listing(torch.stack([state.entropy for state in states])) if history else None,
            last.entropy_kind,
        )._of(given)

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"edges": self.edge_weight.numel(), "steps": self.steps}
        if self.entropy_kind != "paper":
            facts["entropy_kind"] = self.entropy_kind
        if self.edge_weight.numel():
            for name, values in (("edge_weight", self.edge_weight), ("entropy", self.entropy)):
                facts[name] = f"{values.min().item():.3g}..{values.max().item():.3g}"
        return facts
