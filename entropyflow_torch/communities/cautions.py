"""Warnings of results that follow the options, but are unlikely to be what the caller meant."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import torch
from torch import Tensor

from ..graph import Graph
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
    if options.method == "refined" and (is_weak := torch.as_tensor(weak).view(-1)).any():
        message = f"the community structure is weak{_among(is_weak)}: a random graph could be divided about as well"
        found.append(WeakStructureWarning(message))
    if options.n_communities is not None:
        found += map(UserWarning, _of_count(given.graph, labels, options.n_communities, options.method))
    return found


def _among(affected: Tensor) -> str:
    """How many graphs of a batch a warning is about, given which [graphs]."""
    return "" if len(affected) == 1 else f" in {int(affected.sum())} of {len(affected)} graphs"


def count_per_graph(graph: Graph, labels: Tensor) -> Tensor:
    """The number of communities [graphs] in `labels` [nodes]."""
    return graph.per_graph(1 / torch.bincount(labels)[labels].double()).round().long()


def _of_count(graph: Graph, labels: Tensor, wanted: int, method: str) -> Iterator[str]:
    """If `labels` [nodes] hold another count than `wanted`, or spend it on tiny components."""
    count = count_per_graph(graph, labels)
    if (missed := count != wanted).any():
        cause = (
            "no cutoff gives that many, and each component or isolated node takes at least one"
            if method == "surgery"
            else "each is connected, so there is at least one for each component or isolated node, and at most "
            "one for each node"
        )
        yield f"found {int(count[missed][0])} communities, not n_communities={wanted}{_among(missed)}: {cause}"
    ends = labels[graph.edge_index]  # [2, edges]
    size = torch.bincount(labels)  # [communities]
    edges = torch.bincount(ends[0], minlength=len(size))
    is_component = torch.bincount(ends[:, ends[0] != ends[1]].flatten(), minlength=len(size)) == 0
    graph_of = torch.repeat_interleave(count)  # [communities]
    average = torch.bincount(graph.graph_of_edge(), minlength=graph.num_graphs) / wanted
    is_tiny = is_component & (edges < _TINY_SHARE * average[graph_of]) & ~missed[graph_of]
    tiny = torch.bincount(graph_of[is_tiny], minlength=graph.num_graphs)
    if tiny.any():
        spent = int(tiny[tiny > 0][0])
        kind = "isolated nodes" if size[is_tiny].max() == 1 else "isolated nodes or tiny components"
        yield (
            f"{kind} take {spent} of the n_communities={wanted}{_among(tiny > 0)}, which leaves {wanted - spent} for "
            f"the rest of the graph; if they should not count, remove them or pass n_communities={wanted + spent}"
        )


def _of_unit(graph: Graph, steps: int, step_size: float) -> Iterator[str]:
    """If the paper's steps, which ignore the weights' unit, are lost in the weights or swamp them."""
    typical = unit_of(graph.weight.detach().double(), graph.graph_of_edge(), graph.num_graphs, "geometric mean")
    # Near the unit 1, short or long steps are the caller's choice, as they are in the paper's experiments.
    is_lost = (typical > 10) & (steps * step_size > 0) & (steps * step_size < 0.2 * typical)
    swamps = (typical < 0.1) & (steps > 0) & (step_size > 2 * typical)
    for affected, effect in ((is_lost, "barely changes them"), (swamps, "swamps them at once")):
        if affected.any():
            unit = typical[affected][0].item()
            yield (
                f"the weights are about {unit:.3g}{_among(affected)}, so the paper's flow at step_size={step_size:g} "
                f"{effect}, and the communities depend on their unit; rescale the weights to about 1, pass "
                f"step_size={0.1 * unit:.3g}, or use entropy='context' or method='refined', which need no unit"
            )
