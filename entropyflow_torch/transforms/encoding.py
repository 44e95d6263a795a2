"""Node and edge features for graph-level learning, from the walks and from both entropies."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar

import torch
from torch import Tensor
from torch_geometric.data.datapipes import functional_transform

from ..engine.walk_columns import WALK_COLUMNS, walk_summary
from ..flow.steps import run_flow
from ..graph import Graph
from ..options import ENTROPIES, Divergence, Entropy, FlowOptions, check_choice
from .base import EntropyTransform, check_name
from .statistics import STATISTICS, Statistic, node_statistics


@functional_transform("add_entropy_encoding")
@dataclass(eq=False, repr=False)
class AddEntropyEncoding(EntropyTransform):
    """Encode nodes and edges by their place in the graph (functional name: `add_entropy_encoding`).

    An edge gets the four `edge_columns`: the paper's entropy and the context entropy, each at its own default
    `alpha`, before and after its flow. A node gets the `columns`: statistics of those four over its edges, and what
    the walk from it meets, hop by hop. Entropies and walk columns are taken as log(1 + v). Self-loops and nodes without
    neighbours get zeros. No gradient passes through.

    Args:
        attr_name: Where the nodes' encoding goes. None appends it to `x`.
        edge_attr_name: Where the edges' encoding goes. None appends it to `edge_attr`.
        statistics: Which of "min", "max", "mean", "std" and "median" a node gets of each edge column.
        steps, step_size: Of both flows.
        horizon: End every walk after this many hops, at least 2. Use it on graphs of over some thousand nodes.

    See `EntropyTransform` for the errors, and for the other settings but `entropy`, `alpha` and `divergence`.

    Examples:
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> transform = AddEntropyEncoding()
        >>> two_triangles = transform(Data(edge_index=edge_index, num_nodes=6))
        >>> two_triangles.entropy_encoding.shape, two_triangles.edge_encoding.shape
        (torch.Size([6, 25]), torch.Size([7, 4]))
        >>> two_triangles.entropy_encoding[:, transform.columns.index("eccentricity")].expm1().round()
        tensor([3., 3., 2., 2., 3., 3.])
    """

    edge_columns: ClassVar[tuple[str, ...]] = ("paper", "paper_flowed", "context", "context_flowed")

    attr_name: str | None = "entropy_encoding"
    _: KW_ONLY
    edge_attr_name: str | None = "edge_encoding"
    statistics: Sequence[Statistic] = ("mean",)
    steps: int = 2
    step_size: float = 1.0
    # No settings here, where both entropies are used.
    entropy: Entropy = field(default="context", init=False, repr=False)
    alpha: float | None = field(default=None, init=False, repr=False)
    divergence: Divergence = field(default="symmetric", init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name("attr_name", self.attr_name)
        check_name("edge_attr_name", self.edge_attr_name)
        if (self.attr_name or "x") == (self.edge_attr_name or "edge_attr"):
            raise ValueError(f"attr_name and edge_attr_name must differ; both give {self.attr_name or 'x'!r}")
        if self.edge_attr_name in ("edge_index", "adj_t", "edge_weight"):
            raise ValueError(f"edge_attr_name must not be {self.edge_attr_name!r}, which holds something else")
        if not isinstance(self.statistics, list | tuple):
            raise ValueError(f"statistics must be a list such as ['min', 'max']; got {self.statistics!r}")
        for statistic in self.statistics:
            check_choice("statistics", statistic, STATISTICS)
        self.statistics = tuple(self.statistics)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a node's columns."""
        return *(f"{column}_{name}" for column in self.edge_columns for name in self.statistics), *WALK_COLUMNS

    @torch.no_grad()
    def forward(self, data: Any) -> Any:
        source = self._read(data)
        graph = self._strengths(source)
        of_edges = torch.stack([values for entropy in ENTROPIES for values in self._before_and_after(graph, entropy)])
        of_edges = of_edges.clamp_(min=0).log1p_()  # [4, edges]
        chosen = [STATISTICS.index(name) for name in self.statistics]
        profiles = [node_statistics(graph.edge_index, values, graph.num_nodes)[:, chosen] for values in of_edges]
        of_nodes = torch.cat([*profiles, walk_summary(graph, self.horizon).log1p_()], 1)
        source.form.set_node_values(self.attr_name, of_nodes.to(source.dtype))
        source.form.set_edge_values(self.edge_attr_name, source.per_listing(of_edges).T.contiguous())
        return data

    def _before_and_after(self, graph: Graph, entropy: str) -> tuple[Tensor, Tensor]:
        states = run_flow(graph, _with_entropy(self._options, entropy), keep="ends")
        return states[0].entropy, states[-1].entropy


@lru_cache
def _with_entropy(options: FlowOptions, entropy: str) -> FlowOptions:
    return replace(options, entropy=entropy, alpha=FlowOptions(entropy=entropy).alpha)
