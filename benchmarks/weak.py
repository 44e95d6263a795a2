"""The verdict `weak` against real rewirings: `python -m benchmarks.weak`."""

import random
import warnings
from collections.abc import Iterator

import igraph
import networkx as nx
import numpy as np

import entropyflow_torch as ef

from .common import print_table
from .graph_sets import load_set

GRAPHS, REWIRINGS = 100, 30
Weighted = tuple[np.ndarray, np.ndarray]  # the edges [edges, 2] and their strengths [edges]


def sampled(name: str, generator: np.random.Generator) -> Iterator[Weighted]:
    graphs = load_set(name)
    for position in generator.choice(len(graphs), GRAPHS, replace=False):
        edges = graphs[position].edge_index.numpy().T
        yield edges[edges[:, 0] < edges[:, 1]], np.ones(len(edges) // 2)


def planted(mixing: float, spread: float, generator: np.random.Generator) -> Iterator[Weighted]:
    """Four groups of 5 to 40 nodes at mean degrees 3 to 8. At a `mixing` of 0.75 the edges ignore them."""
    for seed in range(GRAPHS):
        size, degree = int(generator.integers(5, 41)), generator.uniform(3, 8)
        chances = min(1, degree * (1 - mixing) / size), degree * mixing / (3 * size)
        edges = np.array(nx.planted_partition_graph(4, size, *chances, seed=seed).edges)
        yield edges, generator.lognormal(0, spread, len(edges))


def lead_over_rewirings(edges: np.ndarray, strength: np.ndarray, generator: np.random.Generator) -> float:
    """By how many standard deviations Leiden's modularity exceeds that with the same degrees and shuffled weights."""
    graph, modularities = igraph.Graph(edges.tolist()), []
    for _ in range(1 + REWIRINGS):
        modularities.append(graph.modularity(graph.community_leiden("modularity", strength).membership, strength))
        graph.rewire(10 * len(edges))
        strength = generator.permutation(strength)
    return (modularities[0] - np.mean(modularities[1:])) / max(np.std(modularities[1:], ddof=1), 1e-3)


def main() -> None:
    warnings.simplefilter("ignore", ef.WeakStructureWarning)
    random.seed(0)  # igraph draws from Python's generator
    generator, rows = np.random.default_rng(0), []
    sets = {name: sampled(name, generator) for name in ("PROTEINS", "ENZYMES", "NCI1")}
    for name, mixing, spread in (("planted", 0.3, 0), ("random", 0.75, 0), ("random, weighted", 0.75, 1)):
        sets[name] = planted(mixing, spread, generator)
    for name, graphs in sets.items():
        judged = [(ef.detect_communities(e.T, w).weak, lead_over_rewirings(e, w, generator)) for e, w in graphs]
        weak, lead = np.array(judged).T
        bands = lead < 1, (lead >= 1) & (lead <= 3), lead > 3
        rows.append([name, *(f"{weak[band].sum():.0f} of {band.sum()}" for band in bands)])
    print_table("Called weak, by the lead over rewirings", ["Graphs", "Under 1 σ", "1 to 3 σ", "Over 3 σ"], rows)


if __name__ == "__main__":
    main()
