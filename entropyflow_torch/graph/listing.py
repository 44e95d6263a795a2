"""Edges in the user's own order, whatever form they came in."""

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class Listing:
    """Edges as the caller lists them: unchecked, with any repeats, directions and self-loops."""

    edge_index: Tensor  # [2, listings]
    weight: Tensor | None = None  # [listings]
    typed: bool = True  # False where the weights came as Python numbers or text, which name no floating type
    num_nodes: int | None = None
    node_names: Sequence[Hashable] | None = None
    batch: Tensor | None = None  # [nodes]
    num_graphs: int = 1
    is_matrix: bool = False  # then the listings are its stored entries, among which a weight may be 0

    def ends(self, position: int, edge_index: Tensor | None = None) -> tuple[Hashable, ...]:
        """The names of the ends of one listing, or of one edge of `edge_index`, for a message."""
        ends = (self.edge_index if edge_index is None else edge_index)[:, position].tolist()
        return tuple(ends if self.node_names is None else (self.node_names[end] for end in ends))


def is_instance(value: Any, module: str, name: str) -> bool:
    """`isinstance` without an import: a class whose module is not loaded has no instances."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name, ()))


def as_tensor(values: Any, name: str) -> Tensor:
    """`values` as a tensor, with Python floats at full precision."""
    if isinstance(values, Tensor):
        return values
    try:
        # The copy accepts read-only and reversed arrays, which torch cannot share.
        return torch.from_numpy(np.array(values, order="C"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers; got {values!r:.80}") from error
