"""The walks themselves, as the rows of a dense result."""

import numpy as np
import torch
from torch import Tensor

from ..budget import split_by_cost
from .job import Job, block_bytes
from .layers import Layers, search, table_width
from .layout import SparseLayout
from .segments import pick
from .walk import Evaluation, Walks


class Distributions(Job):
    def __init__(self, layout: SparseLayout, sources: np.ndarray, budget: int) -> None:
        super().__init__(layout)
        self.row = np.argsort(sources, kind="stable")  # [sources], in the result
        self.sources = sources[self.row]
        arcs = layout.component_arcs(self.sources)
        self.costs = block_bytes(arcs, arcs / 2, layout.size_class(self.sources))  # [sources]
        self.fit(budget, self.costs.max(), "a walk")

    def schedule(self, room: float) -> float:
        limit = self.block_limit(room, self.costs.max(), self.layout.depth)
        self.blocks = split_by_cost(self.costs, limit, self.layout.size_class(self.sources))
        return min(limit, self.costs.sum())

    def forward(self, at: Evaluation) -> Tensor:
        walks = at.weight.new_zeros(len(self.sources), self.layout.num_nodes, dtype=self.layout.dtype)
        for block in self.blocks:
            layers, place = self._search(block)
            walks.view(-1).index_copy_(0, place, Walks(layers, at).log_mass()[:-1].exp_().to(walks.dtype))
            del layers, place  # or they would be held during the next search
        return walks

    def backward(self, at: Evaluation, gradient: Tensor) -> None:
        for block in self.blocks:
            layers, place = self._search(block)
            walks = Walks(layers, at)
            walks.backward(walks.log_mass()[:-1].exp_().mul_(pick(gradient.flatten(), place)))
            del layers, place, walks

    def _search(self, block: slice) -> tuple[Layers, Tensor]:
        """The block's layers, and the place of each pair in the flattened result."""
        layout, sources = self.layout, self.sources[block]
        layers, cell = search(layout, sources)
        width = table_width(layout, sources)
        row = cell // width
        node = (cell % width).add_(pick(layout.send(layout.component_start[sources]), row))
        place = pick(layout.send(self.row[block] * layout.num_nodes, torch.int64), row)
        return layers, place.add_(pick(layout.send(layout.old_number), node))
