"""Scores of one partition, and of every partition of a sweep at once. All are float64 and per graph."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..graph import Graph
from ..graph.groups import group_sizes
from .merges import Merges


def modularity(graph: Graph, labels: Tensor) -> Tensor:
    """Newman's modularity [graphs] of `labels` [nodes]; 0 for a graph without edges."""
    (source, target), degree = graph.edge_index, graph.degree()
    inside = graph.loop_weight().index_add(0, source, graph.weight * (labels[source] == labels[target]))
    volume = torch.zeros_like(degree).index_add_(0, labels, degree)
    return _modularity(graph.per_graph(inside), graph.per_graph(degree * volume[labels]), graph.per_graph(degree))


def count_curve(merges: Merges) -> Tensor:
    """The number of components [levels]."""
    nodes = group_sizes(merges.graph_of_node, len(merges.first_level))
    return nodes[merges.graph_of_level] - merges.total(merges.joined, torch.ones_like(merges.joined))


def modularity_curve(merges: Merges, graph: Graph) -> Tensor:
    """The modularity [levels] of the components, on the uncut graph of `graph`."""
    degree, graph_of = graph.degree(), merges.graph_of_level
    inside = merges.total(merges.meeting(graph.edge_index), graph.weight)
    (squares,) = merges.sum_over_components([torch.square], degree)
    return _modularity(
        inside + graph.per_graph(graph.loop_weight())[graph_of], squares, graph.per_graph(degree)[graph_of]
    )


def cut_modularity_curve(merges: Merges, flowed: Graph) -> Tensor:
    """The modularity [levels] of the components, on what surgery leaves of the graph of `flowed`."""
    loops, edges = flowed.loop_weight(), (flowed.edge_index[0], merges.edge_level, flowed.weight)
    kept = merges.total(*edges[1:]) + flowed.per_graph(loops)[merges.graph_of_level]
    (squares,) = merges.sum_over_components([torch.square], loops, edges)
    return _modularity(kept, 4 * squares, 2 * kept)


def agreement_curves(merges: Merges, labels: Tensor) -> tuple[Tensor, Tensor]:
    """The adjusted Rand index and the normalised mutual information [levels], as scikit-learn has them.

    Nodes with a negative label are not scored. A graph with no other nodes scores NaN.
    """
    scored, kinds = (labels >= 0).double(), _first_places(labels)
    found_pairs, found_logs = merges.sum_over_components([_pairs, _n_log_n], scored)
    shared_pairs, shared_logs = merges.sum_over_kinds([_pairs, _n_log_n], scored, kinds)

    group = _first_places(merges.graph_of_node * len(labels) + kinds)
    sizes = torch.zeros_like(scored).index_add_(0, group, scored)
    start = torch.zeros_like(group).scatter_reduce_(0, group, merges.first_level[merges.graph_of_node], "amax")
    count, true_pairs, true_logs = (merges.total(start, term) for term in (sizes, _pairs(sizes), _n_log_n(sizes)))
    return _agreement(count, (true_pairs, found_pairs, shared_pairs), (true_logs, found_logs, shared_logs))


def agreement(known: Tensor, found: Tensor) -> dict[str, float]:
    """The same two scores for the communities `found` [nodes], without the seconds that scikit-learn takes to load."""
    pair = torch.stack([known.cpu(), found.cpu()])[:, known.cpu() >= 0]
    true, chosen = (labels.unique(return_inverse=True)[1] for labels in pair)
    sizes = [key.unique(return_counts=True)[1].double() for key in (true, chosen, true * len(true) + chosen)]
    ari, nmi = _agreement(sizes[0].sum(), [_pairs(n).sum() for n in sizes], [_n_log_n(n).sum() for n in sizes])
    return {"ari": ari.item(), "nmi": nmi.item()}


def _agreement(count: Tensor, pairs: Sequence[Tensor], logs: Sequence[Tensor]) -> tuple[Tensor, Tensor]:
    """ARI and NMI from sums over the true groups, the found ones, and their intersections."""
    (true_pairs, found_pairs, shared_pairs), (true_logs, found_logs, shared_logs) = pairs, logs
    # Pair counts are exact, so they also tell the cases in which a formula would divide 0 by 0.
    identical = (shared_pairs == found_pairs) & (shared_pairs == true_pairs)
    chance = found_pairs * true_pairs / _pairs(count)
    ari = (shared_pairs - chance) / ((found_pairs + true_pairs) / 2 - chance)
    information = (shared_logs - found_logs - true_logs + _n_log_n(count)).clamp_(min=0)
    nmi = information / (_n_log_n(count) - (found_logs + true_logs) / 2)
    nmi.masked_fill_(torch.maximum(found_pairs, true_pairs) == _pairs(count), 0)
    ari, nmi = (score.masked_fill_(identical, 1).masked_fill_(count == 0, torch.nan) for score in (ari, nmi))
    return ari, nmi


def _first_places(values: Tensor) -> Tensor:
    """For each of `values`, where its equals begin once they are sorted: what `unique` gives, but with no wait."""
    return torch.searchsorted(values.sort().values, values.contiguous())


def _modularity(inside: Tensor, squared_volumes: Tensor, volume: Tensor) -> Tensor:
    return torch.where(volume > 0, (2 * inside - squared_volumes / volume) / volume, 0)


def _pairs(count: Tensor) -> Tensor:
    return count * (count - 1) / 2


def _n_log_n(count: Tensor) -> Tensor:
    return torch.xlogy(count, count)
