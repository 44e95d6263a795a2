"""The steps of the six flows, on a checked graph whose weights are lengths."""

import numpy as np

from ..graph import Graph
from ..options import check_choice
from .transport import Sharing, Transport

# How each rule shares a node's mass, and its curvature over Ollivier's: 2 for Lin, Lu and Yau's.
RULES: dict[str, tuple[Sharing, int]] = {
    "dorf": ("nearness", 1),
    "ndorf": ("nearness", 1),
    "ndsrf": ("distance", 2),
    "rho": ("distance", 2),
    "rhon": ("distance", 2),
    "one_evol": ("length", 1),
}


class RicciFlow:
    """A flow under way. Its `length`, `curvature` and the `distance` between the ends are [edges], in float64."""

    def __init__(self, graph: Graph, rule: str, max_memory: int | str | None = None) -> None:
        check_choice("rule", rule, list(RULES))
        self._rule, self._steps = rule, 0
        self._transport = Transport(graph, max_memory)
        self._graph_of_edge = graph.graph_of_edge().cpu().numpy()
        self._move_to(graph.weight.detach().cpu().double().numpy())

    def step(self, size: float) -> None:
        self._steps += 1
        w, k, d = self.length, self.curvature, self.distance
        match self._rule:
            case "dorf":
                length = (1 - size * k) * d
            case "ndorf" | "ndsrf":
                length = (1 + size * (self._ratio(k * w, w) - k)) * d
            case "rhon":
                length = w - size * (k - self._ratio(k * d, w)) * d
            case _:
                length = w - size * k * d
        # Dijkstra's search must never meet a negative length: it would circle until the memory is spent.
        if unusable := np.count_nonzero(~((length > 0) & np.isfinite(length))):
            raise ValueError(
                f"step {self._steps} of {self._rule!r} would make the length of {unusable:,} edge(s) 0 or less, or "
                f"infinite (the least is {length.min():.3g}); lower step_size from {size:g}, or take fewer steps"
            )
        self._move_to(length / self._ratio(length, np.ones_like(length)) if self._rule == "dorf" else length)

    def _move_to(self, length: np.ndarray) -> None:
        sharing, factor = RULES[self._rule]
        curvature, self.distance = self._transport.curvature(length, sharing)
        self.length, self.curvature = length, factor * curvature

    def _ratio(self, above: np.ndarray, below: np.ndarray) -> np.ndarray:
        """For each edge, the ratio of two sums over its graph."""
        graph = self._graph_of_edge
        return np.bincount(graph, above)[graph] / np.bincount(graph, below)[graph]
