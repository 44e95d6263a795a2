"""The graph as the kernels read it: renumbered so that each component is one run and neighbours are close.

The leaves of a node are merged into one, whose edge weighs as much as theirs together. See `leaves`.
"""

from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from ...graph import Graph
from ...native.intrinsics import at, kernel, prefetch
from ...options import FlowOptions

_UNPLACED, _LEAF = -1, -2
_EITHER_END = np.empty(0, np.int64)
_AHEAD = 6  # nodes whose data is on its way from memory


class Arcs(NamedTuple):
    """Both directions of every edge, sorted by tail."""

    start: np.ndarray  # [nodes + 1], each node's first arc
    tail: np.ndarray  # [arcs]
    head: np.ndarray  # [arcs]
    edge: np.ndarray  # [arcs], the position in the graph's edges


class Pairs(NamedTuple):
    """The edges whose entropy is wanted, as ordered pairs for KL(R_x ‖ R_y), sorted by x."""

    x: np.ndarray
    y: np.ndarray
    edge: np.ndarray


class Leaves(NamedTuple):
    """The edges of the leaves that were merged, sorted by arc."""

    arc: np.ndarray  # from the parent to the merged leaf
    edge: np.ndarray
    is_x: np.ndarray  # whether the leaf is the x of KL(R_x ‖ R_y)


class Layout:
    def __init__(self, graph: Graph, options: FlowOptions, merge_leaves: bool = True) -> None:
        nodes, neighbours = graph.num_nodes, graph.topology.on_host
        arcs = len(neighbours.head)
        by_node, by_arc = np.empty((8, nodes + 1), np.int32), np.empty(3 * arcs + arcs // 2, np.int32)
        self._is_pair = np.empty(arcs, np.bool_)
        # The end that is the x of each edge's KL(R_x ‖ R_y), where it matters.
        is_symmetric, end = options.divergence == "symmetric", int(options.divergence == "reverse")
        x = _EITHER_END if is_symmetric else graph.edge_index[end].contiguous().numpy()
        self.nodes, components, leaves, filled = _renumber(*neighbours, x, merge_leaves, by_node, by_arc, self._is_pair)
        self.node_at, self.position_of = by_node[1, : self.nodes], by_node[2, :-1]  # between the two numberings
        self.component_start = by_node[3, : components + 1]
        tail, head, edge = by_arc[:filled], by_arc[arcs : arcs + filled], by_arc[2 * arcs : 2 * arcs + filled]
        self.arcs = Arcs(by_node[0, : self.nodes + 1], tail, head, edge)
        self.leaves = Leaves(by_node[4, :leaves], by_node[5, :leaves], by_node[6, :leaves])
        self.edges, self.edge_start = by_arc[3 * arcs :], by_node[7, : components + 1]  # all, component by component
        self.graph, self._is_context = graph, options.entropy == "context"
        self.shared_bytes = 12 * arcs + 8 * nodes  # for the graph's own topology, if the budget has room

    def pairs(self, edges: Tensor | None) -> Pairs:
        """The `edges`, or all, that need walks."""
        chosen = self._is_pair
        if edges is not None:
            wanted = np.zeros(len(self.edges), dtype=bool)
            wanted[edges.numpy()] = True
            chosen = chosen[: len(self.arcs.head)] & wanted.take(self.arcs.edge)
        table = np.empty((3, len(self.edges if edges is None else edges)), np.int32)
        count = _list_pairs(*self.arcs, chosen, self._is_context, table)
        return Pairs(table[0, :count], table[1, :count], table[2, :count])


@kernel
def _list_pairs(start: Any, tail: Any, head: Any, edge: Any, chosen: Any, is_context: bool, table: Any) -> int:
    count = 0
    for arc in range(len(head)):
        x, y = tail[arc], head[arc]
        if not chosen[arc]:
            continue
        if is_context and start[x + 1] - start[x] <= 2 and start[y + 1] - start[y] <= 2:
            # Ends that see the rest of the graph through one node or none have no context entropy.
            beyond_x = head[start[x]] - y + head[start[x + 1] - 1]
            if beyond_x == y or beyond_x == head[start[y]] - x + head[start[y + 1] - 1]:
                continue
        table[0, count], table[1, count], table[2, count] = x, y, edge[arc]
        count += 1
    return count


@kernel
def _renumber(
    old_starts: np.ndarray,
    old_heads: np.ndarray,
    old_edges: np.ndarray,
    x_of_edge: np.ndarray,
    merge_leaves: bool,
    by_node: np.ndarray,
    by_arc: np.ndarray,
    is_pair: np.ndarray,
) -> tuple[int, int, int, int]:
    """Fill `by_node`, `by_arc` and `is_pair`. Return the numbers of positions, components, merged leaves and arcs.

    The order is breadth-first. It puts siblings together, and they lie at like distances from the rest of
    the graph, so the lanes of a tile move in step.
    """
    row, arcs = by_node.shape[1], len(old_heads)
    old_start, old_head, old_edge = at(old_starts, 0), at(old_heads, 0), at(old_edges, 0)
    start, node_at, position_of = at(by_node, 0), at(by_node, row), at(by_node, 2 * row)
    component_start, leaf_arc, edge_start = at(by_node, 3 * row), at(by_node, 4 * row), at(by_node, 7 * row)
    leaf_edge, leaf_is_x = at(by_node, 5 * row), at(by_node, 6 * row)
    tail, head, arc_edge, edges = at(by_arc, 0), at(by_arc, arcs), at(by_arc, 2 * arcs), at(by_arc, 3 * arcs)
    for node in range(row - 1):
        position_of[node] = _LEAF if merge_leaves and old_start[node + 1] - old_start[node] == 1 else _UNPLACED

    position = placed = components = filled = leaves = listed = start[0] = component_start[0] = edge_start[0] = 0
    for root in range(row - 1):
        if position_of[root] == _LEAF and position_of[old_head[old_start[root]]] == _LEAF:
            position_of[root] = position_of[old_head[old_start[root]]] = _UNPLACED  # a lone edge has no parent
        if position_of[root] != _UNPLACED:
            continue
        position_of[root], node_at[placed] = placed, root
        placed += 1
        while position < placed:
            if position + 2 * _AHEAD < placed:
                prefetch(old_start, node_at[position + 2 * _AHEAD])
                prefetch(old_head, old_start[node_at[position + _AHEAD]])
                prefetch(old_edge, old_start[node_at[position + _AHEAD]])
                for arc in range(old_start[node_at[position + 2]], old_start[node_at[position + 2] + 1]):
                    prefetch(position_of, old_head[arc])
            to_leaves, near = -1, node_at[position]
            for arc in range(old_start[near], old_start[near + 1]):
                neighbour, edge = old_head[arc], old_edge[arc]
                is_backward = x_of_edge[edge] != near if len(x_of_edge) else neighbour < near
                known = position_of[neighbour]
                if known < 0 or known > position:
                    edges[listed] = edge
                    listed += 1
                if known == _LEAF:
                    to_leaves = filled if to_leaves < 0 else to_leaves
                    leaf_arc[leaves], leaf_edge[leaves], leaf_is_x[leaves] = to_leaves, edge, is_backward
                    leaves += 1
                    if to_leaves != filled:
                        continue
                if known < 0:
                    position_of[neighbour], node_at[placed] = placed, neighbour
                    placed += 1
                head[filled], arc_edge[filled], is_pair[filled] = position_of[neighbour], edge, not is_backward
                filled += 1
            position += 1
            start[position] = filled
        components += 1
        component_start[components], edge_start[components] = placed, listed
    for position in range(placed):
        for arc in range(start[position], start[position + 1]):
            tail[arc] = position
    for leaf in range(leaves):
        is_pair[leaf_arc[leaf]] = is_pair[start[head[leaf_arc[leaf]]]] = False
    return placed, components, leaves, filled
