"""The kernels for one tile: 16 sources of a component, walked as the lanes of a vector.

A tile's plan starts with a 16-bit mask for each arc of the component: the lanes for which it leads outward.
Each layer follows. A node is visited in every layer where some lane reaches it, and a visit pulls mass along
some of the node's own arcs. A layer is the number of visits, a mask for each, and their arcs, with the last of
each visit complemented.

A row holds one source's walk in blocks of 16 masses, each followed by their 16 logarithms.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...native.intrinsics import at, fetch_add, halves, subroutine
from .lanes import LANES, exceeds, four_columns, load, log, maximum, minimum, multiply_add, only, splat, store, where
from .layout import Arcs
from .precision import Constants, aligned_empty

_SUM_RUN = 128  # a hub's weights are summed in runs, since one long float32 sum drifts
_MANY_EDGES = 8  # for each node
_FEW_NODES = 128  # the processor learns the branches of so short a plan
OVERREAD = 3  # how far past the last arc its weight is read, to be masked off


class Scratch(NamedTuple):
    """One thread's working memory."""

    search: np.ndarray  # [5 * (nodes + 1)], int32
    plan: np.ndarray  # int32
    lanes: np.ndarray  # [3, padded nodes, 16]


class PlanCache(NamedTuple):
    """Plans kept between steps, for as many tiles as fit. The others are rebuilt when needed."""

    words: np.ndarray  # int32
    extents: np.ndarray  # int64: the words used, then each tile's start and stop; a stop of 0 means not kept


def padded(nodes: Any) -> Any:
    return (nodes + LANES - 1) // LANES * LANES


def longest_plan(arcs: Any, nodes: Any) -> Any:
    """The words in a tile's plan at most: each lane moves along an edge once or never, and visits a node once."""
    lanes = min(nodes, LANES) if isinstance(nodes, int) else np.minimum(nodes, LANES)
    return arcs // 2 * (1 + lanes) + nodes * (lanes + 4) // 2 + OVERREAD


def scratch_bytes(nodes: Any, arcs: Any, dtype: np.dtype) -> Any:
    return 20 * (nodes + 1) + 4 * longest_plan(arcs, nodes) + 3 * padded(nodes) * LANES * dtype.itemsize


def new_scratch(nodes: int, arcs: int, dtype: np.dtype, empty: Callable[..., np.ndarray] = aligned_empty) -> Scratch:
    search, plan = np.empty(5 * (nodes + 1), np.int32), np.empty(longest_plan(arcs, nodes), np.int32)
    return Scratch(search, plan, empty(3 * padded(nodes) * LANES, dtype))


def new_plan_cache(words: int, tiles: int) -> PlanCache:
    return PlanCache(np.empty(words, np.int32), np.zeros(1 + 2 * tiles, np.int64))


@subroutine
def _plan_tile(arcs: Arcs, first: int, nodes: int, sources: Any, lanes: int, layers: float, scratch: Scratch) -> Any:
    """Search from all the tile's sources at once, a bit for each. Return the plan's length."""
    start, head, search, plan = at(arcs.start, 0), at(arcs.head, 0), at(scratch.search, 0), at(scratch.plan, 0)
    # By node: the lanes that have reached it, with those of earlier layers again 16 bits up; those about to.
    seen, arriving = at(search, -first), at(search, nodes - first)
    frontier, frontier_mask, upcoming = at(search, 2 * nodes), at(search, 3 * nodes), at(search, 4 * nodes)
    length = np.int64(start[first + nodes] - start[first]) // 2
    outward_of_arc = at(halves(plan), -start[first])
    for word in range(length):
        plan[word] = 0
    for word in range(2 * nodes):
        search[word] = 0
    for lane in range(lanes):
        upcoming[lane], arriving[sources[lane]] = sources[lane], 1 << lane
    found, layer = lanes, 0
    while found and layer < layers:
        visits, found, masks = found, 0, halves(at(plan, length + 1))
        if layer:
            plan[length] = visits
            length += 1 + (visits + 1) // 2
        for i in range(visits):
            node = upcoming[i]
            frontier[i], frontier_mask[i], masks[i] = node, arriving[node], arriving[node]
            seen[node] |= arriving[node]
            arriving[node] = 0
        for i in range(visits):
            mask = frontier_mask[i]
            for arc in range(start[frontier[i]], start[frontier[i] + 1]):
                # Always write, and count only what is wanted: a branch here would be mispredicted.
                node = head[arc]
                outward, inward, earlier = mask & ~seen[node], mask & seen[node] >> LANES, arriving[node]
                outward_of_arc[arc] |= outward
                plan[length] = arc
                length += inward != 0
                upcoming[found] = node
                found += (outward != 0) & (earlier == 0)
                arriving[node] = earlier | outward
            if layer:
                plan[length - 1] = ~plan[length - 1]
        for i in range(visits):
            seen[frontier[i]] |= frontier_mask[i] << LANES
        layer += 1
    return length


@subroutine
def walk_tile(
    arcs: Arcs,
    arc_weight: Any,  # at most 1, so that mass per unit of weight cannot underflow
    constants: Constants,
    first: int,
    nodes: int,
    sources: Any,
    lanes: int,
    scratch: Scratch,
    cache: PlanCache,
    cache_slot: int,
) -> int:
    """Leave the walks from `lanes` `sources` in `scratch.lanes`, as [nodes, 16]. Return those that touch the floor."""
    start, tail, head = at(arcs.start, 0), at(arcs.tail, 0), at(arcs.head, 0)
    kept = at(cache.extents, 1 + 2 * cache_slot)
    plan, length = at(cache.words, kept[0]), kept[1] - kept[0]
    if length == 0:
        # Deeper layers receive less than the floor.
        layers = 2 + math.log(constants.floor) / math.log1p(-constants.alpha)
        plan, length = at(scratch.plan, 0), _plan_tile(arcs, first, nodes, sources, lanes, layers, scratch)
        offset = fetch_add(cache.extents, 0, length)
        if offset + length <= cache.words.size:
            copy = at(cache.words, offset)
            for i in range(length):
                copy[i] = plan[i]
            kept[0], kept[1] = offset, offset + length

    # `share` is what a node passes on for each unit of mass and of weight, or -1 if it keeps all. Until the
    # walk is over, `mass` holds what has arrived times that.
    width = (nodes + LANES - 1) // LANES * LANES
    mass, share = at(scratch.lanes, -first * LANES), at(scratch.lanes, (width - first) * LANES)
    pulled, visited = at(scratch.lanes, 2 * width * LANES), at(scratch.search, 0)
    zero, one, floor = splat(mass, 0.0), splat(mass, 1.0), splat(mass, constants.floor)
    alpha, passed = splat(mass, constants.alpha), splat(mass, 1 - constants.alpha)
    outward = at(halves(plan), -start[first])
    for node in range(first, first + nodes):
        total = zero
        arc, stop = np.int64(start[node]), start[node + 1]
        while arc + 3 < stop:
            a = b = zero
            run_stop = min(stop, arc + _SUM_RUN)
            while arc + 3 < run_stop:
                a = a + only(outward[arc], splat(mass, arc_weight[arc]))
                b = b + only(outward[arc + 1], splat(mass, arc_weight[arc + 1]))
                a = a + only(outward[arc + 2], splat(mass, arc_weight[arc + 2]))
                b = b + only(outward[arc + 3], splat(mass, arc_weight[arc + 3]))
                arc += 4
            total = total + (a + b)
        for i in range(OVERREAD):
            total = total + only(outward[arc + i] & (arc + i - stop) >> 63, splat(mass, arc_weight[arc + i]))
        store(share, node * LANES, where(exceeds(total, zero), passed / total, zero - one))
        store(mass, node * LANES, zero)
    for lane in range(lanes):
        mass[sources[lane] * LANES + lane] = share[sources[lane] * LANES + lane]

    word = int(start[first + nodes] - start[first]) // 2
    may_branch = word > _MANY_EDGES * nodes or nodes <= _FEW_NODES
    while word < length:
        visits, masks = int(plan[word]), halves(at(plan, word + 1))
        word += 1 + (visits + 1) // 2
        # No mass moves until the whole layer has pulled, so a pull sees only earlier layers and needs no mask.
        if may_branch:
            for i in range(visits):
                total = zero
                while plan[word] >= 0:
                    total = multiply_add(
                        load(mass, head[plan[word]] * LANES), splat(mass, arc_weight[plan[word]]), total
                    )
                    word += 1
                last = ~np.int64(plan[word])
                total = multiply_add(load(mass, head[last] * LANES), splat(mass, arc_weight[last]), total)
                store(pulled, i * LANES, total)
                visited[i] = tail[last]
                word += 1
        else:  # the end of each short loop would be mispredicted, so there is one loop and no branch
            i, total = 0, zero
            while i < visits:
                ends = plan[word] >> 31
                arc = plan[word] ^ ends
                total = multiply_add(load(mass, head[arc] * LANES), splat(mass, arc_weight[arc]), total)
                store(pulled, i * LANES, total)
                visited[i], total = tail[arc], only(~ends, total)
                i, word = i - ends, word + 1
        for i in range(visits):
            place = np.int64(visited[i]) * LANES
            arrived = only(masks[i], maximum(load(pulled, i * LANES), floor))
            store(mass, place, multiply_add(arrived, load(share, place), load(mass, place)))

    least = one
    for node in range(first, first + nodes):
        own_share = load(share, node * LANES)
        arrived = load(mass, node * LANES) / own_share
        resting = maximum(where(exceeds(own_share, zero), arrived * alpha, arrived), floor)
        store(mass, node * LANES, resting)
        least = minimum(resting, least)
    for node in range(first + nodes, first + width):
        store(mass, node * LANES, floor)  # equal in every walk, so the padding adds no entropy
    return exceeds(floor + floor, least)


@subroutine
def write_rows(mass: Any, width: int, slots: Any, lanes: int, rows: Any) -> None:
    """Copy each lane of `mass` [width, 16] to the row at its slot, unless that is negative."""
    for block in range(width // LANES):
        for first in range(0, lanes, 4):
            columns = four_columns(mass, block * LANES * LANES + first)
            for i in range(4):
                if first + i < lanes and slots[first + i] >= 0:
                    place = 2 * (slots[first + i] * width + block * LANES)
                    store(rows, place, columns[i])
                    store(rows, place + LANES, log(columns[i]))
