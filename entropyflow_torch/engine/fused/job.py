"""What the kernels for exact entropy share, whatever the size of a component."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...native.intrinsics import at, inlined, subroutine
from ..context import GAIN, MAX_RATIO, NO_ENTROPY
from .components import ARCS, EDGES, FIRST, GOAL, LEAVES, NODES, SOURCES, STEP, STOPPED
from .divergence import divergence
from .lanes import LANES
from .layout import Arcs, Leaves, Pairs
from .leaves import weigh_leaves
from .precision import Constants
from .tile import PlanCache, Scratch, padded, walk_tile

# Work is counted in sources times arcs.
WORK_PER_CALL = 2e8  # Python regains control, and sees Ctrl-C, about this often
WORK_PER_THREAD = 1e6  # less does not repay waking a thread
NO_TOL = -1.0  # as the `tol` of a flow that takes all its steps

Report = Callable[[], None]  # called on the caller's thread whenever some work is done


class ExactJob(NamedTuple):
    arcs: Arcs
    leaves: Leaves
    edges: np.ndarray  # all of them, component by component
    sources: np.ndarray  # the nodes to walk from, component by component
    pairs: Pairs  # whose x and y are places in `sources`
    constants: Constants
    arc_weight: np.ndarray  # [arcs], refilled at each step
    floored: np.ndarray  # [sources], refilled too: whether any mass of the walk was raised to the floor


class Course(NamedTuple):
    """Where a flow's values are, and when it ends."""

    weight: np.ndarray
    entropy: np.ndarray
    last_row: int  # each step's values are in the row of its number, or else in this one
    stride: int  # the number of edges
    step_size: Any  # the paper's, in the weights' type, so that a step rounds as it does in torch
    share: float  # of the way to its target that the context flow takes an edge in a step
    log_start: np.ndarray  # [edges], of the context flow's strengths
    steps: int
    tol: float  # from its goal on, a component stops once no entropy exceeds this


def row_bytes(nodes: Any, dtype: np.dtype) -> Any:
    return 2 * padded(nodes) * dtype.itemsize


@inlined
def offset_of(course: Course, step: int) -> int:
    return min(step, course.last_row) * course.stride


@inlined
def start_step(job: ExactJob, component: Any, weight: Any, entropy: Any) -> None:
    """Weigh a component's arcs, in a unit that puts the heaviest just below 1, and write its leaves' entropy."""
    arc_edge, arc_weight = at(job.arcs.edge, component[FIRST + ARCS]), at(job.arc_weight, component[FIRST + ARCS])
    for arc in range(component[ARCS]):
        arc_weight[arc] = weight[arc_edge[arc]]
    first, stop = component[FIRST + LEAVES], component[FIRST + LEAVES] + component[LEAVES]
    weigh_leaves(job.arcs, job.leaves, first, stop, job.constants, weight, at(job.arc_weight, 0), entropy)
    heaviest = arc_weight[0]
    for arc in range(component[ARCS]):
        heaviest = max(heaviest, arc_weight[arc])
    scale = math.ldexp(1.0, -math.frexp(heaviest)[1])  # a power of 2 rounds nothing
    for arc in range(component[ARCS]):
        arc_weight[arc] *= scale


@inlined
def walk_sources(job: ExactJob, component: Any, tile: int, scratch: Scratch, cache: PlanCache, first_slot: int) -> int:
    """Walk from a component's `tile` of sources, and return their number."""
    first, lanes = component[FIRST + SOURCES] + tile * LANES, min(LANES, component[SOURCES] - tile * LANES)
    node, nodes, sources = component[FIRST + NODES], component[NODES], at(job.sources, first)
    weight, slot = at(job.arc_weight, 0), first_slot + tile
    floored = walk_tile(job.arcs, weight, job.constants, node, nodes, sources, lanes, scratch, cache, slot)
    for lane in range(lanes):
        job.floored[first + lane] = floored >> lane & 1
    return lanes


@inlined
def compare_rows(job: ExactJob, component: Any, x: int, y: int, row_x: Any, row_y: Any) -> float:
    """The entropy between the sources at the places `x` and `y`."""
    source, floored, first = at(job.sources, 0), at(job.floored, 0), component[FIRST + NODES]
    walks, blocks = (row_x, row_y, at(row_x, LANES), at(row_y, LANES)), (component[NODES] + LANES - 1) // LANES
    ends = source[x] - first, source[y] - first
    return divergence(walks, blocks, np.int64(2 * LANES), ends, floored[x] | floored[y], job.constants)


@inlined
def finish_step(job: ExactJob, component: Any, course: Course, may_move: bool) -> bool:
    """With the entropy of its step written, stop the component, or move it on if it may. Return whether it moved."""
    step, edges, count = component[STEP], at(job.edges, component[FIRST + EDGES]), component[EDGES]
    weight, entropy = at(course.weight, offset_of(course, step)), at(course.entropy, offset_of(course, step))
    moves, moved = step < component[GOAL], at(course.weight, offset_of(course, step + 1))
    if component[GOAL] <= step < course.steps:
        for i in range(count):
            moves |= entropy[edges[i]] > course.tol
    if not moves:
        component[GOAL] = STOPPED
    elif may_move:
        if job.constants.context:
            _advance_context(edges, count, weight, entropy, course, moved)
        else:
            for i in range(count):
                moved[edges[i]] = weight[edges[i]] + course.step_size * entropy[edges[i]]
        component[STEP] = step + 1
    return moves and may_move


@subroutine
def _advance_context(edges: Any, count: int, weight: Any, entropy: Any, course: Course, moved: Any) -> None:
    """As `ContextRule.advance`."""
    total, log_start = 0.0, at(course.log_start, 0)
    for i in range(count):
        total += entropy[edges[i]]
    for i in range(count):
        edge, ratio = edges[i], entropy[edges[i]] / (total / count + NO_ENTROPY)
        target = log_start[edge] - GAIN * MAX_RATIO * (1 - 2 / (math.exp(2 * ratio / MAX_RATIO) + 1))  # a quicker tanh
        logarithm = math.log(np.float64(weight[edge]))
        moved[edge] = math.exp(logarithm + course.share * (target - logarithm))
