"""Graphs, and a dense reference that autograd can follow."""

import networkx as nx
import torch

from entropyflow_torch.engine.sparse import SparseEngine
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

SHAPES = {
    "small_world": lambda: nx.connected_watts_strogatz_graph(90, 4, 0.2, seed=0),
    "hubs": lambda: nx.barabasi_albert_graph(80, 2, seed=0),
    "grid": lambda: nx.grid_2d_graph(9, 8),
    "star": lambda: nx.star_graph(70),
    "clique": lambda: nx.complete_graph(12),
    "mixed": lambda: nx.disjoint_union_all(
        [nx.path_graph(2), nx.barabasi_albert_graph(70, 2, seed=1), nx.empty_graph(2)]
        + [nx.gnm_random_graph(size, size + 2, seed=size) for size in range(5, 12)]
    ),
}


def weighted(shape, device="cpu", dtype=torch.float64, decades=1.0):
    """A `Graph` with shuffled nodes and random weights, from a NetworkX graph or a name in `SHAPES`."""
    shape = nx.convert_node_labels_to_integers(SHAPES[shape]() if isinstance(shape, str) else shape)
    random = torch.Generator().manual_seed(0)
    edge_index = torch.randperm(len(shape), generator=random)[torch.tensor(list(shape.edges)).T]
    exponent = torch.rand(edge_index.size(1), generator=random, dtype=torch.float64) - 0.5
    return read(edge_index, 10 ** (decades * exponent), num_nodes=len(shape), device=device, dtype=dtype).graph


def engine_for(graph, edges=None, **options):
    return SparseEngine(graph, FlowOptions(backend="sparse", **options), edges)


def reference_log_walks(graph, weight, alpha):
    """The logarithms of all walks [nodes, nodes], with -1e9 for no mass, and the hops, with -2 for no path."""
    n, (tail, head) = graph.num_nodes, graph.edge_index.cpu()
    hops = torch.full((n, n), -2)
    for source, lengths in nx.all_pairs_shortest_path_length(nx.Graph(zip(tail.tolist(), head.tolist(), strict=True))):
        hops[source, list(lengths)] = torch.tensor(list(lengths.values()))
    hops.fill_diagonal_(0)
    alpha = torch.as_tensor(alpha, dtype=torch.float64).cpu()
    tail, head, log_weight = torch.cat([tail, head]), torch.cat([head, tail]), weight.cpu().double().log().repeat(2)
    outward = hops[:, tail] + 1 == hops[:, head]  # [sources, arcs]
    strength = torch.where(outward, log_weight, -1e9)
    share = torch.where(outward, strength - _logsumexp_at(tail, strength, n)[:, tail], -1e9)
    arriving = torch.where(hops == 0, 0.0, -1e9).double()
    for layer in range(1, int(hops.max()) + 1):
        brought = _logsumexp_at(head, arriving[:, tail] + share, n) + (1 - alpha).log()
        arriving = torch.where(hops == layer, brought, arriving)
    passes_on = torch.zeros(n, n).index_add(1, tail, outward.float()) > 0
    return arriving + passes_on * alpha.log(), hops


def _logsumexp_at(node, values, n):
    top = values.new_full((n, n), -1e9).scatter_reduce(1, node.expand_as(values), values.detach(), "amax")
    return top + torch.full_like(top, 1e-300).index_add(1, node, (values - top[:, node]).exp()).log()


def reference_entropy(graph, weight, alpha=0.5, divergence="symmetric", horizon=None, entropy="paper"):
    log_mass, hops = reference_log_walks(graph, weight, alpha)
    x, y = graph.edge_index.cpu()
    log_p, log_q = log_mass[x], log_mass[y]
    if entropy == "context":
        ends = (hops[x] == 0) | (hops[y] == 0)
        log_p, log_q = (logs.masked_fill(ends, -1e9).log_softmax(1) for logs in (log_p, log_q))
    if horizon is not None:
        far = torch.maximum(hops[x], hops[y]) > horizon
        log_p, log_q = (
            torch.cat([logs.masked_fill(far, -1e9), logs.masked_fill(~far, -1e9).logsumexp(1, keepdim=True)], 1)
            for logs in (log_p, log_q)
        )
    forward, reverse = ((a.exp() * (a - b)).sum(1) for a, b in ((log_p, log_q), (log_q, log_p)))
    if entropy == "context":
        return (forward + reverse) * ((hops[x] > 0).sum(1) > 1)  # a lone edge leaves no third node
    return {"symmetric": forward + reverse, "forward": forward, "reverse": reverse}[divergence]


def assert_near(actual, expected, tolerance=1e-10):
    torch.testing.assert_close(actual.cpu().double(), expected.cpu().double(), rtol=tolerance, atol=tolerance)
