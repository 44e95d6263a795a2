"""Remove the shortcuts of a graph."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from torch_geometric.data.datapipes import functional_transform

from ..options import Divergence, Entropy
from ..pruning.functions import HORIZON, OF_WEIGHTS, check_share, judge
from .base import EntropyTransform, checked_names


@functional_transform("entropy_prune")
@dataclass(eq=False, repr=False)
class EntropyPrune(EntropyTransform):
    """Remove the edges that `prune` removes, with their attributes (functional name: `entropy_prune`).

    Args:
        share, split: As in `prune`, for each graph of a batch.
        remove_edges: With False, keep every edge, and add the mask `edge_keep` and the scores `edge_score`.
        edge_attrs: Attributes that belong to the edges though neither their name nor their length shows it.
        weight_attr, weights_are, edge_types, backend, max_memory: As in `EntropyTransform`. Weights are
            checked and kept, but only the graph's shape decides.

    Raises:
        ValueError: At once if a setting is not valid, and on a call if the edges or their weights are not.

    Examples:
        >>> from torch_geometric.utils import from_networkx
        >>> import networkx as nx
        >>> barbell = from_networkx(nx.barbell_graph(10, 0))
        >>> barbell.num_edges, EntropyPrune()(barbell).num_edges
        (182, 180)
    """

    share: float | None = None
    _: KW_ONLY
    split: bool = True
    remove_edges: bool = True
    edge_attrs: Sequence[str] | None = None
    # The rule's thresholds hold for this one score.
    entropy: Entropy = field(default="context", init=False, repr=False)
    alpha: float | None = field(default=None, init=False, repr=False)
    divergence: Divergence = field(default="symmetric", init=False, repr=False)
    horizon: int | None = field(default=HORIZON, init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_share(self.share)
        self.edge_attrs = checked_names("edge_attrs", self.edge_attrs)

    def forward(self, data: Any) -> Any:
        source = self._read(data, but=OF_WEIGHTS)
        stays, score = judge(source, self._options, self.share, self.split)
        if self.remove_edges:
            return source.without(source.spread(stays, True))
        source.form.set_edge_values("edge_keep", source.spread(stays, True))
        source.form.set_edge_values("edge_score", source.spread(score))
        return data
