"""The walk columns from their definitions, with NetworkX and no shared search."""

import math
from collections import Counter

import networkx as nx
import torch
from torch_geometric.data import Data

BANDS = {f"nodes_at_{a}_to_{b}": (a, b) for a, b in ((7, 8), (9, 12), (13, 16), (17, 32), (33, 64))}
BANDS |= {"nodes_beyond_64": (65, math.inf)} | {f"nodes_at_{hop}": (hop, hop) for hop in range(1, 7)}


def degree_name(graph, node):
    return f"degree_{len(graph[node])}" if len(graph[node]) < 4 else "larger_degree"


def of_node(graph, source, horizon):
    hops = nx.single_source_shortest_path_length(graph, source, horizon)
    found, share = Counter(), Counter({source: 1.0})
    for node, hop in hops.items():
        before, beside, beyond = ([v for v in graph[node] if hops.get(v) == hop + step] for step in (-1, 0, 1))
        weights = [graph[node][v].get("weight", 1) for v in beyond]
        for other, weight in zip(beyond, weights, strict=True):
            share[other] += share[node] * weight / sum(weights)
        kept = share[node] / 2 ** (hop + bool(beyond))
        found.update({name: low <= hop <= high for name, (low, high) in BANDS.items()})
        found[f"rings_of_{2 * hop + 1}"] += share[node] * len(beside)
        found[f"rings_of_{2 * hop}"] += share[node] * (len(before) - 1)
        found[f"dead_ends_at_{hop}"] += share[node] * (not beyond)
        found.update(walk_entropy=-kept * math.log(kept or 1), walk_length=kept * hop, mean_distance=hop / len(hops))
    found[degree_name(graph, source)] = 1
    found.update(eccentricity=max(hops.values()), nodes_reached=len(hops) - 1)
    return found


def of_edge(graph, x, y, horizon):
    rest = nx.restricted_view(graph, [], [(x, y)])
    around = nx.single_source_shortest_path_length(rest, x, horizon and 2 * horizon)
    ring = around.get(y, -1) + 1
    to_x, to_y = (nx.single_source_shortest_path_length(graph, end, horizon) for end in (x, y))
    gaps = Counter(to_x[node] - to_y[node] for node in to_x.keys() & to_y.keys())
    found = {"smallest_ring": ring, "smaller_side": min(gaps[1], gaps[-1]), "in_larger_ring": ring > 8}
    return Counter([f"in_ring_of_{ring}", *(f"ends_of_{degree_name(graph, end)}" for end in (x, y))]) + Counter(found)


def expected(graph, transform):
    """What `transform`, which must ask for no entropy and no statistic, should give on `as_data(graph)`."""
    of_nodes = [of_node(graph, node, transform.horizon) for node in range(len(graph))]
    of_edges = [of_edge(graph, *edge, transform.horizon) for edge in graph.edges if transform.edge_columns]
    return tuple(
        torch.tensor([[row[name] for name in names] for row in rows], dtype=torch.float64)
        .view(count, len(names))
        .log1p()
        for rows, names, count in (
            (of_nodes, transform.columns, len(graph)),
            (of_edges, transform.edge_columns, graph.number_of_edges()),
        )
    )


def as_data(graph, dtype=torch.float64):
    edge_index = torch.tensor(list(graph.edges), dtype=torch.long).view(-1, 2).T
    weight = torch.tensor([weight for *_, weight in graph.edges(data="weight", default=1)], dtype=dtype)
    return Data(edge_index=edge_index, edge_weight=weight, num_nodes=len(graph))


def molecule_like(nodes, chords, seed, spread=1.0):
    """A random tree, so deep and with many leaves, with some chords, and weights of log-normal `spread`."""
    graph, generator = nx.random_labeled_tree(nodes, seed=seed), torch.Generator().manual_seed(seed)
    graph.add_edges_from(nx.gnm_random_graph(nodes, chords, seed=seed).edges)
    for *_, attributes in graph.edges(data=True):
        attributes["weight"] = math.exp(spread * torch.randn((), generator=generator))
    return graph
