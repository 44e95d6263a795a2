"""The distinct undirected edges of a listing: in one compiled call, or by sorting if it is large or on a GPU."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..native.intrinsics import at, kernel

_MOST_COUNTED = 2**21  # listings and nodes; counting takes one thread and a table of all nodes, unlike a sort


def distinct_edges(listed: Tensor, num_nodes: int, is_void: Tensor | None) -> tuple[Tensor, Tensor, bool] | None:
    """The edges [2, edges] as a `Graph` holds them, each listing's edge [listings], and whether any is no edge.

    Self-loops and the listings in `is_void` get the number of edges. None if a node is out of range.
    """
    if listed.device.type != "cpu" or listed.size(1) + num_nodes > _MOST_COUNTED:
        return _by_sorting(listed, num_nodes, is_void)
    count, void = listed.size(1), np.empty(0, bool) if is_void is None else is_void.numpy()
    ends, edge_of_listing = np.empty(2 * count, np.int64), np.empty(count, np.int64)
    edges, proper = _by_counting(
        listed.contiguous().numpy(), void, np.zeros(num_nodes + 1, np.int64), ends, edge_of_listing
    )
    if edges < 0:
        return None
    edge_index = torch.from_numpy(ends.reshape(2, count)[:, :edges].copy())
    return edge_index, torch.from_numpy(edge_of_listing), proper < count


def _by_sorting(listed: Tensor, num_nodes: int, is_void: Tensor | None) -> tuple[Tensor, Tensor, bool] | None:
    source, target = listed
    if not len(source):
        return listed, source, False
    loop_key = num_nodes * num_nodes  # sorts after every edge
    key = torch.minimum(source, target).mul_(num_nodes).add_(torch.maximum(source, target))
    no_edge = source == target if is_void is None else (source == target) | is_void
    key, order = key.masked_fill_(no_edge, loop_key).sort(stable=True)
    is_first = key.diff(prepend=key.new_full((1,), -1)) != 0
    edge = is_first.cumsum(0).sub_(1)
    lowest, highest, last_edge, last_key = torch.stack([*listed.aminmax(), edge[-1], key[-1]]).tolist()  # the one wait
    if lowest < 0 or highest >= num_nodes:
        return None
    has_loops, spare = last_key == loop_key, last_edge + 1
    firsts = order.new_empty(spare + 1).scatter_(0, edge.where(is_first, spare), order)[: spare - has_loops]
    return listed.index_select(1, firsts), torch.empty_like(order).scatter_(0, order, edge), has_loops


@kernel
def _by_counting(listed: Any, void: Any, places: Any, ends: Any, edges_of_listings: Any) -> tuple[int, int]:
    """Return the numbers of edges, or -1, and of listings that are edges."""
    count, nodes = listed.shape[1], len(places) - 1
    source, target, place, edge_of = at(listed, 0), at(listed, count), at(places, 0), at(edges_of_listings, 0)
    order, spare, proper = at(ends, count), at(ends, 0), 0  # the ends are written where the order has been read
    for listing in range(count):
        if min(source[listing], target[listing]) < 0 or max(source[listing], target[listing]) >= nodes:
            return -1, 0
        order[proper] = listing
        proper += source[listing] != target[listing] and not (len(void) and void[listing])
        edge_of[listing] = -1
    for by_larger in (True, False):  # two stable passes
        for node in range(nodes + 1):
            place[node] = 0
        for i in range(proper):
            x, y = source[order[i]], target[order[i]]
            place[(max(x, y) if by_larger else min(x, y)) + 1] += 1
        for node in range(nodes):
            place[node + 1] += place[node]
        for i in range(proper):
            x, y = source[order[i]], target[order[i]]
            end = max(x, y) if by_larger else min(x, y)
            spare[place[end]] = order[i]
            place[end] += 1
        order, spare = spare, order
    edges, last_key = 0, -1
    for i in range(proper):
        listing = order[i]
        x, y = source[listing], target[listing]
        key = min(x, y) * nodes + max(x, y)
        if key != last_key:
            spare[edges], order[edges] = x, y
            edges, last_key = edges + 1, key
        edge_of[listing] = edges - 1
    for listing in range(count if proper < count else 0):
        edge_of[listing] = edges if edge_of[listing] < 0 else edge_of[listing]
    return edges, proper
