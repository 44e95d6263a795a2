"""Graphs whose false edges are known: neighbour graphs of noisy shapes, and real graphs with random edges added.

The shapes and their light noise have the sizes used by Saidi, Hickok and Blumberg, "Recovering Manifold Structure
Using Ollivier-Ricci Curvature" (ICLR 2025).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from scipy.sparse import triu
from sklearn import datasets
from sklearn.neighbors import kneighbors_graph

from .common import data_folder, load_edges

# Points, and a place for each. An edge is a shortcut if the places of its ends differ by more than π: the place is
# the angle along a curve, or a multiple of 4 that tells separate surfaces apart.
Shape = Callable[[int, np.random.RandomState], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Case:
    name: str
    edges: np.ndarray  # [edges, 2], a simple graph
    is_false: np.ndarray  # [edges]
    length: np.ndarray | None = None  # [edges]


def circles(size, random):
    points, part = datasets.make_circles(size, factor=0.385, random_state=random)
    return points, 4 * part


def moons(size, random):
    points, part = datasets.make_moons(size, random_state=random)
    return points, 4 * part


def s_curve(size, random):
    points, angle = datasets.make_s_curve(size, random_state=random)
    return points[:, [0, 2]], angle


def swiss_roll(size, random):
    return datasets.make_swiss_roll(size, random_state=random)


def tori(size, random):
    """Two links of a chain, with radii 5 and 1.5."""
    around, across, chance = random.uniform(0, [2 * np.pi, 2 * np.pi, 6.5], (3 * size, 3)).T
    radius = 5 + 1.5 * np.cos(across)
    points = np.stack([radius * np.cos(around), radius * np.sin(around), 1.5 * np.sin(across)], axis=1)
    points, part = points[chance < radius][:size], np.arange(size) % 2  # even in area
    return np.where(part[:, None], points[:, [0, 2, 1]] + [5, 0, 0], points), 4 * part


NOISES = ("light", "heavy", "Gaussian")
# For each of the NOISES, its deviation and its greatest length. Heavy noise makes shortcuts in large bundles.
SHAPES: dict[str, tuple[Shape, tuple[float, float], ...]] = {
    "circles": (circles, (0.09, 0.275), (0.11, 0.275), (0.09, np.inf)),
    "moons": (moons, (0.2, 0.1925), (0.2, 0.225), (0.09, np.inf)),
    "S-curve": (s_curve, (0.28, 0.52), (0.28, 0.58), (0.2, np.inf)),
    "Swiss roll": (swiss_roll, (6.25, 2.25), (6.25, 2.5), (0.9, np.inf)),
    "tori": (tori, (0.4, 0.75), (0.4, 0.85), (0.3, np.inf)),
}


def noisy_points(shape: Shape, deviation: float, bound: float, seed: int, size: int = 4000) -> tuple[np.ndarray, ...]:
    random = np.random.RandomState(seed)
    points, place = shape(size, random)
    noise, redraw = np.empty_like(points), np.ones(size, dtype=bool)
    while redraw.any():
        noise[redraw] = random.normal(0, deviation, noise[redraw].shape)
        redraw = np.linalg.norm(noise, axis=1) > bound
    return points + noise, place


def neighbour_case(name: str, points: np.ndarray, place: np.ndarray | None = None, neighbours: int = 20) -> Case:
    """Without `place`, no edge is false."""
    nearest = kneighbors_graph(points, neighbours, mode="distance")
    entries = triu(nearest.maximum(nearest.T)).tocoo()
    place = np.zeros(len(points)) if place is None else place
    is_false = abs(place[entries.row] - place[entries.col]) > np.pi
    return Case(name, np.stack([entries.row, entries.col], axis=1).astype(np.int64), is_false, entries.data)


def shape_cases(name: str, noise: str, samples: int) -> Iterator[Case]:
    """The first samples that have a shortcut, from seed 1000 on. The defaults were chosen on other shapes."""
    shape, *sizes = SHAPES[name]
    cases = (neighbour_case(name, *noisy_points(shape, *sizes[NOISES.index(noise)], seed)) for seed in count(1000))
    return islice((case for case in cases if case.is_false.any()), samples)


def with_random_edges(name: str, edges: np.ndarray, seed: int) -> Case:
    """A fifth more edges, between nodes drawn evenly."""
    random = np.random.default_rng(seed)
    drawn = random.integers(edges.max() + 1, size=edges.shape)
    pairs = np.sort(np.concatenate([edges, drawn[drawn[:, 0] != drawn[:, 1]]]), axis=1)
    first = np.sort(np.unique(pairs, axis=0, return_index=True)[1])[: round(1.2 * len(edges))]
    first = random.permutation(first)  # or ties between scores would give the added edges away
    return Case(name, pairs[first], first >= len(edges))


def labelled_cases(seed: int = 1000) -> Iterator[Case]:
    for path in sorted((data_folder() / "labelled").glob("*.edges")):
        yield with_random_edges(path.stem, load_edges(f"labelled/{path.stem}").numpy().T, seed)


def clean_points(seed: int = 1000) -> dict[str, np.ndarray]:
    random = np.random.RandomState(seed)
    return {
        "moons": datasets.make_moons(2000, noise=0.02, random_state=random)[0],
        "Swiss roll": swiss_roll(2000, random)[0],
        "uneven density in 3 dimensions": random.normal(size=(2000, 3)) * np.exp(random.normal(size=(2000, 1))),
        "cube in 6 dimensions": random.uniform(size=(2000, 6)),
        "Gaussian in 30 dimensions": random.normal(size=(1000, 30)),
        "digits": datasets.load_digits().data,
        "breast cancer": datasets.load_breast_cancer().data,
    }


# Groups, the size of each for about 12,000 edges, and the chance of an edge inside a group and between two.
PLANTED = {
    "Bipartite": (2, 200, 0, 0.3),
    "Nearly bipartite": (2, 200, 1e-4, 0.3),
    "4 groups": (4, 130, 0.3, 0.02),
    "4 groups, thin necks": (4, 140, 0.3, 0.003),
    "8 near-cliques": (8, 60, 0.8, 0.005),
    "10 sparse groups": (10, 250, 0.03, 0.001),
}


def planted(groups: int, size: int, inside: float, between: float) -> np.ndarray:
    """The ends [edges, 2] of a random graph of equal groups, whose nodes are shuffled."""
    random = np.random.default_rng(0)
    group = random.permutation(groups * size) % groups
    ends = []
    for node, own in enumerate(group):
        chance = np.where(group[:node] == own, inside, between)
        ends += [(node, other) for other in np.flatnonzero(random.random(node) < chance)]
    return np.array(ends)
