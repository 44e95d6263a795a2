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
from ..graph.groups import group_sizes

GAIN = 2
MAX_RATIO = 10  # H / mean(H) levels off here, since one edge may hold nearly all the entropy
NO_ENTROPY = 1e-3  # nats added to the mean, so that rounding moves nothing where no edge has any


class ContextRule:
    """The strengths [edges] that the flow starts from, and its step."""

    def __init__(self, graph: Graph, step_size: float, component: Tensor) -> None:
        """`component` [nodes] gives each component its own number, below the number of nodes."""
        self.component = component[graph.edge_index[0]]  # [edges]
        self._order, self._sizes = self.component.argsort(stable=True), group_sizes(self.component, graph.num_nodes)
        self.share = -math.expm1(-step_size)  # the exact step at fixed H, which is stable at any size
        logarithm = graph.weight.double().log()
        self.log_start = logarithm - self._mean(logarithm)  # a geometric mean of 1 leaves no unit
        self.start = self.log_start.exp().to(graph.weight.dtype)

    def advance(self, strength: Tensor, entropy: Tensor) -> Tensor:
        ratio = entropy / (self._mean(entropy.double()) + NO_ENTROPY)
        target = self.log_start - GAIN * MAX_RATIO * (ratio / MAX_RATIO).tanh()
        return strength.double().log().lerp(target, self.share).exp().to(strength.dtype)

    def _mean(self, values: Tensor) -> Tensor:
        """For each edge, the mean over its component: summed in a fixed order, as `index_add` on CUDA is not."""
        if len(values) == 0:
            return values
        return torch.segment_reduce(values[self._order], "mean", lengths=self._sizes, unsafe=True)[self.component]
