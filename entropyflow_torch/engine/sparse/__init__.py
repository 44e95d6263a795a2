"""The engine of batched sparse products. It runs on any device and gives gradients.

`layers` plans the walks of a block of sources and `walk` computes them; `tiles` does both faster for large, shallow
components. `exact`, `horizon` and `distributions` are the three jobs that divide a graph into such blocks, each
within the budget of `job`.
"""

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from ..base import Engine
from ..budget import memory_budget
from .distributions import Distributions
from .exact import ExactEntropy
from .horizon import HorizonEntropy
from .layout import SparseLayout

__all__ = ["SparseEngine", "sparse_walks"]


class SparseEngine(Engine):
    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> None:
        super().__init__(graph, options, edges)
        self.job: ExactEntropy | HorizonEntropy | None = None
        self.num_results = graph.num_edges if edges is None else len(edges)
        self.computed: Tensor | None = None  # the positions in the result that the job fills, unless it fills all
        if not self.num_results:
            return
        layout = SparseLayout(graph)
        ends, divergence = layout.ends(graph, edges), options.divergence
        if options.entropy == "context":
            inner = np.flatnonzero(layout.degree[ends].min(0) > 1)  # on a leaf's edge it is 0
            ends, divergence, self.computed = ends[:, inner], "context", layout.send(inner, torch.int64)
            if not inner.size:
                return
        remedy = "use a smaller horizon" if (options.horizon or 0) > 1 + (divergence == "context") else ""
        if options.horizon is None:
            remedy = "use horizon=2 (--horizon 2), a close lower bound"
        uses = options.steps + 1
        if options.horizon is None or options.horizon >= layout.depth:  # such a horizon hides nothing
            self.job = ExactEntropy(layout, ends, divergence, self.budget, remedy, uses)
        else:
            self.job = HorizonEntropy(layout, ends, divergence, int(options.horizon), self.budget, remedy, uses)

    def seconds_per_step(self) -> float:
        return 0.0 if self.job is None else self.job.seconds_per_step()

    def entropy(self, weight: Tensor) -> Tensor:
        alpha = self.options.alpha
        if self.job is None:  # zeros, but linked to both inputs for autograd
            nothing = weight[:0] * alpha.to(weight).sum() if isinstance(alpha, Tensor) else weight[:0]
            return torch.nn.functional.pad(nothing, (0, self.num_results))
        entropy = self.job(weight, alpha)
        self.job.keeps_plans = True  # a second call shows that there will be more
        if self.computed is None:
            return entropy
        return entropy.new_zeros(self.num_results).index_copy(0, self.computed, entropy)


def sparse_walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    """The walks from `sources` as rows [sources, nodes]. The budget covers the work, not the result."""
    weight = graph.weight
    if not sources.numel():
        return weight.new_zeros(0, graph.num_nodes)
    layout = SparseLayout(graph)
    budget = memory_budget(options.max_memory, weight.device)
    job = Distributions(layout, layout.new_number[sources.cpu().numpy()], budget)
    return job(weight, options.alpha)
