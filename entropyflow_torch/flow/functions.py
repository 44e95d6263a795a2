"""Walks, edge entropy and the flow, for graphs as users hold them."""

import torch
from torch import Tensor

from ..engine import make_engine, walks
from ..graph import Graph, GraphLike, Values
from ..graph.convert import Device
from ..graph.source import Source, read
from ..options import Backend, Divergence, Entropy, FlowOptions, WeightMeaning
from .chosen import Edges, chosen_edges, positions
from .result import FlowResult
from .steps import run_flow
from .uncompiled import uncompiled


@uncompiled
def walk_distributions(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    sources: Values | int | None = None,
    alpha: float | Tensor = 0.5,
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> Tensor:
    """The lazy outward walk from each source.

    Mass 1 starts at the source. A node with neighbours one hop further out keeps the share `alpha` of
    what reaches it and passes on the rest in proportion to the edge weights; any other node keeps all.
    This is Definition A of Zhao, Ma, Yang and Zhao, "An Efficient Entropy Flow on Weighted Graphs".

    Args:
        graph, edge_weight, alpha, num_nodes, device, dtype, backend, max_memory: As in `entropy_flow`.
        sources: The positions of the nodes to start from. The default is all.

    Returns:
        A tensor [sources, nodes]. A row sums to 1 and is 0 outside its source's component. Masses too small
        for `dtype` round to 0.

    Raises:
        ValueError: If a source, a weight or an option is not valid.
        MemoryBudgetError: If the result or the work does not fit in memory.

    Examples:
        >>> walk_distributions(torch.tensor([[0, 1], [1, 2]]), sources=[0])
        tensor([[0.5000, 0.2500, 0.2500]])
    """
    options = FlowOptions(steps=0, alpha=alpha, backend=backend, max_memory=max_memory)
    given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype).warn()
    nodes, on = given.graph.num_nodes, given.graph.weight.device
    starts = torch.arange(nodes, device=on) if sources is None else positions(sources, "sources", nodes, "node").to(on)
    return walks(given.graph, starts, options).to(given.dtype)


@uncompiled
def edge_entropy(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    alpha: float | Tensor = 0.5,
    divergence: Divergence = "symmetric",
    horizon: int | None = None,
    edges: Edges | None = None,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> Tensor:
    """The paper's entropy of each edge xy: KL(R_x ‖ R_y) + KL(R_y ‖ R_x), between the walks from its ends.

    Most of it measures the degrees of x and y. To tell edges between groups from those inside them, use
    `context_entropy`.

    Args:
        graph, edge_weight, alpha, divergence, horizon, num_nodes, device, dtype, backend, max_memory: As in
            `entropy_flow`.
        edges: Compute these alone, at the cost of the walks from their ends: positions among the graph's
            edges, a mask over them, their ends as an array of node positions [2, chosen], or a list of tuples, which
            are pairs of names if the graph has names.
        weights_are: With "distance", the walks follow the reciprocals of the weights, and a 0 is the closest tie.

    Returns:
        The entropy in nats [edges], or [chosen] in the order of `edges`. It is 0 on self-loops.

    Raises:
        ValueError: If a chosen edge is not in the graph, or a weight or an option is not valid.
        MemoryBudgetError: If the work does not fit in `max_memory`.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> edge_entropy(two_triangles).round(decimals=2)
        tensor([0.3500, 0.9300, 0.9300, 2.1900, 0.9300, 0.9300, 0.3500])
        >>> edge_entropy(two_triangles, edges=[3, 0]).round(decimals=2)
        tensor([2.1900, 0.3500])
    """
    options = FlowOptions(
        steps=0, alpha=alpha, divergence=divergence, horizon=horizon, backend=backend, max_memory=max_memory
    )
    given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are).warn()
    return _entropy(given, given.walked(weights_are), options, edges)


@uncompiled
def context_entropy(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    alpha: float | Tensor = 0.9,
    horizon: int | None = None,
    edges: Edges | None = None,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> Tensor:
    """How differently the two ends of each edge see the rest of the graph.

    For an edge xy, remove x and y from the walks R_x and R_y, and scale each to sum to 1 again. The context
    entropy is the symmetric Kullback-Leibler divergence between the two. It is high between groups.

    Args:
        graph, edge_weight, alpha, edges, weights_are, num_nodes, device, dtype, backend, max_memory: As in
            `edge_entropy`, with the same errors.
        horizon: As in `entropy_flow`, but at least 2: at 1, a bridge would get 0.

    Returns:
        The entropy in nats [edges], or [chosen] in the order of `edges`. It is 0 on self-loops, on the edge of
        a leaf, and where no third node is left.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> context_entropy(two_triangles).round(decimals=2)
        tensor([0.0000, 0.9400, 0.9400, 5.4200, 0.9400, 0.9400, 0.0000])
    """
    options = FlowOptions(
        entropy="context", steps=0, alpha=alpha, horizon=horizon, backend=backend, max_memory=max_memory
    )
    given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are).warn()
    return _entropy(given, given.walked(weights_are), options, edges)


@uncompiled
def node_entropy(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    entropy: Entropy = "paper",
    alpha: float | Tensor | None = None,
    divergence: Divergence = "symmetric",
    horizon: int | None = None,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> Tensor:
    """The mean entropy of each node's edges [nodes], or 0 for a node without any. Each neighbour counts once.

    `entropy` chooses between `edge_entropy` and `context_entropy`, whose other arguments and errors these are.

    Examples:
        >>> node_entropy(torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])).round(decimals=2)
        tensor([0.6400, 0.6400, 1.3500, 1.3500, 0.6400, 0.6400])
    """
    walk = {"entropy": entropy, "alpha": alpha, "divergence": divergence, "horizon": horizon}
    options = FlowOptions.of(steps=0, backend=backend, max_memory=max_memory, **walk)
    given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are).warn()
    walked = given.walked(weights_are)
    return walked.node_means(make_engine(walked, options).entropy(walked.weight)).to(given.dtype)


@uncompiled
def entropy_flow(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    entropy: Entropy = "paper",
    steps: int | None = None,
    step_size: float | None = None,
    alpha: float | Tensor | None = None,
    divergence: Divergence = "symmetric",
    horizon: int | None = None,
    tol: float | None = None,
    history: bool = False,
    progress: bool = False,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    backend: Backend = "auto",
    max_memory: int | str | None = None,
) -> FlowResult:
    """Stretch each edge by its entropy, step by step.

    The paper's flow is `w += step_size * edge_entropy(w)`: Algorithm 1 of Zhao, Ma, Yang and Zhao, "An Efficient
    Entropy Flow on Weighted Graphs".

    The context flow reads the weights as strengths `s` in any unit, and returns the lengths `exp(ℓ) / s`. The
    stretch `ℓ` moves from 0 towards `2 H / mean(H)`, where `H` is the `context_entropy` at the strengths `s exp(-ℓ)`.

    Args:
        graph: An `edge_index`, a PyG `Data` or `Batch`, a NetworkX or igraph graph, a SciPy or torch sparse
            matrix, a pandas table, or what `read_graph` returns.
        edge_weight: A positive weight for each edge, the name of an attribute that holds them, or "none". The
            default is the graph's own, or else 1.
        entropy: "paper" or "context": which flow to run.
        steps: How many steps to take. The default is 20, or 10 for the context flow.
        step_size: The length of a step. The default is 0.1, in the unit of the weights, or 0.5 for the context flow.
        alpha: The share of arriving mass that a node keeps, strictly between 0 and 1. The default is 0.5, or 0.9
            for the context flow.
        divergence: For an edge first listed from x to y, "forward" is KL(R_x ‖ R_y), "reverse" is
            KL(R_y ‖ R_x), and "symmetric" is their sum.
        horizon: Count all nodes further than this many hops from either end as one outcome. This gives a
            lower bound of the entropy at a cost that follows the neighbourhoods, not the whole graph.
        tol: Stop early once no edge's entropy exceeds this. Each graph of a `Batch` stops on its own.
        history: Also return the weights and the entropy at every step.
        progress: Show a progress bar on standard error.
        weights_are: With "distance", a weight of 0 is the closest tie, and the context flow starts from the
            reciprocals. The paper's flow, to which a weight is a length, takes all others as they are.
        num_nodes: The number of nodes, where an `edge_index` does not show it.
        device: Where to compute and return results. The default is the input's device.
        dtype: The floating type of results. The default is that of the weights, or else float32.
        backend: "fused" is for the CPU and "triton" for CUDA. "sparse" runs on either and gives gradients.
            "auto" takes the fastest that can do the job.
        max_memory: The engine's budget, in bytes or as text such as "2GB". The default is half of the
            free memory. It changes the time taken, and the result by no more than rounding.

    Returns:
        The flowed weights, which are high on bridges, and the entropy at those weights.

    Raises:
        TypeError: If `graph` is none of the forms above.
        ValueError: If a weight or an option is not valid, or the weights outgrow `dtype`.
        MemoryBudgetError: If the work does not fit in `max_memory`.

    Examples:
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> entropy_flow(two_triangles, steps=10).edge_weight.round(decimals=2)
        tensor([1.4300, 1.9400, 1.9400, 2.8000, 1.9400, 1.9400, 1.4300])
    """
    walk = {"entropy": entropy, "alpha": alpha, "divergence": divergence, "horizon": horizon}
    options = FlowOptions.of(steps=steps, step_size=step_size, tol=tol, backend=backend, max_memory=max_memory, **walk)
    given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are).warn()
    states = run_flow(
        flow_start(given, options, weights_are), options, keep="all" if history else "last", progress=progress
    )
    return FlowResult.from_states(given, states, options, history)


def flow_start(given: Source, options: FlowOptions, weights_are: str) -> Graph:
    """The graph that a flow starts from. The paper's takes any weights as they are."""
    return given.graph if options.entropy == "paper" else given.walked(weights_are)


def _entropy(given: Source, graph: Graph, options: FlowOptions, edges: Edges | None) -> Tensor:
    if edges is None:
        return given.per_listing(make_engine(graph, options).entropy(graph.weight))
    distinct, place = chosen_edges(given, edges).unique(return_inverse=True)
    entropy = make_engine(graph, options, distinct[distinct < graph.num_edges]).entropy(graph.weight)
    return torch.nn.functional.pad(entropy, (0, 1)).index_select(0, place).to(given.dtype)  # self-loops sort last
