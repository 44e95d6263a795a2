"""Which edges of one graph stay, given a score that is high on suspect ones."""

from collections.abc import Callable

import numpy as np
import torch
from scipy.sparse import csgraph, csr_array

from ..graph.topology import Topology
from .necks import Sides, Verdicts, restore
from .neighbours import blocks_of, mark_triangles

TRUSTED_SHARE = 0.5  # the edges of lowest score, which are never doubted
SIDE_NODES, SIDE_DEGREES = 50, 2  # a side has this many nodes, or this many times the mean degree if that is more
THIN = 0.16  # a neck has at most this share of the width of its narrower side
LIMIT = 0.009  # of the edges; a graph with more in necks has them by nature, so only its thinnest go
FLAGRANT = 0.6  # if over this share of the edges in no triangle cross necks, they are noise, and free of the limit


def kept_edges(ends: np.ndarray, score: np.ndarray, share: float | None = None, split: bool = True) -> np.ndarray:
    """The mask [edges] over the `ends` [edges, 2] of a simple graph. With `share`, that share of them goes."""
    order = np.argsort(score, kind="stable")
    ends = np.ascontiguousarray(ends[order] - ends.min(), np.int32)
    kept = _without_necks(ends, score[order].astype(np.float32))
    if not split:
        kept[_forest(ends, np.argsort(~kept, kind="stable"))] = True
    keep = np.empty_like(kept)
    keep[order] = kept if share is None else _without_share(ends, kept, round(share * len(ends)))
    return keep


def _without_necks(ends: np.ndarray, score: np.ndarray) -> np.ndarray:
    nodes, in_triangle = int(ends.max()) + 1, np.zeros(len(ends), dtype=bool)
    arcs = Topology(torch.from_numpy(ends.T), nodes).on_host
    _in_slices(mark_triangles, nodes, arcs, np.full(nodes, -1, np.int32), in_triangle)
    if not in_triangle.any():  # widths count only edges in triangles, so no neck is thin
        return ~in_triangle
    side_size = max(SIDE_NODES, SIDE_DEGREES * ends.size // int(np.count_nonzero(np.diff(arcs.start))))
    sides = Sides(np.empty((2, side_size), np.int32), np.zeros((3, nodes // 64 + 1), np.int64))
    keep = score <= score[int(TRUSTED_SHARE * (len(score) - 1))]
    blocks = blocks_of(arcs, score, in_triangle, keep)
    verdicts = Verdicts(keep, keep.copy(), np.zeros(len(ends)), np.zeros(len(ends), np.int64), np.array([keep.sum()]))
    state = (len(ends), ends, arcs, blocks, score[arcs.edge], in_triangle, verdicts, sides)
    thin = THIN
    # Early verdicts rest on few trusted edges, so every edge gets a second.
    _in_slices(restore, *state, thin)
    while not keep.all():
        _in_slices(restore, *state, thin)
        lone = np.count_nonzero(~keep & ~in_triangle)
        is_noise = thin < THIN / 2 and lone > max(LIMIT * len(ends), FLAGRANT * np.count_nonzero(~in_triangle))
        if np.count_nonzero(~keep) - is_noise * lone <= LIMIT * len(ends):
            break
        thin *= 0.75
    return keep


def _in_slices(kernel: Callable[..., int], count: int, *arguments: object) -> None:
    done = 0
    while done < count:
        done = kernel(done, *arguments)


def _without_share(ends: np.ndarray, kept: np.ndarray, count: int) -> np.ndarray:
    """Remove `count` edges by falling score, those of necks first, but none that would split the graph further."""
    staying = np.flatnonzero(kept)
    spare = np.setdiff1d(staying, _forest(ends, staying), assume_unique=True)
    keep = np.ones_like(kept)
    keep[np.concatenate([spare, np.flatnonzero(~kept)])[::-1][:count]] = False
    return keep


def _forest(ends: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Those of `edges` that join what the ones before them have not joined."""
    nodes, rank = int(ends.max()) + 1, np.arange(1.0, len(edges) + 1)
    forest = csgraph.minimum_spanning_tree(csr_array((rank, tuple(ends[edges].T)), shape=(nodes, nodes)))
    return edges[forest.data.astype(np.int64) - 1]
