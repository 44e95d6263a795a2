"""What the flow needs of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

from torch import Tensor

from ..graph import Graph
from ..options import FlowOptions
from .budget import memory_budget

Keep = Literal["last", "ends", "all"]  # which states of a flow; the ends are the first and the last
State = tuple[int, Tensor, Tensor]  # the step, the weights [edges] as the walk reads them, and the entropy at those


class Engine(ABC):
    """Topology in once; then weights in and entropy out at every step.

    Making an engine is cheap, and raises `MemoryBudgetError` if the job cannot fit. Heavy planning waits
    for the first use, so that a warning about a long job comes at once.

    With `edges` (positions in the graph's edge list) it computes the entropy of those alone and walks
    only from their ends. Its values then follow their order.
    """

    def __init__(self, graph: Graph, options: FlowOptions, edges: Tensor | None = None) -> None:
        self.graph = graph
        self.options = options
        self.edges = edges

    @property
    def budget(self) -> int:
        """The bytes that the engine may hold at once. Ask once: the default follows the free memory."""
        return memory_budget(self.options.max_memory, self.graph.weight.device)

    @abstractmethod
    def seconds_per_step(self) -> float:
        """A rough forecast, good to a small factor."""

    @abstractmethod
    def entropy(self, weight: Tensor) -> Tensor:
        """The entropy of the engine's edges, given the `weight` [edges] of all the graph's edges."""

    def flow(self, keep: Keep = "last", show: Callable[[int], None] | None = None) -> list[State]:
        """The states to `keep` of the whole flow that the options describe, or none if it must go step by step.

        `show` is to be told the steps done as the work goes on.
        """
        return []


def kept_steps(keep: Keep, steps: int) -> list[int]:
    """The steps whose states are kept. Step s can be computed in row min(s, last row) of a table of those.

    >>> [kept_steps(keep, 3) for keep in ("last", "ends", "all")], kept_steps("ends", 0)
    ([[3], [0, 3], [0, 1, 2, 3]], [0])
    """
    return [*range(steps if keep == "all" else min(steps, int(keep == "ends"))), steps]
