"""Solve many small graphs as one, so that they share the fixed costs of the engine and of a trip to the device."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from ...distributed import Ranks
from ...graph.convert import merge
from ...graph.listing import Listing
from ...graph.source import Source
from ..runner import Running
from ..tasks import Answer
from .settings import BatchSettings


def solve_packed(graphs: Sequence[Source], settings: BatchSettings) -> list[Answer | Exception]:
    """The answer that each graph gets alone, or the error that it raises alone."""
    alike = defaultdict(list)
    for position, given in enumerate(graphs):
        alike[given.dtype, given.listing.weight is None].append(position)
    outcomes: dict[int, Answer | Exception] = {}
    for positions in alike.values():
        outcomes.update(zip(positions, _solve_or_halve([graphs[at] for at in positions], settings), strict=True))
    return [outcomes[position] for position in range(len(graphs))]


def _solve_or_halve(graphs: Sequence[Source], settings: BatchSettings) -> Sequence[Answer | Exception]:
    try:
        return solve(graphs, settings)
    except Exception as error:
        if len(graphs) == 1:
            return [error.with_traceback(None)]  # whose frames would hold on to the device's memory
    # Halving finds the graph that fails, while most stay packed.
    half = len(graphs) // 2
    return [*_solve_or_halve(graphs[:half], settings), *_solve_or_halve(graphs[half:], settings)]


def solve(graphs: Sequence[Source], settings: BatchSettings, checkpoint: Path | None = None) -> list[Answer]:
    """The answers for `graphs`, which have one floating type and all have weights or none. Both are on the host."""
    whole = settings.task.run(_joined(graphs, settings), Running(Ranks(), checkpoint))
    of_nodes = _split(whole.of_nodes, [given.graph.num_nodes for given in graphs])
    of_edges = _split(whole.of_edges, [len(given.edge_of_listing) for given in graphs])
    facts = {name: values.tolist() if len(graphs) > 1 else [values] for name, values in whole.of_graphs.items()}
    return [Answer(*(_row(columns, at) for columns in (of_nodes, of_edges, facts))) for at in range(len(graphs))]


def _split(columns: dict[str, Tensor], sizes: list[int]) -> dict[str, Sequence[Tensor]]:
    return {name: values.cpu().split(sizes) for name, values in columns.items()}


def _row(columns: dict[str, Any], position: int) -> dict[str, Any]:
    return {name: values[position] for name, values in columns.items()}


def _joined(parts: Sequence[Source], settings: BatchSettings) -> Source:
    """What `read` gives for a batch of the graphs, on the job's device."""
    graphs = [part.form.original for part in parts]
    nodes, listings = torch.tensor([[graph.num_nodes, graph.num_edges] for graph in graphs]).unbind(1)  # each [graphs]
    offset = (nodes.cumsum(0) - nodes).repeat_interleave(listings)
    edge_index = torch.cat([graph.edge_index for graph in graphs], 1) + offset
    weight = None if graphs[0].edge_weight is None else torch.cat([graph.edge_weight for graph in graphs])
    batch = torch.repeat_interleave(nodes) if len(parts) > 1 else None
    listing = Listing(edge_index, weight, False, int(nodes.sum()), None, batch, len(parts))
    return Source(*merge(listing, settings.task.weights_are, device=settings.device, dtype=parts[0].dtype))
