"""The walk columns on the CPU: one search from each node but the leaves, whose walks follow from their parent's.

A node's *share* is the mass that would reach it if only dead ends kept any. A search adds the shares up by hop, and
every column of a node follows from those totals.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...native.intrinsics import at, inlined, kernel, subroutine
from ...native.threads import run_tasks
from .names import BAND_ENDS, BANDS, BLANK, DEAD_ENDS, DEGREES, ENDS, IN_RING, NO_RING, OF_EDGES, RINGS, WHOLE

SOURCES_PER_TASK = 512
LOG_HALF = math.log(0.5)  # a node keeps half of what reaches it
_TINY = 1e-300  # keeps a logarithm finite

# A hop's totals: its nodes, the rings that close there, and the sums of share and of share · log(share), each over
# the nodes that pass mass on and then over the dead ends.
_NODES, _ODD, _EVEN, _SHARE, _DEAD_SHARE, _TERM, _DEAD_TERM, _TOTALS = range(8)
_LAST_BAND = BAND_ENDS[-1] + 1
_COUNTED_IN = np.array([*range(-1, RINGS), *(BANDS - 1 + np.searchsorted(BAND_ENDS, range(RINGS + 1, _LAST_BAND + 1)))])


def on_host(graph: Graph, depth: int, picks: np.ndarray, for_edges: bool) -> tuple[Tensor, Tensor]:
    arcs, nodes, weight = graph.topology.on_host, graph.num_nodes, graph.weight.detach().cpu().numpy()
    firsts = range(0, nodes, SOURCES_PER_TASK)
    threads = max(1, min(torch.get_num_threads(), len(firsts)))
    of_nodes, by_arc = np.empty((nodes, len(picks)), weight.dtype), weight.take(arcs.edge).astype(np.float64)
    rings, sides = np.zeros((2, threads, len(by_arc) * for_edges), np.int32)  # a ring is NO_RING less its size
    scratch = [
        (
            np.zeros(nodes + 1, np.int32),
            np.empty(nodes + 1, np.int32),
            np.empty(nodes),
            np.empty((2, depth + 2, _TOTALS)),
        )
        for _ in range(threads)
    ]
    row = np.empty((threads, 2 * BLANK))

    def summarise(thread: int, first: int) -> None:
        stop, own = min(first + SOURCES_PER_TASK, nodes), (*scratch[thread], rings[thread], sides[thread], row[thread])
        _summarise(arcs.start, arcs.head, by_arc, first, stop, depth, *own, picks, of_nodes)

    run_tasks(summarise, firsts, threads)
    of_edges = np.zeros((len(OF_EDGES), graph.num_edges), weight.dtype)
    if for_edges:
        _join_arcs(*arcs, rings, sides, of_edges)
    return torch.from_numpy(of_nodes), torch.from_numpy(of_edges)


@kernel
def _summarise(
    starts: Any, heads: Any, weights: Any, first: int, stop: int, depth: int, marks: Any, queue: Any, flows: Any,
    layers: Any, rings: Any, sides: Any, row: Any, picks: Any, of_nodes: Any,
) -> None:  # fmt: skip
    start, head, weight = at(starts, 0), at(heads, 0), at(weights, 0)
    own, of_leaf = at(layers, 0), at(layers, layers.size // 2)
    for source in range(first, stop):
        arcs = range(start[source], start[source + 1])
        if len(arcs) == 1 and _degree(start, head[start[source]]) > 1:
            continue
        total, leaves = 0.0, 0
        for arc in arcs:
            total += weight[arc]
            leaves += _degree(start, head[arc]) == 1 and len(arcs) > 1
        last = _search(start, head, weight, source, depth, marks, queue, flows, own, rings, sides, 1, leaves)
        _write_columns(own, last, row, picks, at(of_nodes, source * len(picks)))
        for arc in range(start[source], start[source + 1] if leaves else 0):
            leaf = head[arc]
            if _degree(start, leaf) == 1:
                if 2 * weight[arc] <= total:
                    _step_back(own, last, weight[arc] * (1 / total), of_leaf)
                    end = min(last + 1, depth)
                else:  # taking its share off the parent's totals would cancel badly
                    end = _search(start, head, weight, leaf, depth, marks, queue, flows, of_leaf, rings, sides, 0, 0)
                _write_columns(of_leaf, end, row, picks, at(of_nodes, leaf * len(picks)))
                if len(sides):
                    sides[arc] = 1


@inlined
def _degree(start: Any, node: int) -> int:
    return start[node + 1] - start[node]


@subroutine
def _search(
    start: Any, head: Any, weight: Any, source: int, depth: int, marks: Any, queues: Any, flows: Any, layers: Any,
    rings: Any, sides: Any, itself: int, leaves: int,
) -> int:  # fmt: skip
    """Total the `layers` of one source, count `itself` and its `leaves` on the arcs, and return the last hop."""
    mark, queue, flow = at(marks, 0), at(queues, 0), at(flows, 0)  # a mark is the hop plus 2, or 0 if unseen
    ring, side, for_edges = at(rings, 0), at(sides, 0), len(rings) > 0
    queue[0], mark[source], done, reached, hop = source, 2, 0, 1, -1
    while done < reached and hop < depth:
        hop, end = hop + 1, reached
        layer, counted = at(layers, hop * _TOTALS), itself + (leaves if hop < depth else 0)
        for total in range(_TOTALS):
            layer[total] = 0.0
        layer[_NODES] = end - done
        while done < end:
            node, share, outward, inward = queue[done], 0.0 if hop else 1.0, 0.0, 0
            arc, stop, done = start[node], start[node + 1], done + 1
            while arc < stop:  # no branch in here depends on the graph
                other, theirs = head[arc], mark[head[arc]]
                queue[reached], reached = other, reached + (theirs == 0)
                mark[other] = theirs = theirs if theirs else hop + 3
                arriving = flow[other] * weight[arc]
                share += arriving if theirs == hop + 1 else 0.0
                outward += weight[arc] * (theirs == hop + 3)
                inward += hop + 3 - theirs  # 2 for a parent, and 1 for a neighbour in the same layer
                if for_edges:
                    side[arc] += counted * (theirs == hop + 1)
                arc += 1
            flow[node] = share * (1 / outward)
            layer[_SHARE + (outward == 0)] += share
            layer[_TERM + (outward == 0)] += share * math.log(share + _TINY)
            if inward > 2:  # an edge within the layer closes a ring of odd size, and a second parent one of even size
                parents = 0
                for arc in range(start[node], stop):
                    parents += mark[head[arc]] == hop + 1
                layer[_ODD] += share * (inward - 2 * parents)
                layer[_EVEN] += share * (parents - 1)
                for arc in range(start[node], stop if for_edges else 0):
                    if mark[head[arc]] == hop + 2 or (mark[head[arc]] == hop + 1 and parents > 1):
                        ring[arc] = max(ring[arc], NO_RING - (hop + mark[head[arc]] - 1))
    for place in range(reached):
        mark[queue[place]] = 0
    return hop


@inlined
def _step_back(layers: Any, last: int, share: float, of_leaf: Any) -> None:
    """The totals of a leaf that has this `share` of its parent's walk: one hop later, and without itself."""
    scale = 1 / (1 - share)
    log_scale, term = math.log(scale), share * math.log(share + _TINY)
    for total in range(_TOTALS):
        of_leaf[total] = of_leaf[_TOTALS + total] = total in (_NODES, _SHARE)
    for hop in range(1, last + 1):
        old, new = at(layers, hop * _TOTALS), at(of_leaf, (hop + 1) * _TOTALS)
        new[_NODES], new[_ODD], new[_EVEN] = old[_NODES] - (hop == 1), old[_ODD] * scale, old[_EVEN] * scale
        new[_SHARE], new[_DEAD_SHARE] = old[_SHARE] * scale, (old[_DEAD_SHARE] - share * (hop == 1)) * scale
        new[_TERM] = old[_TERM] * scale + new[_SHARE] * log_scale
        new[_DEAD_TERM] = (old[_DEAD_TERM] - term * (hop == 1)) * scale + new[_DEAD_SHARE] * log_scale


@subroutine
def _write_columns(layers: Any, last: int, rows: Any, picks: Any, result: Any) -> None:
    row, pick = at(rows, 0), at(picks, 0)
    for column in range(BLANK + 1):
        row[column] = 0.0
    entropy, length, distance, reached, passed = 0.0, 0.0, 0.0, 0.0, 1.0
    for hop in range(last + 1):
        layer = at(layers, hop * _TOTALS)
        # Under a horizon the last layer has nodes that could pass mass on, but they keep it all.
        halved = hop < last
        dead = layer[_DEAD_SHARE] + layer[_SHARE] * (not halved)
        keeps = 0.5 if halved else 1.0
        kept = passed * (layer[_SHARE] * keeps + layer[_DEAD_SHARE])
        entropy -= passed * ((layer[_TERM] + LOG_HALF * halved * layer[_SHARE]) * keeps + layer[_DEAD_TERM])
        length, distance, reached = length + kept * hop, distance + layer[_NODES] * hop, reached + layer[_NODES]
        passed *= 0.5
        if hop:
            row[_COUNTED_IN[min(hop, _LAST_BAND)]] += layer[_NODES]
        if 1 <= hop <= 4:
            row[DEAD_ENDS + hop - 1] = dead
            if hop < 4:
                row[RINGS + 2 * hop - 2] = layer[_ODD]
            if hop > 1:
                row[RINGS + 2 * hop - 3] = layer[_EVEN]
    row[WHOLE], row[WHOLE + 1], row[WHOLE + 2] = entropy - LOG_HALF * length, length, distance / reached
    row[WHOLE + 3], row[WHOLE + 4] = last, reached - 1
    if last:
        row[DEGREES + min(int(row[0]), 4) - 1] = 1.0
    for column in range(len(picks)):
        result[column] = row[pick[column]]


@kernel
def _join_arcs(start: Any, head: Any, edge: Any, rings: Any, sides: Any, of_edges: Any) -> None:
    """Give each edge the lesser of its two arcs' rings and sides [threads, arcs], and its flags."""
    for arc in range(len(edge)):
        ring, side = 0, 0
        for thread in range(len(rings)):
            ring, side = max(ring, rings[thread, arc]), side + sides[thread, arc]
        for column, value in enumerate((NO_RING - ring if ring else 0, side)):  # 0 stands for none
            known = of_edges[column, edge[arc]]
            of_edges[column, edge[arc]] = min(known, value) if known and value else known + value
        of_edges[ENDS + min(_degree(start, head[arc]), 4) - 1, edge[arc]] += 1
    for place in range(of_edges.shape[1]):
        if of_edges[0, place]:
            of_edges[min(IN_RING + int(of_edges[0, place]) - 3, ENDS - 1), place] = 1
