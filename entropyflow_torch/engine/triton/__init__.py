"""The engine of Triton kernels, for CUDA. Importing it needs Triton.

`small` takes the graphs that one program can, with nothing laid out on the host. Larger ones go to `exact`, which
compares the rows that `walks` writes, or under a horizon to `horizon`; `layout` numbers their nodes. `forest` is a
union-find, for the context rule and for surgery, and `columns` gives an encoding's walk columns.

Every kernel keeps three rules, which make its results the same bits on every run: no program touches an address
that another of its launch writes; a program passes a barrier between writing an address and any other use of it;
and no floating-point sum is atomic.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from ..base import Engine, Keep, State, kept_steps
from ..budget import memory_budget
from ..context import GAIN, MAX_RATIO, ContextRule
from ..sparse import SparseEngine, sparse_walks
from . import small
from .columns import columns_of
from .common import INTERPRETED, WEIGHT_LIMIT, Unsuitable, launching_on
from .exact import ExactEntropy
from .forest import components
from .horizon import HorizonEntropy
from .layout import Components
from .walks import walks_from

__all__ = ["INTERPRETED", "TritonEngine", "triton_columns", "triton_walks"]

OBSTACLES = (Unsuitable, torch.OutOfMemoryError)
BYTES_PER_EDGE, BYTES_PER_NODE = 120, 100  # held throughout: the layout, the schedule, and copies of the weights


class TritonEngine(Engine):
    """Computes in float32. What that, the kernels or the budget cannot hold passes to the sparse engine for good."""

    def __init__(
        self, graph: Graph, options: FlowOptions, edges: Tensor | None = None, largest_small: int | None = None
    ) -> None:
        super().__init__(graph, options, edges)
        self.small: small.SmallRuns | None = None
        self.large: ExactEntropy | HorizonEntropy | None = None
        self.sparse: SparseEngine | None = None
        self.obstacle: Exception | None = None
        try:
            if graph.num_edges:
                self._divide(largest_small)
        except OBSTACLES as obstacle:
            self.obstacle = _noted(obstacle)
        if self.obstacle:
            self._sparse_engine()  # which raises if the budget is too small for it too

    def _divide(self, largest_small: int | None) -> None:
        room, edges = _room(self.graph, self.options), self.edges
        self.small = small.SmallRuns(self.graph, room, edges, largest_small)
        if (left_out := self.small.left_out) is None:
            return
        edges = left_out.nonzero().squeeze(1) if edges is None else edges[left_out[edges]]
        layout = Components(self.graph, self.options, edges, room - small.BYTES_PER_CELL * self.small.cells)
        if layout.edges.size:
            horizon = self.options.horizon
            hides_nothing = horizon is None or horizon >= 2 * layout.radius
            self.large = (ExactEntropy if hides_nothing else HorizonEntropy)(layout, self.options)

    def seconds_per_step(self) -> float:
        if self.obstacle:
            return self._sparse_engine().seconds_per_step()
        return 0.0 if self.large is None else self.large.seconds_per_step()

    def entropy(self, weight: Tensor) -> Tensor:
        if states := self._flow(weight, [0]):
            return states[0][2] if self.edges is None else states[0][2].index_select(0, self.edges)
        return self._sparse_engine().entropy(weight)

    def flow(self, keep: Keep = "last", show: Callable[[int], None] | None = None) -> list[State]:
        options = self.options
        if self.edges is not None or self.small is None or show or options.tol is not None:
            return []
        if options.entropy == "paper":
            return self._flow(self.graph.weight, kept_steps(keep, options.steps))
        if self.small.left_out is not None:  # only `small` knows the context rule
            return []
        rule = ContextRule(self.graph, float(options.step_size), components(self.graph))
        return self._flow(rule.start, kept_steps(keep, options.steps), rule)

    def _flow(self, start: Tensor, kept: list[int], rule: ContextRule | None = None) -> list[State]:
        """The states after the `kept` steps, or none if they are the sparse engine's to find."""
        try:
            with launching_on(start.device):
                return [] if self.obstacle else self._run_kernels(start.detach(), kept, rule)
        except OBSTACLES as obstacle:
            self.obstacle = _noted(obstacle)
            return []

    def _run_kernels(self, start: Tensor, kept: list[int], rule: ContextRule | None) -> list[State]:
        options, weights = self.options, start.repeat(len(kept), 1)  # [rows, edges]
        entropies, alpha = torch.zeros_like(weights), _alpha(options)
        if self.large is not None:
            weight, entropy = start.clone(), torch.zeros_like(start)
            for step in range(kept[-1] + 1):  # the entropy of small runs is still 0, so their weights stay
                self.large.write(weight.add_(entropy, alpha=float(options.step_size)), entropy, alpha)
                if step == kept[row := min(step, len(kept) - 1)]:
                    weights[row], entropies[row] = weight, entropy
        if self.small is not None:
            self.small.flow(weights, entropies, replace(options, steps=kept[-1], alpha=alpha), rule)
            least = start if rule is None else start * math.exp(-GAIN * MAX_RATIO)
            greatest = weights[-1] if rule is None else start
            _check_range(least, greatest, entropies, small.WEIGHT_LIMIT if self.large is None else WEIGHT_LIMIT)
        return list(zip(kept, weights, entropies, strict=True))

    def _sparse_engine(self) -> SparseEngine:
        if self.sparse is None:
            self.small = self.large = None  # their memory is needed
            self.sparse = SparseEngine(self.graph, self.options, self.edges)
        return self.sparse


def triton_walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    """The walks from `sources` as rows [sources, nodes], by the kernels if they can and else by the sparse engine."""
    try:
        return _kernel_walks(graph, sources, options)
    except OBSTACLES as obstacle:
        _noted(obstacle)
    return sparse_walks(graph, sources, options)


def triton_columns(graph: Graph, options: FlowOptions, depth: int, for_edges: bool) -> tuple[Tensor, Tensor] | None:
    """All walk columns of the nodes and the edges, or None if they are the host's to find."""
    try:
        runs = small.SmallRuns(graph, _room(graph, options))
        if runs.left_out is not None:
            return None
        with launching_on(graph.weight.device):
            found = columns_of(runs, depth, for_edges)
        _check_range(graph.weight, graph.weight, found[0], small.WEIGHT_LIMIT)
    except OBSTACLES:
        return None
    return found


def _kernel_walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    if not graph.num_edges:
        raise Unsuitable("there are no edges")
    layout, weight = Components(graph, options, None, _room(graph, options)), graph.weight.detach().clone()
    with launching_on(weight.device):
        walks = walks_from(layout, sources.cpu().numpy(), weight, _alpha(options))
    _check_range(weight, weight, walks, WEIGHT_LIMIT)
    return walks


def _room(graph: Graph, options: FlowOptions) -> int:
    """The bytes that the budget leaves for walks."""
    room = memory_budget(options.max_memory, graph.weight.device)
    room -= BYTES_PER_EDGE * graph.num_edges + BYTES_PER_NODE * graph.num_nodes
    if room < 0:
        raise Unsuitable("the graph exceeds the budget")
    if options.step_size > WEIGHT_LIMIT:
        raise Unsuitable("the step is beyond the range of float32")
    return room


def _check_range(least: Tensor, greatest: Tensor, result: Tensor, limit: float) -> None:
    """The flow's one wait for the device. `least` and `greatest` [edges] bound all weights that were used."""
    low, high, total = torch.stack([least.amin(), greatest.amax(), result.sum()]).tolist()
    if not (low > 1 / limit and high < limit and math.isfinite(total)):
        raise Unsuitable("the weights or the masses are beyond the range of float32")


def _alpha(options: FlowOptions) -> float:
    return options.alpha.item() if isinstance(options.alpha, Tensor) else float(options.alpha)


def _noted(obstacle: Exception) -> Exception:
    logging.getLogger(__name__).info("the sparse engine takes over from the Triton kernels: %s", obstacle)
    return obstacle.with_traceback(None)  # whose frames would hold the kernels' memory
