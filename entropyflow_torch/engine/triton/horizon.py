"""The entropy under a horizon on large components: blocks of edges, each with the balls around its own ends."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ...options import FlowOptions
from ..budget import split_by_cost
from .balls import compare_balls, walk_ball
from .common import Unsuitable, kind_of
from .layout import Components

BYTES_PER_PLACE = 24  # a node, its mass and two slots, and a part of the ball's size and escaped mass
SECONDS_PER_PLACE = 2e-10  # for the forecast; a guess from the latency of memory and the warps that hide it


class HorizonEntropy:
    def __init__(self, components: Components, options: FlowOptions) -> None:
        self.components, self.room = components, components.room / BYTES_PER_PLACE  # in places of balls
        self.horizon, self.kind = int(options.horizon or 0), kind_of(options)
        self.capacity = _ball_bounds(components, self.horizon)  # [nodes]
        self.ends = components.ends[:, components.edges]
        if self.room < 3 * self.capacity[self.ends].max():
            raise Unsuitable("the largest balls exceed the budget")

    def seconds_per_step(self) -> float:
        return SECONDS_PER_PLACE * float(self.capacity[self.ends].sum())

    def write(self, weight: Tensor, entropy: Tensor, alpha: float) -> None:
        for sources, starts, places, pairs in self.blocks:
            nodes, masses = sources.new_empty(places), weight.new_empty(places, dtype=torch.float64)
            slots, sizes = sources.new_full((2 * places,), -1), torch.empty_like(sources)
            balls = starts, nodes, masses, slots, sizes, masses.new_empty(len(sources))
            walk_ball.launch(
                len(sources), *self.components.arcs, weight, sources, *balls, self.horizon, alpha, 1 - alpha,
                num_warps=1,
            )  # fmt: skip
            compare_balls.launch(len(pairs), *balls, pairs, entropy, self.kind, num_warps=1)
            del nodes, masses, slots, balls  # or they would be held beside the next

    @cached_property
    def blocks(self) -> list[tuple[Tensor, Tensor, int, Tensor]]:
        """The sources [balls], the starts of their balls [balls + 1], the last of these, and the pairs [edges, 3]."""
        components, capacity = self.components, self.capacity
        # Edges go with their end of larger ball, which is so walked about once.
        larger = np.where(capacity[self.ends[0]] >= capacity[self.ends[1]], *self.ends)
        order = np.argsort(components.place[larger], kind="stable")
        runs = [slice(None)]
        if capacity[np.unique(self.ends)].sum() > self.room:
            is_first = np.diff(larger[order], prepend=-1) != 0
            costs = capacity[self.ends[:, order]].min(0) + is_first * capacity[larger[order]]
            runs = split_by_cost(costs, self.room - capacity[larger].max())
        blocks = []
        for chosen in (order[run] for run in runs):
            # By falling degree within a component, so the longest programs start first.
            sources, balls = np.unique(self.ends[:, chosen], return_inverse=True)
            starts = np.append(0, capacity[sources].cumsum())
            pairs = components.send(np.vstack([components.edges[chosen], balls.reshape(2, -1)]).T)
            blocks.append((components.send(sources), components.send(starts, torch.int64), int(starts[-1]), pairs))
        return blocks


def _ball_bounds(components: Components, horizon: int) -> np.ndarray:
    """At least the number of nodes in each ball [nodes], by counting every path as if no two met."""
    neighbours = components.adjacency.sign()
    bound = np.ones(len(components.size), np.int64)
    for _ in range(horizon):
        bound = np.minimum(1 + neighbours @ bound, components.size)
        if (bound == components.size).all():
            break
    return bound
