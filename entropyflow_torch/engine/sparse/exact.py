"""The exact entropy: whole walks, written to a table block by block and compared there."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..budget import split_by_cost
from . import segments
from .job import LARGEST_BLOCK_BYTES, Job, block_bytes
from .layout import SparseLayout
from .rounds import Block, Group, Round
from .segments import bytes_of
from .table import LONGEST_PIECE, Comparison, Rows, Table, directed, padded
from .tiles import MOST_HOPS, Tiles, tile_bytes
from .tiles.lineup import Lineup, line_up
from .tiles.search import Component
from .walk import Arithmetic, Evaluation

BYTES_PER_PRODUCT = 80  # of an entry of the sampled product, while it is planned

LEAST_TILED_CELLS = 2**17  # smaller components share their calls
TILED_DEPTH_PER_DEGREE = 10  # lanes drift apart with depth, while `Rows` grow dearer with the mean degree
# `Rows` cost some eight steps to plan. Once kept, they are slower only than float32 tiles that visit a node few times.
USES_THAT_PAY_FOR_ROWS = 4
MOST_VISITS = 5.5
WIDE_TILES_FROM = 2**13  # nodes; below, 32 lanes waste less than 64, and a block holds several tiles anyway
CPU_TILED_CELLS = 2**21  # in a block


@dataclass(frozen=True, eq=False)
class _Plan:
    walks: Rows | Tiles
    comparison: Comparison
    edges: Tensor  # positions in the result

    @property
    def nbytes(self) -> int:
        return self.walks.nbytes + self.comparison.nbytes + bytes_of(self.edges)

    def way_back(self, at: Evaluation, rows: Tensor) -> Callable[[Tensor], None]:
        assert isinstance(self.walks, Rows)
        return self.walks.write(at, rows)


class ExactEntropy(Job):
    def __init__(
        self, layout: SparseLayout, ends: np.ndarray, divergence: str, budget: int, remedy: str, uses: int
    ) -> None:
        super().__init__(layout, uses)
        self.ends, self.divergence, self.dtype = ends, divergence, layout.dtype
        self.sources = np.flatnonzero(np.bincount(ends.ravel())).astype(np.int32)
        self._lineups: dict[int, Lineup] = {}  # by component
        self._delay = np.zeros(layout.num_nodes, np.uint8)
        self.fit(budget, 1.5 * self._costs(self.sources, np.array(1)).max(), "the exact entropy", remedy)

    def _in_float32(self) -> bool:
        return self.dtype == torch.float32 and self.arithmetic == Arithmetic.SINGLE

    def _costs(self, sources: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        """The bytes that each of `sources` takes in a block, in tiles of `lanes` or, with 1, as `Rows`."""
        layout, itemsize = self.layout, 4 if self._in_float32() else 8
        size, width, arcs = layout.component_size[sources], layout.size_class(sources), layout.component_arcs(sources)
        in_tiles = tile_bytes(size, arcs, layout.component_depth[sources], lanes, itemsize)
        walk = np.where(lanes > 1, in_tiles, block_bytes(arcs, arcs / 2, width))
        # Blocks are of equal size within a component, so each source there is charged for its share of the products.
        return walk + BYTES_PER_PRODUCT * (1 + arcs / size) * np.ceil(width / LONGEST_PIECE)

    def _lanes(self, bounds: np.ndarray, room: float) -> np.ndarray:
        """The lanes of a tile for each component's run of sources, or 1 where `Rows` are better or needed."""
        layout, nodes, num_sources = self.layout, self.sources[bounds[:-1]], np.diff(bounds)
        lanes, self._lineups = np.ones(len(nodes), int), {}
        if self.learns or self.arithmetic == Arithmetic.LOGARITHMS:
            return lanes
        size, depth = layout.component_size[nodes], layout.component_depth[nodes]
        suited = num_sources * size >= LEAST_TILED_CELLS
        suited &= depth <= np.minimum(TILED_DEPTH_PER_DEGREE * layout.component_arcs(nodes) / size, MOST_HOPS)
        for count, least_size, share in ((32, 0, 1 / 2), (64, WIDE_TILES_FROM, 0.4)):
            fits = count * self._costs(nodes, np.array(count)) <= min(share * room, LARGEST_BLOCK_BYTES)
            lanes[suited & fits & (size >= least_size) & (2 * num_sources >= count)] = count
        cells, arcs = num_sources @ size.astype(float), num_sources @ layout.component_arcs(nodes).astype(float)
        needed = 3 * arcs + (20 + 2 * self.dtype.itemsize) * cells  # for the plans as `Rows`, and the table
        self._lasting = self.uses >= USES_THAT_PAY_FOR_ROWS and needed < 0.7 * room
        for run in map(int, np.flatnonzero(lanes > 1)):
            self._lineups[run] = lineup = line_up(layout, self.sources[bounds[run] : bounds[run + 1]], lanes[run])
            if self._lasting and not (self._in_float32() and lineup.visits <= MOST_VISITS):
                lanes[run] = 1
        return lanes

    def schedule(self, room: float) -> float:
        layout, sources = self.layout, self.sources
        firsts = np.flatnonzero(np.diff(layout.component_start[sources], prepend=-1))  # [components]
        bounds, first_source = np.append(firsts, len(sources)), sources[firsts]
        lanes_of = self._lanes(bounds, room)
        costs = self._costs(sources, lanes_of.repeat(np.diff(bounds)))
        limit = self.block_limit(room, costs.max(), layout.depth)
        cell_bytes = 2 * self.dtype.itemsize  # a mass and its logarithm
        edges = np.argsort(self.ends[0], kind="stable").astype(np.int32)
        first_edge = np.append(np.searchsorted(self.ends[0, edges], first_source), len(edges))
        kinds = np.where(lanes_of > 1, -firsts, layout.size_class(first_source))
        self.groups, largest_block = [], 0.0
        for components in split_by_cost(np.add.reduceat(costs, firsts), limit, kinds):
            members = slice(bounds[components.start], bounds[components.stop])
            chosen = edges[first_edge[components.start] : first_edge[components.stop]]
            nodes, cost = sources[members], costs[members].mean()
            width = padded(int(layout.component_size[nodes[-1]]))
            block_size, lanes = max(int(limit / cost + 1e-6), 1), int(lanes_of[components.start])
            if lanes > 1:
                nodes, delay, _ = self._lineups[components.start]
                self._delay[nodes] = delay
                if segments.tuned_for_cpu(layout.device):
                    block_size = min(block_size, CPU_TILED_CELLS // width)
                block_size = max(block_size // lanes, 1) * lanes
            num_rows = int((room - block_size * cost) / (cell_bytes * width + 24))
            self.groups.append(group := Group(nodes, chosen, self.ends[:, chosen], width, block_size, num_rows, lanes))
            largest_block = max(largest_block, group.block_size * cost)
        self._rounds: list[Round] = []
        self._component: Component | None = None
        self._tables: list[Tensor] = []
        self._cells = max(group.num_rows * group.width for group in self.groups)
        return largest_block + cell_bytes * self._cells

    def seconds_per_step(self) -> float:
        seconds = planning = layers = plan_bytes = 0.0
        for group in self.groups:
            arcs = group.num_walks * float(self.layout.component_arcs(group.nodes).mean())
            cells, depth = group.num_walks * group.width, self.layout.component_depth[group.nodes].max() / 2
            if group.lanes > 1:
                arcs *= 4 / group.lanes  # a tile follows an arc some four times
                walk, plan, size = 2 * arcs + 12 * cells, 10 * arcs + 12 * cells, 12 * arcs + 9 * cells
            else:
                walk, plan, size = 0.7 * arcs + 8 * cells, 10 * arcs + 30 * cells, 3 * arcs + 20 * cells
            seconds += 1e-9 * (walk + 0.3 * len(group.edges) * group.width)
            planning += 1e-9 * plan
            layers += group.num_walks / group.block_size * depth
            plan_bytes += size
        return self.forecast(seconds, planning, layers, plan_bytes)

    def forward(self, at: Evaluation) -> Tensor:
        entropy = at.weight.new_empty(self.ends.shape[1], dtype=torch.float64)
        for meeting in self._all_rounds():
            table = Table(*self._tables_for(meeting))
            for block in meeting.blocks():
                plan = self._plan_of(meeting, block, at)
                plan.walks.write(at, table.log_mass[block.rows])
                entropy.index_copy_(0, plan.edges, plan.comparison.entropy(table))
                del plan  # or two plans would be held while the next is made
        return entropy.clamp_min_(0)  # rounding can take a divergence of 0 just below it

    def backward(self, at: Evaluation, gradient: Tensor) -> None:
        for meeting in self._all_rounds():
            log_mass, table_gradient = self._tables_for(meeting)
            waiting = []  # residents, whose gradient is complete only at the end of the round
            for block in meeting.blocks():
                plan = self._plan_of(meeting, block, at)
                way_back = plan.way_back(at, log_mass[block.rows])
                table_gradient[block.rows].zero_()
                plan.comparison.backward(log_mass, gradient.index_select(0, plan.edges), table_gradient)
                if block.nodes.start < meeting.num_residents and block.nodes.stop < len(meeting.nodes):
                    waiting.append(block)
                else:
                    way_back(table_gradient[block.rows])
                del plan, way_back
            for block in waiting:
                self._plan_of(meeting, block, at).way_back(at, log_mass[block.rows])(table_gradient[block.rows])

    def _all_rounds(self) -> list[Round]:
        self._rounds = self._rounds or [meeting for group in self.groups for meeting in group.rounds()]
        return self._rounds

    def _tables_for(self, meeting: Round) -> tuple[Tensor, ...]:
        """Two tables [rows, width], in memory that is kept because fresh pages are slow."""
        self._tables = self._tables or [
            torch.empty(self._cells, dtype=self.dtype, device=self.layout.device) for _ in range(2)
        ]
        return tuple(table[: meeting.num_rows * meeting.width].view(-1, meeting.width) for table in self._tables)

    def _plan_of(self, meeting: Round, block: Block, at: Evaluation) -> _Plan:
        alpha = at.alpha if meeting.lanes > 1 else None  # tiles hold its powers
        return self.plan((meeting, block.nodes.start, alpha), self._make_plan, meeting, block, at)

    def _make_plan(self, meeting: Round, block: Block, at: Evaluation) -> _Plan:
        layout, nodes = self.layout, meeting.nodes[block.nodes]
        of_rows = np.concatenate([meeting.nodes[: block.rows.start], nodes])
        column = of_rows - layout.component_start[of_rows]
        walks: Rows | Tiles
        if meeting.lanes == 1:
            walks = Rows(layout, nodes, meeting.width)
        else:
            start = int(layout.component_start[nodes[0]])
            if self._component is None or self._component.start != start:
                self._component = Component(layout, start, meeting.lanes)
            walks = Tiles(self._component, nodes, self._delay[nodes], at, self._lasting)
            column = self._component.column[column]
        sources = layout.send(column, torch.int64) if self.divergence == "context" else None
        edges, rows = meeting.edges_of(block)
        comparison = Comparison(directed(layout.send(rows), self.divergence), block.rows, meeting.width, sources)
        return _Plan(walks, comparison, layout.send(edges, torch.int64))
