"""One call of the fused engine against another: hubs, chosen edges, single steps and the context entropy."""

import argparse
import contextlib
import io
import time
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import networkx as nx
import torch

import entropyflow_torch as ef
from entropyflow_torch.engine.fused import FusedEngine
from entropyflow_torch.engine.fused.components import PAIRS
from entropyflow_torch.engine.fused.horizon import HorizonKernels
from entropyflow_torch.engine.fused.large import LargeComponents
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .common import describe_machine, in_turn, print_table, seconds, verdict
from .shapes import molecules, shuffled

ENTROPIES: dict[str, Callable[..., Any]] = {"paper": ef.edge_entropy, "context": ef.context_entropy}


def some_edges(edge_index: torch.Tensor) -> torch.Tensor:
    return torch.randperm(edge_index.size(1), generator=torch.Generator().manual_seed(0))[:1000]


def hubs() -> None:
    graphs, rows = [shuffled(f"large/{name}") for name in ("cora_full", "as")], []
    for entropy, call in ENTROPIES.items():
        for steps in (0, 5):
            job = partial(ef.entropy_flow, entropy=entropy, steps=steps) if steps else call
            even, skewed = in_turn(*(partial(job, graph, horizon=2) for graph in graphs))
            rows.append([entropy, steps, f"{even:.2f}", f"{skewed:.2f}", verdict(skewed / even, at_most=4)])
    print_table("Hubs at horizon 2", ["Entropy", "Steps", "cora_full, s", "as, s", "Ratio"], rows)


def chosen_edges() -> None:
    edge_index, rows = shuffled("large/cora_full"), []
    edges, values = some_edges(edge_index), {}
    for entropy, call in ENTROPIES.items():
        for horizon in (None, 2):

            def job(chosen: torch.Tensor | None, call: Any = partial(call, edge_index, horizon=horizon)) -> None:  # noqa: B008
                values[chosen is None] = call(edges=chosen)

            every, few = in_turn(partial(job, None), partial(job, edges), rounds=11 if horizon else 1)
            difference = f"{(values[True][edges] - values[False]).abs().max():.0e}"
            ratio = verdict(few / every, at_most=0.2)
            rows.append([entropy, horizon or "exact", f"{every:.2f}", f"{few:.3f}", ratio, difference])
    print_table("1,000 edges of cora_full", ["Entropy", "Horizon", "All, s", "Chosen, s", "Ratio", "Difference"], rows)


def single_steps() -> None:
    ways: list[dict[str, Any]] = [{}, {"progress": True}, {"history": True}, {"tol": 0.0}]
    rows = []
    for name, graph, horizon in (
        ("facebook_1684", shuffled("labelled/facebook_1684"), None),
        ("cora_full, horizon 2", shuffled("large/cora_full"), 2),
        ("3,000 molecules", molecules(3000), None),
    ):
        flows = (partial(ef.entropy_flow, graph, horizon=horizon, **way) for way in ways)
        # However short the flow, the bar shall follow it.
        with contextlib.redirect_stderr(io.StringIO()), patch("entropyflow_torch.flow.steps.UNWATCHED_SECONDS", 0):
            plain, *others = in_turn(*flows, rounds=5 if horizon else 15)
        rows.append([name, *(verdict(other / plain, at_most=1.1) for other in others)])
    print_table("Twenty steps with each option, against none", ["Graph", "progress", "history", "tol"], rows)


def context() -> None:
    graphs = {name: shuffled(f"labelled/{name}") for name in ("facebook_1684", "cora")}
    graphs |= {"10,000 molecules": molecules(10_000), "50 x 50 grid": shuffled(nx.grid_2d_graph(50, 50))}
    graphs |= {"Path of 2,500": shuffled(nx.path_graph(2500))}
    rows = []
    for name, graph in graphs.items():
        times = (in_turn(*(partial(f, graph, horizon=h) for f in ENTROPIES.values()), rounds=5) for h in (None, 2))
        rows.append([name, *(verdict(ours / papers, at_most=1.3) for papers, ours in times)])
    print_table("The context entropy's time against the paper's", ["Graph", "Exact", "Horizon 2"], rows)


def _phases(graph: Any, edges: torch.Tensor | None = None, **options: Any) -> list[str]:
    start = time.perf_counter()
    engine: Any = FusedEngine(read(graph).graph, FlowOptions(**options), edges)
    set_up, step = time.perf_counter() - start, partial(engine.entropy, engine.graph.weight)
    first, later = seconds(step, 1, warm_up=False), seconds(step, 3, warm_up=False)
    # Take the pairs away, and the walks remain.
    for part in [engine.kernels] if isinstance(engine.kernels, HorizonKernels) else engine.kernels.parts:
        if isinstance(part, HorizonKernels):
            part.pair_runs = []
        elif isinstance(part, LargeComponents):
            (only_pass,) = part.schedules[0].passes()
            only_pass.tasks[:, 2] = only_pass.tasks[:, 1]
        else:
            part.components[:, PAIRS] = 0
    walks = seconds(step, 3, warm_up=False)
    return [
        f"{1e3 * part:.3g}" if part < 1 else f"{1e3 * part:,.0f}"
        for part in (set_up, first - later, walks, later - walks)
    ]


def profile() -> None:
    facebook, cora_full = shuffled("labelled/facebook_1684"), shuffled("large/cora_full")
    rows = [
        ["facebook_1684", *_phases(facebook)],
        ["facebook_1684, context", *_phases(facebook, entropy="context")],
        ["cora", *_phases(shuffled("labelled/cora"))],
        ["10,000 molecules", *_phases(molecules(10_000))],
        ["cora_full, 1,000 edges", *_phases(cora_full, some_edges(cora_full))],
        ["cora_full, 1,000 edges, horizon 2", *_phases(cora_full, some_edges(cora_full), horizon=2)],
        ["cora_full, horizon 2", *_phases(cora_full, horizon=2)],
        ["as, horizon 2", *_phases(shuffled("large/as"), horizon=2)],
    ]
    header = ["Job", "Once: input and layout", "Once: planning", "A step: walks", "A step: divergences"]
    print_table("Where the time goes, in ms", header, rows)


PARTS = {"hubs": hubs, "chosen": chosen_edges, "steps": single_steps, "context": context, "profile": profile}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    print(describe_machine())
    for nodes, hops in ((20, None), (1500, None), (20, 2)):  # load each kernel
        ef.edge_entropy(nx.cycle_graph(nodes), horizon=hops)
    for name in arguments.only:
        PARTS[name]()
