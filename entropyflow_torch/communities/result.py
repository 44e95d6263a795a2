"""What a detector returns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from torch import Tensor

from ..display import Summarised, fields_of, restored
from ..flow import FlowResult
from ..graph import Graph
from ..graph.listing import Listing
from ..graph.source import Source
from ..options import FlowOptions
from .hierarchy import refined_linkage, surgery_linkage
from .network import Network

if TYPE_CHECKING:
    import pandas


class WeakStructureWarning(UserWarning):
    """The communities found are no better than chance would give."""


class _OnFirstReading:
    """The field `flow`, which may be given as a function that computes it."""

    def __get__(self, result: "CommunityResult | None", owner: type | None = None) -> FlowResult:
        if result is None:
            raise AttributeError("flow")  # tells `dataclass` that the field has no default
        if callable(flow := vars(result)["flow"]):
            flow = vars(result)["flow"] = flow()
        return flow

    def __set__(self, result: "CommunityResult", flow: FlowResult | Callable[[], FlowResult]) -> None:
        vars(result)["flow"] = flow


@dataclass(frozen=True, eq=False, repr=False)
class CommunityResult(Summarised):
    """A partition into connected communities.

    For a `Batch`, each value that describes a graph is a tensor [graphs].

    Attributes:
        labels: Each node's community [nodes], from 0 in the order of their first nodes, on through a `Batch`.
        modularity: Newman's, on the uncut graph with its input weights.
        num_communities: How many there are.
        weak: Whether the communities are no better than chance would give.
        cutoff: Where `method="surgery"` cut, or else None.
        method: "refined" or "surgery".
        flow (FlowResult): The flow, which "refined" starts from strengths of mean 1. Unless `used_flow`, it is
            computed when first read, at the cost of `entropy_flow`.
        used_flow: Whether that flow shaped the communities.
        flow_options: The settings of that flow, defaults included.

    Examples:
        >>> import networkx as nx
        >>> from entropyflow_torch import detect_communities
        >>> found = detect_communities(nx.barbell_graph(3, 0))
        >>> found.to_sets(), found.used_flow, found.flow.steps
        ([{0, 1, 2}, {3, 4, 5}], False, 20)
    """

    labels: Tensor
    modularity: float | Tensor
    num_communities: int | Tensor
    weak: bool | Tensor
    cutoff: float | Tensor | None
    method: str
    flow: _OnFirstReading = _OnFirstReading()
    _: KW_ONLY
    _hierarchy: partial[np.ndarray]
    # Older pickles lack these three, and take the defaults.
    used_flow: bool = True
    flow_options: FlowOptions | None = None
    _node_names: Sequence[Hashable] | None = None

    @property
    def node_names(self) -> Sequence[Hashable]:
        """The name of each node, or its position if the graph had no names."""
        names = self.flow.node_names if self.used_flow else self._node_names
        return range(len(self.labels)) if names is None else names

    def to_sets(self) -> list[set[Hashable]]:
        """The nodes of each community by name, as NetworkX's community functions return and take them."""
        communities: dict[int, set[Hashable]] = {}
        for name, label in zip(self.node_names, self.labels.tolist(), strict=True):
            communities.setdefault(label, set()).add(name)
        return list(communities.values())

    def annotate(self, graph: Any) -> None:
        """Write `community` on the nodes of `graph`, and all that `FlowResult.annotate` writes.

        This reads `flow`. For the communities alone, use `networkx.set_node_attributes` with `labels`.
        """
        self.flow._annotate(graph, {"community": self.labels})

    def linkage(self) -> np.ndarray:
        """The hierarchy of all nodes as a SciPy linkage matrix [nodes - 1, 4], computed at each call.

        Cutting it at height 1 ("refined") or at `cutoff` ("surgery") gives `labels`. Components join last.
        """
        return self._hierarchy()

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each node: `node`, `community`."""
        import pandas

        return pandas.DataFrame({"node": list(self.node_names), "community": self.labels.cpu().numpy()})

    def _as_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        shape, *labels = self._hierarchy.args
        values |= {
            "_hierarchy": [fields_of(shape), *labels],
            "flow_options": self.flow_options and vars(self.flow_options),
        }
        if callable(flow := values["flow"]):
            given, options, settings = flow.args
            source = {name: getattr(given, name) for name in ("edge_of_listing", "dtype", "was_zero")}
            values["flow"] = [fields_of(given.graph), fields_of(given.listing), source, vars(options), vars(settings)]
        return values

    def _from_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        from .detect import CommunityOptions, _flow_result

        shape, *labels = values["_hierarchy"]
        linkage, kind = (refined_linkage, Network) if labels else (surgery_linkage, Graph)
        values["_hierarchy"] = partial(linkage, restored(kind, shape), *labels)
        values["flow_options"] = values["flow_options"] and FlowOptions(**values["flow_options"])
        if isinstance(values["flow"], list):
            graph, listing, source, options, settings = values["flow"]
            given: Source = Source(restored(Graph, graph), restored(Listing, listing), **source)
            values["flow"] = partial(_flow_result, given, CommunityOptions(**options), FlowOptions(**settings))
        return values

    def _flow_used(self) -> str:
        if not self.used_flow:
            return "unused"
        horizon = self.flow_options and self.flow_options.horizon
        return f"{self.flow.steps} {self.flow.entropy_kind} steps" + (f" at horizon {horizon}" if horizon else "")

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"method": self.method, "flow": self._flow_used(), "nodes": len(self.labels)}
        if isinstance(self.modularity, Tensor):
            return {**facts, "graphs": len(self.modularity), "mean_modularity": self.modularity.mean().item()}
        facts |= {"communities": self.num_communities, "modularity": self.modularity}
        return {**facts, "structure": "weak"} if self.weak else facts
