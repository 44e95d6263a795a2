"""What the walk from each node meets on its way out. The engines keep no layers, so this is a search of its own."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...graph import Graph
from ...native.intrinsics import at, kernel
from ...native.threads import run_tasks

ALPHA = 0.5
SOURCES_PER_TASK = 512

WALK_COLUMNS = (
    *(f"nodes_at_{hop}" for hop in range(1, 7)),
    *(f"rings_of_{size}" for size in range(3, 9)),
    *(f"dead_ends_at_{hop}" for hop in range(1, 5)),
    *("walk_entropy", "walk_length", "mean_distance", "eccentricity", "nodes_reached"),
)
_RINGS, _DEAD_ENDS, _WHOLE = map(WALK_COLUMNS.index, ("rings_of_3", "dead_ends_at_1", "walk_entropy"))
_WIDTH = len(WALK_COLUMNS)


def walk_summary(graph: Graph, horizon: int | None) -> Tensor:
    """The `WALK_COLUMNS` of each node [nodes, columns], computed on the host."""
    (*arcs, edge), nodes = graph.topology.on_host, graph.num_nodes
    weight = graph.weight.detach().double().cpu().numpy()[edge]
    firsts = range(0, nodes, SOURCES_PER_TASK)
    threads = max(1, min(torch.get_num_threads(), len(firsts)))
    scratch = [(np.full(nodes, -1), *np.empty((2, nodes), np.int64), np.empty(nodes)) for _ in range(threads)]
    summary, depth = np.zeros((nodes, _WIDTH)), nodes if horizon is None else min(int(horizon), nodes)

    def summarise(thread: int, first: int) -> None:
        _summarise(*arcs, weight, first, min(first + SOURCES_PER_TASK, nodes), depth, *scratch[thread], summary)

    run_tasks(summarise, firsts, threads)
    return torch.from_numpy(summary).to(graph.weight)


@kernel
def _summarise(
    starts: Any,
    heads: Any,
    weights: Any,
    first: int,
    stop: int,
    depth: int,
    hops: Any,  # -1 everywhere, before and after
    queues: Any,
    parent_counts: Any,
    shares: Any,  # the mass that would arrive if only dead ends kept any
    summary: Any,
) -> None:
    start, head, weight = at(starts, 0), at(heads, 0), at(weights, 0)
    hop_of, queue, parents, share = at(hops, 0), at(queues, 0), at(parent_counts, 0), at(shares, 0)
    for source in range(first, stop):
        row = at(summary, source * _WIDTH)
        queue[0], hop_of[source], parents[source], share[source] = source, 0, 1, 1.0
        done, reached, hop, passed_on = 0, 1, 0, 1.0
        while done < reached:
            node = queue[done]
            done += 1
            if hop_of[node] > hop:
                hop, passed_on = hop + 1, passed_on * (1 - ALPHA)
            outward, sideways = 0.0, 0
            for arc in range(start[node], start[node + 1]):
                other = head[arc]
                if hop_of[other] < 0 and hop < depth:
                    queue[reached], hop_of[other], parents[other], share[other] = other, hop + 1, 0, 0.0
                    reached += 1
                outward += weight[arc] if hop_of[other] > hop else 0.0
                sideways += hop_of[other] == hop
            for arc in range(start[node], start[node + 1]):
                if hop_of[head[arc]] > hop:
                    share[head[arc]] += share[node] * (weight[arc] / outward)
                    parents[head[arc]] += 1
            if 1 <= hop <= _RINGS:
                row[hop - 1] += 1
            # An edge within a layer closes a ring of odd size, and a second parent one of even size.
            if 1 <= hop <= 3:
                row[_RINGS + 2 * hop - 2] += share[node] * sideways
            if 2 <= hop <= 4:
                row[_RINGS + 2 * hop - 3] += share[node] * (parents[node] - 1)
            if 1 <= hop <= 4 and outward == 0:
                row[_DEAD_ENDS + hop - 1] += share[node]
            kept = share[node] * passed_on * (ALPHA if outward > 0 else 1.0)
            row[_WHOLE] -= kept * math.log(kept) if kept > 0 else 0.0
            row[_WHOLE + 1] += kept * hop
            row[_WHOLE + 2] += hop
        row[_WHOLE + 2] /= reached
        row[_WHOLE + 3], row[_WHOLE + 4] = hop, reached - 1
        for place in range(reached):
            hop_of[queue[place]] = -1
