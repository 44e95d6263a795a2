"""The caller's weights read as strengths, free of their unit."""

from typing import Literal

import torch
from torch import Tensor

from ..options import WEIGHT_MEANINGS, check_choice
from .groups import group_max, group_mean
from .model import Graph

Unit = Literal["largest", "mean", "geometric mean"]


def unit_of(values: Tensor, graph_of_value: Tensor, num_graphs: int, unit: Unit) -> Tensor:
    """What to divide each graph's positive `values` by [graphs], so that their `unit` becomes 1."""
    if unit == "geometric mean":
        return group_mean(values.log(), graph_of_value, num_graphs).exp()
    return (group_max if unit == "largest" else group_mean)(values, graph_of_value, num_graphs)


def rescaled(graph: Graph, unit: Unit) -> Graph:
    """`graph` with float64 weights whose `unit` is 1 in each graph of a batch."""
    weight, graph_of_edge = graph.weight.double(), graph.graph_of_edge()
    return graph.with_weight(weight / unit_of(weight, graph_of_edge, graph.num_graphs, unit)[graph_of_edge])


def as_strengths(graph: Graph, weights_are: str = "strength", loop_weight: Tensor | None = None) -> Graph:
    """What modularity works on: float64 strengths, the largest of each graph being 1, with self-loops [nodes]."""
    check_choice("weights_are", weights_are, WEIGHT_MEANINGS)
    weight = graph.weight.detach().double()
    loops = weight.new_zeros(graph.num_nodes) if loop_weight is None else loop_weight.detach().double()
    if weights_are == "distance":
        weight, loops = 1 / weight, torch.where(loops > 0, 1 / loops, 0)
    graph_of_edge, graph_of_node = graph.graph_of_edge(), graph.graph_of_node()
    largest = unit_of(weight, graph_of_edge, graph.num_graphs, "largest").clamp_(min=torch.finfo(weight.dtype).tiny)
    largest = largest.maximum(unit_of(loops, graph_of_node, graph.num_graphs, "largest"))
    return graph.with_weight(weight / largest[graph_of_edge], loops=loops / largest[graph_of_node])
