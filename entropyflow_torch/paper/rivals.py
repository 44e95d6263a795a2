"""The rows of the paper's two tables: each method's scores under its own protocol, and its time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import torch

from ..graph import Graph
from ..graph.source import read
from ..ricci import ricci_flow
from ..ricci.functions import Rule
from ..ricci.rules import RicciFlow
from ..ricci.transport import load_solver
from ..surgery import surgery_sweep
from ..surgery.scores import best_scores, score_curves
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
    protocol: str
    published: dict[str, float | None]
    values: dict[str, float] | None = None
    skipped: str | None = None


def score_entries(subjects: list[Subject], full: bool) -> Iterator[Entry]:
    """The paper's Table 1. Slow networks get their Ricci flows only if `full`."""
    for method, quoted in published.COMPARISON.items():
        name = method.lower().replace("-", "_").replace(" ", "_")
        protocol = "classical" if name in CLASSICAL else published.RICCI_PROTOCOLS.get(name, "paper")
        for network, scores in zip(published.NETWORKS, quoted, strict=True):
            entry = Entry(method, network.title, protocol, dict(zip(("ari", "nmi", "q"), scores, strict=True)))
            # The first is the one with Ricci weights, if that is at hand.
            subject = next((subject for subject in subjects if subject.network == network), None)
            if subject is None or (protocol in ("cut", "paper") and not subject.has_ricci_weights):
                yield replace(entry, skipped="the data set is not at hand")
            elif name in published.RICCI_PROTOCOLS and network.is_slow and not full:
                yield replace(entry, skipped="it takes minutes, so it runs only with --full")
            else:
                yield _scored(entry, name, subject)


def _scored(entry: Entry, name: str, subject: Subject) -> Entry:
    if entry.protocol == "classical":
        row = Comparison(replace(subject.graph, edge_weight=None), subject.labels, "strength", {}).row(name)
        if "skipped" in row:
            return replace(entry, skipped=row["skipped"])
        return replace(entry, values={"ari": row["ari"], "nmi": row["nmi"], "q": row["modularity"]})
    best_cut = partial(best_scores, subject.graph, cutoff_step=CUTOFF_STEP, labels=subject.labels)
    try:
        if entry.protocol == "trimmed":
            course = list(_trimmed_scores(subject, name))
        elif entry.protocol == "cut":
            flow = ricci_flow(subject.graph, rule=cast(Rule, name), steps=CUT_STEPS, step_size=RICCI_STEP_SIZE)
            course = [best_cut(flow.edge_weight)]
        else:
            course = [best_cut(subject.flow().edge_weight)]
    except ImportError as error:
        return replace(entry, skipped=str(error))
    ari, nmi, q = (max(scores[key] for scores in course) for key in ("ari", "nmi", "cut_modularity"))
    return replace(entry, values={"ari": ari, "nmi": nmi, "q": q})


def _trimmed_scores(subject: Subject, rule: str) -> Iterator[dict[str, float]]:
    """The scores of the components after each surgery."""
    graph = read(subject.graph, "none", dtype=torch.float64).graph
    for steps in (4, *[3] * ((TRIMMED_STEPS - 4) // 3)):
        flow = RicciFlow(graph, rule)
        for _ in range(steps):
            flow.step(RICCI_STEP_SIZE)
        length = torch.from_numpy(flow.length)
        removed = max(int(subject.network.trimmed_share * len(length)), 1)
        kept = length.argsort(descending=True, stable=True)[removed:].sort().values
        graph = Graph(graph.num_nodes, graph.edge_index[:, kept], length[kept])
        sweep = surgery_sweep(
            graph.edge_index, graph.weight, labels=subject.labels, cutoffs=length.max(), num_nodes=graph.num_nodes
        )
        yield {name: curve.item() for name, curve in score_curves(sweep).items()}


def time_entries(subjects: list[Subject], full: bool) -> Iterator[Entry]:
    """The paper's Table 2. Unless `full`, the Ricci flow's time on a slow network is scaled up from one step."""
    for method, quoted in published.SECONDS.items():
        for network, seconds in zip(published.NETWORKS, quoted, strict=True):
            entry = Entry(method, network.title, "", {"seconds": seconds})
            subject = next((subject for subject in subjects if subject.network == network), None)
            if subject is None:
                yield replace(entry, skipped="the data set is not at hand")
                continue
            try:
                with one_thread():
                    taken, protocol = _ricci_time(subject, full) if method == "one_evol" else _own_time(subject)
            except ImportError as error:
                yield replace(entry, skipped=str(error))
            else:
                yield replace(entry, protocol=protocol, values={"seconds": taken})


def _own_time(subject: Subject) -> tuple[float, str]:
    times = []
    for _ in range(TIMED_RUNS + 1):  # the first compiles what the flow needs
        start = time.perf_counter()
        subject.flow(steps=TIMED_STEPS, step_size=TIMED_STEP_SIZE).edge_weight.cpu()  # waits for a GPU
        times.append(time.perf_counter() - start)
    return sum(times[1:]) / TIMED_RUNS, f"mean of {TIMED_RUNS} runs on {subject.device or 'cpu'}"


def _ricci_time(subject: Subject, full: bool) -> tuple[float, str]:
    steps = 1 if subject.network.is_slow and not full else TIMED_STEPS
    load_solver()
    start = time.perf_counter()
    ricci_flow(subject.graph, rule="one_evol", steps=steps, step_size=TIMED_STEP_SIZE)
    # Like the entropy, the curvature is computed once more than there are steps.
    taken = (time.perf_counter() - start) * (TIMED_STEPS + 1) / (steps + 1)
    return taken, "one run" if steps == TIMED_STEPS else f"{subject.network.title} scaled up from one step"
