"""Solve many small graphs as one, so that they share the fixed costs of the engine and the detector."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ...communities import partition
from ...distributed import Ranks
from ...flow import FlowResult
from ...graph import Graph
from ...graph.listing import Listing
from ...graph.source import Source
from ..runner import final_state
from .settings import BatchSettings


@dataclass(frozen=True, eq=False)
class Solved:
    """One graph's result, on the host."""

    node_values: dict[str, Tensor]  # each [nodes]
    edge_values: dict[str, Tensor]  # each [listings]
    facts: dict[str, Any]  # for the summary


def solve_packed(graphs: Sequence[Source], settings: BatchSettings) -> list[Solved | Exception]:
    """The result that each graph gets alone, or the error that it raises alone."""
    alike = defaultdict(list)
    for position, given in enumerate(graphs):
        alike[given.dtype, given.listing.weight is None].append(position)
    outcomes: dict[int, Solved | Exception] = {}
    for positions in alike.values():
        outcomes.update(zip(positions, _solve_or_halve([graphs[at] for at in positions], settings), strict=True))
    return [outcomes[position] for position in range(len(graphs))]


def _solve_or_halve(graphs: Sequence[Source], settings: BatchSettings) -> Sequence[Solved | Exception]:
    try:
        return solve(graphs, settings)
    except Exception as error:
        if len(graphs) == 1:
            return [error]
    # Halving finds the graph that fails, while most stay packed.
    half = len(graphs) // 2
    return [*_solve_or_halve(graphs[:half], settings), *_solve_or_halve(graphs[half:], settings)]


def solve(graphs: Sequence[Source], settings: BatchSettings, checkpoint: Path | None = None) -> list[Solved]:
    """The results of `graphs`, which have one floating type and either all have weights or none."""
    whole = graphs[0] if len(graphs) == 1 else _joined(graphs)
    solved = [Solved({}, {}, {"nodes": given.graph.num_nodes, "edges": given.graph.num_edges}) for given in graphs]
    state = final_state(whole, settings.flow, settings.detector, checkpoint, Ranks()) if settings.entropy else None
    if state is not None:
        flow = FlowResult.from_states(whole, [state], settings.flow)
        listings = [len(given.edge_of_listing) for given in graphs]
        weights, entropies = flow.edge_weight.cpu().split(listings), flow.entropy.cpu().split(listings)
        distinct = state.entropy.cpu().split([given.graph.num_edges for given in graphs])
        for each, weight, entropy, of_edges in zip(solved, weights, entropies, distinct, strict=True):
            each.edge_values.update(weight=weight, entropy=entropy)
            if len(of_edges):
                each.facts.update(mean_entropy=of_edges.mean().item(), max_entropy=of_edges.max().item())
    if settings.detector is not None:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the summary tells it graph by graph
            found = partition(whole, state, settings.detector, settings.flow)
        labels = found.labels.cpu().split([given.graph.num_nodes for given in graphs])
        columns = (_per_graph(values) for values in (found.num_communities, found.modularity, found.weak))
        for each, own, count, modularity, weak in zip(solved, labels, *columns, strict=True):
            each.node_values["community"] = own - own[:1]
            each.facts.update(communities=count, modularity=modularity, weak_structure=weak)
    return solved


def _per_graph(values: Any) -> list[Any]:
    return values.tolist() if isinstance(values, Tensor) else [values]


def _joined(parts: Sequence[Source]) -> Source:
    """What `read` gives for a batch of the graphs."""
    edge_index = torch.cat([part.graph.edge_index for part in parts], dim=1)
    sizes = [[part.graph.num_nodes, part.graph.num_edges, len(part.edge_of_listing)] for part in parts]
    nodes, edges, listings = edge_index.new_tensor(sizes).unbind(1)  # each [graphs]
    first_node, first_edge = nodes.cumsum(0) - nodes, edges.cumsum(0) - edges
    batch = torch.repeat_interleave(nodes)  # [nodes]
    weight = torch.cat([part.graph.weight for part in parts])
    graph = Graph(len(batch), edge_index + first_node.repeat_interleave(edges), weight, batch, len(parts))

    listed = torch.cat([part.listing.edge_index for part in parts], dim=1) + first_node.repeat_interleave(listings)
    weights = [part.listing.weight for part in parts if part.listing.weight is not None]
    listing = Listing(listed, torch.cat(weights) if weights else None, False, len(batch), None, batch, len(parts))
    edge_of_listing = torch.cat([part.edge_of_listing for part in parts]) + first_edge.repeat_interleave(listings)
    no_edge = torch.cat([part.is_loop for part in parts])
    return Source(graph, listing, edge_of_listing.masked_fill(no_edge, len(weight)), parts[0].dtype)
