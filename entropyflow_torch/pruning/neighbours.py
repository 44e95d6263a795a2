"""Each node's neighbours as bits. Edges are numbered by rising score, and a node's arcs are in that order."""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..graph.topology import Neighbours
from ..native.compiled import compiled
from ..native.intrinsics import inlined, kernel

SLICE = 20_000_000  # arcs, after which a kernel returns to Python, where Ctrl-C is seen
ALL, IN_TRIANGLE, TRUSTED = range(3)


class Blocks(NamedTuple):
    """Each node's arcs, gathered by the word of 64 bits in which their head has its place."""

    place: np.ndarray  # [nodes]
    start: np.ndarray  # [nodes + 1]
    word: np.ndarray  # [blocks]
    heads: np.ndarray  # [blocks, 3], the bits of ALL arcs, of those IN_TRIANGLE, and of the TRUSTED
    scores: np.ndarray  # [blocks, 2], the least and the greatest


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@inlined
def word_and_bit(place: int) -> tuple[int, int]:
    return place >> 6, 1 << (place & 63)


@kernel
def mark_triangles(first_node: int, arcs: Neighbours, beside: np.ndarray, found: np.ndarray) -> int:
    """Mark in `found` [edges] those whose ends have a common neighbour. Returns the node to go on from."""
    work = 0
    for x in range(first_node, len(beside)):
        if work > SLICE:
            return x
        first, last = arcs.start[x], arcs.start[x + 1]
        for arc in range(first, last):
            beside[arcs.head[arc]] = x
        for arc in range(first, last):
            y = arcs.head[arc]
            if arcs.start[y + 1] - arcs.start[y] <= last - first:  # never search a hub's neighbours for a leaf
                work += arcs.start[y + 1] - arcs.start[y]
                for onward in range(arcs.start[y], arcs.start[y + 1]):
                    if beside[arcs.head[onward]] == x:
                        found[arcs.edge[arc]] = True
                        break
    return len(beside)


@compiled
def blocks_of(arcs: Neighbours, score: np.ndarray, in_triangle: np.ndarray, trusted: np.ndarray) -> Blocks:
    place, size = _breadth_first(arcs, trusted), len(arcs.head)
    start, word = np.zeros(len(arcs.start), np.int64), np.empty(size, np.uint32)
    heads, scores = np.zeros((size, 3), np.int64), np.empty((size, 2), np.float32)
    block_of, count = np.full(len(place) // 64 + 1, -1), 0
    for node in range(len(place)):
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            edge, (at, bit) = arcs.edge[arc], word_and_bit(place[arcs.head[arc]])
            if block_of[at] < start[node]:
                block_of[at], word[count], scores[count, 0] = count, at, score[edge]
                count += 1
            block = block_of[at]
            heads[block, ALL] |= bit
            heads[block, IN_TRIANGLE] |= bit * in_triangle[edge]
            heads[block, TRUSTED] |= bit * trusted[edge]
            scores[block, 1] = score[edge]
        start[node + 1] = count
    return Blocks(place, start, word, heads, scores)


@compiled
def _breadth_first(arcs: Neighbours, trusted: np.ndarray) -> np.ndarray:
    """A place for each node [nodes] near those of its trusted neighbours, so that they share words."""
    place, queue = np.full(len(arcs.start) - 1, -1, np.int32), np.empty(len(arcs.start), np.int32)
    root = count = 0
    for turn in range(len(place)):
        if turn == count:
            while place[root] >= 0:
                root += 1
            place[root], queue[count], count = count, root, count + 1
        for arc in range(arcs.start[queue[turn]], arcs.start[queue[turn] + 1]):
            if place[arcs.head[arc]] < 0 and trusted[arcs.edge[arc]]:
                place[arcs.head[arc]], queue[count], count = count, arcs.head[arc], count + 1
    return place
