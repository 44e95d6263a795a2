"""The graph renumbered for the engine: components in runs from small to large, and neighbours close together."""

from functools import cached_property

import numpy as np
import torch
from scipy.sparse import csgraph, csr_array
from torch import Tensor

from ...graph import Graph

SMALL_COMPONENT = 64  # nodes; up to here, padding and depth cost too little to tell components apart
SHIFTS = (0, 3, 4, 5)  # bundles of 2 or 4 arcs cost more than they save
PADDING = 0.25  # the most arcs that fill bundles, for each real one


class SparseLayout:
    """Arrays are on the host, and `arcs` is on the graph's device. All use the new numbers of the nodes."""

    def __init__(self, graph: Graph) -> None:
        self.device, self.dtype = graph.weight.device, graph.weight.dtype
        self.num_nodes, self.num_edges = graph.num_nodes, graph.num_edges
        adjacency = graph.topology.matrix()
        labels = graph.topology.component
        sizes = np.bincount(labels)
        order = graph.topology.locality_order()
        self.old_number = order[np.argsort(sizes[labels[order]], kind="stable")].astype(np.int32)  # [nodes]
        self.new_number = np.argsort(self.old_number).astype(np.int32)  # [nodes]

        # An arc is an edge in one direction. A node's arcs stay in the order of their edges, as CSR columns must.
        adjacency = adjacency[self.old_number]
        self.first_arc = adjacency.indptr.astype(np.int32, copy=False)  # [nodes + 1]
        self.head = self.new_number[adjacency.indices]  # [arcs]
        self.edge = adjacency.data - 1  # [arcs]
        self.degree = np.diff(self.first_arc)  # [nodes]

        labels = labels[self.old_number]
        firsts = np.flatnonzero(np.diff(labels, prepend=-1))
        self.component_size = sizes[labels]  # [nodes]
        self.component_start = np.repeat(firsts, sizes[labels[firsts]]).astype(np.int32)  # [nodes]
        self.component_depth = np.repeat(self._depth_bounds(firsts), sizes[labels[firsts]])  # [nodes]
        self.depth = int(self.component_depth.max())

    def _depth_bounds(self, firsts: np.ndarray) -> np.ndarray:
        """At least the greatest number of hops between two nodes of each component."""
        bounds = (self.component_size[firsts] - 1).astype(np.int32)
        if (large := bounds >= SMALL_COMPONENT).any():
            by_degree = self.degree.astype(np.int64) * self.num_nodes + np.arange(self.num_nodes)
            hubs = np.maximum.reduceat(by_degree, firsts)[large] % self.num_nodes  # they tend to be central
            hops = csgraph.dijkstra(self.matrix(np.float64), indices=hubs, min_only=True)
            bounds[large] = np.minimum(bounds[large], 2 * np.maximum.reduceat(hops, firsts[large]))
        return bounds

    def component_matrix(self, start: int) -> csr_array:
        size = int(self.component_size[start])
        first_arc = self.first_arc[start : start + size + 1]
        head = self.head[first_arc[0] : first_arc[-1]] - start
        return csr_array((np.ones(len(head)), head, first_arc - first_arc[0]), shape=(size, size))

    def matrix(self, dtype: type) -> csr_array:
        shape = (self.num_nodes, self.num_nodes)
        return csr_array((np.ones(len(self.head), dtype), self.head, self.first_arc), shape=shape)

    def component_arcs(self, nodes: np.ndarray) -> np.ndarray:
        start = self.component_start[nodes]
        return (self.first_arc[start + self.component_size[nodes]] - self.first_arc[start]).astype(np.int64)

    def size_class(self, nodes: np.ndarray) -> np.ndarray:
        """The power of two, above the size of each node's component, that its walk may be padded to."""
        size = np.maximum(self.component_size[nodes], SMALL_COMPONENT)
        return np.minimum(2 ** np.ceil(np.log2(size)).astype(np.int64), self.component_size[-1:])

    def ends(self, graph: Graph, edges: Tensor | None) -> np.ndarray:
        """The ends [2, edges] of the chosen edges, or of all."""
        edge_index = graph.edge_index.cpu().numpy()
        return self.new_number[edge_index if edges is None else edge_index[:, edges.cpu().numpy()]]

    def send(self, array: np.ndarray, dtype: torch.dtype = torch.int32) -> Tensor:
        return torch.from_numpy(np.ascontiguousarray(array)).to(self.device, dtype)

    @cached_property
    def arcs(self) -> "Arcs":
        return Arcs(self)


class Arcs:
    """Each node's arcs in *bundles* of equal width, so that a search fetches many at a time.

    Arcs that lead from a node to itself fill its last bundle.
    """

    def __init__(self, layout: SparseLayout) -> None:
        degree = layout.degree
        self.shift = max(shift for shift in SHIFTS if (-degree % (1 << shift)).sum() <= PADDING * degree.sum())
        count = -(-degree >> self.shift)
        first = np.cumsum(count, dtype=np.int32) - count
        self.first, self.count = layout.send(first), layout.send(count)  # [nodes], of bundles
        tail = np.repeat(np.arange(layout.num_nodes, dtype=np.int32), degree)
        slot = np.arange(len(tail), dtype=np.int32) + ((first << self.shift) - layout.first_arc[:-1])[tail]
        jump, edge = np.zeros((2, int(count.sum()) << self.shift), np.int32)
        jump[slot], edge[slot] = layout.head - tail, layout.edge
        self.jump = layout.send(jump).view(-1, 1 << self.shift)  # [bundles, width], the head's number less the tail's
        self.edge = layout.send(edge)  # [bundles · width]
