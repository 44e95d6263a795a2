"""Strengths without their outliers. Modularity weighs each tie against the total, so a few huge ones hide the rest."""

import torch
from torch import Tensor

from ..graph import Graph
from ..graph.groups import group_max, group_mean, group_sizes, grouped_order
from ..graph.strengths import as_strengths

_LEAST_CAP = 4  # times a node's usual tie, which leaves room for contrast at nodes with few ties
_REGION = 3  # how many times heavier or lighter a region may be than the graph's lighter nodes
_FLAT_CAP = 1.5  # times the median tie


def tempered(strengths: Graph) -> tuple[Graph, Tensor]:
    """The strengths without their outliers, and the factor [edges] by which each tie changed."""
    change = torch.mul(*_levelling(strengths))
    return as_strengths(strengths.with_weight(strengths.weight * change)), change


def _levelling(strengths: Graph) -> tuple[Tensor, Tensor]:
    """The factors [edges] that cap single ties, and those that level whole regions.

    A node's usual tie is its third strongest, or its median if that is stronger. No tie may outweigh the lighter of
    its ends, whose own ties count up to the usual one. Ties between heavy nodes shrink together, and those
    between light nodes grow together.
    """
    nodes, ends, weight = strengths.num_nodes, strengths.edge_index, strengths.weight.clamp(min=1e-300)
    node_of_arc, arc_weight = ends.flatten(), weight.repeat(2)
    usual = _ranked(arc_weight, node_of_arc, nodes, share=1 / 2, at_most=2)  # [nodes]
    volume = torch.zeros_like(usual).index_add_(0, node_of_arc, arc_weight.minimum(usual[node_of_arc]))
    # Isolated nodes go to a group of their own.
    graph_of_node = strengths.graph_of_node().masked_fill(usual == 0, strengths.num_graphs)
    light = _ranked(usual, graph_of_node, strengths.num_graphs + 1, share=3 / 4)[strengths.graph_of_edge()]
    local = usual[ends].amin(0).maximum(light)  # [edges]
    capped = weight.minimum(volume[ends].amin(0).maximum(_LEAST_CAP * local))
    strongest = group_max(arc_weight, node_of_arc, nodes)[ends].amax(0)  # [edges], at either end
    return capped / weight, 1 / ((local / (_REGION * light)).clamp(min=1) * (_REGION * strongest / light).clamp(max=1))


def flattened(strengths: Graph) -> Graph:
    """The strengths with none far above its graph's median."""
    by_graph = strengths.weight, strengths.graph_of_edge(), strengths.num_graphs
    # Most of a kernel's values are as good as 0, and its median with them.
    cap = (_FLAT_CAP * _ranked(*by_graph, share=1 / 2)).maximum(group_mean(*by_graph) / 20)
    return as_strengths(strengths.with_weight(strengths.weight.minimum(cap[by_graph[1]])))


def unswamped(strengths: Graph) -> Graph:
    """The strengths, `tempered` in those graphs alone whose outliers hold over a third of the total."""
    graph_of_edge, weight, (capping, regional) = strengths.graph_of_edge(), strengths.weight, _levelling(strengths)
    levelled = as_strengths(strengths.with_weight(weight * capping * regional))
    # A region that is only some times heavier hides nothing, and its weight keeps the one cutoff from parting it.
    change = capping * regional.masked_fill(regional > 0.1, 1)
    is_swamped = group_mean(weight * (2 / 3 - change), graph_of_edge, strengths.num_graphs) > 0
    loops = strengths.loop_weight().masked_fill(is_swamped[strengths.graph_of_node()], 0)
    return strengths.with_weight(torch.where(is_swamped[graph_of_edge], levelled.weight, weight), loops=loops)


def _ranked(values: Tensor, group: Tensor, num_groups: int, share: float, at_most: int | None = None) -> Tensor:
    """The value [groups] below the greatest `share` of each group, or `at_most` that many; 0 for an empty group."""
    size = group_sizes(group, num_groups)
    ordered = torch.nn.functional.pad(values[grouped_order(values, group, descending=True)], (0, 1))
    return ordered[size.cumsum(0) - size + (size * share).long().clamp(0, at_most)] * (size > 0)
