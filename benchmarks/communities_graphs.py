"""Graphs with known groups: public ones and generated ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.datasets import make_blobs
from sklearn.neighbors import kneighbors_graph

import entropyflow_torch as ef

from .common import data_folder, load_edges, load_labels
from .gnn_data import open_public


@dataclass(frozen=True)
class Case:
    name: str
    edges: np.ndarray  # [edges, 2], a simple connected graph
    groups: np.ndarray  # [nodes], -1 where unknown
    strength: np.ndarray  # [edges]

    @property
    def num_nodes(self) -> int:
        return len(self.groups)

    def shuffled(self) -> "Case":
        """The same graph under random node numbers, since files often list a group's nodes together."""
        name = np.random.default_rng(0).permutation(self.num_nodes)
        return Case(self.name, name[self.edges], self.groups[np.argsort(name)], self.strength)


def largest_component(name: str, edges: np.ndarray, groups: np.ndarray, strength: np.ndarray | None = None) -> Case:
    strength = np.ones(len(edges)) if strength is None else strength
    edges, first = np.unique(np.sort(edges, axis=1), axis=0, return_index=True)
    component = connected_components(coo_array((strength[first], edges.T), shape=(len(groups),) * 2), False)[1]
    kept = component == np.bincount(component).argmax()
    inside = kept[edges[:, 0]] & (edges[:, 0] != edges[:, 1])
    return Case(name, (np.cumsum(kept) - 1)[edges[inside]], groups[kept], strength[first][inside])


def public(path: str) -> Case:
    edges = load_edges(path).numpy().T
    return largest_component(path.split("/")[1], edges, load_labels(path, edges.max() + 1))


def labelled() -> list[Case]:
    return [public(f"labelled/{path.stem}") for path in sorted((data_folder() / "labelled").glob("*.edges"))]


def school() -> Iterator[Case]:
    for weight in ("duration", "count"):
        graph = ef.read_graph(data_folder() / "as-published/sp_school_day_1.gml", weight=weight)
        groups = ef.io.read_labels("gt", graph).numpy()
        yield largest_component(f"school, {weight}", graph.edge_index.numpy().T, groups, graph.edge_weight.numpy())


def unseen_real() -> Iterator[Case]:
    """Graphs that chose no default, from three sources: `cora_full` with six parts of it, `as`, and WebKB."""
    yield (citations := public("large/cora_full"))
    for part, topics in enumerate(np.array_split(np.unique(citations.groups), 6), 1):
        among = np.isin(citations.groups, topics)[citations.edges].all(1)
        yield largest_component(f"cora_full, sixth {part}", citations.edges[among], citations.groups)
    yield public("large/as")
    for name in ("Cornell", "Texas", "Wisconsin"):
        with TemporaryDirectory() as root:
            data = open_public(name, data_folder(), root)[0]
        yield largest_component(name, data.edge_index.numpy().T, data.y.numpy())


def unseen_generated() -> Iterator[Case]:
    """Graphs that chose no default, from three of NetworkX's generators."""
    for inside, between in ((0.3, 0.01), (0.2, 0.02), (0.15, 0.02)):
        graph = nx.gaussian_random_partition_graph(1000, 50, 5, inside, between, seed=1)
        groups = np.array([block for _, block in sorted(graph.nodes(data="block"))])
        yield largest_component(f"Gaussian sizes, {inside} and {between}", np.array(graph.edges), groups)
    for rewired in (0.2, 0.4, 0.6):
        edges = np.array(nx.relaxed_caveman_graph(60, 10, rewired, seed=1).edges)
        yield largest_component(f"caves, {rewired} rewired", edges, np.arange(600) // 10)
    for between in (0.004, 0.012):
        sizes = [400, 200, 100, 50, 25, 25]
        chances = np.where(np.eye(6), 10 / np.array(sizes), between).tolist()
        edges = np.array(nx.stochastic_block_model(sizes, chances, seed=1).edges)
        yield largest_component(f"unequal blocks, {between}", edges, np.repeat(np.arange(6), sizes))


def with_outliers() -> Iterator[Case]:
    """Three graphs under three weightings that say nothing of their groups."""
    random = np.random.default_rng(7)
    ring = largest_component("ring", np.array(nx.ring_of_cliques(10, 10).edges), np.arange(100) // 10)
    for case in (ring, public("labelled/football"), lfr(0.3, random)):
        size = len(case.edges)
        weightings = {
            "ten heavy edges": np.where(random.permutation(size) < 10, 1e3, 1),
            "Pareto": 1 + random.pareto(1, size),
            "log-normal": random.lognormal(0, 2, size),
        }
        for name, strength in weightings.items():
            yield Case(f"{case.name}, {name}", case.edges, case.groups, strength)


def generated() -> Iterator[Case]:
    random = np.random.default_rng(7)
    for mixing in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
        yield lfr(mixing, random)
    for count, mixing in ((2, 0.1), (4, 0.15), (10, 0.2)):
        yield largest_component(f"planted, {count} groups, degree 3", *planted(1000, count, 3, mixing, random))
    ring = np.array(nx.ring_of_cliques(40, 5).edges)
    yield largest_component("ring of 40 cliques", ring, np.arange(200) // 5)
    edges, groups = planted(400, 4, 40, 0.75, random)  # the edges ignore the groups
    strength = np.where(groups[edges[:, 0]] == groups[edges[:, 1]], 4, 1) * random.lognormal(0, 0.3, len(edges))
    yield largest_component("planted in the weights", edges, groups, strength)


def middle_sized() -> Iterator[Case]:
    """Graphs of 8,000 to 24,000 nodes and of different kinds, for timing."""
    random = np.random.default_rng(7)
    yield public("large/cora_full")
    yield public("large/as")
    yield lfr(0.5, random, 8000)
    yield largest_component("planted, 40 groups", *planted(20_000, 40, 6, 0.4, random))
    points, groups = make_blobs(20_000, n_features=6, centers=30, center_box=(-3, 3), random_state=0)
    yield largest_component("nearest neighbours", np.stack(kneighbors_graph(points, 10).nonzero(), axis=1), groups)
    edges, groups = planted(10_000, 20, 30, 0.8, random)
    strength = np.where(groups[edges[:, 0]] == groups[edges[:, 1]], 4, 1) * random.lognormal(0, 0.3, len(edges))
    yield largest_component("weighted", edges, groups, strength)
    edges, groups = planted(10_000, 20, 20, 0.3, random)
    yield largest_component("heavy-tailed weights", edges, groups, 1 + random.pareto(1, len(edges)))


def planted(
    nodes: int, count: int, degree: float, mixing: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Edges [edges, 2] and `count` equal groups [nodes], with the share `mixing` of the edges between groups."""
    groups, size = np.arange(nodes) % count, int(nodes * degree / 2)
    source = random.integers(nodes, size=size)
    shift = (random.random(size) < mixing) * random.integers(1, count, size=size)
    target = random.integers(nodes // count, size=size) * count + (groups[source] + shift) % count
    return np.stack([source, target], axis=1), groups


def lfr(mixing: float, random: np.random.Generator, nodes: int = 1000) -> Case:
    """Lancichinetti, Fortunato and Radicchi's model: degrees 10 to 50, groups of 20 to 100, both power laws.

    NetworkX's generator overshoots the mixing that it is asked for by about a third.
    """

    def power_law(low: int, high: int, exponent: float, size: int) -> np.ndarray:
        values = np.arange(low, high + 1.0)
        return random.choice(values, size, p=values**-exponent / (values**-exponent).sum()).astype(int)

    degree = np.sort(power_law(10, 50, 2, nodes))[::-1]
    inner = np.floor((1 - mixing) * degree + random.random(nodes)).astype(int)
    sizes = power_law(20, 100, 1, nodes)
    sizes = sizes[: np.searchsorted(sizes.cumsum(), nodes) + 1]
    groups, room = np.empty(nodes, dtype=int), sizes.copy()
    for node in range(nodes):
        fitting = room * (sizes > inner[node])
        groups[node] = random.choice(len(sizes), p=fitting / fitting.sum())
        room[groups[node]] -= 1

    edges: set[tuple[int, int]] = set()

    def pair_up(ends: np.ndarray, between: bool) -> None:
        for _ in range(50):  # ends that would make a loop, a repeat or the wrong kind of edge try again
            ends, left = random.permutation(ends), []
            for pair in np.sort(ends[: len(ends) // 2 * 2].reshape(-1, 2)).tolist():
                if pair[0] == pair[1] or tuple(pair) in edges or (groups[pair[0]] != groups[pair[1]]) != between:
                    left += pair
                else:
                    edges.add(tuple(pair))
            ends = np.array(left, dtype=int)

    for group in range(len(sizes)):
        pair_up(np.repeat(np.arange(nodes), inner * (groups == group)), between=False)
    pair_up(np.repeat(np.arange(nodes), degree - inner), between=True)
    return largest_component(f"LFR, mixing {mixing}", np.array(sorted(edges)), groups)
