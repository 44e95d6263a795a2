"""A graph as it is listed, and the one checked graph that everything below the public functions works on."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np
from torch import Tensor

from ..display import fields_of
from .groups import group_mean
from .topology import Topology

if TYPE_CHECKING:
    import igraph
    import networkx
    import pandas
    import scipy.sparse
    import torch_geometric.data

GraphLike: TypeAlias = Union[
    Tensor,
    np.ndarray,
    "NamedGraph",
    "torch_geometric.data.Data",
    "networkx.Graph",
    "igraph.Graph",
    "scipy.sparse.sparray",
    "scipy.sparse.spmatrix",
    "pandas.DataFrame",
]
"""An `edge_index`, a sparse matrix, a PyG `Data` or `Batch`, a NetworkX or igraph graph, a table or a `NamedGraph`."""

Values: TypeAlias = Tensor | np.ndarray | Sequence[float]
"""One number for each edge or node."""


@dataclass(frozen=True, eq=False, repr=False)
class NamedGraph:
    """Edges in their source's order, with its node names and attributes.

    Every function that takes a graph takes this. Node `i` is called `node_names[i]`.

    Attributes:
        node_names: The name of each node.
        edge_index: The edges [2, edges], as positions in `node_names`.
        edge_weight: Their weights [edges] in float64, so that no typed digit is lost, or None.
        node_attributes: For each attribute, a value for each node; None where a node has none.
        edge_attributes: For each attribute, a value for each edge.
        summary: What was read, merged and dropped.

    Examples:
        >>> import torch
        >>> NamedGraph(["Ann", "Bob"], torch.tensor([[0], [1]]))
        NamedGraph(nodes=2, edges=1, weighted=False)
    """

    node_names: Sequence[Hashable]
    edge_index: Tensor
    edge_weight: Tensor | None = None
    node_attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    edge_attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    summary: str = ""

    @property
    def num_nodes(self) -> int:
        return len(self.node_names)

    @property
    def num_edges(self) -> int:
        return self.edge_index.size(1)

    def __repr__(self) -> str:
        weighted = self.edge_weight is not None
        return f"NamedGraph(nodes={self.num_nodes}, edges={self.num_edges}, weighted={weighted})"


@dataclass(frozen=True, eq=False)
class Graph:
    """A checked, simple, undirected graph of tensors on one device.

    Each edge appears once, in the direction of its first listing, ordered by its smaller and then its
    larger end. Self-loops are no edges. Weights are positive, finite, and float32 or float64.
    """

    num_nodes: int
    edge_index: Tensor  # [2, edges], int64
    weight: Tensor  # [edges]
    batch: Tensor | None = None  # [nodes], the graph of each node if this is a batch of graphs
    num_graphs: int = 1
    loops: Tensor | None = None  # [nodes], the weight of each node's self-loops, which only modularity counts

    @property
    def num_edges(self) -> int:
        return self.edge_index.size(1)

    @cached_property
    def topology(self) -> Topology:
        return Topology(self.edge_index, self.num_nodes)

    def with_weight(self, weight: Tensor, **others: Any) -> "Graph":
        """The same shape, whose topology is not found again, with other weights and perhaps other `loops`."""
        graph = object.__new__(Graph)
        vars(graph).update(vars(self), weight=weight, topology=self.topology, **others)
        return graph

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    def graph_of_node(self) -> Tensor:
        return self.edge_index.new_zeros(self.num_nodes) if self.batch is None else self.batch

    def graph_of_edge(self) -> Tensor:
        return self.graph_of_node()[self.edge_index[0]]

    def loop_weight(self) -> Tensor:
        return self.weight.new_zeros(self.num_nodes) if self.loops is None else self.loops

    def degree(self) -> Tensor:
        """The total weight at each node [nodes]; a self-loop counts twice."""
        source, target = self.edge_index
        return (2 * self.loop_weight()).index_add_(0, source, self.weight).index_add_(0, target, self.weight)

    def node_means(self, values: Tensor) -> Tensor:
        """The mean [nodes] of the `values` [edges] on each node's edges, or 0 where it has none."""
        return group_mean(values.double().repeat(2), self.edge_index.flatten(), self.num_nodes).to(values.dtype)

    def per_graph(self, values: Tensor) -> Tensor:
        """The sum [graphs] of `values` [nodes]."""
        return values.new_zeros(self.num_graphs).index_add_(0, self.graph_of_node(), values)


def edge_key(edge_index: Tensor, num_nodes: int) -> Tensor:
    """One number for each undirected edge of `edge_index` [2, edges]. A `Graph` lists its edges in that order."""
    return edge_index[0].minimum(edge_index[1]) * num_nodes + edge_index[0].maximum(edge_index[1])
