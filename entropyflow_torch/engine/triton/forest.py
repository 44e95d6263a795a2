"""Union-find on the device: one program joins the components of one run of nodes, edge by edge."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...graph import Graph
from .common import Kernel, Pointer, Tile, launching_on

WIDTH = tl.constexpr(64)  # edges whose roots are found at once


def unite(graph: Graph, order: Tensor, level: Tensor, never: int) -> tuple[Tensor, Tensor]:
    """Each node's parent [nodes] once the edges have come in `order` [edges], and the `level` [edges] that gave it.

    The smaller component hangs under the larger. A root is its own parent, and has the level `never`.
    """
    runs = graph.topology.runs
    by_run = runs.of_edge[order].argsort(stable=True)
    source, target = (ends.int() for ends in graph.edge_index[:, order[by_run]])
    parent = torch.arange(graph.num_nodes, dtype=torch.int32, device=order.device)
    joined, size = torch.full_like(parent, never), torch.ones_like(parent)
    with launching_on(order.device):
        join_components.launch(
            len(runs.table), runs.table, source, target, level[by_run].int(), parent, joined, size, num_warps=1
        )
    return parent.long(), joined.long()


def components(graph: Graph) -> Tensor:
    """For each node [nodes], the node that stands for its component."""
    edges = torch.arange(graph.num_edges, device=graph.edge_index.device)
    root, _ = unite(graph, edges, edges, 0)
    height = graph.topology.runs.largest.bit_length()
    for _ in range(height.bit_length()):  # each jump halves it
        root = root[root]
    return root


@triton.jit
def _root(parent: Pointer, node: Tile) -> Tile:
    above = tl.load(parent + node)
    while tl.max((above != node).to(tl.int32)) > 0:
        node = above
        above = tl.load(parent + node)
    return node


@Kernel
def join_components(
    runs: Pointer, sources: Pointer, targets: Pointer, level: Pointer, parent: Pointer, joined: Pointer, size: Pointer
) -> None:
    """Only an edge that joins two components takes a turn of its own."""
    run, index = runs + 4 * tl.program_id(0), tl.arange(0, WIDTH)
    first, first_edge = tl.load(run), tl.load(run + 2)
    stop = first_edge + tl.load(run + 3)
    for start in range(first_edge, stop, WIDTH):
        one = _root(parent, tl.load(sources + start + index, start + index < stop, first))
        other = _root(parent, tl.load(targets + start + index, start + index < stop, first))
        turn = tl.min(tl.where(one != other, index, WIDTH))
        while turn < WIDTH:
            x, y = tl.sum(tl.where(index == turn, one, 0)), tl.sum(tl.where(index == turn, other, 0))
            size_x, size_y = tl.load(size + x), tl.load(size + y)
            large, small = tl.where(size_x < size_y, y, x), tl.where(size_x < size_y, x, y)
            tl.debug_barrier()
            tl.store(parent + small, large)
            tl.store(joined + small, tl.load(level + start + turn))
            tl.store(size + large, size_x + size_y)
            tl.debug_barrier()
            one, other = tl.where(one == small, large, one), tl.where(other == small, large, other)
            turn = tl.min(tl.where(one != other, index, WIDTH))
