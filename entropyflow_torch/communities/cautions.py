"""Warnings of results that follow the options, but are unlikely to be what the caller meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from ..graph import Graph
from ..graph.groups import group_sizes
from ..graph.source import Source
from ..graph.strengths import unit_of
from ..options import FlowOptions
from .result import WeakStructureWarning

if TYPE_CHECKING:
    from .detect import CommunityOptions

# A component counts as tiny with less than this share of the edges of its graph's average community.
_TINY_SHARE = 1 / 4


def cautions(
    given: Source, options: "CommunityOptions", flow: FlowOptions | None, labels: Tensor, weak: Tensor | bool
) -> list[Warning]:
    """What to tell the caller about `labels` [nodes], which are `weak` in some graphs [graphs]."""
    found: list[Warning] = []
    if options.method == "surgery" and flow and flow.entropy == "paper":
        found += map(UserWarning, _of_unit(given.graph, flow.steps, float(flow.step_size)))
    if options.method == "refined" and (failing := _first(torch.as_tensor(weak).view(-1))):
        message = f"the community structure is weak{failing[0]}: a random graph could be divided about as well"
        found.append(WeakStructureWarning(message))
    if options.n_communities is not None:
        found += map(UserWarning, _of_count(given.graph, labels, options.n_communities, options.method))
    return found


def _first(affected: Tensor, *values: Tensor) -> tuple[str, list[float]] | None:
    """If any graph is `affected` [graphs], how many in words, and the first one's `values` [graphs]. It waits once."""
    table = torch.stack([column.double() for column in (affected.sum().expand_as(affected), *values)])
    count, *first = table.index_select(1, affected.byte().argmax(0, keepdim=True)).flatten().tolist()
    return ("" if len(affected) == 1 else f" in {count:.0f} of {len(affected)} graphs", first) if count else None


def count_per_graph(graph: Graph, labels: Tensor) -> Tensor:
    """The number of communities [graphs] in `labels` [nodes]."""
    return graph.per_graph(1 / group_sizes(labels, len(labels))[labels].double()).round().long()


def _of_count(graph: Graph, labels: Tensor, wanted: int, method: str) -> Iterator[str]:
    """If `labels` [nodes] hold another count than `wanted`, or spend it on tiny components."""
    count = count_per_graph(graph, labels)
    if missed := _first(count != wanted, count):
        cause = (
            "no cutoff gives that many, and each component or isolated node takes at least one"
            if method == "surgery"
            else "each is connected, so there is at least one for each component or isolated node, and at most "
            "one for each node"
        )
        yield f"found {missed[1][0]:.0f} communities, not n_communities={wanted}{missed[0]}: {cause}"
    ends, nodes, graph_of = labels[graph.edge_index], len(labels), graph.graph_of_node()
    leaving = ends.where(ends[0] != ends[1], nodes).flatten()
    size, edges, exits = (group_sizes(group, nodes + 1)[labels] for group in (labels, ends[0], leaving))  # [nodes]
    average = group_sizes(graph.graph_of_edge(), graph.num_graphs) / wanted
    is_tiny = (exits == 0) & (edges < _TINY_SHARE * average[graph_of]) & (count == wanted)[graph_of]
    tiny, largest = (
        graph.per_graph(is_tiny / size.double()).round(),
        torch.nn.functional.pad(size * is_tiny, (0, 1)).max(),
    )
    if spending := _first(tiny > 0, tiny, largest.expand_as(tiny)):
        among, (spent, most_nodes) = spending[0], map(int, spending[1])
        kind = "isolated nodes" if most_nodes == 1 else "isolated nodes or tiny components"
        yield (
            f"{kind} take {spent} of the n_communities={wanted}{among}, which leaves {wanted - spent} for "
            f"the rest of the graph; if they should not count, remove them or pass n_communities={wanted + spent}"
        )


def _of_unit(graph: Graph, steps: int, step_size: float) -> Iterator[str]:
    """If the paper's steps, which ignore the weights' unit, are lost in the weights or swamp them."""
    typical = unit_of(graph.weight.detach().double(), graph.graph_of_edge(), graph.num_graphs, "geometric mean")
    # Near the unit 1, short or long steps are the caller's choice, as they are in the paper's experiments.
    is_lost = (typical > 10) & (steps * step_size > 0) & (steps * step_size < 0.2 * typical)
    swamps = (typical < 0.1) & (steps > 0) & (step_size > 2 * typical)
    for affected, effect in ((is_lost, "barely changes them"), (swamps, "swamps them at once")):
        if found := _first(affected, typical):
            among, (unit,) = found
            yield (
                f"the weights are about {unit:.3g}{among}, so the paper's flow at step_size={step_size:g} "
                f"{effect}, and the communities depend on their unit; rescale the weights to about 1, pass "
                f"step_size={0.1 * unit:.3g}, or use entropy='context' or method='refined', which need no unit"
            )
