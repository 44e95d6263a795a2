"""The fused engine: tensors in and out, and a wider type where the narrow one cannot be trusted."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...native.intrinsics import kernel
from ...options import FlowOptions
from ..base import Engine, Keep, State, kept_steps
from ..context import GAIN, MAX_RATIO
from .exact import ExactKernels
from .horizon import HorizonKernels
from .job import NO_TOL, Course
from .layout import Layout
from .precision import weights_in_range

# A job below this size fits wherever Python itself does, and reading the free memory would outlast it.
_TINY_JOB_NODES, _TINY_JOB_EDGES, _TINY_JOB_BUDGET = 512, 2048, 2**25
_NONE, _SINGLE, _DOUBLE = np.empty(0), np.dtype(np.float32), np.dtype(np.float64)


class FusedEngine(Engine):
    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> None:
        super().__init__(graph, options, edges)
        self.kernels: ExactKernels | HorizonKernels | None = None
        self.wider: Engine | None = None
        layout = self.layout = Layout(graph, options)
        pairs = layout.pairs(edges)
        if len(pairs.edge) or len(layout.leaves.edge):
            is_tiny = graph.num_nodes <= _TINY_JOB_NODES and len(layout.edges) <= _TINY_JOB_EDGES
            self.kernels = (ExactKernels if options.horizon is None else HorizonKernels)(
                layout,
                pairs,
                options,
                _SINGLE if graph.weight.dtype == torch.float32 else _DOUBLE,
                _TINY_JOB_BUDGET if is_tiny and options.max_memory is None else self.budget,
                torch.get_num_threads(),
            )

    def seconds_per_step(self) -> float:
        return 0.0 if self.kernels is None else self.kernels.seconds_per_step()

    def entropy(self, weight: Tensor) -> Tensor:
        if self.wider is None:
            if states := self._flow(weight.detach().contiguous().numpy(), [0]):
                return states[0][2] if self.edges is None else states[0][2][self.edges]
            self.kernels = None  # its memory goes to the wider engine
            self.wider = self._wider_engine()
        return self.wider.entropy(weight.double()).to(weight.dtype)

    def flow(self, keep: Keep = "last", show: Callable[[int], None] | None = None) -> list[State]:
        """A small component takes a step twice as fast right after its last, since its branches are then foreseen."""
        options, is_near = self.options, isinstance(self.kernels, HorizonKernels)
        if self.edges is not None or self.kernels is None or (is_near and options.entropy == "context"):
            return []
        if options.tol is not None and (keep != "last" or (is_near and self.graph.num_graphs > 1)):
            return []
        start, log_start = np.ascontiguousarray(self.graph.weight.numpy(force=True)), _NONE
        if options.entropy == "context":
            start, log_start = start.copy(), np.empty(len(start))
            _without_unit(self.layout.edges, self.layout.edge_start, start, log_start)
        return self._flow(start, kept_steps(keep, options.steps), options.tol, show, log_start)

    def _flow(
        self,
        start: np.ndarray,
        kept: list[int],
        tol: float | None = None,
        show: Callable[[int], None] | None = None,
        log_start: np.ndarray = _NONE,
    ) -> list[State]:
        """The states at the `kept` steps. None at all if the weights' type is too narrow for them."""
        weights, steps = np.empty((len(kept), len(start)), start.dtype), kept[-1]
        entropies = np.zeros(weights.shape, start.dtype)
        weights[: len(kept) if len(log_start) else 1] = start  # the context flow passes over components without entropy
        if self.kernels is not None:
            # The paper's weights only grow, and the context flow's shrink by a bounded factor.
            least, greatest = start.item(start.argmin()), start.item(start.argmax())  # quicker than min and max
            least *= math.exp(-GAIN * MAX_RATIO) if len(log_start) else 1
            if not weights_in_range(least, greatest, start.dtype):
                return []
            rule = start.dtype.type(self.options.step_size), -math.expm1(-self.options.step_size), log_start
            end = steps, NO_TOL if tol is None else float(start.dtype.type(tol))
            course = Course(weights.ravel(), entropies.ravel(), len(kept) - 1, len(start), *rule, *end)
            steps = self.kernels.flow(course, show)
            weight, entropy = weights[-1], entropies[-1]
            greatest, highest = weight.item(weight.argmax()), entropy.item(entropy.argmax())  # or NaN
            if math.isnan(highest) or not weights_in_range(least, greatest, start.dtype):
                return []
        return [
            (min(step, steps), torch.from_numpy(weights[row]), torch.from_numpy(entropies[row]))
            for row, step in enumerate(kept)
        ]

    def _wider_engine(self) -> Engine:
        if self.graph.weight.dtype == torch.float32:
            return FusedEngine(self.graph.with_weight(self.graph.weight.double()), self.options, self.edges)
        from ..sparse import SparseEngine  # which can work in logarithms

        return SparseEngine(self.graph, self.options, self.edges)


@kernel
def _without_unit(edges: np.ndarray, edge_start: np.ndarray, weight: np.ndarray, logarithm: np.ndarray) -> None:
    """Scale each component's `weight` to a geometric mean of 1, as `ContextRule` starts, and fill its `logarithm`."""
    for component in range(len(edge_start) - 1):
        first, stop, total = edge_start[component], edge_start[component + 1], 0.0
        for i in range(first, stop):
            logarithm[edges[i]] = math.log(np.float64(weight[edges[i]]))
            total += logarithm[edges[i]]
        for i in range(first, stop):
            logarithm[edges[i]] -= total / (stop - first)
            weight[edges[i]] = math.exp(logarithm[edges[i]])
