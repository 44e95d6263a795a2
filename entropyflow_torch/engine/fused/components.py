"""The table of the components that have work: a row for each, with its sizes and how far its flow has come."""

from typing import Any

import numpy as np

from ...native.intrinsics import at, kernel
from .lanes import LANES

# The columns: how many of each thing, and at FIRST further on, where they start.
NODES, ARCS, SOURCES, PAIRS, LEAVES, EDGES, FIRST = range(7)
# Then the work of a step, the masses in all rows, the step that a component is at,
# and the first at which it may stop, or STOPPED once it has.
WORK, MASSES, STEP, GOAL, COLUMNS, STOPPED = *range(2 * FIRST, 2 * FIRST + 5), -1


def most_and_work(components: np.ndarray) -> tuple[list[int], float]:
    """The greatest value of each column, and the work of all."""
    if len(components) == 1:  # a molecule takes less time than NumPy's reductions
        return (most := components[0].tolist()), most[WORK]
    return components.max(0).tolist(), components[:, WORK].sum(dtype=float)


@kernel
def tabulate(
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
