"""A node encoding from the entropy of each node's edges."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from torch_geometric.data.datapipes import functional_transform

from .base import EntropyTransform, check_name
from .statistics import node_statistics


@functional_transform("add_entropy_profile")
@dataclass(eq=False, repr=False)
class AddEntropyProfile(EntropyTransform):
    """Encode each node by the entropy of its edges (functional name: `add_entropy_profile`).

    The five columns are the minimum, maximum, mean, standard deviation and median over the node's
    neighbours, in either direction. A node without neighbours gets zeros.

    Args:
        attr_name: Where the encoding goes. None appends it to `x`.
        steps, step_size: Take the entropy after this flow. By default it is that of the graph as it is.

    See `EntropyTransform` for the other settings and the errors.

    Examples:
        >>> import torch
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
        >>> two_triangles = Data(edge_index=edge_index, num_nodes=6)
        >>> AddEntropyProfile()(two_triangles).entropy_profile[2].round(decimals=1)
        tensor([0.9000, 2.2000, 1.3000, 0.6000, 0.9000])
    """

    attr_name: str | None = "entropy_profile"
    _: KW_ONLY
    steps: int = 0
    step_size: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_name("attr_name", self.attr_name)

    def forward(self, data: Any) -> Any:
        source = self._read(data)
        graph = self._strengths(source)
        profile = node_statistics(graph.edge_index, self._entropy(graph), graph.num_nodes)
        source.form.set_node_values(self.attr_name, profile.to(source.dtype))
        return data
