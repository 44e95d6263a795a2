"""The exact entropy on large components: which walks are computed when, and the kernel that compares them.

Components of similar size form a group, whose walks fill one table [lanes, nodes] block by block. If the budget
cannot hold all lanes, there are several rounds: some lanes stay in the table, and their neighbours' pass through.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
import triton.language as tl
from torch import Tensor

from ...options import FlowOptions
from ..budget import split_by_cost
from .common import CONTEXT, LOG_DOUBTFUL_MASS, Kernel, Pointer, Unsuitable, entropy_from, kind_of
from .layout import Components
from .walks import BLOCK_BYTES, GREATEST_DEPTH, LANES, TABLE_BYTES, TOO_DEEP, Search, Walker

EDGES, COLUMNS = tl.constexpr(16), tl.constexpr(32)  # that a program compares at once
STRETCH = tl.constexpr(4096)  # columns in one running sum; a longer one would be too rough in float32
BYTES_PER_SECOND = 1e12  # for the forecast; a guess from the memory of current GPUs


@dataclass(eq=False)
class Block:
    """Lanes that are walked together, and the edges that can be compared once they are."""

    first_row: int  # in the table
    num_lanes: int
    sources: Tensor  # their cells
    pairs: Tensor  # as `compare_rows` takes them
    search: Search | None = None  # kept if there is room


class ExactEntropy:
    def __init__(self, components: Components, options: FlowOptions) -> None:
        if components.radius > GREATEST_DEPTH:
            raise Unsuitable(TOO_DEEP)
        self.kind = kind_of(options)
        firsts = components.firsts
        sizes = components.size[firsts]
        edges = components.edges[np.argsort(components.ends[0, components.edges], kind="stable")]
        first_edge = np.append(np.searchsorted(components.ends[0, edges], firsts), len(edges))
        width = 2 ** np.ceil(np.log2(sizes.clip(LANES.value)))
        self.groups = [
            Group(components, firsts[run], edges[first_edge[run.start] : first_edge[run.stop]])
            for run in split_by_cost(2 * (TABLE_BYTES + BLOCK_BYTES) * width * sizes, components.room, width)
        ]
        self.spare_bytes = components.room - max(group.nbytes for group in self.groups)

    def seconds_per_step(self) -> float:
        return sum(group.bytes_per_step() for group in self.groups) / BYTES_PER_SECOND

    def write(self, weight: Tensor, entropy: Tensor, alpha: float) -> None:
        for group in self.groups:
            num_nodes = group.walker.num_nodes
            table = weight.new_empty(group.num_rows, num_nodes)
            for block in group.blocks:
                group.walker.walk(self._search(group, block), weight, alpha, table, block.first_row)
                if count := len(block.pairs):
                    programs = math.ceil(count / EDGES.value)
                    compare_rows.launch(programs, table, block.pairs, entropy, count, num_nodes, self.kind)
            del table  # or it would be held beside the next

    def _search(self, group: "Group", block: Block) -> Search:
        if block.search is not None:
            return block.search
        search = group.walker.search(block.sources, block.num_lanes)
        is_alone = len(self.groups) == len(group.blocks) == 1  # then no other block needs the room that it has
        if is_alone or search.nbytes <= self.spare_bytes:
            block.search, self.spare_bytes = search, self.spare_bytes - search.nbytes
        return search


class Group:
    """The components that start at `firsts`, and the `edges` wanted in them."""

    def __init__(self, components: Components, firsts: np.ndarray, edges: np.ndarray) -> None:
        self.components, self.firsts, self.edges = components, firsts, edges
        self.walker = Walker(components, int(firsts[0]), int(firsts[-1] + components.size[firsts[-1]]))
        num_nodes, strip = self.walker.num_nodes, LANES.value

        # Neighbours get nearby lanes, so a strip's sources see a node in few layers, and a round needs few others.
        sources = np.unique(components.ends[:, edges])
        component = np.searchsorted(firsts, sources, "right")
        by_place = sources[np.lexsort((components.place[sources], component))]
        self.lane = np.zeros(num_nodes, np.int32)  # [nodes of the group]
        self.lane[by_place - firsts[0]] = np.arange(len(sources)) - np.searchsorted(component, component)
        self.num_lanes = (int(self.lane.max()) // strip + 1) * strip

        per_node = components.room // num_nodes
        self.block_lanes = self.staying_lanes = self.num_rows = self.num_lanes
        if per_node < (TABLE_BYTES + BLOCK_BYTES) * self.num_lanes:
            self.block_lanes = max(per_node // (4 * BLOCK_BYTES * strip), 1) * strip  # a quarter of the room
            rows = (per_node - BLOCK_BYTES * self.block_lanes) // TABLE_BYTES
            if rows < self.num_lanes:
                self.num_rows = rows - rows % self.block_lanes
                self.staying_lanes = self.num_rows - self.block_lanes
            if self.staying_lanes <= 0:
                raise Unsuitable("two strips of walks exceed the budget")
        self.nbytes = (TABLE_BYTES * self.num_rows + BLOCK_BYTES * self.block_lanes) * num_nodes

    def bytes_per_step(self) -> float:
        """Roughly: some 10 for each walk and arc, and two rows for each edge."""
        rounds, start, num_nodes = self.num_lanes / self.staying_lanes, self.firsts[0], self.walker.num_nodes
        walks = min(self.num_lanes * (rounds + 1) / 2, self.num_lanes + len(self.edges))
        arcs = self.components.degree[start : start + num_nodes].sum()
        return 10.0 * walks * arcs + 2.0 * TABLE_BYTES * len(self.edges) * num_nodes / len(self.firsts)

    @cached_property
    def blocks(self) -> list[Block]:
        round_of_edge = self.lane[self.components.ends[:, self.edges] - self.firsts[0]].min(0) // self.staying_lanes
        order = np.argsort(round_of_edge, kind="stable")
        rounds = np.split(self.edges[order], np.flatnonzero(np.diff(round_of_edge[order])) + 1)
        return [block for edges in rounds for block in self._blocks_of_round(edges)]

    def _blocks_of_round(self, edges: np.ndarray) -> Iterator[Block]:
        """Lanes are walked in their order, so those that stay come first. An edge waits for its later end."""
        components, step, num_nodes = self.components, self.block_lanes, self.walker.num_nodes
        ends = components.ends[:, edges]
        columns = ends - self.firsts[0]
        lanes, turn = np.unique(self.lane[columns], return_inverse=True)
        turn = turn.reshape(2, -1)
        rows = np.where(turn < self.staying_lanes, turn, self.staying_lanes + turn % step)
        first_column = self.firsts[np.searchsorted(self.firsts, ends[0], "right") - 1] - self.firsts[0]
        order = np.argsort(turn.max(0), kind="stable")
        pairs = np.vstack([edges, rows, columns, first_column, components.size[ends[0]]], dtype=np.int32).T[order]
        cells, later = np.unique(self.walker.cells(turn, columns)), turn.max(0)[order]
        for start in range(0, len(lanes), step):
            bounds = np.array([start, start + step])
            sources = cells[slice(*np.searchsorted(cells, bounds * num_nodes))] - start * num_nodes
            yield Block(
                min(start, self.staying_lanes),
                min(step, len(lanes) - start),
                components.send(sources, torch.int64),
                components.send(pairs[slice(*np.searchsorted(later, bounds))]),
            )


@Kernel
def compare_rows(table: Pointer, pairs: Pointer, result: Pointer, num_edges: int, num_nodes: int, kind: int) -> None:
    """Each of `pairs` [edges, 7] has the edge, its ends' rows and columns, and its component's start and size."""
    index = tl.program_id(0).to(tl.int64) * EDGES + tl.arange(0, EDGES)[:, None]
    pair = pairs + 7 * tl.minimum(index, num_edges - 1)
    first, size = tl.load(pair + 5), tl.load(pair + 6)
    walk_x = table + tl.load(pair + 1).to(tl.int64) * num_nodes + first
    walk_y = table + tl.load(pair + 2).to(tl.int64) * num_nodes + first
    skipped_x = tl.where(kind == CONTEXT, tl.load(pair + 3) - first, -1)
    skipped_y = tl.where(kind == CONTEXT, tl.load(pair + 4) - first, -1)
    forward = tl.zeros((EDGES,), tl.float32)
    backward, mass_x, mass_y, doubt = forward, forward, forward, forward
    longest = tl.max(size)
    for first_column in range(0, longest, STRETCH):
        forwards = tl.zeros((EDGES, COLUMNS), tl.float32)
        backwards, masses_x, masses_y, doubts = forwards, forwards, forwards, forwards
        for start in range(first_column, tl.minimum(first_column + STRETCH, longest), COLUMNS):
            column = start + tl.arange(0, COLUMNS)[None, :]
            counts = (column < size) & (column != skipped_x) & (column != skipped_y)
            log_p, log_q = tl.load(walk_x + column, counts, -1e3), tl.load(walk_y + column, counts, -1e3)
            p, q = tl.exp(log_p), tl.exp(log_q)
            forwards += p * (log_p - log_q)
            backwards += q * (log_q - log_p)
            masses_x += p
            masses_y += q
            doubts += tl.where(tl.minimum(log_p, log_q) < LOG_DOUBTFUL_MASS, p + q, 0.0)
        forward += tl.sum(forwards, 1)
        backward += tl.sum(backwards, 1)
        mass_x += tl.sum(masses_x, 1)
        mass_y += tl.sum(masses_y, 1)
        doubt += tl.sum(doubts, 1)
    entropy = entropy_from(forward, backward, mass_x, mass_y, doubt, kind)
    tl.store(result + tl.load(pair), entropy[:, None], index < num_edges)
