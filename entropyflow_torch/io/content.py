"""A graph and its results as plain columns, ready for a format that holds a whole graph."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np
import torch

from ..graph import NamedGraph
from ..graph.source import read
from .records import Columns


@dataclass(frozen=True, eq=False)
class Content:
    names: list[str]
    ends: list[list[int]]  # [2, edges]
    node_columns: Columns
    edge_columns: Columns  # with "weight" if there are weights
    has_parallel_edges: bool


def plain_values(values: Mapping[str, Any] | None, count: int, what: str) -> Columns:
    """Tensors, arrays or lists as lists of Python values, checked to hold one for each node or edge."""
    columns: Columns = {str(key): _plain(column) for key, column in (values or {}).items()}
    for key, column in columns.items():
        if len(column) != count:
            raise ValueError(f"{key!r} must hold one value for each of the {count} {what}; got {len(column)}")
    return columns


def _plain(column: Any) -> list[Any]:
    if isinstance(column, torch.Tensor):
        column = column.detach().cpu()
        column = (column.float() if column.dtype == torch.bfloat16 else column).numpy()
    if not hasattr(column, "dtype"):
        return [value.item() if isinstance(value, np.generic) else value for value in column]
    column = np.asarray(column)
    # By way of text, float32's 0.1 stays 0.1 and does not become 0.10000000149011612.
    return (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()


def gather(graph: NamedGraph, node_values: Columns, edge_values: Columns) -> Content:
    """The input's attributes with the results. Listings of one edge become one unless that would lose a value."""
    given = read(graph, dtype=torch.float64, weights_are="distance")  # any 0 that came this far is one
    own = plain_values(graph.edge_attributes, graph.num_edges, "edges")
    edge = given.edge_of_listing.cpu().numpy()
    edge = np.where(given.is_loop.cpu().numpy(), -1 - np.arange(len(edge)), edge)  # each self-loop stays
    _, first, group = np.unique(edge, return_index=True, return_inverse=True)
    leader = first[group]  # [listings], the first listing of the same edge
    repeats = np.flatnonzero(leader != np.arange(len(edge))).tolist()
    compared = [*(column for key, column in own.items() if key != "id"), *edge_values.values()]
    merge = bool(repeats) and all(column[i] == column[leader[i]] for column in compared for i in repeats)
    merge = merge and given.was_zero is None
    if graph.edge_weight is not None:
        weight = given.weight_per_listing(given.graph.weight) if merge else graph.edge_weight
        own = beside(own, {"weight": _plain(weight)})
    columns, edge_index = beside(own, edge_values), graph.edge_index.cpu().numpy()
    if merge:
        kept = np.sort(first).tolist()
        columns, edge_index = {key: [column[i] for i in kept] for key, column in columns.items()}, edge_index[:, kept]
    loops = edge_index[0, edge_index[0] == edge_index[1]]
    parallel = (bool(repeats) and not merge) or len(np.unique(loops)) < len(loops)
    node_columns = beside(plain_values(graph.node_attributes, graph.num_nodes, "nodes"), node_values)
    return Content(text_names(graph), edge_index.tolist(), node_columns, columns, parallel)


def text_names(graph: NamedGraph) -> list[str]:
    names = [str(name) for name in graph.node_names]
    if len(set(names)) < len(names):
        raise ValueError("two nodes have names that are the same as text, such as 1 and '1'")
    return names


def beside(own: Columns, added: Columns) -> Columns:
    """Both sets of columns. Gephi ignores the case of names, so a clash in any case renames the input's."""
    return {**renamed(own, list(added)), **added}


def renamed(columns: Columns, taken: Sequence[str]) -> Columns:
    """`columns`, with `input_` before each name that is `taken`."""
    clashing = {name.lower() for name in taken}
    used = clashing | {key.lower() for key in columns}
    result = {}
    for key, column in columns.items():
        if key.lower() in clashing:
            while key.lower() in used:
                key = f"input_{key}"
            used.add(key.lower())
        result[key] = column
    return result


def records_of(columns: Columns, count: int) -> Iterator[dict[str, Any]]:
    """The values that each of `count` nodes or edges has."""
    for values in zip(*columns.values(), strict=True) if columns else repeat((), count):
        yield {key: value for key, value in zip(columns, values, strict=True) if value is not None}
