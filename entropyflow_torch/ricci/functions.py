"""Ricci curvature and flow, for graphs as users hold them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor
from tqdm.auto import trange

from ..flow.result import EdgeResult
from ..graph import GraphLike, Values
from ..graph.convert import added_lengths
from ..graph.notices import warn_caller
from ..graph.source import read
from ..options import check_between, check_count
from .rules import RicciFlow

Rule = Literal["dorf", "ndorf", "ndsrf", "rho", "rhon", "one_evol"]


@dataclass(frozen=True, eq=False, repr=False)
class RicciResult(EdgeResult):
    """The end of a Ricci flow, and its course. Values follow the caller's edges, in float64.

    Attributes:
        edge_weight: The flowed lengths [edges], high on bridges.
        curvature: The rule's curvature [edges] at those lengths.
        history: The lengths [steps + 1, edges] from the start on.
        curvature_history: The curvature [steps + 1, edges] at each of those.
        rule: The rule that the flow was given.
        steps: The steps taken.
        edge_index: The edges [2, edges] that the values belong to.
        node_names: The name of each node, if the graph had names.
    """

    edge_weight: Tensor
    curvature: Tensor
    history: Tensor
    curvature_history: Tensor
    rule: str
    steps: int
    edge_index: Tensor
    node_names: Sequence[Hashable] | None = None
    _measure = "curvature"

    def _facts(self) -> dict[str, Any]:
        return {"rule": self.rule, "edges": len(self.edge_weight), "steps": self.steps}


def ricci_curvature(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    rule: Rule = "dorf",
    num_nodes: int | None = None,
    max_memory: int | str | None = None,
) -> Tensor:
    """Ollivier's curvature of each edge, κ = 1 − W/d, exactly. It is negative on bridges.

    A node keeps half its mass, and shares the rest among its neighbours in proportion to exp(−d²). W is the least
    cost of moving one end's mass onto the other's, and d is the shortest distance between two nodes.

    Args:
        graph, edge_weight, num_nodes, max_memory: As in `ricci_flow`. Weights are lengths.
        rule: Give the curvature k of this rule of `ricci_flow`. That of "rho" is Lin, Lu and Yau's.

    Returns:
        The curvature [edges] in float64, in the caller's order, with 0 on self-loops.

    Examples:
        >>> ricci_curvature(torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]]))[[0, 3]]
        tensor([ 0.7500, -0.3333], dtype=torch.float64)
    """
    return ricci_flow(graph, edge_weight, rule=rule, steps=0, num_nodes=num_nodes, max_memory=max_memory).curvature


def ricci_flow(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    rule: Rule = "dorf",
    steps: int = 20,
    step_size: float = 0.1,
    progress: bool = False,
    num_nodes: int | None = None,
    max_memory: int | str | None = None,
) -> RicciResult:
    """Stretch the edges of negative curvature and shrink the others, by one of the paper's six rivals.

    With w an edge's length, s the step size, and d and κ as in `ricci_curvature`, a step makes w into:

    - "dorf" (Ni et al. 2019): (1 − s·k)·d, scaled to a mean of 1, where k = κ.
    - "ndorf" (Lai et al. 2022): (1 + s·(K − k))·d, where k = κ and K = Σkw / Σw.
    - "ndsrf" (Lai et al. 2022): the same, where k = 2κ with mass shared in proportion to d.
    - "rho" (Ma and Yang 2025): w − s·k·d, with that k.
    - "rhon" (Ma and Yang 2025): w − s·(k − K)·d, with that k and K = Σkd / Σw.
    - "one_evol" (Ma and Yang 2024): w − s·k·d, where k = κ with mass shared in proportion to w.

    Args:
        graph: Any form that `entropy_flow` takes. Sums are over all its components, or over each graph of a `Batch`.
        edge_weight: A positive length for each edge, the name of the attribute that holds them, or "none". The
            default is the graph's own weights, or else 1.
        rule: One of the six.
        steps: How many steps to take.
        step_size: The paper takes 0.01. GraphRicciCurvature's flow is "dorf" with 1.
        progress: Show the progress on standard error.
        num_nodes: The number of nodes, where an `edge_index` does not show it.
        max_memory: As in `entropy_flow`. The largest component takes 8 bytes for each pair of its nodes.

    Returns:
        The lengths and curvatures at every step, on the input's device and without gradients.

    Raises:
        ImportError: If POT is not installed.
        ValueError: If a weight or an option is not valid, or a step would make a length 0 or less.
        MemoryBudgetError: If the distances do not fit in `max_memory`.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> ricci_flow(two_triangles, rule="rho").edge_weight.argmax()
        tensor(3)
    """
    check_count("steps", steps, 0)
    check_between("step_size", step_size, 0)
    given = read(graph, edge_weight, num_nodes=num_nodes, dtype=torch.float64).warn()
    for notice in added_lengths(given.listing, given.edge_of_listing, given.graph.num_edges):
        warn_caller(notice.text)
    if given.was_zero is not None and (given.was_zero & given.listing.edge_index.diff(dim=0)[0].bool()).any():
        warn_caller("the matrix's stored zeros were read as no edge; give repeated points a small positive distance")
    flow = RicciFlow(given.graph, rule, max_memory)
    states = [(flow.length, flow.curvature)]
    for _ in trange(steps, desc=rule, unit="step", leave=False) if progress else range(steps):
        flow.step(float(step_size))
        states.append((flow.length, flow.curvature))
    lengths, curvatures = torch.from_numpy(np.stack(states, axis=1)).to(given.graph.weight.device)
    lengths, curvatures = given.weight_per_listing(lengths).detach(), given.per_listing(curvatures)
    edges = given.listing.edge_index, given.node_names
    return RicciResult(lengths[-1], curvatures[-1], lengths, curvatures, rule, steps, *edges)._of(given)
