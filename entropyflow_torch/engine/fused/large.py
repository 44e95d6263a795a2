"""Large components: all threads work through one list of tasks together."""

from functools import cached_property

import numpy as np

from ...native.intrinsics import at, fetch_add, kernel, read_counter, yield_core
from ...native.threads import run_tasks
from .components import ARCS, FIRST, GOAL, NODES, PAIRS, SOURCES, STEP, STOPPED, WORK
from .job import (
    WORK_PER_CALL,
    Course,
    ExactJob,
    Report,
    compare_rows,
    finish_step,
    offset_of,
    row_bytes,
    start_step,
    walk_sources,
)
from .lanes import LANES
from .layout import Pairs
from .precision import aligned_empty
from .schedule import Pass, Schedule
from .tile import PlanCache, Scratch, longest_plan, new_plan_cache, new_scratch, padded, write_rows

_CLAIMED, _FINISHED = 0, 8  # the two counters, a cache line apart
_WAVE_BYTES_PER_THREAD = 2**20


class LargeComponents:
    """`budget` is for rows and plans. Rows come first: a further pass costs more than rebuilding plans."""

    def __init__(self, job: ExactJob, components: np.ndarray, budget: int, threads: int, will_repeat: bool) -> None:
        self.job, self.components, self.budget, self.threads = job, components, budget, threads
        self.will_repeat, self.dtype = will_repeat, job.arc_weight.dtype
        self.schedules = [self._schedule(component) for component in components.tolist()]
        self.work_by_component = components[:, WORK].astype(float)
        # A later pass skips about half of the tiles, but rebuilds their plans.
        self.work = float(self.work_by_component @ [schedule.num_passes for schedule in self.schedules])
        self.tiles = padded(components[:, SOURCES]) // LANES
        self.first_slots = np.cumsum([0, *self.tiles]).tolist()

    def flow(self, course: Course, report: Report) -> None:
        for number, component in enumerate(self.components):
            is_first = True
            while component[GOAL] != STOPPED and _advance(self.job, component, course, is_first):
                report()
                self._write_entropy(number, course.entropy[min(component[STEP], course.last_row) * course.stride :])
                is_first = False

    def _schedule(self, component: list[int]) -> Schedule:
        first, size = component[FIRST + SOURCES], row_bytes(component[NODES], self.dtype)
        x, y, edge = (column[component[FIRST + PAIRS] :][: component[PAIRS]] for column in self.job.pairs)
        wave_tiles = self.threads * max(2, _WAVE_BYTES_PER_THREAD // (LANES * size))
        pairs = Pairs(x - first, y - first, edge)
        return Schedule(component[SOURCES], component[NODES], pairs, wave_tiles, self.budget // size)

    @cached_property
    def _workspace(self) -> tuple[list[Scratch], PlanCache, np.ndarray]:
        nodes, arcs = self.components[:, NODES], self.components[:, ARCS]
        rows_size = int((row_bytes(nodes, self.dtype) * [schedule.num_rows for schedule in self.schedules]).max())
        words = min(int(self.tiles @ longest_plan(arcs, nodes)), max(0, self.budget - rows_size) // 4)
        return (
            [new_scratch(int(nodes.max()), int(arcs.max()), self.dtype) for _ in range(self.threads)],
            new_plan_cache(words if self.will_repeat else 0, self.first_slots[-1]),
            aligned_empty(rows_size // self.dtype.itemsize, self.dtype),
        )

    def _write_entropy(self, number: int, entropy: np.ndarray) -> None:
        scratch, cache, rows = self._workspace
        counters = np.empty(_FINISHED + 1, np.int64)
        shared = counters, self.job, self.components[number], cache, self.first_slots[number], rows, entropy
        tile_work = self.work_by_component[number] / self.tiles[number]
        tasks_per_call = self.threads * max(2, int(WORK_PER_CALL / tile_work))

        def join(thread: int, task: tuple[Pass, int]) -> None:
            _run_pass(scratch[thread], *task, *shared)

        for one_pass in self.schedules[number].passes():
            for start in range(0, len(one_pass.tasks), tasks_per_call):
                counters[_CLAIMED] = counters[_FINISHED] = start
                stop = min(start + tasks_per_call, len(one_pass.tasks))
                run_tasks(join, [(one_pass, stop)] * self.threads, self.threads)


@kernel
def _advance(job: ExactJob, component: np.ndarray, course: Course, is_first: bool) -> bool:
    """Finish a step and start the next. False if the component has stopped."""
    if not is_first and not finish_step(job, at(component, 0), course, True):
        return False
    offset = offset_of(course, component[STEP])
    start_step(job, at(component, 0), at(course.weight, offset), at(course.entropy, offset))
    return True


@kernel
def _run_pass(
    scratch: Scratch,
    work: Pass,
    stop: int,
    counters: np.ndarray,
    job: ExactJob,
    component: np.ndarray,
    cache: PlanCache,
    first_slot: int,
    rows: np.ndarray,
    entropy: np.ndarray,
) -> None:
    """Claim and run tasks up to `stop`.

    A thread waits only for tasks that another thread has claimed, so one that is late or absent stops nobody.
    """
    facts, width = at(component, 0), (component[NODES] + LANES - 1) // LANES * LANES
    slot, x, y, edge = at(work.slot_of_source, 0), at(work.pairs.x, 0), at(work.pairs.y, 0), at(work.pairs.edge, 0)
    while True:
        number = fetch_add(counters, _CLAIMED, 1)
        if number >= stop:
            return
        task = at(work.tasks, 4 * number)
        tile = task[0]
        # Walking needs no row, so it can run ahead.
        lanes = walk_sources(job, facts, tile, scratch, cache, first_slot) if tile >= 0 else 0
        while read_counter(counters, _FINISHED) < task[3]:
            yield_core()
        if tile >= 0:
            write_rows(at(scratch.lanes, 0), width, at(slot, tile * LANES), lanes, at(rows, 0))
        for pair in range(task[1], task[2]):
            near, far = facts[FIRST + SOURCES] + x[pair], facts[FIRST + SOURCES] + y[pair]
            row_x, row_y = at(rows, slot[x[pair]] * 2 * width), at(rows, slot[y[pair]] * 2 * width)
            at(entropy, 0)[edge[pair]] = compare_rows(job, facts, near, far, row_x, row_y)
        fetch_add(counters, _FINISHED, 1)
