"""Data classes whose `community` numbers run on from graph to graph when PyG collates them.

PyG decides what to increment by a method of the data's class, so the class itself has to change.
"""

from functools import cache, reduce
from importlib import import_module
from typing import Any

import torch
from torch_geometric.data import Data, HeteroData

from ..graph.forms.pyg.batches import change_class

_PREFIX = "Community:"


class CountsCommunities:
    def __inc__(self: Any, key: str, value: Any, *args: Any, **kwargs: Any) -> Any:
        if key != "community":
            return super().__inc__(key, value, *args, **kwargs)  # type: ignore[misc]
        # The node types of a HeteroData share one numbering.
        parts = [store["community"] for store in self.node_stores if "community" in store]
        return max((int(part.max()) + 1 for part in parts if part.numel()), default=0)


class CommunityData(CountsCommunities, Data):
    """A `Data` whose communities stay apart from those of other graphs in a batch."""


class CommunityHeteroData(CountsCommunities, HeteroData):
    """A `HeteroData` whose communities stay apart from those of other graphs in a batch."""


# PyG stores the class in a processed data set, and loads it with weights_only=True.
torch.serialization.add_safe_globals([CommunityData, CommunityHeteroData])


def count_communities(data: Any) -> None:
    """Change the class of `data`, or of the graphs in a batch, to one that counts communities."""
    if not isinstance(data, CountsCommunities):
        change_class(data, _counting_class)


@cache
def _counting_class(base: Any) -> type:
    if base in (Data, HeteroData):
        return CommunityData if base is Data else CommunityHeteroData
    # For a user's own class. Pickle finds it again, in any process, through `__getattr__` below.
    path = f"{_PREFIX}{base.__module__}:{base.__qualname__}".replace(".", "/")
    namespace = {"__module__": __name__, "__qualname__": path}
    return type(base)(f"Community{base.__name__}", (CountsCommunities, base), namespace)


def __getattr__(name: str) -> type:
    if not name.startswith(_PREFIX):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module, qualified_name = name.removeprefix(_PREFIX).replace("/", ".").split(":")
    return _counting_class(reduce(getattr, qualified_name.split("."), import_module(module)))
