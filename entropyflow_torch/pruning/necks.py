"""Put suspect edges back one by one, except those that cross a thin neck.

An edge's two sides are the nodes nearest to each of its ends along trusted edges. Its neck is every edge that joins
the two sides, trusted or not, so a bundle of shortcuts is judged as one and none of them can vouch for another.

The sides have about four times the squared degree in arcs. So sets of nodes are bits, and arcs are counted 64 at a
time. Their scores are only bounded, and are added one by one where the bounds leave the verdict open.
"""

from typing import NamedTuple

import numpy as np

from ..graph.topology import Neighbours
from ..native.intrinsics import inlined, kernel, subroutine
from .neighbours import ALL, IN_TRIANGLE, SLICE, TRUSTED, Blocks, count_bits, word_and_bit

CONTRAST = 1.3  # a neck's mean score is over this many times that of either side
_ROUNDING = 1 + 1e-6  # more than the order of its terms can change a sum

Members = tuple[np.ndarray, np.ndarray]  # the nodes of the two sides, in the order in which they joined


class Verdicts(NamedTuple):
    """What is known of each edge [edges]."""

    keep: np.ndarray
    trusted: np.ndarray  # later sides may follow it
    thinness: np.ndarray  # of an edge that is out: the least `thin` at which it stays out
    trusted_then: np.ndarray  # how many edges were trusted when that was found
    trusted_now: np.ndarray  # [1]


class Sides(NamedTuple):
    """Room for the two sides of one edge."""

    nodes: np.ndarray  # [2, side size]
    bits: np.ndarray  # [3, words], of each side's nodes, and a row to work in; all 0 between edges


@kernel
def restore(
    first_edge: int,
    ends: np.ndarray,
    arcs: Neighbours,
    blocks: Blocks,
    score: np.ndarray,
    in_triangle: np.ndarray,
    verdicts: Verdicts,
    sides: Sides,
    thin: float,
) -> int:
    """Keep the edges that cross no neck, and return the edge to go on from. `score` is [arcs]."""
    work, bits, (keep, trusted, thinness, trusted_then, trusted_now) = 0, sides.bits, verdicts
    for edge in range(first_edge, len(ends)):
        if work > SLICE:
            return edge
        if keep[edge] or (trusted_then[edge] == trusted_now[0] and thinness[edge] * _ROUNDING < thin):
            continue
        x, y = ends[edge, 0], ends[edge, 1]
        work += arcs.start[x + 1] - arcs.start[x] + arcs.start[y + 1] - arcs.start[y]
        if in_triangle[edge] and _share_a_neighbour(x, y, blocks, bits[2]):
            keep[edge] = trusted[edge] = True
        else:
            members = _grow_sides(x, y, arcs, blocks, trusted, sides)
            verdict = _judge(members, in_triangle[edge], arcs, blocks, score, bits, thin)
            (keep[edge], trusted[edge], thinness[edge]), trusted_then[edge] = verdict, trusted_now[0]
            for side in range(2):
                for node in members[side]:
                    bits[side, blocks.place[node] >> 6] = 0
                    work += arcs.start[node + 1] - arcs.start[node]
        if trusted[edge]:
            trusted_now[0] += 1
            for node, head in ((x, y), (y, x)):
                at, bit = word_and_bit(blocks.place[head])
                for block in range(blocks.start[node], blocks.start[node + 1]):
                    blocks.heads[block, TRUSTED] |= bit * (blocks.word[block] == at)
    return len(ends)


@subroutine
def _share_a_neighbour(x: int, y: int, blocks: Blocks, beside: np.ndarray) -> bool:
    for block in range(blocks.start[x], blocks.start[x + 1]):
        beside[blocks.word[block]] = blocks.heads[block, TRUSTED]
    shared = 0
    for block in range(blocks.start[y], blocks.start[y + 1]):
        shared |= beside[blocks.word[block]] & blocks.heads[block, TRUSTED]
    for block in range(blocks.start[x], blocks.start[x + 1]):
        beside[blocks.word[block]] = 0
    return shared != 0


@subroutine
def _grow_sides(x: int, y: int, arcs: Neighbours, blocks: Blocks, trusted: np.ndarray, sides: Sides) -> Members:
    """Search breadth first from both ends in turn, until each side is full or has nowhere to go."""
    nodes, bits, full = sides.nodes, sides.bits, sides.nodes.shape[1]
    for side, end in enumerate((x, y)):
        at, bit = word_and_bit(blocks.place[end])
        nodes[side, 0], bits[side, at] = end, bit
    size = other_size = 1
    for step in range(2 * full):
        turn, side = step >> 1, step & 1
        if turn < size < full:
            node, wanted = nodes[side, turn], size
            for block in range(blocks.start[node], blocks.start[node + 1]):
                at = blocks.word[block]
                wanted += count_bits(blocks.heads[block, TRUSTED] & ~(bits[0, at] | bits[1, at]))
            arc = arcs.start[node]
            while size < min(wanted, full):
                at, bit = word_and_bit(blocks.place[arcs.head[arc]])
                if not bit & (bits[0, at] | bits[1, at]) and trusted[arcs.edge[arc]]:
                    nodes[side, size], size = arcs.head[arc], size + 1
                    bits[side, at] |= bit
                arc += 1
        size, other_size = other_size, size
    return nodes[0, :size], nodes[1, :other_size]


@subroutine
def _judge(
    members: Members,
    in_triangle: bool,
    arcs: Neighbours,
    blocks: Blocks,
    score: np.ndarray,
    bits: np.ndarray,
    thin: float,
) -> tuple[bool, bool, float]:
    """Whether the edge between two sides stays, whether it is trusted, and its thinness if it is out."""
    if _is_plainly_low(members, arcs, blocks.place, score, bits[0]):
        return True, True, 0.0
    width, thinness, inner_low, inner_high = np.inf, 0.0, 0.0, 0.0
    for side in range(2):
        widest, border, low, high = _measure_side(members[side], blocks, bits[2])
        if _is_whole(members[side], blocks, bits[side]):
            if border + 1 > thin * widest:  # a fragment
                return True, True, 0.0
            thinness = max(thinness, (border + 1) / widest)
        width, inner_low, inner_high = min(width, widest), max(inner_low, low), max(inner_high, high)
    neck, low, high = _measure_neck(members[1], blocks, bits[0])
    is_thick = neck + 1 > thin * width
    if (is_thick and in_triangle) or high * _ROUNDING < CONTRAST * inner_low:
        return True, True, 0.0
    if low <= CONTRAST * inner_high * _ROUNDING and not _stands_out(members, arcs, blocks.place, score, bits):
        return True, True, 0.0
    # A false edge may pass by chance. If sides followed it they would sprawl, and let more pass.
    return is_thick, False, max(thinness, (neck + 1) / width)


@subroutine
def _is_plainly_low(
    members: Members, arcs: Neighbours, place: np.ndarray, score: np.ndarray, first: np.ndarray
) -> bool:
    """Whether a few of the neck's edges show that it cannot stand out, as where nearly all scores are alike."""
    limit, excess = np.inf, 0.0
    for node in members[0]:
        limit = min(limit, CONTRAST * score[arcs.start[node]] / _ROUNDING)
    for node in members[1]:
        arc = arcs.start[node + 1] - 1
        while arc >= arcs.start[node] and score[arc] > limit:
            excess, arc = excess + score[arc] - limit, arc - 1
        if excess >= limit * len(members[1]):
            return False
    for node in members[1][: len(members[1]) // 16]:
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            excess -= max(limit - score[arc], 0.0) * _holds(first, place[arcs.head[arc]])
        if excess < 0:
            return len(members[0]) > 1
    return False


@subroutine
def _is_whole(members: np.ndarray, blocks: Blocks, own: np.ndarray) -> bool:
    """Whether no trusted edge leaves a side."""
    for node in members[::-1]:
        for block in range(blocks.start[node], blocks.start[node + 1]):
            if blocks.heads[block, TRUSTED] & ~own[blocks.word[block]]:
                return False
    return True


@subroutine
def _measure_side(members: np.ndarray, blocks: Blocks, earlier: np.ndarray) -> tuple[int, int, float, float]:
    """A side's width and border, and bounds on the mean score inside it.

    The border is the edges that leave the side, and the width is the largest border that it had while it grew. Sizes
    count only edges in triangles, which random edges seldom are.
    """
    width = border = count = 0
    low = high = 0.0
    for node in members:
        found, inner, outer, least, most = _arcs_into(earlier, node, blocks)
        border, count, low, high = border + outer - inner, count + found, low + least, high + most
        width = max(width, border)
        at, bit = word_and_bit(blocks.place[node])
        earlier[at] |= bit
    for node in members:
        earlier[blocks.place[node] >> 6] = 0
    return width, border, low / max(count, 1), high / max(count, 1)


@subroutine
def _measure_neck(members: np.ndarray, blocks: Blocks, others: np.ndarray) -> tuple[int, float, float]:
    """The neck's size, and bounds on its mean score."""
    size, count, low, high = 0, 0, 0.0, 0.0
    for node in members:
        found, across, _, least, most = _arcs_into(others, node, blocks)
        size, count, low, high = size + across, count + found, low + least, high + most
    return size, low / count, high / count


@inlined
def _arcs_into(bits: np.ndarray, node: int, blocks: Blocks) -> tuple[int, int, int, float, float]:
    """A node's arcs into a set, its arcs in triangles into it and not, and bounds on the first ones' total score."""
    count = inside = outside = 0
    low = high = 0.0
    # Most of the time goes here, so there is no branch to mispredict, nor a negative index to test for.
    for block in range(np.uint64(blocks.start[node]), np.uint64(blocks.start[node + 1])):
        among, in_triangle = bits[blocks.word[block]], blocks.heads[block, IN_TRIANGLE]
        found = count_bits(blocks.heads[block, ALL] & among)
        inside, outside = inside + count_bits(in_triangle & among), outside + count_bits(in_triangle & ~among)
        count, low, high = count + found, low + found * blocks.scores[block, 0], high + found * blocks.scores[block, 1]
    return count, inside, outside, low, high


@subroutine
def _stands_out(members: Members, arcs: Neighbours, place: np.ndarray, score: np.ndarray, bits: np.ndarray) -> bool:
    """Compare the neck's mean score with those of the sides, arc by arc."""
    inner = 0.0
    for side in range(2):
        earlier, others = bits[2], bits[1 - side]
        inside, across, inner_score, outer_score = 0, 0, 0.0, 0.0
        for node in members[side]:
            for arc in range(np.uint64(arcs.start[node]), np.uint64(arcs.start[node + 1])):
                head = place[np.uint32(arcs.head[arc])]
                is_inner, is_across = _holds(earlier, head), _holds(others, head)
                inside, inner_score = inside + is_inner, inner_score + score[arc] * is_inner
                across, outer_score = across + is_across, outer_score + score[arc] * is_across
            at, bit = word_and_bit(place[node])
            earlier[at] |= bit
        for node in members[side]:
            earlier[place[node] >> 6] = 0
        inner = max(inner, inner_score / max(inside, 1))
    return outer_score / across > CONTRAST * inner


@inlined
def _holds(bits: np.ndarray, place: int) -> bool:
    at, bit = word_and_bit(place)
    return bits[np.uint32(at)] & bit != 0
