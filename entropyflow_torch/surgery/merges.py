"""How components merge as a graph's edges come back one by one, lightest first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ..engine import unites_on_device
from ..graph import Graph
from ..graph.groups import group_sizes
from ..native.compiled import compiled

MOST_LEVELS_UNWATCHED = 2**18  # in a larger graph, a needless turn of a loop costs more than a wait
Term = Callable[[Tensor], Tensor]  # of what a component holds; 0 if that is 0
Change = tuple[Tensor, Tensor, Tensor]  # each of some holders gains, at a level, an amount


@dataclass(frozen=True, eq=False)
class Merges:
    """Every partition that a cutoff can give, as a union-find forest that remembers its past.

    Each graph of a batch owns a run of levels of the hierarchy: one before any edge, then one for each edge in
    order of weight. Smaller components hang under larger ones, so a climb takes at most log2(nodes) tensor steps.
    On a GPU every loop takes that many, which is cheaper than waiting to learn that it is done.
    """

    weight: Tensor  # [levels], of the edge that comes back; 0 at a graph's first level
    graph_of_level: Tensor  # [levels]
    first_level: Tensor  # [graphs]
    graph_of_node: Tensor  # [nodes]
    edge_level: Tensor  # [edges]
    parent: Tensor  # [nodes]; a root is its own
    joined: Tensor  # [nodes], the level at which a node came under its parent; past the end for a root

    def __setstate__(self, state: dict[str, Tensor]) -> None:
        vars(self).update({name.replace("moment", "level"): value for name, value in state.items()})  # as in 0.1.0

    @classmethod
    def of(cls, graph: Graph) -> "Merges":
        """The merges under the graph's weights."""
        weight, graph_of_edge = graph.weight.detach().contiguous(), graph.graph_of_edge()
        # Positive floats sort as their bits do, and integers sort several times faster.
        order = weight.view(torch.int32 if weight.dtype == torch.float32 else torch.int64).argsort(stable=True)
        if graph.num_graphs > 1:
            order = order[graph_of_edge[order].argsort(stable=True)]
        graph_in_order, lengths = graph_of_edge[order], group_sizes(graph_of_edge, graph.num_graphs) + 1
        level, num_levels = _positions(order) + graph_in_order + 1, graph.num_edges + graph.num_graphs
        if unites_on_device(graph):
            from ..engine.triton.forest import unite

            parent, joined = unite(graph, order, level, num_levels)
        else:
            forest = np.arange(graph.num_nodes), np.full(graph.num_nodes, num_levels)
            source, target, when = (values.cpu().numpy() for values in (*graph.edge_index[:, order], level))
            _unite(source, target, when, *forest, np.ones_like(forest[0]))
            parent, joined = (torch.from_numpy(values).to(weight.device) for values in forest)
        return cls(
            weight.new_zeros(num_levels).scatter_(0, level, weight[order]),
            torch.repeat_interleave(lengths, output_size=num_levels),
            lengths.cumsum(0) - lengths,
            graph.graph_of_node(),
            torch.empty_like(order).scatter_(0, order, level),
            parent,
            joined,
        )

    def is_distinct(self) -> Tensor:
        """Which levels [levels] are the last of a weight in their graph, or the only one of a graph without edges."""
        is_last = torch.nn.functional.pad(self.graph_of_level.diff() != 0, (0, 1), value=True)
        return is_last | ((self.weight > 0) & (self.weight != self.weight.roll(-1)))

    def distinct_levels(self) -> Tensor:
        return self.is_distinct().nonzero().squeeze(1)

    def levels_at(self, graphs: Tensor, cutoffs: Tensor) -> Tensor:
        """The level at which each of `graphs` has all its edges up to the matching cutoff."""
        # Ranks turn (graph, weight) into one sorted integer key.
        values, order = self.weight.sort(stable=True)
        rank, span = torch.empty_like(order).scatter_(0, order, _positions(order)), len(values) + 1
        wanted = torch.searchsorted(values, cutoffs.to(values.dtype).contiguous(), right=True)
        wanted.clamp_(min=len(self.first_level))  # the first levels weigh 0, and no cutoff lies before them
        return torch.searchsorted(self.graph_of_level * span + rank, graphs * span + wanted) - 1

    def root(self, nodes: Tensor, levels: Tensor) -> Tensor:
        """The node that stands for the component of each of `nodes` at the matching level."""
        for _ in range(self._height):
            if self._none(rises := self.joined.index_select(0, nodes) <= levels):
                break
            nodes = torch.where(rises, self.parent.index_select(0, nodes), nodes)
        return nodes

    def partition(self, levels: Tensor) -> Tensor:
        """The components [nodes] at each graph's level [graphs]."""
        return number_by_first_node(self.root(_positions(self.parent), levels[self.graph_of_node]))

    def meeting(self, edge_index: Tensor) -> Tensor:
        """The level at which the two ends of each edge come into one component [edges]."""
        # A node goes by the level at which it joined. Of two, the one that joined earlier climbs.
        above = self.joined.new_zeros(len(self.weight) + 1).scatter_reduce_(
            0, self.joined, self.joined[self.parent], "amax"
        )
        one, other = (self.joined.index_select(0, end) for end in edge_index)
        level, edges = torch.zeros_like(one), _positions(one)
        for _ in range(2 * self._height):
            edges, one, other = self._kept(one != other, edges, one, other)
            if not len(edges):
                break
            earlier, other = one.minimum(other), one.maximum(other)
            is_apart = earlier != other
            level.index_copy_(0, edges, torch.where(is_apart, earlier, level.index_select(0, edges)))
            one = torch.where(is_apart, above.index_select(0, earlier), other)
        return level

    def total(self, levels: Tensor, amounts: Tensor) -> Tensor:
        """The sum [levels] of the `amounts` up to each level, within each graph. None past the end counts."""
        arriving = amounts.new_zeros(len(self.weight) + 1).index_add_(0, levels, amounts)
        return self._running_sum(arriving[:-1], self.graph_of_level)

    def sum_over_components(
        self, terms: Sequence[Term], amounts: Tensor, later: Change | None = None
    ) -> Iterator[Tensor]:
        """For each term f, the curve [levels] of Σ f(what a component holds).

        Each node holds its share of `amounts` [nodes] from the start. The components of some nodes gain more `later`.
        """
        nodes, is_child = _positions(amounts), self.joined < len(self.weight)
        changes, held = [(nodes, self.first_level[self.graph_of_node], amounts)], amounts.clone()
        if later is not None:
            changes.append((self.root(*later[:2]), *later[1:]))
            held.index_add_(0, changes[1][0], later[2])
        rising = held
        for _ in range(self._height):
            rising = torch.zeros_like(held).index_add_(0, self.parent, rising * is_child)
            if self._none(rising):
                break
            held = held + rising
        # At a merge, all that the smaller component holds passes to its parent.
        return self._curves(terms, [*changes, (nodes, self.joined, -held), (self.parent, self.joined, held)])

    def sum_over_kinds(self, terms: Sequence[Term], amounts: Tensor, kinds: Tensor) -> Iterator[Tensor]:
        """The same where a component holds each of the `kinds` [nodes] apart, and each is a term of the sum."""
        nodes, kinds = _positions(amounts), kinds * len(amounts)
        changes = [(kinds + nodes, self.first_level[self.graph_of_node], amounts)]
        for _ in range(self._height):
            nodes, kinds, amounts = self._kept(self.joined[nodes] < len(self.weight), nodes, kinds, amounts)
            levels, child, nodes = self.joined[nodes], nodes, self.parent[nodes]
            changes += [(kinds + child, levels, -amounts), (kinds + nodes, levels, amounts)]
        return self._curves(terms, changes)

    def _curves(self, terms: Sequence[Term], changes: list[Change]) -> Iterator[Tensor]:
        holders, levels, amounts = (torch.cat(column) for column in zip(*changes, strict=True))
        order = levels.argsort(stable=True)
        holders, by_holder = holders.index_select(0, order).sort(stable=True)
        order = order.index_select(0, by_holder)
        levels, after = levels.index_select(0, order), self._running_sum(amounts.index_select(0, order), holders)
        before = after.roll(1) * (holders.diff(prepend=holders[:1] - 1) == 0)
        return (self.total(levels, term(after) - term(before)) for term in terms)

    def _running_sum(self, values: Tensor, run: Tensor) -> Tensor:
        """The cumulative sum that starts afresh wherever the sorted `run` changes.

        Subtracting offsets from one long sum would let a heavy graph's rounding swamp a light one's values.
        """
        if values.is_cpu and (len(run) == 0 or run[0] == run[-1]):
            return values.cumsum(0)
        values = values.clone()
        earlier, zero = torch.empty_like(values), values.new_zeros(())  # fresh memory in each pass would be slow
        # A holder changes at most twice for each node of its component and once for each edge.
        for reach in (2**power for power in range((3 * self._most_levels).bit_length())):
            if self._none(same := run[reach:] == run[:-reach]):
                break
            values[reach:].add_(torch.where(same, values[:-reach], zero, out=earlier[reach:]))
        return values

    @cached_property
    def _most_levels(self) -> int:
        """Of any graph. No component has more nodes."""
        return int(group_sizes(self.graph_of_level, len(self.first_level)).max())

    @property
    def _height(self) -> int:
        return self._most_levels.bit_length() - 1

    @property
    def _may_wait(self) -> bool:
        """Whether a loop should look at what is left to do."""
        return self.weight.is_cpu or self._most_levels > MOST_LEVELS_UNWATCHED

    def _none(self, values: Tensor) -> bool:
        return self._may_wait and not values.any()

    def _kept(self, mask: Tensor, *columns: Tensor) -> Sequence[Tensor]:
        """The rows of `columns` in `mask`, or all where finding them would mean a wait."""
        if not self._may_wait:
            return columns
        positions = mask.nonzero().squeeze(1)
        return [column.index_select(0, positions) for column in columns]


def number_by_first_node(labels: Tensor) -> Tensor:
    """`labels` [nodes], each below the number of nodes, renumbered from 0 in order of appearance.

    >>> number_by_first_node(torch.tensor([3, 3, 0, 3, 1]))
    tensor([0, 0, 1, 0, 2])
    """
    nodes = _positions(labels)
    first = torch.empty_like(nodes).scatter_reduce_(0, labels, nodes, "amin", include_self=False)[labels]
    return ((first == nodes).cumsum(0) - 1)[first]


def _positions(values: Tensor) -> Tensor:
    return torch.arange(len(values), device=values.device)


@compiled
def _unite(
    source: np.ndarray, target: np.ndarray, level: np.ndarray, parent: np.ndarray, joined: np.ndarray, size: np.ndarray
) -> None:
    for edge in range(len(source)):
        large, small = source[edge], target[edge]
        while parent[large] != large:
            large = parent[large]
        while parent[small] != small:
            small = parent[small]
        if large == small:
            continue
        if size[large] < size[small]:
            large, small = small, large
        parent[small], joined[small] = large, level[edge]
        size[large] += size[small]
