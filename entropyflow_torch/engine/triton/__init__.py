"""The engine of Triton kernels, for CUDA. Importing it needs Triton.

`small` takes the components that fit in one program. Larger ones go to `exact`, which compares the rows that
`walks` writes, or under a horizon to `horizon`. `layout` numbers the nodes for all of them.

Every kernel keeps three rules, which make its results the same bits on every run: no program touches an address
that another of its launch writes; a program passes a barrier between writing an address and any other use of it;
and no floating-point sum is atomic.
"""

import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from ..base import Engine, Keep, State
from ..budget import memory_budget
from ..sparse import SparseEngine, sparse_walks
from .common import INTERPRETED, WEIGHT_LIMIT, Unsuitable
from .exact import ExactEntropy
from .horizon import HorizonEntropy
from .layout import Components
from .small import SmallFlow
from .walks import walks_from

__all__ = ["INTERPRETED", "TritonEngine", "triton_walks"]

OBSTACLES = (Unsuitable, torch.OutOfMemoryError)


class TritonEngine(Engine):
    """Computes in float32. What that, the kernels or the budget cannot hold passes to the sparse engine for good."""

    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> None:
        super().__init__(graph, options, edges)
        self.small: SmallFlow | None = None
        self.large: ExactEntropy | HorizonEntropy | None = None
        self.sparse: SparseEngine | None = None
        self.why_sparse = ""
        try:
            self._divide()
        except OBSTACLES as obstacle:
            self.why_sparse = _noted(obstacle)
        if self.why_sparse:
            self._sparse_engine()  # which raises if the budget is too small for it too

    def _divide(self) -> None:
        components = Components(self.graph, self.options, self.edges, self.budget)
        self.small = SmallFlow(components, self.options)
        if components.large_edges.size:
            horizon = self.options.horizon
            hides_nothing = horizon is None or horizon >= 2 * components.radius
            self.large = (ExactEntropy if hides_nothing else HorizonEntropy)(components, self.options)

    def seconds_per_step(self) -> float:
        if self.why_sparse:
            return self._sparse_engine().seconds_per_step()
        return 0.0 if self.large is None else self.large.seconds_per_step()

    def entropy(self, weight: Tensor) -> Tensor:
        if result := self._flow(weight, 0):
            return result[1] if self.edges is None else result[1].index_select(0, self.edges.to(weight.device))
        return self._sparse_engine().entropy(weight)

    def flow(self, keep: Keep = "last", show: Callable[[int], None] | None = None) -> list[State]:
        options = self.options
        if options.entropy != "paper" or self.edges is not None or keep != "last" or show or options.tol is not None:
            return []
        final = self._flow(self.graph.weight, options.steps)
        return [(options.steps, *final)] if final else []

    def _flow(self, start: Tensor, steps: int) -> tuple[Tensor, Tensor] | None:
        """The weights and entropy [edges] after `steps`, or None if they are the sparse engine's to find."""
        if self.why_sparse:
            return None
        try:
            with _launching_on(start.device):
                return self._run_kernels(start.detach(), _alpha(self.options), steps)
        except OBSTACLES as obstacle:
            self.why_sparse = _noted(obstacle)
            return None

    def _run_kernels(self, start: Tensor, alpha: float, steps: int) -> tuple[Tensor, Tensor]:
        weight = start.clone()
        entropy = torch.zeros_like(weight)
        if self.large is not None:
            self.large.write(weight, entropy, alpha)
            for _ in range(steps):  # the entropy of small components is still 0, so their weights stay
                self.large.write(weight.add_(entropy, alpha=float(self.options.step_size)), entropy, alpha)
        if self.small is not None:
            self.small.advance(weight, entropy, alpha, steps)
        _check_range(start, weight, entropy)
        return weight, entropy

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


def _kernel_walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    components = Components(graph, options, None, memory_budget(options.max_memory, graph.weight.device))
    weight = graph.weight.detach().clone()
    with _launching_on(weight.device):
        walks = walks_from(components, sources.cpu().numpy(), weight, _alpha(options))
    _check_range(weight, weight, walks)
    return walks


def _check_range(start: Tensor, weight: Tensor, result: Tensor) -> None:
    """The one wait for the device. Weights only grow, so the first and the last bound all that were used."""
    least, greatest, total = torch.stack([start.amin(), weight.amax(), result.sum()]).tolist()
    if not (least > 1 / WEIGHT_LIMIT and greatest < WEIGHT_LIMIT and math.isfinite(total)):
        raise Unsuitable("the weights or the masses are beyond the range of float32")


def _launching_on(device: torch.device) -> AbstractContextManager[object]:
    # Triton launches on the current GPU. Its interpreter computes with NumPy, which warns of masked entries.
    return np.errstate(all="ignore") if INTERPRETED else torch.cuda.device(device)


def _alpha(options: FlowOptions) -> float:
    return options.alpha.item() if isinstance(options.alpha, Tensor) else float(options.alpha)


def _noted(obstacle: Exception) -> str:
    logging.getLogger(__name__).info("the sparse engine takes over from the Triton kernels: %s", obstacle)
    return str(obstacle)
