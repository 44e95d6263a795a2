"""The detectors' one way through: `flow_input`, then a flow if `use_flow`, then `partition`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Unpack, get_args

import torch
from torch import Tensor

from ..flow import FlowResult
from ..flow.steps import FlowState, run_flow
from ..graph import Graph, GraphLike, Values
from ..graph.convert import Device
from ..graph.notices import warn_caller
from ..graph.source import Source, read
from ..graph.strengths import as_strengths
from ..options import (
    WEIGHT_MEANINGS,
    FlowArguments,
    FlowOptions,
    WeightMeaning,
    check_between,
    check_choice,
    check_count,
)
from ..surgery import best_cut
from ..surgery.cut import merge_ties
from ..surgery.merges import number_by_first_node
from ..surgery.metrics import modularity
from .cautions import cautions, count_per_graph
from .chance import is_weak
from .hierarchy import refined_linkage, surgery_linkage
from .outliers import unswamped
from .refined import flow_factor, refine, starting_weights
from .result import CommunityResult

Method = Literal["refined", "surgery"]
METHODS = get_args(Method)


@dataclass(frozen=True)
class CommunityOptions:
    """The arguments of `detect_communities` that are not the flow's."""

    method: str = "refined"
    seed: int = 0
    n_communities: int | None = None
    resolution: float | None = None
    weights_are: str = "strength"
    use_flow: bool = True  # whether a flow shapes the communities; `for_flow` decides it

    def __post_init__(self) -> None:
        check_choice("method", self.method, METHODS)
        check_choice("weights_are", self.weights_are, WEIGHT_MEANINGS)
        check_count("seed", self.seed, 0)
        if self.n_communities is not None:
            check_count("n_communities", self.n_communities, 1)
        if self.resolution is not None:
            check_between("resolution", self.resolution, 0)
            if self.method == "surgery":
                raise ValueError("resolution belongs to method='refined'; method='surgery' has none")
            if self.n_communities is not None:
                raise ValueError("n_communities and resolution both set the scale; pass only one of them")

    def for_flow(self, flow_arguments: Mapping[str, Any]) -> "CommunityOptions":
        """These options for a caller who gave `flow_arguments`: "refined" uses a flow only if they describe one."""
        given = {name for name, value in flow_arguments.items() if value is not None}
        describing = FlowArguments.__annotations__.keys() - {"backend", "max_memory"}
        return replace(self, use_flow=self.method == "surgery" or bool(given & describing))

    def check_fits(self, graph: Graph) -> None:
        if graph.batch is None and (self.n_communities or 0) > graph.num_nodes:
            raise ValueError(f"n_communities is {self.n_communities}, but the graph has {graph.num_nodes} nodes")


def flow_input(given: Source, options: CommunityOptions, entropy: str = "paper") -> Graph:
    """The graph that the method's flow of that `entropy` starts from."""
    graph = given.graph
    options.check_fits(graph)
    if options.method == "surgery" and entropy == "paper":
        return graph.with_weight(graph.weight.detach())
    strengths = _searched_strengths(given, as_strengths(graph, options.weights_are), options)
    return graph.with_weight(starting_weights(strengths).to(graph.weight.dtype))


def _searched_strengths(given: Source, strengths: Graph, options: CommunityOptions) -> Graph:
    """The `strengths` by which plain modularity chooses. Otherwise `refine` sees to their outliers."""
    is_distance = options.weights_are == "distance"
    if given.listing.weight is None or not (options.method == "surgery" or (is_distance and options.resolution)):
        return strengths
    # A node's distance from itself is rounding at most, and would be the strongest tie of all.
    return unswamped(as_strengths(given.graph, "distance") if is_distance else strengths)


@torch.no_grad()
def _flow_result(given: Source, options: CommunityOptions, flow: FlowOptions) -> FlowResult:
    return FlowResult.from_states(given, run_flow(flow_input(given, options, flow.entropy), flow), flow)


def _postponed_flow(given: Source, options: CommunityOptions, flow: FlowOptions) -> Callable[[], FlowResult]:
    """A function that runs the flow. It can be pickled, and is safe from changes to the caller's weights."""
    listing, weight = given.listing, given.listing.weight
    listing = replace(listing, weight=None if weight is None else weight.detach().clone())
    graph = given.graph.with_weight(given.graph.weight.detach())
    return partial(_flow_result, replace(given, graph=graph, listing=listing), options, flow)


def partition(
    given: Source, state: FlowState | None, options: CommunityOptions, flow: FlowOptions | None = None
) -> CommunityResult:
    """The communities of `given`, from the last `state` of a `flow` that began at `flow_input`.

    Unless `options.use_flow`, the state changes no label and may be None: the result then runs the flow when read.
    It warns of nothing; see `cautions`.
    """
    graph, as_given = given.graph, given.strengths(options.weights_are)
    strengths = _searched_strengths(given, as_given, options)
    options.check_fits(graph)
    cutoff = None
    if options.method == "surgery":
        assert state is not None
        length = state.length.detach()
        if state.entropy_kind == "context":  # which leaves more rounding than `best_cut` allows for
            length = merge_ties(state.weight.detach(), graph.graph_of_edge()).reciprocal()
        flowed = graph.with_weight(length)
        labels, cutoff = best_cut(flowed, strengths, options.n_communities)
        weak = is_weak(strengths, labels, as_given.weight)
        hierarchy = partial(surgery_linkage, flowed)
    else:
        factor = flow_factor(strengths, state) if state and options.use_flow else None
        labels, weak, network = refine(strengths, factor, options.seed, options.n_communities, options.resolution)
        labels = number_by_first_node(labels)
        hierarchy = partial(refined_linkage, network, labels.cpu().numpy().copy())
    quality = modularity(as_given, labels.int())
    settings = flow or FlowOptions()

    def per_graph(values: Tensor) -> Any:
        return values.item() if graph.batch is None else values

    return CommunityResult(
        labels,
        per_graph(quality),
        per_graph(count_per_graph(graph, labels)),
        per_graph(weak),
        None if cutoff is None else per_graph(cutoff),
        options.method,
        FlowResult.from_states(given, [state], settings) if state else _postponed_flow(given, options, settings),
        used_flow=options.use_flow,
        flow_options=flow,
        _node_names=given.node_names,
        _hierarchy=hierarchy,
    )


def with_cautions(given: Source, found: CommunityResult, options: CommunityOptions) -> CommunityResult:
    for caution in cautions(given, options, found.flow_options, found.labels, found.weak):
        warn_caller(str(caution), type(caution))
    return found


def detect_communities(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    method: Method = "refined",
    seed: int = 0,
    n_communities: int | None = None,
    resolution: float | None = None,
    weights_are: WeightMeaning = "strength",
    progress: bool = False,
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    **flow_options: Unpack[FlowArguments],
) -> CommunityResult:
    """Partition a graph into connected communities, without labels.

    "refined" runs Leiden's search from fine scales to coarse, and keeps the partition that best compresses the
    graph. It takes time close to linear in the edges, and runs no flow unless a flow option asks for one.
    "surgery" is the paper's: run the flow, and remove the edges longer than the cutoff of best modularity.
    Both lower outlying strengths, which would hide all other ties; the `modularity` reported is of those given.

    Args:
        graph: Any form that `entropy_flow` takes. Each graph of a `Batch` gets what it gets alone.
        edge_weight: A positive weight for each edge, the name of the attribute that holds them, or "none". The
            default is the graph's own, or else 1.
        method: "refined" or "surgery".
        seed: Fixes the order in which "refined" visits nodes, and so the result, at any number of threads.
        n_communities: Return this many communities, or warn and come as near as the method can. Each component
            takes at least one, even an isolated node.
        resolution: Use this resolution of modularity and choose no scale. Higher gives smaller communities.
        weights_are: "strength" if a heavier edge is a stronger tie, "distance" if it is a weaker one. Surgery
            with the paper's entropy flows the weights as given, and reads this only for modularity.
        progress: Show the flow's progress on standard error.
        num_nodes: The number of nodes, where an `edge_index` does not show it.
        device: Where to run the flow and return results. The default is the input's device.
        dtype: The floating type of the flow. The default is that of the weights, or else float32.
        **flow_options: As in `entropy_flow`. Given any of `entropy`, `steps`, `step_size`, `alpha`,
            `divergence`, `horizon` and `tol`, "refined" first runs that flow and weakens the edges that it
            stretches. A flow on a large graph needs `horizon=2`. `backend` and `max_memory` ask for no flow.

    Returns:
        The communities, with their modularity, their hierarchy and the flow.

    Raises:
        TypeError: If `graph` is of no known form, or an option has no known name.
        ValueError: If a weight or an option is not valid, or the graph has fewer nodes than `n_communities`.
        MemoryBudgetError: If a flow does not fit in `max_memory`.

    Warns:
        WeakStructureWarning: If "refined" finds nothing better than chance would give.
        UserWarning: If `n_communities` is missed or goes to isolated nodes and tiny components, if the unit of
            the weights does not suit the `step_size` of the paper's surgery, or if a context flow amplifies rounding.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> found = detect_communities(two_triangles)
        >>> found.labels, round(found.modularity, 3)
        (tensor([0, 0, 0, 1, 1, 1]), 0.357)
        >>> detect_communities(two_triangles, method="surgery", entropy="context").labels
        tensor([0, 0, 0, 1, 1, 1])
    """
    flow = FlowOptions.of(**flow_options)
    options = CommunityOptions(method, seed, n_communities, resolution, weights_are).for_flow(flow_options)
    with torch.no_grad():
        given = read(
            graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are
        ).warn()
        state = None
        if options.use_flow:
            (state,) = run_flow(flow_input(given, options, flow.entropy), flow, progress=progress)
        return with_cautions(given, partition(given, state, options, flow), options)
