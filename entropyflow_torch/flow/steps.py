"""Euler steps of the flow on a `Graph`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor

from ..engine import context_rule, make_engine
from ..engine.base import Engine, Keep
from ..graph import Graph
from ..graph.groups import group_max
from ..options import FlowOptions
from .rounding import warn_of_rounding

UNWATCHED_SECONDS = 2  # a shorter flow takes all its steps at once, even under a progress bar


class FlowState(NamedTuple):
    """The weights after `step` steps, and the entropy at those weights."""

    step: int
    weight: Tensor  # [edges], as the walk reads them
    entropy: Tensor  # [edges]
    entropy_kind: str = "paper"

    @property
    def length(self) -> Tensor:
        """The weights [edges] as surgery reads them: high on bridges."""
        return self.weight.reciprocal() if self.entropy_kind == "context" else self.weight


def flow_states(
    graph: Graph,
    options: FlowOptions,
    entropy_of: Callable[[Tensor], Tensor],
    first_step: int = 0,
    saved: Tensor | None = None,
) -> Iterator[FlowState]:
    """Every state of the graph's flow, from its start or from the weights `saved` after `first_step` steps."""
    weight, advance = graph.weight, lambda weight, entropy: weight + float(options.step_size) * entropy
    if options.entropy == "context":
        rule = context_rule(graph, options)
        weight, advance = rule.start, rule.advance
    weight = saved if first_step and saved is not None else weight
    graph_of_edge = None if options.tol is None else graph.graph_of_edge()
    for step in range(first_step, options.steps + 1):
        if options.entropy == "context":
            _check_range(weight)
        entropy = entropy_of(weight)
        yield FlowState(step, weight, entropy, options.entropy)
        if step == options.steps:
            return
        advanced = advance(weight, entropy)
        if graph_of_edge is not None:
            # Each graph of a batch stops when it would stop alone.
            moving = group_max(entropy.detach(), graph_of_edge, graph.num_graphs) > float(options.tol or 0)
            if not moving.any():
                return
            if not moving.all():
                advanced = torch.where(moving[graph_of_edge], advanced, weight)
        weight = advanced
        if options.entropy == "paper":
            check_no_overflow(weight, options)


def _check_range(strength: Tensor) -> None:
    if not torch.isfinite(strength + strength.reciprocal()).all():
        raise ValueError(f"the weights lie too far apart for a context flow in {strength.dtype}; use a wider dtype")


def check_no_overflow(weight: Tensor, options: FlowOptions) -> None:
    if weight.numel() and not weight.detach().max().isfinite():
        raise ValueError(
            f"the weights outgrew {weight.dtype} at step_size={options.step_size:g}; "
            "lower it, rescale the weights or use a wider dtype"
        )


@contextmanager
def _progress_bar(steps: int) -> Iterator[Callable[[int], None]]:
    from tqdm.auto import tqdm

    with tqdm(total=steps, desc="entropy flow", unit="step") as bar:
        yield lambda step: bar.update(step - bar.n)


def with_progress(states: Iterable[FlowState], steps: int) -> Iterator[FlowState]:
    with _progress_bar(steps) as show:
        for state in states:
            show(state.step)
            yield state


def run_flow(graph: Graph, options: FlowOptions, *, keep: Keep = "last", progress: bool = False) -> list[FlowState]:
    """The flow's last state, its first and last, or all."""
    engine = make_engine(graph, options)
    if progress:
        with _progress_bar(options.steps) as show:
            at_once = engine.flow(keep, show if engine.seconds_per_step() * options.steps > UNWATCHED_SECONDS else None)
            kept = [FlowState(*state, options.entropy) for state in at_once] or _step_by_step(engine, keep, show)
            show(kept[-1].step)
    else:
        at_once = engine.flow(keep)
        kept = [FlowState(*state, options.entropy) for state in at_once] or _step_by_step(engine, keep)

    def again(nudged: Graph) -> Iterable[FlowState]:
        states = type(engine)(nudged, options).flow() if at_once else []
        return [FlowState(*state) for state in states] or flow_states(nudged, options, engine.entropy)

    warn_of_rounding(graph, options, kept[-1], again)
    return kept


def _step_by_step(engine: Engine, keep: Keep, show: Callable[[int], None] = lambda _: None) -> list[FlowState]:
    kept: list[FlowState] = []
    for state in flow_states(engine.graph, engine.options, engine.entropy):
        show(state.step)
        if keep != "all":
            del kept[keep == "ends" :]
        kept.append(state)
    return kept
