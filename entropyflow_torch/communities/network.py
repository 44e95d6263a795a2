"""A graph, or a batch of them, laid out on the host for the compiled search."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from torch import Tensor

from ..graph import Graph
from ..native.intrinsics import kernel
from .leiden import Round, improve, share_range
from .steps import AHEAD, Array, Level, list_members, look_ahead

_ONE_IF = np.array([0.0, 1.0])  # a product with a plain comparison compiles to a branch, which is mispredicted


@dataclass(frozen=True, eq=False)
class Network:
    """Each edge as two arcs. Nodes and labels count from 0 in each graph.

    Partitions are judged on the caller's strengths, and sought on the flowed ones. Without a flow they are one array.
    """

    node_start: Array  # [graphs + 1]
    graph_of_node: Array  # [nodes]
    arc_start: Array  # [nodes + 1]
    neighbour: Array  # [arcs]
    strength: Array  # [arcs]
    flowed: Array  # [arcs]
    strength_volume: Array  # [nodes]
    flowed_volume: Array  # [nodes]

    @classmethod
    def of(cls, graph: Graph, flowed: Tensor | None = None) -> "Network":
        """The network of `graph`, whose weights are strengths, and of its `flowed` strengths [edges], if any."""
        ends, graph_of_node = graph.edge_index.cpu().numpy(), graph.graph_of_node().cpu().numpy()
        node_start = np.searchsorted(graph_of_node, np.arange(graph.num_graphs + 1))
        start, neighbour, edge_of_arc = graph.topology.on_host
        arc_start, is_even = start.astype(np.int64), flowed is None and bool((graph.weight == 1).all())
        if graph.num_graphs > 1:
            neighbour = neighbour - np.repeat(node_start[:-1].astype(np.int32), np.diff(arc_start[node_start]))

        def laid_out(values: Tensor) -> tuple[Array, Array]:
            weight = np.maximum(values.cpu().numpy(), 1e-100)  # the search takes a link of 0 for no link
            volumes = [np.bincount(end, weight, graph.num_nodes) for end in ends]
            return weight[edge_of_arc], np.add(*volumes, dtype=float)

        strength, volume = (np.ones(ends.size), np.diff(arc_start) * 1.0) if is_even else laid_out(graph.weight)
        weight, flowed_volume = (strength, volume) if flowed is None else laid_out(flowed)
        return cls(node_start, graph_of_node, arc_start, neighbour, strength, weight, volume, flowed_volume)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Results of the first release hold the flowed strengths under another name.
        vars(self).update({name.replace("affinity", "flowed"): value for name, value in state.items()})

    def grouped_by(self, labels: Array) -> tuple["Network", Array]:
        """The same network with each community of `labels` [nodes] in one run, and each node's new position."""
        community = (labels + self.offset).astype(np.int32)
        order = list_members(self.level(), community, community, len(labels))[0]
        position = np.empty_like(order)
        position[order] = np.arange(len(order), dtype=np.int32)
        number = (position - self.offset).astype(np.int32)
        degree = np.diff(self.arc_start)[order]
        arc_start, neighbour = np.concatenate([[0], degree.cumsum()]), np.empty_like(self.neighbour)

        def copied(level: Level) -> tuple[Array, Array]:
            weight = level[3]
            moved = np.empty(0 if (weight == 1).all() else len(weight))
            share_range(partial(_copy_rows, level, order, number, self.offset, arc_start, neighbour, moved), arc_start)
            return moved if len(moved) else weight, level[4][order]

        strength, volume = copied(self.level())
        flowed, flowed_volume = copied(self.level(flowed=True)) if self.has_flowed else (strength, volume)
        arrays = arc_start, neighbour, strength, flowed, volume, flowed_volume
        return Network(self.node_start, self.graph_of_node, *arrays), position

    @property
    def num_graphs(self) -> int:
        return len(self.node_start) - 1

    @property
    def has_flowed(self) -> bool:
        return self.flowed is not self.strength

    @cached_property
    def offset(self) -> Array:
        """What turns a number within a node's graph into one for the whole batch [nodes]."""
        return self.node_start[self.graph_of_node]

    def level(self, *, flowed: bool = False) -> Level:
        weights = (self.flowed, self.flowed_volume) if flowed else (self.strength, self.strength_volume)
        return self.arc_start[:-1], self.arc_start[1:], self.neighbour, *weights

    def per_graph(self, values: Array) -> Array:
        """The sum [graphs] of `values` [nodes]."""
        return np.bincount(self.graph_of_node, values, self.num_graphs).astype(float)

    def singletons(self) -> Array:
        return (np.arange(len(self.graph_of_node)) - self.offset).astype(np.int32)

    def arcs(self) -> tuple[Array, Array]:
        """The source and the target [arcs] of each arc, numbered through the whole batch."""
        source = np.repeat(np.arange(len(self.graph_of_node)), np.diff(self.arc_start))
        return source, self.neighbour + self.offset[source]

    def improved(self, labels: Array, resolution: Array, how: Round, *, flowed: bool = True) -> Array:
        """`labels` [nodes] after a round of the search on each graph whose `resolution` [graphs] is positive."""
        if not resolution.any():
            return labels
        labels = labels.copy()
        improve(self.node_start, self.level(flowed=flowed), labels, resolution, how)
        return labels

    def connected(self, labels: Array) -> Array:
        """`labels` [nodes] with each community split into its connected parts."""
        root = np.arange(len(labels))
        _join_inside(self.level(), self.offset, labels, root)
        return (root - self.offset).astype(np.int32)

    def inside(self, labels: Array) -> Array:
        """The strength [nodes] of each node's ties to its own community."""
        inside = np.empty(len(labels))
        share_range(partial(_add_inside, self.level(), self.offset, labels, inside), self.arc_start)
        return inside


@kernel
def _copy_rows(
    level: Level,
    order: Array,
    number: Array,
    offset: Array,
    new_start: Array,
    new_neighbour: Array,
    new_weight: Array,
    low: int,
    high: int,
) -> None:
    """Copy the rows of `order[low:high]`, giving neighbours their new `number`. `new_weight` may be empty."""
    start, stop, neighbour, weight, _ = level
    for row in range(low, high):
        if row + 2 * AHEAD < high:
            look_ahead(level, order, row, number)
        shift = new_start[row] - start[order[row]]
        for arc in range(start[order[row]], stop[order[row]]):
            new_neighbour[arc + shift] = number[offset[row] + neighbour[arc]]
            if len(new_weight):
                new_weight[arc + shift] = weight[arc]


@kernel
def _join_inside(level: Level, offset: Array, labels: Array, root: Array) -> None:
    """Union-find over the edges inside communities. Each `root` [nodes] becomes the first node of its part."""
    start, stop, neighbour, _, _ = level
    for node in range(len(labels)):
        own = node
        for arc in range(start[node], stop[node]):
            other = offset[node] + neighbour[np.uint64(arc)]
            if other < node and labels[other] == labels[node]:
                while root[other] != other:
                    root[other] = root[root[other]]
                    other = root[other]
                root[max(own, other)] = own = min(own, other)
    for node in range(len(labels)):
        root[node] = root[root[node]]


@kernel
def _add_inside(level: Level, offset: Array, labels: Array, inside: Array, low: int, high: int) -> None:
    start, stop, neighbour, weight, _ = level
    for node in range(low, high):
        total = 0.0
        for arc in range(start[node], stop[node]):
            other = np.uint64(offset[node] + neighbour[np.uint64(arc)])
            total += weight[np.uint64(arc)] * _ONE_IF[np.uint64(labels[other] == labels[node])]
        inside[node] = total
