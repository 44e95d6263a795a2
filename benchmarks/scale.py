"""Time and memory by size, memory budgets, a million nodes, and what a horizon costs in accuracy."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

import entropyflow_torch as ef
from entropyflow_torch.engine import make_engine
from entropyflow_torch.flow.steps import flow_states
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .common import data_folder, describe_machine, load_edges, print_table, verdict
from .memory import flow_entropy, measure_alone, usage_of
from .shapes import shuffled

COMMUNITY_SIZE, MEAN_DEGREE, MIXING = 100, 10, 0.2
SIZES = {  # the nodes, for each engine and horizon
    "fused": {None: (1_000, 10_000), 2: (100_000, 1_000_000), 3: (10_000,)},
    "sparse": {None: (1_000, 10_000), 2: (10_000, 100_000)},
}


def planted_graph(nodes: int) -> tuple[torch.Tensor, np.ndarray]:
    """Distinct random edges, a fifth of them between communities, with the nodes and the edges shuffled."""
    generator, edges = np.random.default_rng(0), nodes * MEAN_DEGREE // 2
    source = generator.integers(nodes, size=edges * 6 // 5)
    inside = source // COMMUNITY_SIZE * COMMUNITY_SIZE + generator.integers(COMMUNITY_SIZE, size=len(source))
    target = np.where(generator.random(len(source)) < MIXING, generator.integers(nodes, size=len(source)), inside)
    return _shuffled_graph(source, target, nodes, generator)


def heavy_tailed_graph(nodes: int) -> tuple[torch.Tensor, np.ndarray]:
    """As `planted_graph`, but degrees follow the power law of preferential attachment, with exponent 3.

    The largest is about 7 √nodes. What a hub's community has no room for goes to the whole graph.
    """
    generator, draws = np.random.default_rng(0), nodes * MEAN_DEGREE * 3 // 5
    degree = MEAN_DEGREE / 2 * ((generator.permutation(nodes) + 0.5) / nodes) ** -0.5
    inside = np.minimum((1 - MIXING) * degree, COMMUNITY_SIZE / 3)
    # A node owns a stretch of the line as long as its degree, so a uniform point picks nodes by degree.
    inner_line, outer_line = (np.cumsum([0, *part]) for part in (inside, degree - inside))
    inner_draws = int(draws * inside.sum() / degree.sum())
    source = inner_line.searchsorted(np.sort(generator.uniform(0, inner_line[-1], inner_draws)), "right") - 1
    first = source // COMMUNITY_SIZE * COMMUNITY_SIZE
    points = generator.uniform(inner_line[first], inner_line[np.minimum(first + COMMUNITY_SIZE, nodes)])
    target = inner_line.searchsorted(points, "right") - 1
    between = outer_line.searchsorted(generator.uniform(0, outer_line[-1], (2, draws - inner_draws)), "right") - 1
    return _shuffled_graph(np.append(source, between[0]), np.append(target, between[1]), nodes, generator)


def _shuffled_graph(
    source: np.ndarray, target: np.ndarray, nodes: int, generator: np.random.Generator
) -> tuple[torch.Tensor, np.ndarray]:
    """As many of the distinct edges as give the mean degree, and each node's community."""
    keys = np.sort((np.minimum(source, target) * nodes + np.maximum(source, target))[source != target])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    name = generator.permutation(nodes)
    edge_index = name[np.stack(np.divmod(generator.permutation(keys)[: nodes * MEAN_DEGREE // 2], nodes))]
    return torch.from_numpy(edge_index), np.argsort(name) // COMMUNITY_SIZE


def timed_flow(edge_index: torch.Tensor, **options: Any) -> tuple[float, float, float, float]:
    """The seconds for 1,000 edges, to the first entropy of all, for each further step, and forecast for a step."""
    start, chosen = time.perf_counter(), torch.arange(edge_index.size(1))[:1000]
    ef.edge_entropy(edge_index, edges=chosen, horizon=options["horizon"], backend=options["backend"])
    clock, graph = [time.perf_counter()], read(edge_index).graph
    engine = make_engine(graph, FlowOptions(**options))
    clock += [time.perf_counter() for _ in flow_states(graph, engine.options, engine.entropy)]
    return clock[0] - start, clock[1] - clock[0], (clock[-1] - clock[1]) / options["steps"], engine.seconds_per_step()


def sizes(generate: Callable[[int], Any], horizons: list[int | None], backend: str, steps: int, memory: str) -> None:
    rows, growth = [], []
    for horizon in (hops for hops in horizons if hops in SIZES[backend]):
        for nodes in SIZES[backend][horizon]:
            run = measure_alone(
                timed_flow, generate(nodes)[0], horizon=horizon, steps=steps, backend=backend, max_memory=memory
            )
            rows.append([horizon or "exact", f"{nodes:,}", *(f"{x:.3g}" for x in (*run.result, run.added_bytes / 1e9))])
            growth += [run.result[1] + steps * run.result[2]] if horizon == 2 else []
    header = ["Horizon", "Nodes", "1,000 edges, s", "All edges, s", "A further step, s", "Its forecast, s", "Peak, GB"]
    print_table(f"{steps} steps on {generate.__name__}, {backend} engine", header, rows)
    if growth:
        print(f"\nTen times the nodes at horizon 2, times as long: {verdict(growth[1] / growth[0], at_most=12)}")


def budgets(backend: str, steps: int = 3) -> None:
    edge_index, rows = shuffled("large/as"), []
    for horizon, budget in ((None, 400_000_000), (2, 200_000_000)):
        tight, free = (
            measure_alone(flow_entropy, edge_index, steps=steps, horizon=horizon, backend=backend, max_memory=limit)
            for limit in (budget, None)
        )
        peaks = (f"{size / 1e6:,.0f}" for size in (budget, tight.added_bytes, free.added_bytes))
        difference = f"{np.abs(tight.result - free.result).max():.0e}"
        rows.append([horizon or "exact", *peaks, f"{tight.processor_seconds / free.processor_seconds:.2f}", difference])
    header = ["Horizon", "Budget, MB", "Peak, MB", "Peak by default, MB", "Processor time, ratio", "Difference"]
    print_table(f"{steps} steps on `as` within a budget, {backend} engine", header, rows)


def sweep() -> None:
    edge_index = planted_graph(1_000_000)[0]
    length = torch.rand(edge_index.size(1), generator=torch.Generator().manual_seed(0)) + 1
    ef.surgery_sweep(planted_graph(1000)[0], length[:5000])
    usage = usage_of(lambda: ef.surgery_sweep(edge_index, length))
    print(
        f"\nA million nodes' sweep: {usage.processor_seconds:.1f} s of processor time, {usage.added_bytes / 1e9:.2f} GB"
    )


def horizon_accuracy(backend: str) -> None:
    from scipy.stats import spearmanr

    names, scores = sorted(path.stem for path in (data_folder() / "labelled").glob("*.edges")), []
    for name in names:
        edge_index = load_edges(f"labelled/{name}")
        scores.append([])
        for entropy in (ef.edge_entropy, ef.context_entropy):
            exact, *bounds = (entropy(edge_index, horizon=hops, backend=backend) for hops in (None, 2, 3))
            scores[-1] += [[float(bound.sum() / exact.sum()), spearmanr(bound, exact).statistic] for bound in bounds]
    cases = [(entropy, hops) for entropy in ("paper", "context") for hops in (2, 3)]
    figures = np.stack([np.mean(scores, axis=0), np.min(scores, axis=0)], axis=2).reshape(4, 4)
    rows = [[*case, *(f"{x:.3f}" for x in row)] for case, row in zip(cases, figures, strict=True)]
    header = ["Entropy", "K", "Share of the total, mean", "Lowest", "Spearman's ρ, mean", "Lowest"]
    print_table("A horizon against exact entropy", header, rows)


if __name__ == "__main__":
    parts = {
        "sizes": lambda: sizes(planted_graph, [None, 3], *how),
        "million": lambda: sizes(planted_graph, [2], *how),
        "hubs": lambda: sizes(heavy_tailed_graph, [2], *how),
        "budgets": lambda: budgets(arguments.backend),
        "sweep": sweep,
        "horizon": lambda: horizon_accuracy(arguments.backend),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--backend", choices=["fused", "sparse"], default="fused")
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--max-memory", default="12GB", help="the budget of the runs by size")
    arguments = parser.parse_args()
    how = arguments.backend, arguments.steps, arguments.max_memory
    print(describe_machine())
    for name in arguments.only:
        parts[name]()
