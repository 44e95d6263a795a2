"""Small components: one thread takes a component through many steps while it is in the cache."""

from functools import cached_property

import numpy as np

from ...native.intrinsics import at, kernel
from ...native.threads import run_tasks
from ..budget import split_by_cost
from .components import ARCS, FIRST, GOAL, MASSES, NODES, PAIRS, SOURCES, STEP, STOPPED, WORK, most_and_work
from .job import (
    WORK_PER_CALL,
    WORK_PER_THREAD,
    Course,
    ExactJob,
    Report,
    compare_rows,
    finish_step,
    offset_of,
    start_step,
    walk_sources,
)
from .lanes import LANES
from .precision import aligned_empty
from .tile import PlanCache, Scratch, longest_plan, new_plan_cache, new_scratch, padded, write_rows

_TINY_WORK = 1e5  # less repays neither aligning the memory nor planning the calls
_NO_SLOTS = np.empty(0, np.int64)


class SmallComponents:
    """Half of `budget` is for plans. The caller has checked that the rows and the scratch fit in the other."""

    def __init__(self, job: ExactJob, components: np.ndarray, budget: int, threads: int, will_repeat: bool) -> None:
        self.job, self.components, self.budget, self.threads = job, components, budget, threads
        self.will_repeat, (self.most, self.work) = will_repeat, most_and_work(components)
        self._workspaces: list[tuple[Scratch, np.ndarray]] = []

    def flow(self, course: Course, report: Report) -> None:
        nodes, arcs, sources = self.most[NODES], self.most[ARCS], self.most[SOURCES]
        dtype, slots = self.job.arc_weight.dtype, np.arange(sources, dtype=np.int32)
        if self.work * (course.steps + 1) <= _TINY_WORK and not (course.steps == 0 and self.will_repeat):
            scratch, rows = new_scratch(nodes, arcs, dtype, np.empty), np.empty(2 * self.most[MASSES], dtype)
            tiles = padded(sources) // LANES
            cache = new_plan_cache(min(tiles * len(scratch.plan), self.budget // 8), tiles)
            _flow_components(self.job, self.components, scratch, rows, slots, cache, _NO_SLOTS, course, course.steps)
            report()
            return
        workspaces = self._workspaces = self._workspaces or [
            (new_scratch(nodes, arcs, dtype), aligned_empty(2 * self.most[MASSES], dtype)) for _ in range(self.threads)
        ]
        if course.steps == 0 and self.will_repeat:  # the caller takes the steps, so every plan must outlast this call
            cache, first_slot, runs = self._lasting_plans
            caches, steps_per_call = [cache] * self.threads, 1
        else:
            tiles = padded(sources) // LANES
            words = min(tiles * workspaces[0][0].plan.size, self.budget // (8 * self.threads))
            caches, first_slot = [new_plan_cache(words, tiles) for _ in range(self.threads)], _NO_SLOTS
            steps_per_call = max(1, min(course.steps, int(WORK_PER_CALL / self.most[WORK])))
            runs = self._runs(steps_per_call)

        def flow_run(thread: int, run: slice) -> None:
            own = *workspaces[thread], slots, caches[thread], first_slot[run]
            _flow_components(self.job, self.components[run], *own, course, steps_per_call)
            if thread == 0:
                report()

        run_tasks(flow_run, runs, self.threads)
        while steps_per_call < course.steps and self.components[:, GOAL].max() != STOPPED:
            run_tasks(flow_run, runs, self.threads)

    def _runs(self, steps: int) -> list[slice]:
        if self.work * steps <= WORK_PER_THREAD:
            return [slice(None)]
        work_per_call = min(WORK_PER_CALL, max(WORK_PER_THREAD, self.work * steps / (8 * self.threads)))
        return split_by_cost(self.components[:, WORK], work_per_call / steps)

    @cached_property
    def _lasting_plans(self) -> tuple[PlanCache, np.ndarray, list[slice]]:
        tiles = padded(self.components[:, SOURCES]) // LANES
        words = tiles @ longest_plan(self.components[:, ARCS], self.components[:, NODES])
        cache = new_plan_cache(min(int(words), self.budget // 8), int(tiles.sum()))
        return cache, np.cumsum(tiles) - tiles, self._runs(1)


@kernel
def _flow_components(
    job: ExactJob,
    components: np.ndarray,
    scratch: Scratch,
    rows: np.ndarray,
    slots: np.ndarray,  # 0, 1, 2, ...: every source has a row
    cache: PlanCache,
    first_slots: np.ndarray,  # each component's in the cache; empty if each has the whole cache in turn
    course: Course,
    most_steps: int,
) -> None:
    """Take each component on until it stops, but by no more than `most_steps`."""
    x, y, edge = at(job.pairs.x, 0), at(job.pairs.y, 0), at(job.pairs.edge, 0)
    for number in range(components.shape[0]):
        component = at(components, number * components.shape[1])
        if component[GOAL] == STOPPED:
            continue
        width, tiles = (component[NODES] + LANES - 1) // LANES * LANES, (component[SOURCES] + LANES - 1) // LANES
        row, first_slot = at(rows, -component[FIRST + SOURCES] * 2 * width), np.int64(0)
        if first_slots.size:
            first_slot = first_slots[number]
        else:
            for word in range(1 + 2 * tiles):
                cache.extents[word] = 0
        for taken in range(most_steps + 1):
            entropy = at(course.entropy, offset_of(course, component[STEP]))
            start_step(job, component, at(course.weight, offset_of(course, component[STEP])), entropy)
            for tile in range(tiles):
                lanes = walk_sources(job, component, tile, scratch, cache, first_slot)
                write_rows(at(scratch.lanes, 0), width, at(slots, tile * LANES), lanes, at(rows, 0))
            for pair in range(component[FIRST + PAIRS], component[FIRST + PAIRS] + component[PAIRS]):
                near, far = np.int64(x[pair]), np.int64(y[pair])
                row_x, row_y = at(row, near * 2 * width), at(row, far * 2 * width)
                entropy[edge[pair]] = compare_rows(job, component, near, far, row_x, row_y)
            if not finish_step(job, component, course, taken < most_steps):
                break
