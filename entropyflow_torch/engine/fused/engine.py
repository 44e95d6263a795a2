"""The fused engine: tensors in and out, and a wider type where the narrow one cannot be trusted."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from ..base import Engine, Keep, State
from .exact import ExactKernels
from .horizon import HorizonKernels
from .layout import Layout
from .precision import weights_in_range

# A job below this size fits wherever Python itself does, and reading the free memory would outlast it.
_TINY_JOB_NODES, _TINY_JOB_EDGES, _TINY_JOB_BUDGET = 512, 2048, 2**25


class FusedEngine(Engine):
    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> None:
        super().__init__(graph, options, edges)
        self.kernels: ExactKernels | HorizonKernels | None = None
        self.wider: Engine | None = None
        layout = Layout(graph, options)
        pairs = layout.pairs(edges)
        if len(pairs.edge) or len(layout.leaves.edge):
            is_tiny = graph.num_nodes <= _TINY_JOB_NODES and graph.num_edges <= _TINY_JOB_EDGES
            self.kernels = (ExactKernels if options.horizon is None else HorizonKernels)(
                layout,
                pairs,
                options,
                np.dtype(np.float32 if graph.weight.dtype == torch.float32 else np.float64),
                _TINY_JOB_BUDGET if is_tiny and options.max_memory is None else self.budget,
                torch.get_num_threads(),
            )

    def seconds_per_step(self) -> float:
        return 0.0 if self.kernels is None else self.kernels.seconds_per_step()

    def entropy(self, weight: Tensor) -> Tensor:
        if self.wider is None:
            if states := self._flow(weight, 0):
                return states[0][2] if self.edges is None else states[0][2][self.edges]
            self.kernels = None  # its memory goes to the wider engine
            self.wider = self._wider_engine()
        return self.wider.entropy(weight.double()).to(weight.dtype)

    def flow(self, keep: Keep = "last", show: Callable[[int], None] | None = None) -> list[State]:
        """A small component takes a step twice as fast right after its last, since its branches are then foreseen."""
        tol, is_batch, history = self.options.tol, self.graph.num_graphs > 1, keep != "last"
        if self.edges is not None or self.kernels is None or self.options.entropy != "paper":
            return []
        if tol is not None and (history or (is_batch and isinstance(self.kernels, HorizonKernels))):
            return []
        return self._flow(self.graph.weight, self.options.steps, history, tol, show)

    def _flow(
        self,
        start: Tensor,
        steps: int,
        history: bool = False,
        tol: float | None = None,
        show: Callable[[int], None] | None = None,
    ) -> list[State]:
        """The last state, or all with `history`. None at all if the weights' type is too narrow for them."""
        first = start.detach().contiguous().numpy()
        weights = np.empty((steps + 1 if history else 1, len(first)), first.dtype) if steps else first[None]
        entropies = np.zeros(weights.shape, first.dtype)
        if steps:
            weights[0] = first
        if self.kernels is not None:
            least = first.min()
            if not weights_in_range(least, first.max()):
                return []
            with np.errstate(all="ignore"):  # an overflow is found below
                steps = self.kernels.flow(weights, entropies, steps, tol and first.dtype.type(tol), show)
            # Weights only grow, so those in between were in range too.
            if np.isnan(entropies[-1].sum()) or (steps and not weights_in_range(least, weights[-1].max())):
                return []
        return [
            (row if history else steps, torch.from_numpy(weights[row]), torch.from_numpy(entropies[row]))
            for row in range(len(weights))
        ]

    def _wider_engine(self) -> Engine:
        if self.graph.weight.dtype == torch.float32:
            return FusedEngine(self.graph.with_weight(self.graph.weight.double()), self.options, self.edges)
        from ..sparse import SparseEngine  # which can work in logarithms

        return SparseEngine(self.graph, self.options, self.edges)
