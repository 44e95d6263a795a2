"""What the walk from each node meets on its way out. The engines keep no layers, so this is a search of its own."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from .. import uses_triton
from .host import on_host
from .names import BLANK, HOPS_NEEDED, OF_EDGES, OF_NODES, WALK_COLUMNS

__all__ = ["WALK_COLUMNS", "walk_columns"]


def walk_columns(
    graph: Graph, options: FlowOptions, names: tuple[str, ...], edge_names: tuple[str, ...]
) -> tuple[Tensor, Tensor]:
    """The columns [nodes, names], and all those `OF_EDGES` [columns, edges], of which only `edge_names` count.

    Names of other columns get zeros. The walks keep half at each node, and end at the horizon or where nothing that was
    asked for lies beyond.
    """
    picks, needed, for_edges = _plan(names, edge_names)
    if needed == 0 or not graph.num_edges:
        return graph.weight.new_zeros(graph.num_nodes, len(names)), graph.weight.new_zeros(
            len(OF_EDGES), graph.num_edges
        )
    depth = int(min(needed, options.horizon or needed, graph.num_nodes))
    if uses_triton(graph, options):
        from ..triton import triton_columns

        if found := triton_columns(graph, options, depth, for_edges):
            each = found[0].unbind(1)  # `picks` as an index would have to be sent to the device
            return torch.stack([each[pick] for pick in picks], 1) if names else found[0][:, :0], found[1]
    of_nodes, of_edges = on_host(graph, depth, picks, for_edges)
    if graph.weight.is_cpu:
        return of_nodes, of_edges
    return of_nodes.to(graph.weight.device), of_edges.to(graph.weight.device)


@lru_cache
def _plan(names: tuple[str, ...], edge_names: tuple[str, ...]) -> tuple[np.ndarray, float, bool]:
    """The place of each name among the kernels' columns, the hops that a search needs, and whether edges need it."""
    hops = [HOPS_NEEDED.get(name, np.inf) for name in names + edge_names if name in OF_NODES + OF_EDGES]
    picks = np.array([OF_NODES.index(name) if name in OF_NODES else BLANK for name in names], np.int64)
    return picks, max(hops, default=0), any(name in OF_EDGES for name in edge_names)
