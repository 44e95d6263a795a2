"""Whole walks for the caller to look at."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...native.intrinsics import at, kernel
from ...native.threads import run_tasks
from ...options import FlowOptions
from ..budget import MemoryBudgetError, memory_budget
from .lanes import LANES
from .layout import Layout
from .precision import Constants, weights_in_range
from .tile import OVERREAD, new_plan_cache, new_scratch, scratch_bytes, walk_tile


def fused_walks(graph: Graph, sources: Tensor, options: FlowOptions) -> Tensor:
    """The walks from `sources` [sources, nodes], computed in float64 and with no floor under the masses."""
    weight = graph.weight.detach().double().numpy()
    if len(weight) and not weights_in_range(weight.min(), weight.max(), weight.dtype):
        from ..sparse import sparse_walks

        return sparse_walks(graph, sources, options)
    layout = Layout(graph, options, merge_leaves=False)
    bounds, arcs = layout.component_start, layout.arcs
    most_nodes, most_arcs = (int(np.diff(starts).max(initial=0)) for starts in (bounds, arcs.start[bounds]))
    per_thread = int(scratch_bytes(most_nodes, most_arcs, weight.dtype))
    budget = memory_budget(options.max_memory, graph.weight.device)
    if per_thread > budget:
        raise MemoryBudgetError.for_job(f"walking on a component of {most_nodes:,} nodes", per_thread, budget)

    position, row_of_source = np.unique(layout.position_of[sources.numpy()], return_inverse=True)
    component = bounds.searchsorted(position, side="right") - 1
    lane = (np.arange(len(position)) - component.searchsorted(component)) % LANES
    tiles = list(pairwise([*np.flatnonzero(lane == 0).tolist(), len(position)]))
    order = np.argsort(row_of_source)
    first_row = row_of_source[order].searchsorted(np.arange(len(position) + 1))
    threads = max(1, min(torch.get_num_threads(), len(tiles), budget // per_thread))
    scratch = [new_scratch(most_nodes, most_arcs, weight.dtype) for _ in range(threads)]
    arc_weight = np.append(weight[arcs.edge] / weight.max(initial=0), np.zeros(OVERREAD))
    walk = arcs, arc_weight, Constants(float(options.alpha), 0.0, 0.0, 0.0), new_plan_cache(0, 1)
    result = graph.weight.new_zeros(len(sources), graph.num_nodes)
    rows = result.numpy()

    def write_tile(thread: int, tile: tuple[int, int]) -> None:
        first, stop = bounds[component[tile[0]] :][:2].tolist()
        _walk(*walk, first, stop - first, position[tile[0] : tile[1]], scratch[thread])
        masses = scratch[thread].lanes[: (stop - first) * LANES].reshape(-1, LANES)
        own = order[first_row[tile[0]] : first_row[tile[1]]]
        rows[np.ix_(own, layout.node_at[first:stop])] = masses[:, lane[row_of_source[own]]].T

    run_tasks(write_tile, tiles, threads)
    return result


@kernel
def _walk(arcs: Any, weight: Any, constants: Any, cache: Any, first: int, nodes: int, tile: Any, scratch: Any) -> None:
    walk_tile(arcs, at(weight, 0), constants, first, nodes, at(tile, 0), tile.size, scratch, cache, np.int64(0))
