"""Statistics over each node's edges."""

import math
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
import torch
from torch import Tensor

from ..graph.topology import Topology
from ..native.intrinsics import at, kernel, subroutine

Statistic = Literal["min", "max", "mean", "std", "median"]
STATISTICS = get_args(Statistic)
_MIN, _MAX, _MEAN, _STD, _MEDIAN = range(len(STATISTICS))
_as_table = lru_cache(np.array)


def node_statistics(edge_index: Tensor, values: Tensor, num_nodes: int) -> Tensor:
    """The `STATISTICS` [nodes, 5] of the `values` [edges] at each node. `edge_index` lists each edge once."""
    result = values.new_empty(num_nodes, len(STATISTICS))
    wanted = tuple((kind, 0, kind) for kind in range(len(STATISTICS)))
    write_statistics(Topology(edge_index, num_nodes), values[None], wanted, result)
    return result


def write_statistics(topology: Topology, values: Tensor, wanted: tuple[tuple[int, int, int], ...], out: Tensor) -> None:
    """Each of `wanted` names a column of `out` [nodes, columns], a row of `values` [rows, edges] and a statistic."""
    if values.is_cpu and not values.requires_grad:
        # On a small graph the tensor version's operators take longer than the entropy.
        start, _, edge = topology.on_host
        rows = np.ascontiguousarray(values.numpy())
        _fill(start, edge, rows, _as_table(wanted), np.empty(rows.shape[1]), out.numpy())
    elif len(out):
        found = {kind: _with_tensors(topology, values, kind) for kind in {kind for *_, kind in wanted}}
        for column, row, kind in wanted:
            out[:, column] = found[kind][:, row]


@kernel
def _fill(start: Any, edge: Any, values: Any, wanted: Any, scratch: Any, out: Any) -> None:
    own = at(scratch, 0)
    for node in range(len(out)):
        edges, count = at(edge, start[node]), start[node + 1] - start[node]
        for place in range(len(wanted)):
            row, kind = at(values, wanted[place, 1] * values.shape[1]), wanted[place, 2]
            least, greatest, total = math.inf, -math.inf, 0.0
            for arc in range(count):
                own[arc] = row[edges[arc]]
                least, greatest, total = min(least, own[arc]), max(greatest, own[arc]), total + own[arc]
            value = least if kind == _MIN else greatest if kind == _MAX else total / count
            if kind == _STD:
                squares = 0.0
                for arc in range(count):
                    squares += (own[arc] - value) ** 2
                value = math.sqrt(squares / count)
            elif kind == _MEDIAN and count > 2:
                _shell_sort(own, count)
                value = (own[(count - 1) // 2] + own[count // 2]) / 2
            out[node, wanted[place, 0]] = value if count else 0.0


@subroutine
def _shell_sort(values: Any, count: int) -> None:
    """Numba's own sorts allocate, which on a few values takes most of their time."""
    gap = count
    while gap > 1:
        gap = gap * 4 // 9 | 1
        for end in range(gap, count):
            place, value = end, values[end]
            while place >= gap and values[place - gap] > value:
                values[place], place = values[place - gap], place - gap
            values[place] = value


def _with_tensors(topology: Topology, values: Tensor, kind: int) -> Tensor:
    """One statistic [nodes, rows], with no wait for the device and no atomic sum."""
    start, _, edge = topology.on_device
    by_arc, degree = values.T.index_select(0, edge), start.diff()[:, None]

    def reduced(terms: Tensor, how: str) -> Tensor:
        return torch.segment_reduce(terms, how, offsets=start, unsafe=True).where(degree > 0, 0)

    if kind < _STD or not len(edge):
        return reduced(by_arc, STATISTICS[min(kind, _MEAN)])
    node = torch.repeat_interleave(degree[:, 0], output_size=len(edge))
    if kind == _STD:
        variance = reduced((by_arc - reduced(by_arc, "mean").index_select(0, node)).square(), "mean")
        # The square root has no derivative at 0, which every leaf would hit.
        return variance.clamp(min=torch.finfo(values.dtype).tiny).sqrt() * variance.bool()
    by_arc, order = by_arc.sort(0)
    by_arc = by_arc.gather(0, node[order].argsort(dim=0, stable=True))  # by node, and then by value
    middles = (((start[:-1] + start[1:] - less) // 2).clamp(0, len(edge) - 1) for less in (1, 0))
    below, above = (by_arc.index_select(0, middle) for middle in middles)
    return below.lerp(above, 0.5).where(degree > 0, 0)
