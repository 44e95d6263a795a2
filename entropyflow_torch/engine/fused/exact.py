"""Exact entropy on the CPU: share out the components, the threads and the memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...options import FlowOptions
from ..budget import MemoryBudgetError
from .components import ARCS, COLUMNS, FIRST, GOAL, MASSES, NODES, SOURCES, STEP, STOPPED, WORK, most_and_work, tabulate
from .job import NO_TOL, WORK_PER_THREAD, Course, ExactJob, row_bytes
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
        count, walked = tabulate(*starts, pairs.x, pairs.y, place, sources, table)
        components, sources, self.layout = table[:count], sources[:walked], layout
        most, total_work = most_and_work(components)
        most_nodes, most_arcs = most[NODES], most[ARCS]

        graph = layout.graph
        fixed = _BYTES_PER_EDGE * len(layout.edges) + _BYTES_PER_NODE * graph.num_nodes
        per_thread = int(scratch_bytes(most_nodes, most_arcs, dtype))
        fewest_rows = _FEWEST_ROWS * row_bytes(most_nodes, dtype)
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

    def flow(self, course: Course, show: Callable[[int], None] | None) -> int:
        """Take the steps of the `course`, and return how many. `show` is told how far they have come."""

        def report() -> None:
            if show is not None:
                done = sum(part.components[:, WORK].astype(float) @ part.components[:, STEP] for part in self.parts)
                show(int(done / sum(part.components[:, WORK].sum(dtype=float) for part in self.parts)))

        for part in self.parts:
            part.components[:, STEP], part.components[:, GOAL] = 0, course.steps if course.tol == NO_TOL else 0
        for part in self.parts:
            part.flow(course, report)
        if course.tol == NO_TOL:
            return course.steps
        while self._set_goals():
            for part in self.parts:
                part.flow(course, report)
        return max(int(part.components[:, STEP].max()) for part in self.parts)

    def _set_goals(self) -> bool:
        """A graph stops only when all its components do. Send on those that are behind, and say if there are any."""
        graph, tables = self.layout.graph, [part.components for part in self.parts]
        graph_of_node, sources = graph.graph_of_node().numpy(), graph.edge_index[0].numpy()
        owners = [graph_of_node[sources[self.job.arcs.edge[table[:, FIRST + ARCS]]]] for table in tables]
        furthest = np.zeros(graph.num_graphs, np.int64)
        for table, owner in zip(tables, owners, strict=True):
            np.maximum.at(furthest, owner, table[:, STEP])
        for table, owner in zip(tables, owners, strict=True):
            table[:, GOAL] = np.where(table[:, STEP] < furthest[owner], furthest[owner], STOPPED)
        return any(table[:, GOAL].max() != STOPPED for table in tables)
