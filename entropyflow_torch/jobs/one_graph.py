"""The flow and community detection as jobs that outlive an interruption or span several processes."""

import logging
from dataclasses import asdict
from typing import Unpack

import torch

from ..communities import CommunityOptions, CommunityResult, partition
from ..communities.detect import Method, with_cautions
from ..distributed import Ranks
from ..flow import FlowResult
from ..graph import GraphLike, Values
from ..graph.convert import Device
from ..graph.source import Source, read
from ..io.atomic import StrPath
from ..options import FlowArguments, FlowOptions, WeightMeaning
from .identity import flow_identity
from .runner import Running, final_state, require_same_job

logger = logging.getLogger("entropyflow_torch")


def flow_job(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    checkpoint: StrPath | None = None,
    ranks: Ranks | None = None,
    weights_are: WeightMeaning = "strength",
    progress: bool = False,
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
    **flow_options: Unpack[FlowArguments],
) -> FlowResult:
    """`entropy_flow` for long runs: it resumes after an interruption, and shares its work among processes.

    Args:
        graph, edge_weight, weights_are, progress, num_nodes, device, dtype: As in `entropy_flow`.
        checkpoint: A file in which the weights are saved as the flow goes. If it exists, the flow goes on
            from it, also to more `steps` than were first asked.
        ranks: What `distributed.join_ranks` gives, to share the graph's edges over those processes. Each
            passes the same graph and settings, and each gets the whole result.
        **flow_options: `entropy`, `steps`, `step_size`, `alpha`, `divergence`, `horizon`, `tol`, `backend` and
            `max_memory`, as in `entropy_flow`.

    Returns:
        What `entropy_flow` returns, without history or gradients. A flow resumed by the same means has the
        same bits as an unbroken one.

    Raises:
        ValueError: If the checkpoint is damaged, or is of another graph, entropy or settings; if the ranks were
            given different jobs; and wherever `entropy_flow` raises it.
        OSError: If the checkpoint cannot be written.
        RankError: If another rank fails or dies.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> path = torch.tensor([[0, 1, 2], [1, 2, 3]])
        >>> with TemporaryDirectory() as folder:
        ...     begun = flow_job(path, entropy="context", steps=2, checkpoint=f"{folder}/flow.npz")
        ...     resumed = flow_job(path, entropy="context", steps=5, checkpoint=f"{folder}/flow.npz")
        >>> resumed.steps, resumed.entropy_kind
        (5, 'context')
    """
    ranks = ranks or Ranks()
    with ranks.failing_together(), torch.no_grad():
        options, device = FlowOptions.of(**flow_options), ranks.own_device(device)
        given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are)
        state = final_state(given.warn(), options, None, Running(ranks, checkpoint, progress), weights_are)
        return FlowResult.from_states(given, [state], options)


def communities_job(
    graph: GraphLike,
    edge_weight: Values | str | None = None,
    *,
    checkpoint: StrPath | None = None,
    ranks: Ranks | None = None,
    with_flow: bool = False,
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
    """`detect_communities`, with its flow run as by `flow_job`. Every rank then partitions the graph itself.

    Args:
        graph, edge_weight, method, seed, n_communities, resolution, weights_are: As in `detect_communities`.
        checkpoint, ranks, progress, num_nodes, device, dtype: As in `flow_job`.
        with_flow: Compute the result's `flow` now, even if the communities use none. Otherwise such a flow waits
            until it is read, and then runs in one process. A `checkpoint` implies this. It changes no label.
        **flow_options: As in `detect_communities`: "refined" uses a flow only if they describe one.

    Returns:
        What `detect_communities` returns for the same arguments. Errors are those of it and of `flow_job`.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> two_triangles = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> with TemporaryDirectory() as folder:
        ...     communities_job(two_triangles, method="surgery", checkpoint=f"{folder}/flow.npz").labels
        tensor([0, 0, 0, 1, 1, 1])
    """
    ranks = ranks or Ranks()
    with ranks.failing_together(), torch.no_grad():
        flow = FlowOptions.of(**flow_options)
        detector = CommunityOptions(method, seed, n_communities, resolution, weights_are).for_flow(flow_options)
        device = ranks.own_device(device)
        given = read(graph, edge_weight, num_nodes=num_nodes, device=device, dtype=dtype, weights_are=weights_are)
        found = communities_of(given.warn(), flow, detector, Running(ranks, checkpoint, progress), with_flow)
        return with_cautions(given, found, detector)


def communities_of(
    given: Source, flow: FlowOptions, detector: CommunityOptions, running: Running, with_flow: bool
) -> CommunityResult:
    """`communities_job` for a graph that has been read. Nothing is warned of."""
    ranks, needs_flow = running.ranks, detector.use_flow or with_flow
    if ranks.size > 1:
        settings = {name: str(value) for name, value in asdict(detector).items()}
        require_same_job(ranks, flow_identity(given.graph, flow, detector) | settings)
    # Only rank 0 need be given the checkpoint, but all must take part in the flow.
    runs_flow = any(ranks.exchange(bool(needs_flow or running.checkpoint is not None)))
    if runs_flow and not needs_flow:
        logger.info("these communities use no flow; it runs only because a checkpoint was named")
    return partition(given, final_state(given, flow, detector, running) if runs_flow else None, detector, flow)
