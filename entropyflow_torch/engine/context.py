"""The context flow: an edge weakens by its context entropy, so that the walk learns to avoid it.

With s the given strengths and H the context entropy at the strengths s·exp(−ℓ), the stretch ℓ starts at 0 and follows

    dℓ/dt = GAIN · H / mean(H) − ℓ

Without the last term every edge with any entropy would stretch for ever. With it an edge that looked suspect at first
recovers once the true bridges have weakened. Means are over a component, so each flows as it would alone.
"""

import math

import torch
from torch import Tensor

from ..graph import Graph

GAIN = 2
MAX_RATIO = 10  # H / mean(H) levels off here, since one edge may hold nearly all the entropy
NO_ENTROPY = 1e-3  # nats added to the mean, so that rounding moves nothing where no edge has any


class ContextRule:
    """The strengths [edges] that the flow starts from, and its step."""

    def __init__(self, graph: Graph, step_size: float) -> None:
        component = torch.from_numpy(graph.topology.component).to(graph.edge_index)
        _, self._component, self._sizes = component[graph.edge_index[0]].unique(return_inverse=True, return_counts=True)
        self._order = self._component.argsort(stable=True)
        self._share = -math.expm1(-step_size)  # the exact step at fixed H, which is stable at any size
        logarithm = graph.weight.double().log()
        self._log_start = logarithm - self._mean(logarithm)  # a geometric mean of 1 leaves no unit
        self.start = self._log_start.exp().to(graph.weight.dtype)

    def advance(self, strength: Tensor, entropy: Tensor) -> Tensor:
        ratio = entropy / (self._mean(entropy.double()) + NO_ENTROPY)
        target = self._log_start - GAIN * MAX_RATIO * (ratio / MAX_RATIO).tanh()
        return strength.double().log().lerp(target, self._share).exp().to(strength.dtype)

    def _mean(self, values: Tensor) -> Tensor:
        """For each edge, the mean over its component: summed in a fixed order, as `index_add` on CUDA is not."""
        if len(values) == 0:
            return values
        return torch.segment_reduce(values[self._order], "mean", lengths=self._sizes, unsafe=True)[self._component]
