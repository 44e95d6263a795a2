"""The entropy under a horizon, from the nodes that the balls around an edge's ends share.

All balls of a block lie in one list, each sorted by node and closed by the mass beyond the horizon. The
mass outside the shared nodes is then that of the gaps between them. A gap is summed from aligned runs of
1, 2, 4, ... entries, so nothing is subtracted, and an edge costs what its smaller ball does even at a hub.
"""

import numpy as np
import torch
from torch import Tensor

from .layers import search, table_width
from .layout import SparseLayout
from .segments import bytes_of, group_logsumexp, pick, spread, starts_of
from .walk import NO_LOG_MASS, Evaluation


class Overlap:
    """The plan of a block of `edges` with these `ends` [2, edges]. `arcs` bounds the arcs of its search."""

    def __init__(
        self, layout: SparseLayout, edges: np.ndarray, ends: np.ndarray, horizon: int, arcs: float, divergence: str
    ) -> None:
        sources, rows = np.unique(ends, return_inverse=True)
        self.num_edges, self.divergence = ends.shape[1], divergence
        self.positions = layout.send(edges, torch.int64)  # in the result
        self.layers, cell = search(layout, sources, horizon, arcs)
        width = table_width(layout, sources, horizon)
        cell, order = cell.sort()
        self.pair_of_entry = order.int()  # [pairs]
        row_cell = torch.arange(len(sources) + 1, dtype=cell.dtype, device=cell.device) * width
        ball_start = torch.searchsorted(cell, row_cell, out_int32=True)  # [sources + 1]
        row = layout.send(rows.reshape(2, -1))
        first, end = (pick(bound, row.view(-1)).view(2, -1) for bound in (ball_start[:-1], ball_start[1:]))
        self.edge, self.shared = _shared_entries(cell, width, row, first, end)  # [matches], [2, matches]
        self.run, self.run_owner, self.num_levels = _runs_between(self.edge, self.shared, first, end, len(cell))
        if divergence == "context":  # the edge's own ends are the entries whose pair is in layer 0 of either ball
            pairs = pick(self.pair_of_entry, self.shared.view(-1)).view(2, -1)
            others = (torch.minimum(*pairs) >= len(sources)).nonzero().squeeze(1)
            self.edge, self.shared = pick(self.edge, others), torch.stack([pick(side, others) for side in self.shared])

    @property
    def nbytes(self) -> int:
        held = self.positions, self.pair_of_entry, self.edge, self.shared, self.run, self.run_owner
        return self.layers.nbytes + bytes_of(*held)

    def entropy(self, log_mass: Tensor, at: Evaluation) -> Tensor:
        """The entropy of the edges, from the `log_mass` of the pairs. Autograd can follow it."""
        log_mass = pick(log_mass, self.pair_of_entry)
        mass = log_mass.exp()
        log_outside = self._log_outside(log_mass if at.in_logarithms else mass, at)  # [2, edges]
        log_inside = [pick(log_mass, side) for side in self.shared]
        edge, context = self.edge.long(), self.divergence == "context"
        if context and at.in_logarithms:  # it ignores each walk's scale, so bring the largest outcome to 1
            sides = zip(log_inside, log_outside, strict=True)
            top = torch.stack([rest.scatter_reduce(0, edge, logs, "amax") for logs, rest in sides]).detach()
            log_inside = [logs - pick(shift, edge) for logs, shift in zip(log_inside, top, strict=True)]
            log_outside = log_outside - top
        (p, q), (p_outside, q_outside) = (logs.exp() for logs in log_inside), log_outside.exp()
        if context:
            left_p, left_q = p_outside.scatter_add(0, edge, p), q_outside.scatter_add(0, edge, q)
            at.watch(torch.minimum(left_p, left_q))
            p, q = p / pick(left_p, edge), q / pick(left_q, edge)
            p_outside, q_outside = p_outside / left_p, q_outside / left_q
        outside = _terms(p_outside, q_outside, torch.sub(*log_outside), self.divergence)
        return outside.scatter_add(0, edge, _terms(p, q, torch.sub(*log_inside), self.divergence))

    def _log_outside(self, entries: Tensor, at: Evaluation) -> Tensor:
        """The logarithm of each walk's mass outside the shared nodes [2, edges], from masses or their logarithms."""
        add = torch.logaddexp if at.in_logarithms else torch.add
        levels = [entries]
        for _ in range(1, self.num_levels):
            levels.append(add(levels[-1][:-1:2], levels[-1][1::2]))
        runs, owner = pick(torch.cat(levels), self.run), self.run_owner.long()
        # Where the shared nodes are the whole component, nothing is outside.
        empty = runs.new_ones(2 * self.num_edges, dtype=torch.bool).index_fill_(0, owner, False)
        if at.in_logarithms:
            log_outside = group_logsumexp(runs, owner, 2 * self.num_edges)
        else:
            at.watch(outside := empty.to(runs.dtype).scatter_add_(0, owner, runs))
            log_outside = outside.log()
        return log_outside.masked_fill(empty, NO_LOG_MASS).view(2, -1)


def _terms(p: Tensor, q: Tensor, log_ratio: Tensor, divergence: str) -> Tensor:
    return (p if divergence == "forward" else -q if divergence == "reverse" else p - q) * log_ratio


def _shared_entries(cell: Tensor, width: int, row: Tensor, first: Tensor, end: Tensor) -> tuple[Tensor, Tensor]:
    """Look up each node of an edge's smaller ball in the larger: the edge of each match, and its two entries."""
    size = end - first
    swapped = size[1] < size[0]
    edge, own = spread(torch.where(swapped, first[1], first[0]), starts_of(size.amin(0)))
    shift = torch.where(swapped, row[0] - row[1], row[1] - row[0]).to(cell.dtype) * width
    sought = pick(cell, own).add_(pick(shift, edge))
    other = torch.searchsorted(cell[:-1], sought, out_int32=True)
    nodes_only = cell.masked_fill(cell % width == width - 1, -1)
    found = (pick(nodes_only, other) == sought).nonzero().squeeze(1)
    edge, own, other = (pick(values, found) for values in (edge, own, other))
    swapped = pick(swapped, edge)
    return edge, torch.stack([torch.where(swapped, other, own), torch.where(swapped, own, other)])


def _runs_between(edge: Tensor, shared: Tensor, first: Tensor, end: Tensor, size: int) -> tuple[Tensor, Tensor, int]:
    """The aligned runs that cover each ball but for its shared entries.

    Returns each run's position among the sums of all levels, its owner in [2 · edges], and the levels needed.
    """
    num_edges = first.size(1)
    side = torch.arange(2, dtype=edge.dtype, device=edge.device)[:, None] * num_edges
    # A gap comes before each shared entry and after an edge's last. Every edge shares at least its own ends.
    counts = torch.bincount(edge, minlength=num_edges)
    bounds = starts_of(counts).long()
    after_previous = (shared.roll(1, 1) + 1).index_copy_(1, bounds[:-1], first)
    low = torch.cat([after_previous, shared.index_select(1, bounds[1:] - 1) + 1], 1).view(-1)
    high = torch.cat([shared, end], 1).view(-1)
    owner = (torch.cat([edge, torch.arange(num_edges, dtype=edge.dtype, device=edge.device)]) + side).view(-1)
    runs, owners, offset, level = [low[:0]], [low[:0]], 0, 0
    while (left := (low < high).nonzero().squeeze(1)).numel():
        low, high, owner = (pick(values, left) for values in (low, high, owner))
        for bound, step in ((low, 0), (high, -1)):
            odd = (bound & 1).nonzero().squeeze(1)
            runs.append(pick(bound, odd).add_(offset + step))
            owners.append(pick(owner, odd))
        low, high = (low + 1) >> 1, high >> 1
        offset += size >> level
        level += 1
    return torch.cat(runs), torch.cat(owners), level
