"""The graphs of NetworkX and igraph."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..listing import Listing
from ..notices import Notice
from .base import Form


class NetworkxForm(Form):
    def __init__(self, graph: Any, chosen: str | None) -> None:
        names = list(graph)
        number = {name: position for position, name in enumerate(names)}
        edges = list(graph.edges(data=True))
        index = np.array([[number[u] for u, _, _ in edges], [number[v] for _, v, _ in edges]], dtype=np.int64)
        super().__init__(graph, Listing(torch.from_numpy(index), None, False, len(names), names))
        keys = {} if chosen == "none" else {key: None for _, _, own in edges for key in own}
        self._weigh(chosen, {key: [own.get(key) for _, _, own in edges] for key in keys}, "weight")
        self.notices += _one_way(index, len(names)) if graph.is_directed() else []

    def without(self, keep: Tensor) -> Any:
        pruned = self.original.copy()
        pruned.remove_edges_from(compress(self.original.edges, (~keep).tolist()))
        return pruned

    def annotate(self, of_nodes: Mapping[str, Tensor], of_edges: Mapping[str, Tensor]) -> None:
        for items, columns in ((self.original.nodes, of_nodes), (self.original.edges, of_edges)):
            for name, values in columns.items():
                for item, value in zip(items(data=True), values.tolist(), strict=True):
                    item[-1][name] = value

    def node_attributes(self) -> Mapping[Any, Any]:
        nodes = self.original.nodes.values()
        return {key: [own.get(key) for own in nodes] for key in {key: None for own in nodes for key in own}}


class IgraphForm(Form):
    def __init__(self, graph: Any, chosen: str | None) -> None:
        # igraph's own from_networkx keeps the names under the second key.
        names = next((graph.vs[key] for key in ("name", "_nx_name") if key in graph.vs.attributes()), None)
        unusable = names is not None and len(set(names) - {None}) < len(names)
        index = np.array(graph.get_edgelist(), dtype=np.int64).reshape(-1, 2).T.copy()
        listing = Listing(torch.from_numpy(index), None, False, graph.vcount(), None if unusable else names)
        super().__init__(graph, listing)
        self._weigh(chosen, {} if chosen == "none" else {key: graph.es[key] for key in graph.es.attributes()}, "weight")
        self.notices += _one_way(index, graph.vcount()) if graph.is_directed() else []
        if unusable:
            text = "some of the graph's vertex names are missing or repeated, so results name nodes by number"
            self.notices.append(Notice("names", text))

    def without(self, keep: Tensor) -> Any:
        pruned = self.original.copy()
        pruned.delete_edges((~keep).nonzero().flatten().tolist())
        return pruned

    def annotate(self, of_nodes: Mapping[str, Tensor], of_edges: Mapping[str, Tensor]) -> None:
        for items, columns in ((self.original.vs, of_nodes), (self.original.es, of_edges)):
            for name, values in columns.items():
                items[name] = values.tolist()

    def node_attributes(self) -> Mapping[Any, Any]:
        return {key: self.original.vs[key] for key in self.original.vs.attributes()}


def _one_way(index: np.ndarray, nodes: int) -> list[Notice]:
    count = np.isin(index[1] * nodes + index[0], index[0] * nodes + index[1], invert=True).sum()
    text = f"direction was dropped: {count:,} one-way edge(s) of the directed graph were read as joining both ways"
    return [Notice("direction", text)] if count else []
