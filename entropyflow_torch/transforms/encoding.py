"""Node and edge features for graph-level learning, from the walks and from both entropies."""

import inspect
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data.datapipes import functional_transform

from ..engine.walk_columns import walk_columns
from ..engine.walk_columns.names import OF_EDGES
from ..flow.steps import run_flow
from ..graph.source import Source
from ..options import Divergence, Entropy, FlowOptions, check_choice
from .base import EntropyTransform, check_name
from .columns import ENTROPY_COLUMNS, Selection, select
from .statistics import STATISTICS, Statistic, write_statistics


@dataclass(eq=False, repr=False)
class _Settings(EntropyTransform):
    """Apart, since `columns` is both an argument and the names of a node's columns, which no field can be."""

    attr_name: str | None = "entropy_encoding"
    _: KW_ONLY
    edge_attr_name: str | None = "edge_encoding"
    statistics: Sequence[Statistic] = ("mean",)
    steps: int = 2
    step_size: float = 1.0
    _asked: tuple[str, ...] = field(default=("default",), repr=False)
    # No settings here, where both entropies are used.
    entropy: Entropy = field(default="context", init=False, repr=False)
    alpha: float | None = field(default=None, init=False, repr=False)
    divergence: Divergence = field(default="symmetric", init=False, repr=False)


def _with_settings(function: Any) -> inspect.Signature:
    """The signature of `function`, with the `_Settings` by name in place of its `**settings`."""
    own, shared = (list(inspect.signature(each).parameters.values()) for each in (function, _Settings))
    return inspect.Signature([*own[:-1], *(setting for setting in shared[1:] if setting.name != "_asked")])


class _EdgeColumns:
    """The names of an edge's columns. Read on the class, those of the default."""

    def __get__(self, transform: "AddEntropyEncoding | None", _: type) -> tuple[str, ...]:
        return ENTROPY_COLUMNS if transform is None else transform._selection().of_edges


@functional_transform("add_entropy_encoding")
class AddEntropyEncoding(_Settings):
    """Encode nodes and edges by their place in the graph (functional name: `add_entropy_encoding`).

    By default an edge gets four columns: the paper's entropy and the context entropy, each at its own default `alpha`,
    before and after its flow. A node gets 25: the means of those four over its edges, and what the walk from it meets,
    hop by hop. All are taken as log(1 + v). Self-loops and nodes without neighbours get zeros. No gradient passes
    through. `nn.EntropyEncoder` brings the columns into a model.

    Args:
        attr_name: Where the nodes' encoding goes. None appends it to `x`.
        columns: A preset, a column's name, or a list of either. "molecules" adds rings by edge, degrees and longer
            ranges to "default", and "walk" is the default's 21 walk columns alone. Only what they need is computed.
        edge_attr_name: Where the edges' encoding goes. None appends it to `edge_attr`.
        statistics: Which of "min", "max", "mean", "std" and "median" a preset gives a node of each entropy.
        steps, step_size: Of both flows.
        horizon: End every walk after this many hops, at least 2. Use it on graphs of over some thousand nodes.

    See `EntropyTransform` for the errors, and for the other settings but `entropy`, `alpha` and `divergence`.

    Examples:
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> two_triangles = AddEntropyEncoding()(Data(edge_index=edge_index, num_nodes=6))
        >>> two_triangles.entropy_encoding.shape, two_triangles.edge_encoding.shape
        (torch.Size([6, 25]), torch.Size([7, 4]))
        >>> two_triangles = AddEntropyEncoding(columns=["eccentricity", "smallest_ring"])(two_triangles)
        >>> two_triangles.entropy_encoding.expm1().T.round(), two_triangles.edge_encoding.expm1().T.round()
        (tensor([[3., 3., 2., 2., 3., 3.]]), tensor([[3., 3., 3., 0., 3., 3., 3.]]))
    """

    def __init__(
        self, attr_name: str | None = "entropy_encoding", *, columns: str | Sequence[str] | None = None, **settings: Any
    ) -> None:
        if columns is not None:
            names = (columns,) if isinstance(columns, str) else columns
            if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
                raise ValueError(f"columns must be a name such as 'molecules', or a list of names; got {columns!r}")
            settings["_asked"] = tuple(map(str, names))
        super().__init__(attr_name, **settings)

    __init__.__signature__ = _with_settings(__init__)  # type: ignore[attr-defined]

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
        self._selection()
        if self._asked == _Settings._asked:
            del self._asked  # so the pickle is that of the time before there was a choice

    def __repr__(self) -> str:
        text = super().__repr__()
        return text if self._asked == _Settings._asked else f"{text[:-1]}, columns={self._asked!r})"

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of a node's columns."""
        return self._selection().of_nodes

    edge_columns = _EdgeColumns()

    def forward(self, data: Any) -> Any:
        source = self._read(data)
        of_nodes, of_edges = self.encode(source)
        if self.attr_name or of_nodes.size(1):  # appending no columns would still turn integers into floats
            source.form.set_node_values(self.attr_name, of_nodes)
        if self.edge_attr_name or of_edges.size(1):
            source.form.set_edge_values(self.edge_attr_name, of_edges)
        return data

    def encode(self, source: Source) -> tuple[Tensor, Tensor]:
        """The columns of the nodes [nodes, columns] and of the listed edges [listings, edge columns]."""
        graph, chosen, found = self._strengths(source), self._selection(), dict[str, Tensor]()
        if graph.weight.requires_grad:
            graph = graph.with_weight(graph.weight.detach())
        for options in _flows(self._options, chosen.entropies):
            states = run_flow(graph, options, keep="ends")
            found[options.entropy], found[f"{options.entropy}_flowed"] = states[0].entropy, states[-1].entropy
        of_nodes, walked = walk_columns(graph, self._options, chosen.of_nodes, chosen.rows)
        rows = [found[name] if name in found else walked[OF_EDGES.index(name)] for name in chosen.rows]
        values = torch.stack(rows).clamp_(min=0).log1p_() if rows else graph.weight.new_empty(0, graph.num_edges)
        of_nodes.log1p_()
        if chosen.statistics:
            write_statistics(graph.topology, values, chosen.statistics, of_nodes)
        if values.is_cpu and values.dtype == source.dtype and not source.has_loops:  # NumPy's calls are quicker
            listed = values.numpy()[: len(chosen.of_edges)].T.take(source.edge_of_listing.numpy(), 0)
            return of_nodes, torch.from_numpy(listed)
        of_edges = values[: len(chosen.of_edges)].T.contiguous()  # `per_listing` would gather across rows, slowly
        if source.has_loops:
            of_edges = torch.cat([of_edges, of_edges.new_zeros(1, of_edges.size(1))])
        return of_nodes.to(source.dtype), of_edges.to(source.dtype).index_select(0, source.edge_of_listing)

    def _selection(self) -> Selection:
        return select(self._asked, tuple(self.statistics))


@lru_cache
def _flows(options: FlowOptions, entropies: tuple[tuple[str, bool], ...]) -> list[FlowOptions]:
    return [
        replace(options, entropy=entropy, alpha=FlowOptions(entropy=entropy).alpha, steps=options.steps if flows else 0)
        for entropy, flows in entropies
    ]
