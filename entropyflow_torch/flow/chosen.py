"""The edges and nodes that a caller picks out, by position, by mask or by name."""

from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import torch
from torch import Tensor

from ..graph import Values
from ..graph.listing import as_tensor
from ..graph.model import edge_key
from ..graph.notices import warn_caller
from ..graph.source import Source

Edges: TypeAlias = Values | Iterable[tuple[Hashable, Hashable]]


def chosen_edges(given: Source, edges: Edges) -> Tensor:
    """The graph's edge [chosen] for each that the caller chose; its number of edges for a self-loop."""
    graph, edge_of_listing = given.graph, given.edge_of_listing
    chosen = as_tensor(_with_pairs_as_columns(given, edges), "edges").to(edge_of_listing.device)
    if chosen.dtype == torch.bool:
        if chosen.shape != edge_of_listing.shape:
            raise ValueError(f"as a mask, edges must have the shape [{len(edge_of_listing)}]; got {list(chosen.shape)}")
        return edge_of_listing[chosen]
    if chosen.dim() != 2:
        return edge_of_listing[positions(chosen, "edges", len(edge_of_listing), "edge")]
    if len(chosen) != 2:
        raise ValueError(f"as pairs of nodes, edges must have the shape [2, chosen]; got {list(chosen.shape)}")
    ends = positions(chosen.flatten(), "edges", graph.num_nodes, "node").view(2, chosen.size(1))
    keys, wanted = (edge_key(index, graph.num_nodes) for index in (graph.edge_index, ends))
    found, is_loop = torch.searchsorted(keys, wanted), ends[0] == ends[1]
    if (absent := (torch.nn.functional.pad(keys, (0, 1), value=-1)[found] != wanted) & ~is_loop).any():
        pair = given.listing.ends(0, ends[:, absent])
        raise ValueError(f"edges holds {pair}, which is no edge of the graph; add a candidate to the graph to score it")
    return found.masked_fill(is_loop, graph.num_edges)


def positions(values: Values | int, name: str, count: int, item: str) -> Tensor:
    found = torch.atleast_1d(as_tensor(values, name))
    if found.dim() != 1 or (found.numel() and (found.is_floating_point() or found.dtype == torch.bool)):
        raise ValueError(f"{name} must be a list of {item} positions; got {values!r:.80}")
    found = found.long()
    if (outside := found[(found < 0) | (found >= count)]).numel():
        raise ValueError(f"{name} holds {int(outside[0])}, which is out of range for {count} {item}s")
    return found


def _with_pairs_as_columns(given: Source, edges: Any) -> Any:
    """`edges`, but as positions [2, chosen] if it lists pairs."""
    if hasattr(edges, "__array__") or not isinstance(edges, Iterable):
        return edges
    pairs, names = list(edges), given.node_names
    has_tuples = any(isinstance(item, tuple) for item in pairs)

    def is_pair(item: Any) -> bool:  # lists of numbers are the rows of an edge_index
        is_list = isinstance(item, list) and (has_tuples or any(isinstance(end, str) for end in item))
        return (is_list or isinstance(item, tuple)) and len(item) == 2

    if not pairs or not all(map(is_pair, pairs)):
        return pairs
    if names is None and len(pairs) == 2:
        if pairs[0][1] != pairs[1][0]:
            warn_caller(f"edges={pairs} was read as sources and then targets; pass a tensor [2, chosen] to be plain")
        return pairs
    position = {name: place for place, name in enumerate(range(given.graph.num_nodes) if names is None else names)}
    if unknown := [end for pair in pairs for end in pair if end not in position]:
        raise ValueError(f"edges names {unknown[0]!r}, which is no node of the graph")
    return [[position[pair[end]] for pair in pairs] for end in (0, 1)]
