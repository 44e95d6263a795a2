"""A graph's shape, which no flow changes: its arcs by node, and its components. Each is found once, when first read."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from ..native.intrinsics import at, kernel, prefetch

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MAX_EDGES = 2**30 - 1  # arcs are numbered with 32 bits
_AHEAD = 12  # edges whose places are on their way from memory
Array = TypeVar("Array", np.ndarray, Tensor)


class Neighbours(NamedTuple, Generic[Array]):
    """Both directions of every edge, ordered by tail and then by head, in int32."""

    start: Array  # [nodes + 1], each node's first arc
    head: Array  # [arcs]
    edge: Array  # [arcs], the position among the graph's edges


class Runs(NamedTuple):
    """The shortest stretches of consecutive nodes that no edge leaves. A run's edges are consecutive too.

    Each graph of a batch is one run or several, and a run holds whole components. Runs without edges are left out.
    """

    table: Tensor  # [runs, 4], int32: the first node, the nodes, the first edge, the edges
    of_edge: Tensor  # [edges]
    largest: int  # the most nodes in a run
    cells: int  # the sum of the squares of their numbers of nodes


class Topology:
    def __init__(self, edge_index: Tensor, num_nodes: int) -> None:
        self.edge_index, self.num_nodes = edge_index, num_nodes

    @cached_property
    def on_host(self) -> Neighbours[np.ndarray]:
        ends = self.edge_index.cpu().contiguous().numpy()
        if ends.shape[1] > MAX_EDGES:
            raise ValueError(f"the graph has {ends.shape[1]:,} edges, over the limit of {MAX_EDGES:,}")
        start, arcs = np.zeros(self.num_nodes + 2, np.int32), np.empty((2, ends.size), np.int32)
        _sort_arcs(ends, start, arcs)
        return Neighbours(start[:-1], arcs[0], arcs[1])

    @cached_property
    def on_device(self) -> Neighbours[Tensor]:
        """The same as tensors beside `edge_index`, found without waiting for the device."""
        # Edges are ordered by their ends, so a stable sort by tail leaves the heads in order too.
        tail, listing = self.edge_index.T.flatten().sort(stable=True)
        start = torch.searchsorted(tail, torch.arange(self.num_nodes + 1, device=tail.device), out_int32=True)
        return Neighbours(start, self.edge_index.T.flatten()[listing ^ 1].int(), (listing >> 1).int())

    @cached_property
    def runs(self) -> Runs:
        """The units that a kernel's programs take. The graph must have an edge. This waits for the device once."""
        start, places = self.on_device.start, torch.arange(self.edge_index.size(1) + 1, device=self.edge_index.device)
        # An edge begins a run if the earlier edges have all their arcs before its smaller end.
        of_edge = (start[self.edge_index.amin(0)] == 2 * places[:-1]).cumsum(0) - 1
        bounds = torch.searchsorted(of_edge, places[: self.num_nodes // 2 + 1], out_int32=True)
        first = torch.searchsorted(start, 2 * bounds[:-1], right=True) - 1
        size = (torch.searchsorted(start, 2 * bounds[1:]) - first).clamp_(min=0)  # 0 past the last run
        last, largest, cells = torch.stack([of_edge[-1], size.amax(), size.square().sum()]).tolist()
        table = torch.stack([first.int(), size.int(), bounds[:-1], bounds.diff()], 1)
        return Runs(table[: last + 1], of_edge, largest, cells)

    @cached_property
    def component(self) -> np.ndarray:
        """The component of each node [nodes], numbered from 0 in the order of their first nodes."""
        labels, queue = np.full(self.num_nodes, -1, np.int32), np.empty(self.num_nodes, np.int32)
        _label_components(*self.on_host[:2], labels, queue)
        return labels

    def matrix(self) -> "csr_array":
        """The adjacency, whose values are the edge's position plus 1."""
        from scipy.sparse import csr_array

        start, head, edge = self.on_host
        return csr_array((edge + 1, head, start), shape=(self.num_nodes, self.num_nodes))

    def locality_order(self) -> np.ndarray:
        """All nodes, with each component in one run and neighbours close together."""
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        order = reverse_cuthill_mckee(self.matrix(), symmetric_mode=True) if self.num_nodes else []
        return np.asarray(order, np.int64)


@kernel
def _sort_arcs(ends: Any, starts: Any, arcs: Any) -> None:
    edges = ends.shape[1]
    source, target, start = at(ends, 0), at(ends, edges), at(starts, 0)
    head, arc_edge = at(arcs, 0), at(arcs, 2 * edges)
    for edge in range(edges):
        start[source[edge] + 2] += 1
        start[target[edge] + 2] += 1
    for node in range(2, len(starts)):
        start[node] += start[node - 1]
    for listing in range(2 * edges):
        edge, end = listing >> 1, target if listing & 1 else source
        soon = start[end[min(edge + _AHEAD, edges - 1)] + 1]
        prefetch(head, soon)
        prefetch(arc_edge, soon)
        arc = start[end[edge] + 1]
        start[end[edge] + 1] = arc + 1
        head[arc], arc_edge[arc] = source[edge] + target[edge] - end[edge], edge


@kernel
def _label_components(start: Any, head: Any, labels: Any, queue: Any) -> None:
    components = done = reached = 0
    for root in range(len(labels)):
        if labels[root] < 0:
            labels[root], queue[reached] = components, root
            components, reached = components + 1, reached + 1
        while done < reached:
            for arc in range(start[queue[done]], start[queue[done] + 1]):
                if labels[head[arc]] < 0:
                    labels[head[arc]], queue[reached] = components - 1, head[arc]
                    reached += 1
            done += 1
