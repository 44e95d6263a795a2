"""Whether a random graph with the same degrees could be divided about as well, from sums on the graph's device."""

import torch
from torch import Tensor

from ..graph import Graph


def is_weak(strengths: Graph, labels: Tensor, *others: Tensor) -> Tensor:
    """Whether `labels` [nodes] fail in each graph [graphs]: on the strengths, on `others` [edges], and without any.

    They beat chance if they save more than they cost (see `evidence`), or if their modularity is two standard
    deviations above that of a rewired graph's best partition. That is s · (0.96 + 0.56 s − 1.86 √h + 0.13 u). Here s
    is the spread of the nodes' ties over the volume, near 1 / √degree; h is the sum of the nodes' squared shares of
    the volume, near 1 / nodes; and u rises from 0 to 1 as the weights grow uneven. The numbers are fitted to
    rewirings, against which `benchmarks/weak.py` checks them.
    """
    (source, target), graph = strengths.edge_index, strengths.graph_of_node()

    def sums(terms: list[Tensor], count: int, *groups: Tensor) -> Tensor:
        values = torch.stack(terms)
        total = values.new_zeros((*values.shape[:2], count))
        for group in groups:
            total.index_add_(2, group, values)
        return total

    weight = torch.stack([torch.ones_like(strengths.weight), strengths.weight, *others])  # [weightings, edges]
    terms = [weight, weight.square(), weight * (labels[source] == labels[target])]
    degree, squares, inside = sums(terms, len(labels), source, target)  # [weightings, nodes]
    linked = degree.sign()  # isolated nodes take no part
    own_volume, own_size = sums([degree, linked], len(labels), labels)[..., labels]  # of each node's community
    (nodes,) = sums([linked], strengths.num_graphs, graph)  # [weightings, graphs], as is all that follows
    spread = (squares - degree.square() / (nodes - 1)[:, graph]).clamp(min=0).sqrt()
    terms = [degree, squares, inside, spread, degree * own_volume, degree.square(), linked.xlogy(own_size)]
    volume, squares, inside, spread, expected, hubs, logs = sums(terms, strengths.num_graphs, graph)
    inside, spread = (inside / volume).clamp(max=1), spread / volume
    squares, expected, hubs = torch.stack([squares, expected, hubs]) / volume.square()

    by_chance = spread * (0.96 + 0.56 * spread - 1.86 * hubs.sqrt() + 0.13 * (1 - squares[0] / squares))
    # On a large graph the deviation, 0.16 / √edges, is less than the formula's own error.
    margin = (2 * 0.16 * (2 * squares).sqrt()).maximum(0.06 * by_chance)
    edges = 0.5 / (squares - 1 / (nodes * (nodes - 1))).maximum(1e-6 * squares)  # fewer if uneven, more if dense
    saving = edges * (inside.xlogy(inside / expected) + (1 - inside).xlogy((1 - inside) / (1 - expected)))
    beats_chance = (inside - expected > by_chance + margin) | (saving > nodes.xlogy(nodes) - logs)
    return ~(beats_chance & (inside > expected + 1e-9)).any(0)
