"""What every adapter offers, and the one rule for choosing weights among the edges' attributes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import torch
from torch import Tensor

from ..listing import Listing, as_tensor
from ..notices import Notice, unused_weights


class Form(ABC):
    """Subclasses read `original` when they are made. Only `annotate` changes it."""

    def __init__(self, original: Any, listing: Listing) -> None:
        self.original, self.listing = original, listing
        self.notices: list[Notice] = []

    @abstractmethod
    def without(self, keep: Tensor) -> Any:
        """A copy with all the nodes, and with the edges in `keep` [listings], their order and their attributes."""

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        """A copy whose weights are `of_edges["weight"]`, with the other values [listings] where it can hold them."""
        whole = self.without(torch.ones_like(of_edges["weight"], dtype=torch.bool))
        type(self)(whole, "none").annotate({}, of_edges)  # type: ignore[arg-type]
        return whole

    def annotate(self, of_nodes: Mapping[str, Tensor], of_edges: Mapping[str, Tensor]) -> None:
        raise TypeError(f"a {type(self.original).__name__} of this kind holds no attributes; use to_frame()")

    def node_attributes(self) -> Mapping[Any, Any]:
        """The values [nodes] of each attribute of the nodes."""
        return {}

    def _weigh(self, chosen: str | None, attributes: Mapping[Any, Any], usual: str | None = None) -> None:
        """Take the `chosen` attribute as the weights, or else the listing's own, or else the `usual` attribute."""
        listing = self.listing
        if chosen == "none":
            is_edge = listing.weight != 0 if listing.is_matrix and listing.weight is not None else None
            self.listing = replace(listing, weight=is_edge)
            return
        if chosen is None:
            if listing.weight is not None or not attributes:
                return
            missing = [value is None for value in attributes.get(usual, [None])]
            if any(missing) or all(isinstance(value, Real) and value == 1 for value in attributes[usual]):
                self.notices += unused_weights({name: values for name, values in attributes.items() if name != usual})
            if all(missing):
                return
        elif chosen not in attributes:
            raise unknown_attribute(chosen, attributes)
        self.listing = replace(listing, weight=as_weights(attributes[chosen or usual], listing), typed=False)


def unknown_attribute(chosen: str, names: Any) -> ValueError:
    return ValueError(
        "edge_weight must be an array of numbers, 'none', or the name of an attribute of the edges; "
        f"got {chosen!r}, and they have {', '.join(map(repr, names)) or 'no attributes'}"
    )


def as_weights(values: Any, listing: Listing) -> Tensor:
    """An attribute's `values` [listings] as numbers, with 1 for an edge that has none."""
    numbers = []
    for position, value in enumerate(values):
        try:
            numbers.append(1.0 if value is None else float(value))
        except (TypeError, ValueError):
            raise ValueError(f"edge {listing.ends(position)} has weight {value!r}, which is not a number") from None
    return as_tensor(numbers, "edge_weight")
