"""Small graphs: one program takes a run of nodes (see `graph.topology.Runs`) through all steps of the flow.

Its tables [sources, nodes] lie in global memory, and a *cell* is a place in them. One search from all sources at once
queues the cells by their hops. A walk then goes down that queue, WIDTH cells of one layer at a time, so its work
follows the cells and not the depth. Masses are logarithms, which no depth can make underflow.
"""

import math

import torch
import triton
import triton.language as tl
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from .. import context
from .common import CONTEXT, TINY, Kernel, Pointer, Tile, entropy_with_rest, kind_of

# Nodes of a run that one program takes. A graph on its own is sooner worth the many programs of `exact`.
LARGEST_ALONE, LARGEST_IN_BATCH = 512, 2048
LARGEST_NARROW = 64  # nodes; a job with any larger run takes the wide programs
# Unless it is told how many registers a thread may have, the assembler spills a few to stay at a round number.
NARROW, WIDE = {"WIDTH": 128, "num_warps": 2, "maxnreg": 96}, {"WIDTH": 1024, "num_warps": 8}
BYTES_PER_CELL = 16
WEIGHT_LIMIT = 1e30  # between this and its reciprocal, `_log_ratio` and a node's total are safe

FAR, LOG_NOTHING = tl.constexpr(2**30), tl.constexpr(-1e30)  # the hops and the mass in another component
GAIN, MAX_RATIO, NO_ENTROPY = map(tl.constexpr, (context.GAIN, context.MAX_RATIO, context.NO_ENTROPY))


class SmallRuns:
    """The runs that one program can take in `room` bytes. With `edges`, only those that hold any of them.

    They go from large to small, and program p takes the runs p, p + programs, ... in tables made for its first.
    """

    def __init__(self, graph: Graph, room: int, edges: Tensor | None = None, largest: int | None = None) -> None:
        self.graph, runs = graph, graph.topology.runs
        if largest is None:
            largest = LARGEST_ALONE if graph.num_graphs == 1 else LARGEST_IN_BATCH
        size = runs.table[:, 1].long()
        self.left_out: Tensor | None = None  # which edges [edges] lie in larger runs, if any do
        if runs.largest > min(largest, math.isqrt(room // BYTES_PER_CELL)):
            room //= 2  # the rest is theirs
            is_large = size > min(largest, math.isqrt(room // BYTES_PER_CELL))
            self.left_out, size = is_large[runs.of_edge], size.masked_fill(is_large, 0)
        if edges is not None:
            size = size * torch.zeros_like(size).index_fill_(0, runs.of_edge[edges], 1)
        size, order = size.sort(descending=True, stable=True)
        cells = size.square()
        self.table, self.first_cell = runs.table[order], cells.cumsum(0) - cells
        self.count, self.programs, self.cells, largest = len(size), len(size), runs.cells, runs.largest
        if self.left_out is not None or edges is not None or BYTES_PER_CELL * runs.cells > room:
            held = cells * (BYTES_PER_CELL * (self.first_cell + cells) <= room)
            facts = size.count_nonzero(), held.count_nonzero(), held.sum(), size[0]
            self.count, self.programs, self.cells, largest = torch.stack(facts).tolist()
        self.settings = NARROW if largest <= LARGEST_NARROW else WIDE

    def launch(self, kernel: Kernel, *arguments: Tensor | float) -> None:
        """Launch a kernel whose arguments begin as those of `flow_small` do, up to `programs`."""
        if self.count:
            tables = [
                self.table.new_empty(self.cells, dtype=dtype) for dtype in 2 * [torch.int32] + 2 * [torch.float32]
            ]
            layout = *self.graph.topology.on_device, self.table, self.first_cell, *tables
            kernel.launch(self.programs, *layout, self.count, self.programs, *arguments, **self.settings)

    def flow(self, weights: Tensor, entropies: Tensor, options: FlowOptions, rule: context.ContextRule | None) -> None:
        """Flow from the first of `weights` [rows, edges], by the paper's rule unless `rule`. Rows are `kept_steps`."""
        graph, alpha = self.graph, float(options.alpha)
        ends = (graph.edge_index.flip(0) if options.divergence == "reverse" else graph.edge_index).int().contiguous()
        log_start, component, step = weights, ends, float(options.step_size)  # the first two are never read
        if rule is not None:
            log_start, component, step = rule.log_start.float(), rule.component.int(), rule.share
        self.launch(
            flow_small, ends, weights, entropies, log_start, component, graph.num_edges, len(weights),
            int(options.steps), step, math.log(alpha), math.log1p(-alpha),
            int(min(options.horizon or FAR.value, FAR.value)), kind_of(options),
        )  # fmt: skip


@triton.jit
def _next_cells(
    first_arc: Pointer, queue: Pointer, hops: Pointer, size: int, done: int, reached: int, WIDTH: tl.constexpr
) -> tuple[Tile, Tile, Tile, Tile, Tile, Tile, Tile]:
    """The next `done`, the cells taken, their layer, which lie in it, and their row's start, first arc and degree."""
    place = done + tl.arange(0, WIDTH)
    cell = tl.load(queue + place, place < reached, 0)
    own = tl.load(hops + cell, place < reached, FAR)
    layer, node = tl.min(own), cell % size
    active = own == layer
    arc = tl.load(first_arc + node, active, 0)
    degree = tl.load(first_arc + node + 1, active, 0) - arc
    return tl.max(tl.where(active, place + 1, 0)), cell, layer, active, cell - node, arc, degree


@triton.jit
def search(
    first_arc: Pointer, head: Pointer, queue: Pointer, hops: Pointer, kept: Pointer, first: int, size: int,
    WIDTH: tl.constexpr,
) -> Tile:  # fmt: skip
    """Fill `hops` and the `queue` for the `size` nodes from `first` on, and return the number of cells reached."""
    tl.debug_barrier()  # the tables may still be in use for another run
    for start in range(0, size * size, WIDTH):
        place = start + tl.arange(0, WIDTH)
        tl.store(hops + place, tl.where(place % (size + 1) == 0, 0, FAR), place < size * size)
        tl.store(kept + place, LOG_NOTHING, place < size * size)
        tl.store(queue + place, tl.minimum(place, size) * (size + 1), place < size)
    tl.debug_barrier()
    done, reached = 0, size
    while done < reached:
        done, _, layer, _, row, arc, degree = _next_cells(first_arc + first, queue, hops, size, done, reached, WIDTH)
        for k in range(tl.max(degree)):
            other = row + tl.load(head + arc + k, k < degree, first) - first
            is_new = tl.load(hops + other, k < degree, 0) == FAR
            tl.debug_barrier()
            # Of several parents, one gets to queue the cell. Which of them it is changes no result.
            is_new &= tl.atomic_xchg(hops + other, layer + 1, is_new, sem="relaxed") == FAR
            after = reached + tl.cumsum(is_new.to(tl.int32), 0)
            tl.store(queue + after - 1, other, is_new)
            reached = tl.max(after)
            tl.debug_barrier()
    return reached


@triton.jit
def _log_ratio(part: Tile, total: Tile) -> Tile:
    """Dividing first is more exact than subtracting logarithms. A ratio that would underflow is scaled up."""
    is_tiny = part < total * TINY
    return tl.log(tl.where(is_tiny, part * 1e30, part) / total) - tl.where(is_tiny, 69.07755279, 0.0)


@triton.jit
def walk(
    first_arc: Pointer, head: Pointer, edge: Pointer, weights: Pointer, queue: Pointer, hops: Pointer, kept: Pointer,
    totals: Pointer, first: int, size: int, reached: int, log_alpha: float, log_passed: float, WIDTH: tl.constexpr,
) -> None:  # fmt: skip
    """Write the logarithm of the mass that each cell keeps to `kept`, and its total outward weight to `totals`."""
    done, own_arcs = 0, first_arc + first
    while done < reached:
        done, cell, layer, active, row, arc, degree = _next_cells(own_arcs, queue, hops, size, done, reached, WIDTH)
        total = tl.zeros((WIDTH,), tl.float32)
        scale, arriving = total + tl.where(layer == 0, 0.0, LOG_NOTHING), total + 1  # it is arriving · exp(scale)
        for k in range(tl.max(degree)):
            other = row + tl.load(head + arc + k, k < degree, first) - first
            weight = tl.load(weights + tl.load(edge + arc + k, k < degree, 0), k < degree, 1.0)
            theirs = tl.load(hops + other, k < degree, layer)
            total += tl.where(theirs > layer, weight, 0.0)
            share = _log_ratio(weight, tl.load(totals + other, theirs < layer, 1.0))
            term = tl.load(kept + other, theirs < layer, LOG_NOTHING) + share
            lesser = tl.exp(tl.minimum(term - scale, scale - term))
            arriving = tl.where(term > scale, 1 + arriving * lesser, arriving + lesser)
            scale = tl.maximum(scale, term)
        # A parent passes on (1 - alpha) / alpha times what it keeps.
        factor = tl.where(total > 0, log_passed, log_passed - log_alpha)
        tl.store(kept + cell, tl.where(layer == 0, log_alpha, scale + (tl.log(arriving) + factor)), active)
        tl.store(totals + cell, total, active)
        tl.debug_barrier()


@triton.jit
def _compare(
    first_arc: Pointer, sources: Pointer, targets: Pointer, entropies: Pointer, hops: Pointer, kept: Pointer,
    first: int, size: int, count: int, horizon: int, kind: int, EDGES: tl.constexpr, COLUMNS: tl.constexpr,
) -> None:  # fmt: skip
    """Write the entropy of `count` edges."""
    for start in range(0, count, EDGES):
        place = start + tl.arange(0, EDGES)[:, None]
        x, y = tl.load(sources + place, place < count, first), tl.load(targets + place, place < count, first)
        degree_x = tl.load(first_arc + x + 1) - tl.load(first_arc + x)
        at_leaf = tl.minimum(degree_x, tl.load(first_arc + y + 1) - tl.load(first_arc + y)) == 1
        x, y = x - first, y - first
        forward = tl.zeros((EDGES, COLUMNS), tl.float32)
        backward, mass_x, mass_y, rest_x, rest_y = forward, forward, forward, forward, forward
        for first_column in range(0, size, COLUMNS):
            column = first_column + tl.arange(0, COLUMNS)[None, :]
            counts = (column < size) & ((kind != CONTEXT) | ((column != x) & (column != y)))
            of_x, of_y, may_hide = x * size + column, y * size + column, counts & (horizon < size)
            log_p, log_q = tl.load(kept + of_x, counts, LOG_NOTHING), tl.load(kept + of_y, counts, LOG_NOTHING)
            far = tl.maximum(tl.load(hops + of_x, may_hide, 0), tl.load(hops + of_y, may_hide, 0)) > horizon
            p, q = tl.exp(log_p), tl.exp(log_q)
            rest_x, rest_y = rest_x + tl.where(far, p, 0.0), rest_y + tl.where(far, q, 0.0)
            p, q = tl.where(far, 0.0, p), tl.where(far, 0.0, q)
            forward, backward = forward + p * (log_p - log_q), backward + q * (log_q - log_p)
            mass_x, mass_y = mass_x + p, mass_y + q
        entropy = entropy_with_rest(
            tl.sum(forward, 1), tl.sum(backward, 1), tl.sum(mass_x, 1), tl.sum(mass_y, 1),
            tl.sum(rest_x, 1), tl.sum(rest_y, 1), 0.0, kind,
        )  # fmt: skip
        tl.store(entropies + place, tl.where(at_leaf & (kind == CONTEXT), 0.0, entropy[:, None]), place < count)


@triton.jit
def _tanh(x: Tile) -> Tile:
    """For x ≥ 0. Near 0 the exponentials would cancel, and a continued fraction is exact to rounding."""
    small = tl.exp(-2 * x)
    return tl.where(x < 0.2, x * (15 + x * x) / (15 + 6 * x * x), (1 - small) / (1 + small))


@triton.jit
def _step_by_context(
    strengths: Pointer, advanced: Pointer, entropies: Pointer, log_start: Pointer, component: Pointer, count: int,
    share: float, WIDTH: tl.constexpr,
) -> None:  # fmt: skip
    """`ContextRule.advance` on `count` edges, one component after another. The first turn only finds the first."""
    current = -1
    while current < FAR:
        total, members, following = 0.0, 0.0, FAR
        for start in range(0, count, WIDTH):
            place = start + tl.arange(0, WIDTH)
            own = tl.load(component + place, place < count, FAR)
            total += tl.sum(tl.load(entropies + place, own == current, 0.0))
            members += tl.sum((own == current).to(tl.float32))
            following = tl.minimum(following, tl.min(tl.where(own > current, own, FAR)))
        for start in range(0, tl.where(members > 0, count, 0), WIDTH):
            place = start + tl.arange(0, WIDTH)
            inside = tl.load(component + place, place < count, FAR) == current
            ratio = tl.load(entropies + place, inside, 0.0) / (total / members + NO_ENTROPY)
            target = tl.load(log_start + place, inside, 0.0) - GAIN * MAX_RATIO * _tanh(ratio / MAX_RATIO)
            logarithm = tl.log(tl.load(strengths + place, inside, 1.0))
            tl.debug_barrier()
            tl.store(advanced + place, tl.exp(logarithm + share * (target - logarithm)), inside)
        current = following


@Kernel
def flow_small(
    first_arc: Pointer, head: Pointer, edge: Pointer, runs: Pointer, first_cell: Pointer, all_queues: Pointer,
    all_hops: Pointer, all_kept: Pointer, all_totals: Pointer, num_runs: int, programs: int,
    ends: Pointer, weights: Pointer, entropies: Pointer, log_start: Pointer, component: Pointer, num_edges: int,
    rows: int, steps: int, step_size: float, log_alpha: float, log_passed: float, horizon: int, kind: int,
    WIDTH: tl.constexpr,
) -> None:  # fmt: skip
    """Step s lies in row min(s, `rows` - 1) of `weights` and `entropies`. A context flow's step is its `share`."""
    cell = tl.load(first_cell + tl.program_id(0))
    queue, hops, kept, totals = all_queues + cell, all_hops + cell, all_kept + cell, all_totals + cell
    COLUMNS: tl.constexpr = 32 if WIDTH > 256 else 8
    for run in range(tl.program_id(0), num_runs, programs):
        first, size = tl.load(runs + 4 * run), tl.load(runs + 4 * run + 1)
        first_edge, count = tl.load(runs + 4 * run + 2), tl.load(runs + 4 * run + 3)
        reached = search(first_arc, head, queue, hops, kept, first, size, WIDTH)
        for step in range(steps + 1):
            row = tl.minimum(step, rows - 1).to(tl.int64) * num_edges
            weight, entropy = weights + row + first_edge, entropies + row + first_edge
            advanced = weights + tl.minimum(step + 1, rows - 1).to(tl.int64) * num_edges + first_edge
            walk(
                first_arc, head, edge, weights + row, queue, hops, kept, totals, first, size, reached,
                log_alpha, log_passed, WIDTH,
            )  # fmt: skip
            _compare(
                first_arc, ends + first_edge, ends + num_edges + first_edge, entropy, hops, kept, first, size, count,
                horizon, kind, WIDTH // COLUMNS, COLUMNS,
            )  # fmt: skip
            tl.debug_barrier()
            if step < steps:
                if kind == CONTEXT:
                    starts, components = log_start + first_edge, component + first_edge
                    _step_by_context(weight, advanced, entropy, starts, components, count, step_size, WIDTH)
                else:
                    for start in range(0, count, WIDTH):
                        place = start + tl.arange(0, WIDTH)
                        grown = tl.load(weight + place, place < count) + step_size * tl.load(
                            entropy + place, place < count
                        )
                        tl.debug_barrier()
                        tl.store(advanced + place, grown, place < count)
                tl.debug_barrier()
