"""The rows of the paper's two tables: each method's scores under its own protocol, and its time."""

import timeit
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import torch

from ..graph import Graph
from ..graph.source import read
from ..ricci import ricci_flow
from ..ricci.functions import Rule
from ..ricci.rules import RicciFlow
from ..ricci.transport import load_solver
from ..surgery.scores import best_scores
from . import published
from .experiments import Subject
from .methods import CLASSICAL, Comparison, one_thread
from .published import CUT_STEPS, CUTOFF_STEP, RICCI_STEP_SIZE, TIMED_RUNS, TIMED_STEP_SIZE, TIMED_STEPS, TRIMMED_STEPS

PROTOCOLS = {
    "classical": "NetworkX's, without weights; Girvan-Newman stops at its first split. Q is Newman's modularity, "
    "which the paper's figures for them are not",
    "trimmed": f"weights of 1 and {TRIMMED_STEPS} steps of {RICCI_STEP_SIZE}. After steps 4, 7, 10, ... the longest 3% "
    "of the edges go (one on Karate). Each score is that of the best components on the way",
    "cut": f"Ricci-flow weights and {CUT_STEPS} steps of {RICCI_STEP_SIZE}; each score at its own best cutoff",
    "paper": "Ricci-flow weights and the paper's steps; each score at its own best cutoff",
}


@dataclass(frozen=True)
class Entry:
    """One method on one network: its `values` if it ran, and else why it was `skipped`."""

    method: str
    graph: str
    published: dict[str, float | None]
    values: dict[str, float] | None = None
    protocol: str = ""
    skipped: str | None = None


def score_entries(subjects: list[Subject], full: bool) -> list[Entry]:
    """The paper's Table 1. Slow networks get their Ricci flows only if `full`."""
    return _entries(published.COMPARISON, ("ari", "nmi", "q"), subjects, partial(_scores, full=full))


def time_entries(subjects: list[Subject], full: bool) -> list[Entry]:
    """The paper's Table 2. Unless `full`, the Ricci flow's time on a slow network is scaled up from one step."""
    quoted = {method: [[seconds] for seconds in row] for method, row in published.SECONDS.items()}
    with one_thread():
        return _entries(quoted, ("seconds",), subjects, partial(_seconds, full=full))


def _entries(quoted: Mapping[str, Any], names: Sequence[str], subjects: list[Subject], run: Callable) -> list[Entry]:
    subject_of = {subject.network: subject for subject in reversed(subjects)}  # with Ricci weights, if at hand
    entries = []
    for method, row in quoted.items():
        for network, values in zip(published.NETWORKS, row, strict=True):
            entry = partial(Entry, method, network.title, dict(zip(names, values, strict=True)))
            try:
                if network not in subject_of:
                    raise ValueError("the data set is not at hand")
                protocol, values = run(method.lower().replace("-", "_").replace(" ", "_"), subject_of[network])
                entries.append(entry(dict(zip(names, values, strict=True)), protocol))
            except (ImportError, ValueError) as error:
                entries.append(entry(skipped=str(error)))
    return entries


def _scores(method: str, subject: Subject, full: bool) -> tuple[str, list[float]]:
    if method in CLASSICAL:
        row = Comparison(replace(subject.graph, edge_weight=None), subject.labels, "strength", {}).row(method)
        return "classical", [row["ari"], row["nmi"], row["modularity"]]
    protocol = published.RICCI_PROTOCOLS.get(method, "paper")
    if protocol != "paper" and subject.network.is_slow and not full:
        raise ValueError("it takes minutes, so it runs only with --full")
    if protocol == "trimmed":
        course = list(_trimmed_scores(subject, method))
    elif subject.has_ricci_weights:
        ricci = partial(ricci_flow, subject.graph, rule=cast(Rule, method), steps=CUT_STEPS, step_size=RICCI_STEP_SIZE)
        flow = ricci() if protocol == "cut" else subject.flow()
        course = [best_scores(subject.graph, flow.edge_weight, CUTOFF_STEP, labels=subject.labels)]
    else:
        raise ValueError("the paper's weights are not at hand")
    return protocol, [max(scores[name] for scores in course) for name in ("ari", "nmi", "cut_modularity")]


def _trimmed_scores(subject: Subject, rule: str) -> Iterator[dict[str, float]]:
    """The scores of the components after each surgery."""
    graph = read(subject.graph, "none", dtype=torch.float64).graph
    count = graph.num_nodes
    for steps in (4, *[3] * ((TRIMMED_STEPS - 4) // 3)):
        flow = RicciFlow(graph, rule)
        for _ in range(steps):
            flow.step(RICCI_STEP_SIZE)
        length = torch.from_numpy(flow.length)
        removed = max(int(subject.network.trimmed_share * len(length)), 1)
        kept = length.argsort(descending=True, stable=True)[removed:].sort().values
        graph = Graph(count, graph.edge_index[:, kept], length[kept])
        # With so long a step, the one cutoff is the longest edge's length.
        yield best_scores(graph.edge_index, graph.weight, length.sum().item(), labels=subject.labels, num_nodes=count)


def _seconds(method: str, subject: Subject, full: bool) -> tuple[str, list[float]]:
    if method == "entropy_flow":
        flow = partial(subject.flow, steps=TIMED_STEPS, step_size=TIMED_STEP_SIZE)
        # The copy waits for a GPU, and the first run compiles.
        times = timeit.repeat(lambda: flow().edge_weight.cpu(), number=1, repeat=TIMED_RUNS + 1)
        return f"mean of {TIMED_RUNS} runs on {subject.device or 'cpu'}", [sum(times[1:]) / TIMED_RUNS]
    steps = 1 if subject.network.is_slow and not full else TIMED_STEPS
    load_solver()
    run = partial(ricci_flow, subject.graph, rule="one_evol", steps=steps, step_size=TIMED_STEP_SIZE)
    # Like the entropy, the curvature is computed once more than there are steps.
    taken = timeit.timeit(run, number=1) * (TIMED_STEPS + 1) / (steps + 1)
    return "one run" if steps == TIMED_STEPS else f"{subject.network.title} scaled up from one step", [taken]
