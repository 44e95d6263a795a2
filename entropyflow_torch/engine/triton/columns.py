"""The walk columns of small graphs: a program searches and walks its runs as in `small`, and sums the tables up."""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from ..walk_columns import names
from .common import Kernel, Pointer, Tile
from .small import FAR, LOG_NOTHING, SmallRuns, search, walk

COLUMNS = tl.constexpr(32)  # of a tile, and of the result, where those after `names.OF_NODES` are 0
RINGS, DEAD_ENDS, WHOLE, BANDS = map(tl.constexpr, (names.RINGS, names.DEAD_ENDS, names.WHOLE, names.BANDS))
DEGREES, IN_RING, ENDS = map(tl.constexpr, (names.DEGREES, names.IN_RING, names.ENDS))
BAND_ENDS, NUM_BANDS = tl.constexpr((*names.BAND_ENDS, FAR.value - 1)), tl.constexpr(len(names.BAND_ENDS))
LOG_HALF = tl.constexpr(math.log(0.5))


def columns_of(runs: SmallRuns, depth: int, for_edges: bool) -> tuple[Tensor, Tensor]:
    """The columns of the nodes [nodes, 32] and of the edges [columns, edges]. Nothing is left to the host."""
    graph, weight = runs.graph, runs.graph.weight.detach().clone()  # a copy is aligned
    of_nodes = weight.new_zeros(graph.num_nodes, COLUMNS.value)
    of_edges = weight.new_zeros(len(names.OF_EDGES), graph.num_edges)
    ends = graph.edge_index.to(torch.int32).contiguous()
    runs.launch(columns_small, ends, weight, of_nodes, of_edges, graph.num_edges, depth, int(for_edges))
    return of_nodes, of_edges


@triton.jit
def _add(sums: Tile, column: int, values: Tile) -> Tile:
    """Add each row of `values` up, into one `column` of `sums`."""
    return sums + tl.where(tl.arange(0, COLUMNS)[None, :] == column, tl.sum(values, 1)[:, None], 0.0)


@triton.jit
def _capped_degree(first_arc: Pointer, node: Tile, exists: Tile) -> Tile:
    return tl.minimum(tl.load(first_arc + node + 1, exists, 0) - tl.load(first_arc + node, exists, 0), 4)


@triton.jit
def _sum_rows(
    first_arc: Pointer, head: Pointer, has_two_parents: Pointer, hops: Pointer, kept: Pointer, totals: Pointer,
    source: Tile, first: int, size: int, depth: int, ROWS: tl.constexpr,
) -> Tile:  # fmt: skip
    """The columns of each `source` [ROWS, 1]. It also notes which of their cells have two parents or more."""
    sums, column = tl.zeros((ROWS, COLUMNS), tl.float32), tl.arange(0, COLUMNS)[None, :]
    entropy, length, distance, farthest, reached = sums, sums, sums, sums, sums
    for left in range(0, size, COLUMNS):
        node = left + column
        inside, cell = (source < size) & (node < size), source * size + node
        arc = tl.load(first_arc + first + node, node < size, 0)
        degree = tl.load(first_arc + first + node + 1, node < size, 0) - arc
        hop = tl.load(hops + cell, inside & (degree > 0), FAR)
        hop = tl.where(hop <= depth, hop, FAR)
        parents = tl.zeros((ROWS, COLUMNS), tl.float32)
        sideways, seen = parents, hop < FAR
        for k in range(tl.max(degree)):
            other = tl.load(head + arc + k, k < degree, first) - first
            theirs = tl.load(hops + source * size + other, seen & (k < degree), FAR + 1)
            parents, sideways = parents + tl.where(theirs < hop, 1.0, 0.0), sideways + tl.where(theirs == hop, 1.0, 0.0)
        tl.store(has_two_parents + cell, tl.where(parents > 1, 1, 0), inside)

        passes, far = tl.load(totals + cell, seen, 0.0) > 0, tl.where(seen, hop, 0).to(tl.float32)
        log_arriving = tl.load(kept + cell, seen, LOG_NOTHING) - tl.where(passes, LOG_HALF, 0.0)
        passes &= hop < depth
        log_kept = log_arriving + tl.where(passes, LOG_HALF, 0.0)
        mass, share = tl.exp(log_kept), tl.exp(log_arriving - far * LOG_HALF)
        entropy, length, distance = entropy - mass * log_kept, length + mass * far, distance + far
        farthest, reached = tl.maximum(farthest, far), reached + tl.minimum(far, 1.0)
        for near in range(tl.maximum(tl.min(hop), 1), RINGS + 1):
            sums = _add(sums, near - 1, tl.where(hop == near, 1.0, 0.0))
            if near <= 4:
                own = tl.where(hop == near, share, 0.0)
                sums = _add(sums, DEAD_ENDS + near - 1, tl.where(passes, 0.0, own))
                sums = _add(sums, RINGS + 2 * near - 2, tl.where(hop < 4, own * sideways, 0.0))
                sums = _add(sums, RINGS + 2 * near - 3, own * tl.maximum(parents - 1, 0.0))
        for band in tl.static_range(NUM_BANDS):
            sums = _add(sums, BANDS + band, tl.where((hop > BAND_ENDS[band]) & (hop <= BAND_ENDS[band + 1]), 1.0, 0.0))
    sums = _add(_add(_add(sums, WHOLE, entropy), WHOLE + 1, length), WHOLE + 4, reached)
    sums = _add(sums, WHOLE + 2, distance / (tl.sum(reached, 1)[:, None] + 1))
    own = _capped_degree(first_arc, first + source, source < size)
    sums += tl.where((own > 0) & (column == own + DEGREES - 1), 1.0, 0.0)
    return tl.where(column == WHOLE + 3, tl.max(farthest, 1)[:, None], sums)


@triton.jit
def _ring_and_side(
    has_two_parents: Pointer, hops: Pointer, x: Tile, y: Tile, size: int, depth: int, ROWS: tl.constexpr
) -> tuple[Tile, Tile]:
    """Of the edges xy [ROWS, 1]. The hops are symmetric, so the row of an end has them from every source."""
    nearer_x = tl.zeros((ROWS, COLUMNS), tl.float32)
    nearer_y, ring = nearer_x, tl.full((ROWS, COLUMNS), FAR, tl.int32)
    for left in range(0, size, COLUMNS):
        source = left + tl.arange(0, COLUMNS)[None, :]
        to_x = tl.load(hops + x * size + source, source < size, FAR)
        to_y = tl.load(hops + y * size + source, source < size, FAR)
        seen = tl.maximum(to_x, to_y) <= depth
        joins = tl.load(has_two_parents + source * size + tl.where(to_x < to_y, y, x), seen, 0) > 0
        ring = tl.where(seen & ((to_x == to_y) | joins), tl.minimum(ring, to_x + to_y + 1), ring)
        nearer_x += tl.where(seen & (to_x < to_y), 1.0, 0.0)
        nearer_y += tl.where(seen & (to_y < to_x), 1.0, 0.0)
    smallest = tl.min(ring, 1)
    return tl.where(smallest < FAR, smallest, 0), tl.minimum(tl.sum(nearer_x, 1), tl.sum(nearer_y, 1))


@Kernel
def columns_small(
    first_arc: Pointer, head: Pointer, edge: Pointer, runs: Pointer, first_cell: Pointer, all_queues: Pointer,
    all_hops: Pointer, all_kept: Pointer, all_totals: Pointer, num_runs: int, programs: int,
    ends: Pointer, weights: Pointer, of_nodes: Pointer, of_edges: Pointer, num_edges: int, depth: int, for_edges: int,
    WIDTH: tl.constexpr,
) -> None:  # fmt: skip
    cell = tl.load(first_cell + tl.program_id(0))
    queue, hops, kept, totals = all_queues + cell, all_hops + cell, all_kept + cell, all_totals + cell
    ROWS: tl.constexpr = WIDTH // COLUMNS
    for run in range(tl.program_id(0), num_runs, programs):
        first, size = tl.load(runs + 4 * run), tl.load(runs + 4 * run + 1)
        first_edge, count = tl.load(runs + 4 * run + 2), tl.load(runs + 4 * run + 3)
        reached = search(first_arc, head, queue, hops, kept, first, size, WIDTH)
        walk(first_arc, head, edge, weights, queue, hops, kept, totals, first, size, reached, LOG_HALF, LOG_HALF, WIDTH)
        for top in range(0, size, ROWS):  # the queue has served, and becomes `has_two_parents`
            source = top + tl.arange(0, ROWS)[:, None]
            sums = _sum_rows(first_arc, head, queue, hops, kept, totals, source, first, size, depth, ROWS)
            row = of_nodes + (first + source).to(tl.int64) * COLUMNS
            tl.store(row + tl.arange(0, COLUMNS)[None, :], sums, source < size)
        tl.debug_barrier()
        for top in range(0, count * for_edges, ROWS):
            place = first_edge + top + tl.arange(0, ROWS)
            exists = place < first_edge + count
            x, y = (
                tl.load(ends + place, exists, first) - first,
                tl.load(ends + num_edges + place, exists, first) - first,
            )
            ring, side = _ring_and_side(queue, hops, x[:, None], y[:, None], size, depth, ROWS)
            out, stride = of_edges + place, tl.cast(num_edges, tl.int64)
            tl.store(out, ring.to(tl.float32), exists)
            tl.store(out + stride, side, exists)
            tl.store(out + stride * tl.minimum(ring + IN_RING - 3, ENDS - 1), 1.0, exists & (ring > 0))
            of_x, of_y = _capped_degree(first_arc, first + x, exists), _capped_degree(first_arc, first + y, exists)
            tl.store(out + stride * (of_x + ENDS - 1), tl.where(of_x == of_y, 2.0, 1.0), exists)
            tl.store(out + stride * (of_y + ENDS - 1), 1.0, exists & (of_x != of_y))
