"""A large graph renumbered on the host: component by component from small to large, each by falling degree."""

from functools import cached_property

import numpy as np
import torch
from scipy.sparse import csgraph
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions


class Components:
    """Arrays are on the host and use the new numbers. Components without a wanted edge come first, with size 0."""

    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None, room: int) -> None:
        self.device, self.room = graph.weight.device, room  # the bytes for the walks
        adjacency = graph.topology.matrix()
        degree, label, nearby = np.diff(adjacency.indptr), graph.topology.component, graph.topology.locality_order()
        ends = graph.edge_index.cpu().numpy()[:: -1 if options.divergence == "reverse" else 1]

        wanted = np.full(graph.num_edges, edges is None)  # [edges]
        if edges is not None:
            wanted[edges.cpu().numpy()] = True
        if options.entropy == "context":  # which is 0 on the edge of a leaf
            wanted &= degree[ends].min(0) > 1
        sizes = np.bincount(label)
        size = np.where(np.bincount(label[ends[0, wanted]], minlength=len(sizes)), sizes, 0)[label]

        self.place = np.lexsort((-degree[nearby], label[nearby], size[nearby]))  # [nodes], close for neighbours
        old_number = nearby[self.place]
        self.new_number = np.argsort(old_number).astype(np.int32)  # [nodes]
        self.ends = self.new_number[ends]  # [2, edges]
        self.degree, self.size = degree[old_number], size[old_number]  # [nodes]
        firsts = np.flatnonzero(np.diff(label[old_number], prepend=-1))
        self.firsts = firsts[self.size[firsts] > 0]  # of the components with a wanted edge
        self.edges = np.flatnonzero(wanted)
        self.adjacency = adjacency[old_number]
        self.adjacency.indices, self.adjacency.has_sorted_indices = self.new_number[self.adjacency.indices], False

    @cached_property
    def radius(self) -> int:
        """The most hops from the first node of a component. No two nodes are over twice as far apart."""
        firsts = self.firsts
        return int(csgraph.dijkstra(self.adjacency, indices=firsts, unweighted=True, min_only=True)[firsts[0] :].max())

    def send(self, array: np.ndarray, dtype: torch.dtype = torch.int32) -> Tensor:
        """A copy on the device. Being fresh, it is aligned, so it needs no other binary of a kernel."""
        return torch.tensor(np.ascontiguousarray(array), dtype=dtype, device=self.device)

    @cached_property
    def arcs(self) -> tuple[Tensor, Tensor, Tensor]:
        """Each node's first arc [nodes + 1], and each arc's head and edge [arcs]. An arc is an edge one way."""
        return self.send(self.adjacency.indptr), self.send(self.adjacency.indices), self.send(self.adjacency.data - 1)
