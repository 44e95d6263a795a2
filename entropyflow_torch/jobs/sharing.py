"""Who computes what: one graph's edges, or a collection's graphs, shared out in equal work."""

import heapq
from collections.abc import Sequence

import numpy as np

from ..graph import Graph
from ..native.compiled import compiled

DIVERGENCE_COST = 0.4  # of one term of a divergence, where one edge of a walk costs 1
IMBALANCE = 1.02  # the most work on a rank, over the mean, that is good enough
MAX_ATTEMPTS = 16


def step_cost(graph: Graph, horizon: int | None) -> float:
    """The work of one step, in edges walked."""
    bound = graph.num_nodes * graph.num_edges
    # On a small graph the bound is close, and a better figure would take longer than the step.
    return float(bound if bound < 1e6 else _node_costs(graph, horizon)[0].sum())


def share_by_cost(costs: Sequence[float], num_ranks: int) -> list[int]:
    """The rank of each item: the dearest first, each to the rank with the least work so far.

    >>> share_by_cost([1, 5, 2, 2], 2)
    [1, 0, 1, 1]
    """
    loads = [(0.0, rank) for rank in range(num_ranks)]
    owners = [0] * len(costs)
    for item in sorted(range(len(costs)), key=lambda item: -costs[item]):
        load, owners[item] = loads[0]
        heapq.heapreplace(loads, (load + costs[item], owners[item]))
    return owners


def share_edges(graph: Graph, horizon: int | None, num_ranks: int) -> np.ndarray:
    """The rank of each edge [edges].

    A rank walks from both ends of its edges, so a node with edges on two ranks is walked from twice. Each
    share therefore grows as a region, always from the node that brings in the fewest new ones. The
    heuristic is known as neighbour expansion.
    """
    if graph.num_edges == 0:
        return np.empty(0, dtype=np.int32)
    walk_cost, term_cost = _node_costs(graph, horizon)
    arrays = (*graph.topology.on_host, graph.topology.locality_order(), walk_cost, term_cost)
    # The total work depends on the overlap, which is known only afterwards, so the quota is found by trial.
    quota = (walk_cost.sum() + term_cost[graph.edge_index.cpu().numpy()].min(0).sum()) / num_ranks
    best_owners, least = np.empty(0, dtype=np.int32), np.inf
    too_low, too_high = 0.0, np.inf
    for _ in range(MAX_ATTEMPTS):
        owners, work = _grow_shares(*arrays, num_ranks, quota)
        if work.max() < least:
            best_owners, least = owners, work.max()
        too_low, too_high = (quota, too_high) if work[-1] > quota else (too_low, quota)
        if work.max() <= IMBALANCE * work.mean() or too_high <= 1.001 * too_low:
            break
        quota = work.mean() if too_low < work.mean() < too_high else (too_low + min(too_high, work.max())) / 2
    return best_owners


def _node_costs(graph: Graph, horizon: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The cost of the walk from each node, and of a divergence over what that walk reaches [nodes]."""
    degree, component = np.diff(graph.topology.on_host.start).astype(np.float64), graph.topology.component
    edges, nodes = np.bincount(component, degree)[component] / 2, np.bincount(component)[component]
    if horizon is not None:
        # Counting paths overstates a ball, so the component bounds it.
        pattern, paths = graph.topology.matrix().sign(), degree
        for _ in range(min(horizon, 4) - 1):
            paths = degree + pattern @ paths
        edges, nodes = np.minimum(edges, paths), np.minimum(nodes, paths)
    return edges, DIVERGENCE_COST * nodes


@compiled
def _grow_shares(
    starts: np.ndarray,
    neighbours: np.ndarray,
    edge_at: np.ndarray,
    seeds: np.ndarray,
    walk_cost: np.ndarray,
    term_cost: np.ndarray,
    num_ranks: int,
    quota: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each edge's rank and each rank's work, when all ranks but the last fill up to `quota` in turn."""
    num_nodes = seeds.size
    owners = np.full(neighbours.size // 2, -1, np.int32)
    work = np.zeros(num_ranks)
    unowned = (starts[1:] - starts[:-1]).astype(np.int64)  # [nodes], edges that no rank has yet
    region = np.full(num_nodes, -1, np.int32)  # [nodes], the latest rank to walk from each
    next_seed = 0
    for rank in range(num_ranks):
        border = [np.int64(0) for _ in range(0)]  # a heap of unowned * num_nodes + node
        slot = end = 0  # the neighbours of the node being expanded
        while rank == num_ranks - 1 or work[rank] < quota:
            if slot < end:
                node, slot = np.int64(neighbours[slot]), slot + 1
                if owners[edge_at[slot - 1]] >= 0:
                    continue
            elif border:
                count, expanded = divmod(heapq.heappop(border), num_nodes)
                if count == unowned[expanded]:  # otherwise a later entry stands for it
                    slot, end = starts[expanded], starts[expanded + 1]
                continue
            else:
                while next_seed < num_nodes and unowned[seeds[next_seed]] == 0:
                    next_seed += 1
                if next_seed == num_nodes:
                    break
                node = seeds[next_seed]
            # The node joins the region, with every edge that needs no further walk.
            region[node] = rank
            work[rank] += walk_cost[node]
            for position in range(starts[node], starts[node + 1]):
                other = neighbours[position]
                if region[other] == rank and owners[edge_at[position]] < 0:
                    owners[edge_at[position]] = rank
                    work[rank] += min(term_cost[node], term_cost[other])
                    unowned[node] -= 1
                    unowned[other] -= 1
                    if unowned[other]:
                        heapq.heappush(border, unowned[other] * num_nodes + other)
            if unowned[node]:
                heapq.heappush(border, unowned[node] * num_nodes + node)
    return owners, work
