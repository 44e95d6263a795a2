"""Whether a context flow has made structure out of rounding.

The flow rewards any contrast between edges, so equal lengths are an unstable state on a cycle, a torus or a long
path. Only a second flow, from weights that differ by rounding, tells whether a given one went that way.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import torch

from ..graph import Graph
from ..graph.groups import group_mean
from ..graph.notices import warn_caller
from ..options import FlowOptions

if TYPE_CHECKING:
    from .steps import FlowState

# Within these bounds, which hold the defaults, rounding stays below what surgery treats as a tie.
_SAFE_TIME, _SAFE_ALPHA = 5, 0.85
# Between the two flows. The nudge moves a flow much further than its own rounding does.
_TOLERANCE = {torch.float32: 2e-4, torch.float64: 1e-6}


def warn_of_rounding(
    graph: Graph, options: FlowOptions, last: "FlowState", states_from: Callable[[Graph], Iterable["FlowState"]]
) -> None:
    """Warn if `last`, in which `states_from(graph)` ends, depends on the last bits of the graph's weights."""
    if options.entropy != "context" or last.step < 2 or graph.num_edges == 0:
        return
    if last.step * options.step_size <= _SAFE_TIME and options.alpha >= _SAFE_ALPHA:
        return
    with torch.no_grad():
        weight, flowed, graph_of_edge = graph.weight, last.weight.log(), graph.graph_of_edge()
        place = torch.arange(1, len(weight) + 1, dtype=torch.float64, device=weight.device)
        noise = (1e4 * place.sin()).remainder(1).to(weight.dtype)  # alike on every device, with no copy
        # Against the way that the flow went, since a small graph has few ways, and noise alone may take the same.
        ended_strong = flowed > group_mean(flowed.double(), graph_of_edge, graph.num_graphs)[graph_of_edge]
        nudged = graph.with_weight(weight * (1 - 6 * torch.finfo(weight.dtype).eps * (noise + ended_strong)))
        (twin,) = deque(states_from(nudged), maxlen=1)
        drift = (twin.weight.log() - flowed).abs().max().item()
    if drift > _TOLERANCE[weight.dtype]:
        warn_caller(
            f"the context flow amplified rounding: after {last.step} steps, a change in the weights' last bits changes "
            f"lengths by a factor of up to {math.exp(drift):.6g}, so they and their communities may show structure "
            "that the graph lacks; take fewer or shorter steps, keep alpha near 0.9, or use dtype=torch.float64"
        )
