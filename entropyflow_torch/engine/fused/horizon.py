"""Entropy within a horizon on the CPU: share out the sources, the edges and the memory."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...native.intrinsics import at, kernel
from ...native.threads import run_tasks
from ...options import FlowOptions
from ..budget import MemoryBudgetError, split_by_cost
from .ball import ball_width, new_search
from .job import NO_TOL, Course
from .lanes import LANES
from .layout import Arcs, Layout, Leaves, Pairs
from .leaves import weigh_leaves
from .overlap import LARGE, Scratch, Store, compare_balls, keep_balls
from .precision import Constants, aligned_empty, constants

# Work is counted in ball entries compared; walking along an arc, and planning that, cost more.
_WALK_WORK, _PLAN_WORK = 5, 50
_SECONDS_PER_WORK = 1.5e-9  # on one thread
_WORK_PER_CALL = 1e7  # Python regains control, and sees Ctrl-C, about this often
_WORK_PER_THREAD = 1e5  # less does not repay waking a thread
_LARGE_BALL = 1024  # nodes; smaller ones go by masks, which need no random access to a table of all nodes
_ARCS_PER_GATHER = 2**17  # so that the indices, which NumPy widens, stay in the cache
_BYTES_PER_EDGE, _BYTES_PER_NODE = 112, 96  # the layout, the weights, the pairs and the bounds


class HorizonKernels:
    def __init__(
        self, layout: Layout, pairs: Pairs, options: FlowOptions, dtype: np.dtype, budget: int, threads: int
    ) -> None:
        self.arcs, self.leaves, self.dtype, self.nodes = layout.arcs, layout.leaves, dtype, layout.nodes
        self.constants = constants(options, dtype)
        self.hops = min(int(options.horizon or 0), self.nodes)
        inner, moves, size = _neighbourhood_bounds(layout, self.hops)
        width, self.is_large = ball_width(size), size > _LARGE_BALL
        self.pairs = _large_balls_first(pairs, size * self.is_large)
        x, y = self.pairs[:, 0], self.pairs[:, 1]
        self.will_repeat = options.steps > 0
        is_end = np.zeros((2, self.nodes), dtype=bool)
        is_end[0, x] = is_end[1, y] = True
        sources = (is_end[0] | is_end[1]).nonzero()[0]
        kept = sources if self.will_repeat else is_end[1].nonzero()[0]  # a step needs an x's ball only once

        plan_words = width + width // LANES + 1 + 3 * inner + moves
        self.room, self.most_words = int(width[sources].max(initial=0)) + LANES, int(plan_words[sources].max(initial=0))
        self.table_size = 2 * (self.nodes + 1) if self.is_large[sources].any() else 0
        graph = layout.graph
        fixed = _BYTES_PER_EDGE * graph.num_edges + _BYTES_PER_NODE * graph.num_nodes
        per_thread = 4 * self.nodes + 12 * self.most_words + 17 * self.room
        per_thread += (8 * self.room + self.table_size) * dtype.itemsize
        if fixed + per_thread > budget:
            job = f"horizon={options.horizon} on {graph.num_nodes:,} nodes and {graph.num_edges:,} edges"
            raise MemoryBudgetError.for_job(job, fixed + per_thread, budget)
        budget = max(budget - layout.shared_bytes, fixed + per_thread)

        masked = (width[x] + width[y]) * ~self.is_large[x]
        source_work, pair_work = _WALK_WORK * moves[kept], np.maximum(masked, width[y], dtype=np.float64)
        work = _WALK_WORK * float(moves[sources].sum()) + pair_work.sum()
        affordable = (budget - fixed) // (2 * per_thread)
        least_work = _WORK_PER_THREAD * (1 if self.will_repeat else _WALK_WORK / _PLAN_WORK)  # one call mostly plans
        self.threads = max(1, min(threads, affordable, int(work / least_work)))
        kept_words = (plan_words if self.will_repeat else width + width // LANES + 1)[kept].sum()
        wanted = np.array([kept_words, 2 * width[kept].sum(), masked.sum() // LANES * self.will_repeat])
        spare = budget - fixed - self.threads * per_thread
        kept_share = min(1.0, spare / max(1, wanted @ [4, dtype.itemsize, 2]))
        self.kept_plans, self.kept_values, self.kept_masks = (int(kept_share * count) for count in wanted)

        if kept_share < 1:
            pair_work += (1 - kept_share) * _PLAN_WORK * moves[y]
        self.work = float(_WALK_WORK * moves[sources].sum() + pair_work.sum())
        work_per_call = min(_WORK_PER_CALL, max(least_work, self.work / (16 * self.threads)))
        self.source_runs = [kept[run] for run in split_by_cost(source_work, work_per_call)]
        self.pair_runs = [self.pairs[run] for run in split_by_cost(pair_work, work_per_call)]
        self.may_add_balls = True

    def seconds_per_step(self) -> float:
        return self.work * _SECONDS_PER_WORK / self.threads

    def flow(self, course: Course, show: Callable[[int], None] | None) -> int:
        """As `ExactKernels.flow`, for the paper's rule alone, and `tol` stops all graphs together."""
        weights, entropies = course.weight.reshape(-1, course.stride), course.entropy.reshape(-1, course.stride)
        weight, entropy = weights[0], entropies[0]
        kept, scratch = self._workspace
        if not self.will_repeat:  # an earlier call has kept too little to walk again
            kept.used[:], kept.balls[:, 2], self.may_add_balls = 0, 0, True
        arc_weight = np.empty(len(self.arcs.head), self.dtype)
        arc_runs = [slice(start, start + _ARCS_PER_GATHER) for start in range(0, len(arc_weight), _ARCS_PER_GATHER)]
        walk = (self.arcs, arc_weight, self.constants, self.hops, kept)

        def gather(_: int, arcs: slice) -> None:
            weight.take(self.arcs.edge[arcs], out=arc_weight[arcs], mode="clip")

        def keep(thread: int, sources: np.ndarray) -> None:
            keep_balls(sources, *walk, scratch[thread], self.may_add_balls, self.will_repeat)

        def compare(thread: int, pairs: np.ndarray) -> None:
            compare_balls(pairs, *walk, scratch[thread], entropy)

        for step in range(course.steps + 1):
            run_tasks(gather, arc_runs, self.threads)
            _weigh_leaves(self.arcs, self.leaves, self.constants, weight, arc_weight, entropy)
            run_tasks(keep, self.source_runs, self.threads)
            self.may_add_balls = False
            run_tasks(compare, self.pair_runs, self.threads)
            if show is not None:
                show(step)
            if step == course.steps or (course.tol != NO_TOL and not entropy.max() > course.tol):
                break
            row = min(step + 1, course.last_row)
            with np.errstate(all="ignore"):  # the caller finds an overflow
                weight, entropy = np.add(weight, course.step_size * entropy, out=weights[row]), entropies[row]
        return step

    @cached_property
    def _workspace(self) -> tuple[Store, list[Scratch]]:
        kept = Store(
            plans=np.empty(self.kept_plans, np.int32),
            values=aligned_empty(self.kept_values, self.dtype),
            masks=np.empty(self.kept_masks, np.uint16),
            used=np.zeros(3, np.int64),
            balls=np.zeros((self.nodes, 4), np.int64),
        )
        kept.balls[self.is_large, 3] = LARGE
        scratch = [
            Scratch(
                plans=np.empty(2 * self.most_words, np.int32),
                values=aligned_empty(4 * self.room, self.dtype),
                shared=aligned_empty(4 * self.room, self.dtype),
                masks=np.empty(2 * self.room // LANES, np.uint16),
                table=np.zeros(self.table_size, self.dtype),
                search=new_search(self.nodes, self.room, self.most_words),
            )
            for _ in range(self.threads)
        ]
        return kept, scratch


@kernel
def _weigh_leaves(
    arcs: Arcs, leaves: Leaves, constants: Constants, weight: np.ndarray, arc_weight: np.ndarray, entropy: np.ndarray
) -> None:
    pointers = at(weight, 0), at(arc_weight, 0), at(entropy, 0)
    weigh_leaves(arcs, leaves, np.int64(0), leaves.arc.size, constants, *pointers)


@kernel
def _sum_over_neighbours(arcs: Arcs, values: np.ndarray, sums: np.ndarray) -> None:
    head, value = at(arcs.head, 0), at(values, 0)
    for node in range(sums.size):
        total = 0
        for arc in range(arcs.start[node], arcs.start[node + 1]):
            total += value[head[arc]]
        sums[node] = total


def _large_balls_first(pairs: Pairs, large_size: np.ndarray) -> np.ndarray:
    """The table of pairs for `compare_balls`, in which a large ball is y only if x's is no smaller."""
    table = np.stack([pairs.x, pairs.y, 2 * pairs.edge, np.full(len(pairs.x), -1)], axis=1, dtype=np.int64)
    if large_size.any():
        swapped = (large_size[pairs.y] > large_size[pairs.x]).nonzero()[0]
        table[swapped, 0], table[swapped, 1] = pairs.y[swapped], pairs.x[swapped]
        table[swapped, 2] += 1
        table = table.take(np.argsort(table[:, 0], kind="stable"), axis=0)
    return table


def _neighbourhood_bounds(layout: Layout, hops: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Upper bounds on each ball's inner nodes, on their arcs, and on all its nodes."""
    arcs, bounds = layout.arcs, layout.component_start
    sizes = np.diff(bounds)
    most_nodes, most_arcs = np.repeat(sizes, sizes), np.repeat(np.diff(arcs.start[bounds]), sizes)
    degree = np.diff(arcs.start).astype(np.int64)
    inner_moves, moves = np.zeros_like(degree), degree
    for _ in range(hops - 1):
        _sum_over_neighbours(arcs, moves.astype(np.int32), onward := np.empty_like(degree))
        inner_moves, moves = moves, np.minimum(degree + onward, most_arcs)
        if np.array_equal(inner_moves, moves):
            break
    return np.minimum(inner_moves + 1, most_nodes), moves, np.minimum(moves + 1, most_nodes)
