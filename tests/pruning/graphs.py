import numpy as np
from scipy.sparse import csgraph
from sklearn.neighbors import kneighbors_graph


def neighbours(points, k=12, **options):
    return kneighbors_graph(points, k, **{"mode": "distance", **options})


def two_sheets(size=600, gap=0.18, seed=0):
    """Two noisy squares, one above the other, so close that some points have neighbours in both."""
    random, sheet = np.random.default_rng(seed), np.arange(size) % 2
    return np.column_stack([random.random((size, 2)), gap * sheet + random.uniform(0, 0.005, size)]), sheet


def crosses(matrix, part):
    entries = matrix.tocoo()
    return part[entries.row] != part[entries.col]


def component_sizes(matrix):
    return sorted(np.bincount(csgraph.connected_components(matrix, directed=False)[1]).tolist())


SHEET_POINTS, SHEET = two_sheets()
SHEETS = neighbours(SHEET_POINTS)


def planted(groups, size, inside, between, seed=0):
    """The ends [edges, 2] of a graph of equal groups. Two groups with no edges inside are bipartite."""
    random = np.random.default_rng(seed)
    group = random.permutation(groups * size) % groups
    chance = np.where(group[:, None] == group, inside, between)
    return np.argwhere(np.triu(random.random(chance.shape) < chance, 1))
