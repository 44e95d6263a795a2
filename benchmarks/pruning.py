"""False edges removed and good edges lost by `prune`, by its rule with other scores, and by ORC-ManL.

    python -m benchmarks.pruning [shapes] [labelled] [clean] [isomap] [time] [growth]

Ricci's curvatures are slow, so they are kept in build/pruning. Times are CPU times on one thread.
"""

import resource
import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch
from joblib import Memory
from scipy.sparse import csr_array
from scipy.stats import rankdata, spearmanr
from sklearn.datasets import make_swiss_roll
from sklearn.manifold import Isomap
from sklearn.neighbors import kneighbors_graph

import entropyflow_torch as ef
from entropyflow_torch.pruning.rule import kept_edges

from . import pruning_graphs as graphs
from .common import describe_machine, print_table, verdict
from .pruning_graphs import Case
from .pruning_orc_manl import curvature, orc_manl
from .ricci import run_ricci

ROOT = Path(__file__).parents[1]
SAMPLES = 5
METHODS = ("`prune`", "Paper's entropy", "Common neighbours", "Ricci", "ORC-ManL")
stored = Memory(ROOT / "build/pruning", verbose=0).cache


@stored
def graph_ricci_curvature(edges: np.ndarray) -> tuple[np.ndarray, float]:
    """The library's curvature [edges], and its seconds less those of starting it."""
    marks = [sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
    for job in (np.array([[0, 1], [1, 2]]), edges):
        result = run_ricci(job, processes=1)
        marks.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
    return result.curvature, np.diff(marks, 2).item()


def unshared(edges: np.ndarray) -> np.ndarray:
    """High where few neighbours are common. The 1 tells apart the edges that have none."""
    upper = csr_array((np.ones(len(edges)), edges.T), shape=(edges.max() + 1,) * 2)
    adjacency = upper + upper.T
    return -((adjacency @ adjacency)[tuple(edges.T)] + 1) / adjacency.sum(1)[edges].min(1)


def outcomes(case: Case, share: float | None = None) -> np.ndarray:
    """For each of the METHODS, the shares of the false and of the good edges that go, and `is_mended` [methods, 3]."""
    ours = ef.prune(case.edges.T, share=share)
    ricci = stored(curvature)(case.edges, lazy=True)
    scores = (ef.edge_entropy(case.edges.T, horizon=2).numpy(), unshared(case.edges), -ricci)
    # The rule compares the sizes of scores, so another score sets the order and takes the entropy's values.
    values = np.sort(ours.score.numpy())
    others = [kept_edges(case.edges, values[rankdata(score).astype(int) - 1], share) for score in scores]
    gone = ~np.stack([ours.keep.numpy(), *others, stored(orc_manl)(case.edges, case.length)])
    return np.array([[g[case.is_false].mean(), g[~case.is_false].mean(), is_mended(case, ~g)] for g in gone])


def is_mended(case: Case, keep: np.ndarray) -> bool:
    """Whether no shortcut joins two regions. A point left with none of its good edges has only changed sides."""
    is_at_home = np.isin(case.edges[keep & case.is_false], case.edges[keep & ~case.is_false])
    return not is_at_home.all(1).any()


def cells(results: list[np.ndarray], digits: int = 2) -> list[str]:
    return [f"{100 * removed:.0f} / {100 * lost:.{digits}f}" for removed, lost, _ in np.mean(results, 0)]


def shapes() -> None:
    for noise in graphs.NOISES:
        rows, together = [], []
        for name in graphs.SHAPES:
            cases = list(graphs.shape_cases(name, noise, SAMPLES))
            results = [outcomes(case) for case in cases]
            rows.append([name, f"{np.mean([case.is_false.sum() for case in cases]):.0f}", *cells(results)])
            together += results
        rows.append(["Mean", "", *cells(together)])
        rows.append([f"Mended, of {len(together)}", "", *np.sum(together, 0)[:, 2].astype(int)])
        print_table(f"Shortcuts removed / good edges lost, %: {noise} noise", ["Shape", "Shortcuts", *METHODS], rows)


def labelled() -> None:
    cases = list(graphs.labelled_cases())
    results = [outcomes(case, share=1 / 6) for case in cases]
    rows = [[case.name, *cells([result], 1)] for case, result in zip(cases, results, strict=True)]
    rows += [["Mean, `share=1/6`", *cells(results, 1)], ["Mean, default", *cells(list(map(outcomes, cases)), 1)]]
    print_table("Random edges removed / good edges lost, %", ["Graph", *METHODS], rows)


def clean() -> None:
    sizes, rows = (3, 5, 10, 20, 40), []
    for name, points in graphs.clean_points().items():
        results = [ef.prune(graphs.neighbour_case(name, points, neighbours=size).edges.T) for size in sizes]
        parts = [f" (+{result.new_components})" if result.new_components else "" for result in results]
        lost = [f"{100 * (~result.keep).double().mean():.2f}" for result in results]
        rows.append([name, *map(str.__add__, lost, parts)])
    print_table("Edges lost by clean graphs, % (and new components)", ["Points", *(f"k = {k}" for k in sizes)], rows)


def isomap() -> None:
    scores = []
    for seed in range(10):
        points, angle = make_swiss_roll(1500, noise=0.7, random_state=seed)
        graph = kneighbors_graph(points, 15, mode="distance")
        embed = Isomap(n_neighbors=None, radius=np.inf, metric="precomputed").fit_transform
        scores.append([abs(spearmanr(embed(each)[:, 0], angle)[0]) for each in (graph, ef.prune(graph).graph)])
    spread = np.quantile(scores, [0, 0.5, 1], axis=0).T.round(3)
    rows = [["As given", *spread[0]], ["Pruned", *spread[1]]]
    print_table("Isomap's rank correlation with the roll's angle, ten seeds", ["", "Least", "Median", "Most"], rows)


def cpu_seconds(job: Callable[[], object], repeats: int = 3) -> float:
    return float(np.median(timeit.repeat(job, timer=time.process_time, number=1, repeat=repeats)))


def times() -> None:
    rows = []
    news = next(case for case in graphs.labelled_cases() if case.name == "news_3class")
    for case in (*graphs.shape_cases("Swiss roll", "light", 1), news):
        edges = case.edges
        library_curvature, library = graph_ricci_curvature(edges)
        np.testing.assert_allclose(curvature(edges, lazy=True), library_curvature, atol=1e-6)
        score = ef.prune(edges.T).score.numpy()
        jobs = [partial(ef.prune, edges.T), partial(kept_edges, edges, score), partial(unshared, edges)]
        jobs += [partial(curvature, edges, lazy=True), partial(orc_manl, edges, case.length)]
        ours, rule, counting, compiled, rival = map(cpu_seconds, jobs)
        ratios = [verdict(other / ours) for other in (compiled + rule, rival, counting + rule)]
        rows.append([case.name, f"{len(edges):,}", f"{ours:.3f}", verdict((library + rule) / ours, 100), *ratios])
    header = ["Graph", "Edges", "`prune`, s", "GraphRicciCurvature", "Ricci, compiled", "ORC-ManL", "Common neighbours"]
    print_table("Time, as a multiple of that of `prune`", header, rows)
    rows = []
    for size in (4000, 20_000, 100_000):
        edges = graphs.neighbour_case("", make_swiss_roll(size, noise=0.7, random_state=0)[0]).edges.T
        taken = cpu_seconds(partial(ef.prune, edges), 1)
        rows.append([f"{size:,}", f"{edges.shape[1]:,}", f"{taken:.2f}", f"{1e6 * taken / edges.shape[1]:.1f}"])
    print_table("Time by size, on a Swiss roll", ["Points", "Edges", "s", "µs an edge"], rows)


def growth() -> None:
    rows = []
    for name, (groups, size, inside, between) in graphs.PLANTED.items():
        pair = [graphs.planted(groups, round(size * factor**0.5), inside, between).T for factor in (1, 10)]
        ef.prune(pair[0])
        scores = [cpu_seconds(partial(ef.context_entropy, edges, horizon=2)) for edges in pair]
        whole = [cpu_seconds(partial(ef.prune, edges)) for edges in pair]
        spans = [f"{small:.3f} to {large:.2f} ({large / small:.0f}×)" for small, large in (scores, whole)]
        rows.append([name, " to ".join(f"{edges.shape[1]:,}" for edges in pair), *spans])
    print_table("Seconds at one and ten times the edges", ["Graph", "Edges", "Scores", "`prune`"], rows)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(describe_machine())
    parts = {"shapes": shapes, "labelled": labelled, "clean": clean, "isomap": isomap, "time": times, "growth": growth}
    for part in sys.argv[1:] or parts:
        parts[part]()
