"""The entropy under a horizon: blocks of edges, each with the balls around its own ends."""

import numpy as np
import torch
from scipy.sparse import csr_array, eye_array
from torch import Tensor

from ..budget import split_by_cost
from .job import Job, block_bytes
from .layout import SparseLayout
from .overlap import Overlap
from .walk import Arithmetic, Evaluation, Walks

BYTES_PER_LOOKUP = 150  # of a node of an edge's smaller ball
BYTES_PER_EDGE = 600  # mostly for the runs of its larger ball
SAMPLED_EDGES = 16


class HorizonEntropy(Job):
    """A node's *volume* is the number of arcs that the search for its ball follows.

    Edges go with their end of larger volume, which is so walked about once. The other end may be walked
    again for each edge, but that costs no more than the comparison of the two does.
    """

    def __init__(
        self, layout: SparseLayout, ends: np.ndarray, divergence: str, horizon: int, budget: int, remedy: str, uses: int
    ) -> None:
        super().__init__(layout, uses)
        self.arithmetic = Arithmetic.DOUBLE  # the mass beyond the horizon is one long sum
        self.ends, self.divergence, self.horizon = ends, divergence, horizon
        self.volume = _volume_bound(layout, horizon)  # [nodes]
        self._measured = horizon <= 2  # the bound is exact so far
        walks, lookups = self._costs()
        self._least_block = (walks[ends[0]] + walks[ends[1]] + np.minimum(lookups[ends[0]], lookups[ends[1]])).max()
        self.fit(budget, self._least_block, f"horizon={horizon}", remedy)

    def _costs(self) -> tuple[np.ndarray, np.ndarray]:
        """The bytes for each node's walk, and for looking its ball up in another [nodes]."""
        layout = self.layout
        ball = np.minimum(self.volume, layout.component_size) + 2
        outward = np.minimum(self.volume, layout.component_arcs(np.arange(layout.num_nodes)) / 2)
        return block_bytes(2 * self.volume, outward, ball), BYTES_PER_LOOKUP * ball + BYTES_PER_EDGE

    def schedule(self, room: float) -> float:
        # Room for several hubs at once, or a hub would be walked anew for every few of its edges.
        self.limit = self.block_limit(room, min(4 * self._least_block, room), self.horizon)
        self._blocks: list[np.ndarray] = []
        return self.limit

    def seconds_per_step(self) -> float:
        num_edges = self.ends.shape[1]
        if self._measured:
            volume = self.volume[self.ends]
        else:
            sample = self.ends[:, np.linspace(0, num_edges - 1, SAMPLED_EDGES).astype(int)]
            volume = _volumes(self.layout, sample.ravel(), self.horizon, self.limit).reshape(2, -1)
        work = num_edges * float(volume.min(0).mean())
        layers = (1 + 400 * work / self.limit) * (self.horizon + 10)
        return self.forecast(20e-9 * work, 150e-9 * work, layers, 30 * work)

    def forward(self, at: Evaluation) -> Tensor:
        entropy = at.weight.new_empty(self.ends.shape[1])
        for number, edges in enumerate(self._all_blocks()):
            plan = self.plan(number, self._make_plan, edges)
            log_mass = Walks(plan.layers, at).log_mass()
            entropy.index_copy_(0, plan.positions, plan.entropy(log_mass, at))
            del plan, log_mass  # or they would be held while the next plan is made
        return entropy.clamp_min_(0)  # rounding can take a divergence of 0 just below it

    def backward(self, at: Evaluation, gradient: Tensor) -> None:
        for number, edges in enumerate(self._all_blocks()):
            self._differentiate(self.plan(number, self._make_plan, edges), at, gradient)

    def _differentiate(self, plan: Overlap, at: Evaluation, gradient: Tensor) -> None:
        walks = Walks(plan.layers, at)
        with torch.enable_grad():
            log_mass = walks.log_mass().requires_grad_()
            entropy = plan.entropy(log_mass, at)
        (of_log_mass,) = torch.autograd.grad(entropy, log_mass, gradient.index_select(0, plan.positions).double())
        walks.backward(of_log_mass[:-1])

    def _all_blocks(self) -> list[np.ndarray]:
        if self._blocks:
            return self._blocks
        if not self._measured:
            sources = np.flatnonzero(np.bincount(self.ends.ravel()))
            self.volume[sources] = _volumes(self.layout, sources, self.horizon, self.limit)
            self._measured = True
        walks, lookups = self._costs()
        larger = np.where(self.volume[self.ends[0]] >= self.volume[self.ends[1]], *self.ends)
        order = np.argsort(larger, kind="stable").astype(np.int32)
        ends = self.ends[:, order]
        earlier = _earlier_edge(ends)
        start, window = 0, 64
        while start < len(order):
            part = slice(start, start + window)
            costs = (walks[ends[:, part]] * (earlier[:, part] < start)).sum(0) + lookups[ends[:, part]].min(0)
            count = max(int(np.searchsorted(np.cumsum(costs), self.limit, "right")), 1)
            if count < window:
                self._blocks.append(order[start : start + count])
                start += count
            window = 2 * count
        return self._blocks

    def _make_plan(self, edges: np.ndarray) -> Overlap:
        ends = self.ends[:, edges]
        return Overlap(self.layout, edges, ends, self.horizon, self.volume[np.unique(ends)].sum(), self.divergence)


def _earlier_edge(ends: np.ndarray) -> np.ndarray:
    """For each end [2, edges], the last edge before its own that has the same node, or -1."""
    nodes = ends.T.ravel()
    order = np.argsort(nodes, kind="stable").astype(np.int32)
    earlier = np.full(len(nodes), -1, np.int32)
    earlier[order[1:]] = np.where(np.diff(nodes[order]) == 0, order[:-1] // 2, -1)
    return earlier.reshape(-1, 2).T


def _volume_bound(layout: SparseLayout, horizon: int) -> np.ndarray:
    """At least each node's volume, by counting every path as if no two met."""
    adjacency, whole = layout.matrix(np.float64), layout.component_arcs(np.arange(layout.num_nodes))
    volume = layout.degree.astype(np.float64)
    for _ in range(1, horizon):
        volume = np.minimum(layout.degree + adjacency @ volume, whole)
        if (volume == whole).all():
            break
    return volume


def _volumes(layout: SparseLayout, sources: np.ndarray, horizon: int, room: float) -> np.ndarray:
    """The volume of each of `sources`, found by growing their balls on the host, in about `room` bytes."""
    one_hop = layout.matrix(np.bool_) + eye_array(layout.num_nodes, dtype=np.bool_, format="csr")
    degree = layout.degree.astype(np.float64)
    most_arcs = room / (16 * horizon)  # each level of growth may hold this many

    volumes = np.empty(len(sources))
    pending: list[tuple[int, csr_array, int]] = [(0, one_hop[sources], 2)]
    while pending:
        first, balls, reached = pending.pop()
        volumes[first : first + balls.shape[0]] = volume = balls @ degree
        if reached < horizon:
            runs = split_by_cost(volume, most_arcs)
            if len(runs) == 1:
                pending.append((first, balls @ one_hop, reached + 1))
            else:
                pending += [(first + run.start, balls[run], reached) for run in runs]
    return volumes
