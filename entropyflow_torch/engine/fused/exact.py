"""Exact entropy on the CPU: share out the components, the threads and the memory."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...native.intrinsics import at, kernel
from ...options import FlowOptions
from ..budget import MemoryBudgetError
from .job import (
    ARCS,
    COLUMNS,
    EDGES,
    FIRST,
    GOAL,
    LEAVES,
    MASSES,
    NODES,
    PAIRS,
    SOURCES,
    STEP,
    STOPPED,
    WORK,
    WORK_PER_THREAD,
    Course,
    ExactJob,
    most_and_work,
    row_bytes,
)
from .lanes import LANES
from .large import LargeComponents
from .layout import Layout, Pairs
from .precision import constants
from .small import SmallComponents
from .tile import OVERREAD, scratch_bytes

_SECONDS_PER_WORK = 1.2e-9  # on one thread in float32, for the large graphs where a forecast matters
_LARGEST_SMALL = 1024  # nodes; beyond this a component's rows overflow a core's cache
_FEWEST_ROWS = 2 * LANES
_BYTES_PER_EDGE, _BYTES_PER_NODE = 96, 48  # the layout, the weights and the schedule


class ExactKernels:
    def __init__(
        self, layout: Layout, pairs: Pairs, options: FlowOptions, dtype: np.dtype, budget: int, threads: int
    ) -> None:
        sources, place = np.empty(layout.nodes, np.int32), np.zeros(layout.nodes, np.int32)
        table = np.empty((min(len(layout.component_start) - 1, len(layout.edges)), COLUMNS), np.int64)
        starts = layout.component_start, layout.edge_start, layout.arcs.start, layout.leaves.arc
        count, walked = _tabulate(*starts, pairs.x, pairs.y, place, sources, table)
        components, sources, self.layout, self.step_size = table[:count], sources[:walked], layout, options.step_size
        most, total_work = most_and_work(components)
        most_nodes, most_arcs = most[NODES], most[ARCS]

        graph = layout.graph
        fixed = _BYTES_PER_EDGE * graph.num_edges + _BYTES_PER_NODE * graph.num_nodes
        per_thread, fewest_rows = (
            int(scratch_bytes(most_nodes, most_arcs, dtype)),
            _FEWEST_ROWS * row_bytes(most_nodes, dtype),
        )
        if fixed + per_thread + fewest_rows > budget:
            what = f"exact entropy on {graph.num_nodes:,} nodes and {graph.num_edges:,} edges"
            raise MemoryBudgetError.for_job(what, fixed + per_thread + fewest_rows, budget, "set horizon=2")
        budget = max(budget - layout.shared_bytes, fixed + per_thread + fewest_rows)
        affordable = (budget - fixed - fewest_rows) // (2 * per_thread)
        threads = max(1, min(threads, affordable, int(total_work * (options.steps + 1) / WORK_PER_THREAD)))
        spare = budget - fixed - threads * per_thread

        def is_small(sizes: Any) -> Any:
            """A component is one thread's task if that leaves no thread idle for long, and its rows fit."""
            is_quick = sizes[WORK] <= max(WORK_PER_THREAD, total_work / (2 * threads - 1))
            fits = 2 * dtype.itemsize * sizes[MASSES] + per_thread <= spare // (8 * threads)
            return ((sizes[NODES] <= _LARGEST_SMALL) & is_quick & fits) | (sizes[SOURCES] == 0)  # the last is a star

        self.job = ExactJob(
            layout.arcs,
            layout.leaves,
            layout.edges,
            sources,
            pairs,
            constants(options, dtype),
            np.empty(len(layout.arcs.head) + OVERREAD, dtype),
            np.empty(len(sources), np.bool_),
        )
        self.threads, will_repeat = threads, options.steps > 0
        self.parts: list[SmallComponents | LargeComponents] = []
        if is_small(most):
            self.parts.append(SmallComponents(self.job, components, spare, threads, will_repeat))
            return
        if (small := is_small(components.T)).any():
            self.parts.append(SmallComponents(self.job, components[small], spare // 4, threads, will_repeat))
            spare -= spare // 4
        if not small.all():
            self.parts.append(LargeComponents(self.job, components[~small], spare, threads, will_repeat))

    def seconds_per_step(self) -> float:
        work = sum(part.work for part in self.parts) * self.job.arc_weight.itemsize / 4
        return work * _SECONDS_PER_WORK / self.threads

    def flow(
        self,
        weights: np.ndarray,
        entropies: np.ndarray,
        steps: int,
        tol: float | None,
        show: Callable[[int], None] | None,
        log_start: np.ndarray,
    ) -> int:
        """Take up to `steps` steps from `weights[0]`, and return how many. `show` is told how far they have come.

        Each step is written in the row of its number in `weights` and `entropies`, or else in their last.
        """
        rule = weights.dtype.type(self.step_size), -math.expm1(-self.step_size), log_start
        course = Course(
            weights.ravel(), entropies.ravel(), len(weights) - 1, weights.shape[1], *rule, steps, float(tol or 0)
        )

        def report() -> None:
            if show is not None:
                done = sum(part.components[:, WORK].astype(float) @ part.components[:, STEP] for part in self.parts)
                show(int(done / sum(part.components[:, WORK].sum(dtype=float) for part in self.parts)))

        for part in self.parts:
            part.components[:, STEP], part.components[:, GOAL] = 0, steps if tol is None else 0
        for part in self.parts:
            part.flow(course, report)
        if tol is None:
            return steps
        while self._set_goals():
            for part in self.parts:
                part.flow(course, report)
        return max(int(part.components[:, STEP].max()) for part in self.parts)

    def _set_goals(self) -> bool:
        """A graph stops only when all its components do. Send on those that are behind, and say if there are any."""
        tables, graph_of_node = [part.components for part in self.parts], self.layout.graph.graph_of_node().numpy()
        some_nodes = (
            self.layout.graph.edge_index[0].numpy()[self.job.arcs.edge[table[:, FIRST + ARCS]]] for table in tables
        )
        owners, furthest = (
            [graph_of_node[nodes] for nodes in some_nodes],
            np.zeros(self.layout.graph.num_graphs, np.int64),
        )
        for table, owner in zip(tables, owners, strict=True):
            np.maximum.at(furthest, owner, table[:, STEP])
        for table, owner in zip(tables, owners, strict=True):
            table[:, GOAL] = np.where(table[:, STEP] < furthest[owner], furthest[owner], STOPPED)
        return any(table[:, GOAL].max() != STOPPED for table in tables)


@kernel
def _tabulate(
    node_start: Any,
    edge_start: Any,
    arc_start: Any,
    leaf_arc: Any,
    x: Any,
    y: Any,
    place: Any,
    sources: Any,
    table: Any,
) -> tuple[int, int]:
    """List the components that have work and the `sources`, which `x` and `y` then name. Return their numbers."""
    count = walked = pair = leaf = 0
    for component in range(len(node_start) - 1):
        first, stop, first_pair, first_leaf = node_start[component], node_start[component + 1], pair, leaf
        first_source, ends = walked, 0
        while pair < len(x) and x[pair] < stop:
            ends += 2 - place[x[pair]] - place[y[pair]]
            place[x[pair]] = place[y[pair]] = 1
            pair += 1
        while leaf < len(leaf_arc) and leaf_arc[leaf] < arc_start[stop]:
            leaf += 1
        if pair == first_pair and leaf == first_leaf:
            continue
        # The two ends of scattered edges go side by side: they move in step, and neither row waits for the other.
        is_scattered = 4 * (pair - first_pair) < 3 * ends < stop - first
        for i in range(2 * first_pair, 2 * pair) if is_scattered else range(first, stop):
            node = (y[i >> 1] if i & 1 else x[i >> 1]) if is_scattered else i
            if place[node] > 0:
                place[node], sources[walked] = ~walked, node
                walked += 1
        for i in range(first_pair, pair):
            x[i], y[i] = ~place[x[i]], ~place[y[i]]
        row = at(table, count * COLUMNS)
        row[FIRST + NODES], row[FIRST + ARCS], row[FIRST + EDGES] = first, arc_start[first], edge_start[component]
        row[FIRST + SOURCES], row[FIRST + PAIRS], row[FIRST + LEAVES] = first_source, first_pair, first_leaf
        row[NODES], row[ARCS] = stop - first, arc_start[stop] - arc_start[first]
        row[SOURCES], row[PAIRS], row[LEAVES] = ends, pair - first_pair, leaf - first_leaf
        row[EDGES] = edge_start[component + 1] - edge_start[component]
        row[WORK] = ((ends + LANES - 1) // LANES * LANES + 1) * (row[ARCS] + 4 * row[NODES])
        row[MASSES] = ends * ((row[NODES] + LANES - 1) // LANES * LANES)
        count += 1
    return count, walked
