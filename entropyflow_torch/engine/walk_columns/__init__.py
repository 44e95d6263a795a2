"""What the walk from each node meets on its way out. The engines keep no layers, so this is a search of its own."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...options import FlowOptions
from .. import uses_triton
from .host import on_host
from .names import BLANK, NEAR_COLUMNS, OF_NODES, WALK_COLUMNS

__all__ = ["WALK_COLUMNS", "walk_columns"]


def walk_columns(graph: Graph, options: FlowOptions, names: tuple[str, ...], for_edges: bool) -> tuple[Tensor, Tensor]:
    """The columns [nodes, names], with zeros for a name not `OF_NODES`, and those `OF_EDGES` [2, edges] or zeros.

    The walks keep half at each node, and end at the horizon or where nothing that was asked for lies beyond.
    """
    picks, needed = _plan(names, for_edges)
    if needed == 0 or not graph.num_edges:
        return graph.weight.new_zeros(graph.num_nodes, len(names)), graph.weight.new_zeros(2, graph.num_edges)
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
def _plan(names: tuple[str, ...], for_edges: bool) -> tuple[np.ndarray, float]:
    """The place of each name among the kernels' columns, and how many hops a search needs for them."""
    hops = [NEAR_COLUMNS.get(name, np.inf) for name in names if name in OF_NODES]
    picks = np.array([OF_NODES.index(name) if name in OF_NODES else BLANK for name in names], np.int64)
    return picks, np.inf if for_edges else max(hops, default=0)
