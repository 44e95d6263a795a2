"""Tell PyG whose an attribute is in a graph that has as many edges as nodes.

There `subgraph`, `coalesce` and the loaders go by whether the name contains "edge", and cut `flow_weight` by the
nodes. PyG has no hook for this, and drops its own record at each copy. A subclass of `Data` could do it, but every
stored data set would then need this package to open. So importing this module wraps the two methods that decide.
They answer as before for every attribute that our transforms did not write or move.
"""

from collections.abc import Iterable
from typing import Any

from torch_geometric.data.storage import GlobalStorage

_pyg_is_node_attr, _pyg_is_edge_attr = GlobalStorage.is_node_attr, GlobalStorage.is_edge_attr


def declare(store: Any, names: Iterable[str], *, of_edges: bool) -> None:
    """Record the names that would mislead PyG. Copies and pickles keep the record, but collation does not."""
    if misleading := {name: of_edges for name in names if of_edges != ("edge" in name or name == "flow_weight")}:
        store._of_edges = declared(store) | misleading  # not edited in place, since shallow copies share it


def declared(store: Any) -> dict[str, bool]:
    """For each recorded name, whether it belongs to the edges."""
    return vars(store).get("_of_edges", {})


def _of_edges(store: Any, key: str) -> bool | None:
    """The answer where PyG would guess and we know."""
    known = declared(store).get(key, True if key == "flow_weight" else None)
    if known is None or store.num_nodes != store.num_edges:
        return None
    return known if _pyg_is_node_attr(store, key) or _pyg_is_edge_attr(store, key) else None


def _is_node_attr(store: Any, key: str) -> bool:
    return _pyg_is_node_attr(store, key) if (known := _of_edges(store, key)) is None else not known


def _is_edge_attr(store: Any, key: str) -> bool:
    return _pyg_is_edge_attr(store, key) if (known := _of_edges(store, key)) is None else known


GlobalStorage.is_node_attr, GlobalStorage.is_edge_attr = _is_node_attr, _is_edge_attr
