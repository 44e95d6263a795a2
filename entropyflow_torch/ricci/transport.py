"""Ollivier's curvature, κ = 1 − W/d, by SciPy's shortest paths and POT's network simplex.

A node keeps half its mass and shares the rest among its neighbours. W is the least cost of moving one end's mass onto
the other's, and d is the distance between the ends.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
import torch
from scipy.sparse import csgraph, csr_array

from ..engine.budget import MemoryBudgetError, memory_budget
from ..graph import Graph

Sharing = Literal["nearness", "distance", "length"]  # a neighbour's share is as exp(−d²), as d, or as the edge's length

_EDGES_AT_ONCE = 512
_MAX_PIVOTS, _OPTIMAL = 2**31 - 1, 1


def load_solver() -> Callable:
    """The solver inside `ot.emd`, whose checks and conversions would double the time on small neighbourhoods."""
    try:
        from ot.lp.emd_wrap import emd_c
    except ImportError as error:
        raise ImportError("Ricci curvature needs the package POT: pip install pot") from error
    return emd_c


class Transport:
    """The curvature of a graph's edges, at any positive lengths."""

    def __init__(self, graph: Graph, max_memory: int | str | None = None) -> None:
        self._solve = load_solver()
        edges, component = graph.edge_index.cpu().numpy(), graph.topology.component
        order = component[edges[0]].argsort(kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(component[edges[0, order]])) + 1) if len(order) else []
        # The positions of each component's edges, and their ends [2, edges] numbered within it.
        self._components = [(at, np.unique(edges[:, at], return_inverse=True)[1].reshape(2, -1)) for at in groups]
        nodes, degree = int(np.bincount(component).max(initial=0)), np.bincount(edges.ravel())[edges]
        masses, costs = degree.max(initial=0) * min(_EDGES_AT_ONCE, len(order)), degree.prod(0).max(initial=0)
        needed = 8 * nodes**2 + 64 * int(masses + costs)
        if needed > (budget := memory_budget(max_memory, torch.device("cpu"))):
            job = f"Ricci curvature, with all distances in a component of {nodes:,} nodes,"
            raise MemoryBudgetError.for_job(job, needed, budget, "use the entropy flow with horizon=2")

    def curvature(self, length: np.ndarray, sharing: Sharing) -> tuple[np.ndarray, np.ndarray]:
        """κ [edges] and d [edges]."""
        found = np.empty((2, len(length)))
        for chosen, ends in self._components:
            found[:, chosen] = self._within_component(ends, length[chosen], sharing)
        return found[0], found[1]

    def _within_component(self, ends: np.ndarray, length: np.ndarray, sharing: Sharing) -> tuple[np.ndarray, ...]:
        shape = (int(ends.max()) + 1,) * 2
        node, neighbour = np.concatenate([ends, ends[::-1]], axis=1)
        arc_length = np.tile(length, 2)
        # No mass travels more than three edges.
        distance = csgraph.dijkstra(csr_array((arc_length, (node, neighbour)), shape), limit=3.001 * length.max())
        apart = distance[ends[0], ends[1]]
        share = arc_length if sharing == "length" else np.tile(apart, 2)
        if sharing == "nearness":
            least = np.full(shape[0], np.inf)
            np.minimum.at(least, node, share)
            share = np.exp((least[node] - share) * (least[node] + share))  # relative to the nearest, or it underflows
        mass = csr_array((share / np.bincount(node, share)[node] / 2, (node, neighbour)), shape)
        mass += csr_array((np.full(shape[0], 0.5), np.diag_indices(shape[0])), shape)
        moved: list[float] = []
        for first in range(0, len(length), _EDGES_AT_ONCE):
            chosen = slice(first, first + _EDGES_AT_ONCE)
            moved += self._costs(mass[ends[0, chosen]] - mass[ends[1, chosen]], distance, apart[chosen])
        return 1 - np.array(moved), apart

    def _costs(self, excess: csr_array, distance: np.ndarray, apart: np.ndarray) -> Iterator[float]:
        """W/d for each row of `excess` [edges, nodes]. Mass that both ends have in one place stays there."""
        for (sources, supply, total), (sinks, demand, _), unit in zip(
            _positive_rows(excess), _positive_rows(-excess), apart, strict=True
        ):
            if len(sources) == 0 or len(sinks) == 0:
                yield 0.0
                continue
            # The solver's tolerances are absolute, so both masses and costs are of the order of 1.
            _, cost, _, _, status = self._solve(
                supply, demand, distance[sources[:, None], sinks] / unit, _MAX_PIVOTS, 1
            )
            if status != _OPTIMAL:
                raise ValueError("POT found no optimal transport; the lengths may span too many orders of magnitude")
            yield cost * total


def _positive_rows(matrix: csr_array) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """The columns of each row's positive entries, those entries over their sum, and that sum."""
    matrix = matrix.maximum(0)
    totals, bounds = matrix.sum(1), matrix.indptr.tolist()
    columns, shares = matrix.indices.astype(np.intp), matrix.data / totals.repeat(np.diff(bounds))
    for first, last, total in zip(bounds, bounds[1:], totals.tolist(), strict=False):
        yield columns[first:last], shares[first:last], total
