"""Add edges around bottlenecks and drop redundant ones."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Integral, Real
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data.datapipes import functional_transform

from ..graph import Graph
from ..graph.forms.pyg.edge_set import NEW_EDGE_MARK
from ..graph.model import edge_key
from ..options import check_count
from .base import EntropyTransform, checked_names
from .bypass import bypasses, comparable, redundant_edges


@functional_transform("entropy_rewire")
@dataclass(eq=False, repr=False)
class EntropyRewire(EntropyTransform):
    """Add edges around those of highest entropy, against over-squashing (functional name: `entropy_rewire`).

    Around a bottleneck xy, a new edge joins a neighbour of x to a neighbour of y. It is listed in both
    directions and marked in `edge_is_new`. No graph falls apart, and no two components are joined.

    Args:
        budget: The most undirected edges to add to each graph. An int is a count, and a float a share of
            the graph's undirected edges, rounded down.
        drop: Likewise, the most edges to drop: those of lowest entropy that connectivity can spare.
        rounds: Spend the budget in this many rounds, with the entropy computed anew for each.
        fill_value: What new edges get in edge attributes. In weights they get their graph's mean, and in a
            loader's `e_id` -1.
        edge_attrs: Attributes that belong to the edges though neither their name nor their length shows it.

    See `EntropyTransform` for the other settings and the errors.

    Examples:
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> two_triangles = Data(edge_index=edge_index, num_nodes=6)
        >>> rewired = EntropyRewire(budget=1)(two_triangles)
        >>> rewired.edge_index[:, rewired.edge_is_new].T.tolist()
        [[0, 4], [4, 0]]
    """

    budget: int | float = 0.1
    _: KW_ONLY
    drop: int | float = 0
    rounds: int = 3
    fill_value: float = 0
    edge_attrs: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.edge_attrs = checked_names("edge_attrs", self.edge_attrs)
        _check_amount("budget", self.budget)
        _check_amount("drop", self.drop)
        check_count("rounds", self.rounds, 1)
        if not isinstance(self.fill_value, Real):
            raise ValueError(f"fill_value must be a number; got {self.fill_value!r}")

    def forward(self, data: Any) -> Any:
        source = self._read(data)
        form = source.form
        if len(form.edge_sets) > 1 or len(form.node_stores) > 1:
            raise ValueError(
                "EntropyRewire needs one edge type that joins a node type to itself, or a new edge would have "
                f"no type; got {[edges.edge_type for edges in form.edge_sets]}. Choose one with edge_types"
            )
        with torch.no_grad():
            dropped, added = self._choose(self._strengths(source))
        keep = ~source.spread(dropped)
        if form.earlier_result(NEW_EDGE_MARK) is None:
            form.set_edge_values(NEW_EDGE_MARK, torch.zeros_like(keep))
        return form.edit(keep, torch.stack([added, added.flip(0)], 2).flatten(1), self.fill_value)

    def _choose(self, graph: Graph) -> tuple[Tensor, Tensor]:
        """A mask [edges] of the edges to drop, and the edges to add [2, new]."""
        sizes = torch.bincount(graph.graph_of_edge(), minlength=graph.num_graphs)
        to_add, to_drop = _quota(self.budget, sizes), _quota(self.drop, sizes)
        dropped, added = torch.zeros_like(graph.weight, dtype=torch.bool), graph.edge_index[:, :0]
        for round_number in range(self.rounds):
            drops_now = round_number == 0 and bool(to_drop.any())
            if not (drops_now or to_add.any()):
                break
            # Dropped edges stay in the working graph, so that none is added back.
            current = _with_edges(graph, added)
            score = comparable(current, self._entropy(current))
            if drops_now:
                dropped = redundant_edges(graph, score, to_drop)
            new = bypasses(current, score, -(-to_add // (self.rounds - round_number)))
            to_add = to_add - torch.bincount(graph.graph_of_node()[new[0]], minlength=graph.num_graphs)
            added = torch.cat([added, new], 1)
        return dropped, added


def _with_edges(graph: Graph, added: Tensor) -> Graph:
    """`graph` and new edges of the typical strength, which is 1."""
    edge_index = torch.cat([graph.edge_index, added], 1)
    weight = torch.nn.functional.pad(graph.weight, (0, added.size(1)), value=1)
    order = edge_key(edge_index, graph.num_nodes).argsort()
    return replace(graph, edge_index=edge_index[:, order], weight=weight[order])


def _check_amount(name: str, amount: Any) -> None:
    highest = float("inf") if isinstance(amount, Integral) else 1
    if isinstance(amount, bool) or not isinstance(amount, Real) or not 0 <= float(amount) <= highest:
        raise ValueError(f"{name} must be a count of edges (an int) or a share from 0.0 to 1.0; got {amount!r}")


def _quota(amount: int | float, sizes: Tensor) -> Tensor:
    if isinstance(amount, Integral):
        return torch.where(sizes > 0, min(int(amount), torch.iinfo(torch.int32).max), 0)
    return (sizes.double() * amount + 1e-9).long()
