"""Run the flow on a `Graph` with a checkpoint, over ranks, or both."""

import logging
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import torch
from torch import Tensor

from .. import __version__
from ..communities import CommunityOptions, flow_input
from ..distributed import Ranks
from ..engine import make_engine
from ..flow.functions import flow_start
from ..flow.rounding import warn_of_rounding
from ..flow.steps import FlowState, flow_states, run_flow, with_progress
from ..graph import Graph
from ..graph.source import Source
from ..io.atomic import StrPath
from ..options import FlowOptions
from .checkpoint import Checkpoint
from .identity import describe_difference, flow_identity

logger = logging.getLogger("entropyflow_torch")

EntropyOf = Callable[[Tensor], Tensor]


class Running(NamedTuple):
    """How a job runs, which does not change its result."""

    ranks: Ranks
    checkpoint: StrPath | None = None
    progress: bool = False


@torch.no_grad()
def final_state(
    given: Source,
    options: FlowOptions,
    detector: CommunityOptions | None,
    running: Running,
    weights_are: str = "strength",
) -> FlowState:
    """The last state of the plain flow or of the `detector`'s, on every rank. The first alone keeps the checkpoint."""
    ranks, checkpoint, progress = running
    graph = flow_input(given, detector, options.entropy) if detector else flow_start(given, options, weights_are)
    graph = graph.with_weight(graph.weight.detach())
    if checkpoint is None and ranks.size == 1:
        return run_flow(graph, options, progress=progress)[-1]
    if detector is None and weights_are == "distance" and (options.entropy == "context" or given.was_zero is not None):
        detector = CommunityOptions("surgery", weights_are="distance")  # as stored checkpoints name this flow
    identity = flow_identity(given.graph, options, detector)
    require_same_job(ranks, {**identity, "steps": int(options.steps), "device": graph.weight.device.type})
    store = Checkpoint(checkpoint, identity) if checkpoint is not None and ranks.is_first else None
    first_step, weight = (store and store.load(options.steps)) or (0, graph.weight)
    if first_step:
        logger.info("resuming from step %d of %d in %s", first_step, options.steps, checkpoint)
    # From the same bits, all ranks take the same steps and stop at the same one.
    first_step = ranks.exchange(first_step)[0]
    weight = ranks.from_first(weight).to(graph.weight.device)
    graph = graph.with_weight(ranks.from_first(graph.weight).to(graph.weight.device))

    remaining = replace(options, steps=options.steps - first_step)  # for the engine's forecast of the time
    entropy_of = make_engine(graph, remaining).entropy if ranks.size == 1 else _shared(graph, remaining, ranks)
    saving = _saving(entropy_of, store, first_step) if store else entropy_of
    states = flow_states(graph, options, saving, first_step, weight)
    (last,) = deque(with_progress(states, options.steps) if progress and ranks.is_first else states, maxlen=1)
    if store:
        store.save(last.step, last.weight)
    warn_of_rounding(graph, options, last, lambda nudged: flow_states(nudged, options, entropy_of))
    ranks.barrier()
    return last


def require_same_job(ranks: Ranks, job: dict[str, Any]) -> None:
    """Raise on every rank unless all were given the same `job`."""
    first, *others = ranks.exchange({**job, "version": __version__})
    for rank, other in enumerate(others, start=1):
        if difference := describe_difference(other, first):
            raise ValueError(f"all ranks must run the same job as rank 0, but rank {rank} has {difference}")


def _saving(entropy_of: EntropyOf, store: Checkpoint, first_step: int) -> EntropyOf:
    steps = count(first_step)

    def save_then_compute(weight: Tensor) -> Tensor:
        # New weights are saved before their entropy is computed, so that no finished step waits unsaved.
        store.save_if_due(next(steps), weight)
        return entropy_of(weight)

    return save_then_compute


def _shared(graph: Graph, options: FlowOptions, ranks: Ranks) -> EntropyOf:
    """The entropy of all edges, of which this rank computes its share."""
    from .sharing import share_edges  # loads Numba, which a checkpoint alone does not need

    device = graph.weight.device
    options = replace(options, max_memory=ranks.own_budget(options.max_memory, device))
    owners = torch.empty(graph.num_edges, dtype=torch.int32, device="cpu")
    if ranks.is_first:
        owners = torch.from_numpy(share_edges(graph, options.horizon, ranks.size))
    owners = ranks.from_first(owners).to(device)
    shares = owners.argsort(stable=True).split(owners.bincount(minlength=ranks.size).tolist())
    # Ranks exchange rows of one length, each padded at its end.
    row_length = max(1, *map(len, shares))
    place = torch.empty_like(owners, dtype=torch.long)  # [edges], in the rows laid end to end
    for rank, share in enumerate(shares):
        place[share] = torch.arange(len(share), device=device) + rank * row_length
    own_edges = shares[ranks.rank].clone()
    engine = make_engine(graph, options, own_edges) if len(own_edges) else None

    def entropy_of(weight: Tensor) -> Tensor:
        row = weight.new_zeros(row_length)
        if engine is not None:
            row[: len(own_edges)] = engine.entropy(weight)
        return ranks.gather(row)[place]

    return entropy_of
