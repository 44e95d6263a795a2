"""Entropy and the flow as layers, differentiable in the edge weights and in alpha, and an encoder of their columns.

The backward pass recomputes the walks, so a step keeps only a few values for each edge, however deep the
graph is. `torch.compile` takes the layers as custom operators.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from .flow import operators
from .graph import GraphLike
from .graph.listing import is_instance
from .options import Backend, Divergence, Entropy, FlowOptions, check_between, check_count

if TYPE_CHECKING:
    from .transforms import AddEntropyEncoding

__all__ = ["EdgeEntropy", "EntropyEncoder", "EntropyFlow"]

LEAST_DEVIATION = 1e-4  # a column that varies less is constant but for rounding


class _EntropyModule(torch.nn.Module):
    def __init__(self, checked: FlowOptions, learn_alpha: bool, names: tuple[str, ...] = ()) -> None:
        super().__init__()
        check_between("alpha", checked.alpha, 0, 1)  # a number, though the functions also take a tensor
        if learn_alpha and checked.backend == "fused":
            raise ValueError("learn_alpha needs gradients, which backend='fused' does not compute")
        names += ("divergence", "horizon", "backend", "max_memory")
        self.initial_alpha = float(checked.alpha)
        # Only another entropy than the paper's is noted, as layers pickled before there was a choice have none.
        self.options: dict[str, Any] = {} if checked.entropy == "paper" else {"entropy": checked.entropy}
        for name in names:  # torch.compile would take a NumPy number for a tensor
            value = getattr(checked, name)
            self.options[name] = value.item() if isinstance(value, np.generic) else value
        self.alpha_logit = torch.nn.Parameter(torch.empty(())) if learn_alpha else None
        self.reset_parameters()

    def reset_parameters(self) -> None:
        """Set a learned alpha back to its start."""
        if self.alpha_logit is not None:
            torch.nn.init.constant_(self.alpha_logit, math.log(self.initial_alpha / (1 - self.initial_alpha)))

    @property
    def alpha(self) -> float | Tensor:
        """The share of arriving mass that a node keeps; a tensor if it is learned."""
        if self.alpha_logit is None:
            return self.initial_alpha
        # A large logit would round to 1, where the entropy is infinite.
        margin = torch.finfo(self.alpha_logit.dtype).eps
        return self.alpha_logit.sigmoid().clamp(margin, 1 - margin)

    @property
    def entropy(self) -> Entropy:
        """Which entropy the layer computes."""
        return self.options.get("entropy", "paper")

    def forward(self, graph: GraphLike, edge_weight: Tensor | None = None, num_nodes: int | None = None) -> Tensor:
        """The layer's value on each edge.

        Args:
            graph: An `edge_index`, or any other graph that `edge_entropy` takes.
            edge_weight: A positive weight for each edge. The default is the graph's own, or else 1.
            num_nodes: The number of nodes, where an `edge_index` does not show it.

        Returns:
            A tensor [edges], in the order of the graph's edges.
        """
        if not torch.compiler.is_compiling():
            return operators.run_layer(graph, edge_weight, self.alpha, num_nodes, self.options)
        edge_index, weight = (graph, edge_weight) if isinstance(graph, Tensor) else _edges_of(graph, edge_weight)
        if not (isinstance(edge_index, Tensor) and edge_index.layout == torch.strided and _is_tensor_or_none(weight)):
            return torch.compiler.disable(operators.run_layer)(graph, edge_weight, self.alpha, num_nodes, self.options)
        alpha, size = self.alpha, self.options["max_memory"]
        alpha = alpha if isinstance(alpha, Tensor) else torch.tensor(alpha, dtype=torch.float64, device="cpu")
        size = size if size is None or isinstance(size, str) else f"{int(size)}"
        settings = {**self.options, "entropy": self.entropy, "max_memory": size}
        learns = alpha.requires_grad or (weight is not None and weight.requires_grad)
        if learns and torch.is_grad_enabled() and settings["backend"] != "fused":
            settings["backend"] = "sparse"  # as without compiling
        return operators.layer(edge_index, weight, alpha, num_nodes, *[settings.get(key) for key in operators.SETTINGS])

    def extra_repr(self) -> str:
        settings = {"alpha": self.initial_alpha, "learn_alpha": self.alpha_logit is not None, **self.options}
        return ", ".join(f"{name}={value!r}" for name, value in settings.items())


def _edges_of(graph: Any, edge_weight: Any) -> tuple[Any, Any]:
    """A PyG `Data` as its `edge_index` and weights, in a way that `torch.compile` can trace. Other graphs stay."""
    if is_instance(graph, "torch_geometric.data", "Data"):
        return graph.edge_index, graph.edge_weight if edge_weight is None else edge_weight
    return graph, edge_weight


def _is_tensor_or_none(value: Any) -> bool:
    return value is None or isinstance(value, Tensor)


class EdgeEntropy(_EntropyModule):
    """`edge_entropy` or `context_entropy` as a layer: it returns the entropy [edges] of a graph.

    Args:
        entropy: "paper" for `edge_entropy`, or "context" for `context_entropy`.
        alpha: The share of arriving mass that a node keeps. The default is 0.5, or 0.9 for the context entropy.
        learn_alpha: Make alpha a parameter that starts at `alpha`.
        divergence, horizon, backend, max_memory: As in `entropy_flow`.

    Raises:
        ValueError: If an option is not valid, or `learn_alpha` meets a backend without gradients.

    Examples:
        >>> weight = torch.ones(3, requires_grad=True)
        >>> entropy = EdgeEntropy()(torch.tensor([[0, 1, 2], [1, 2, 3]]), weight)
        >>> entropy[1].backward()
        >>> bool(weight.grad[1] < 0)  # a stronger tie has less entropy
        True
    """

    def __init__(
        self,
        *,
        entropy: Entropy = "paper",
        alpha: float | None = None,
        learn_alpha: bool = False,
        divergence: Divergence = "symmetric",
        horizon: int | None = None,
        backend: Backend = "auto",
        max_memory: int | str | None = None,
    ) -> None:
        walk = {"entropy": entropy, "alpha": alpha, "divergence": divergence, "horizon": horizon}
        super().__init__(FlowOptions.of(backend=backend, max_memory=max_memory, **walk), learn_alpha)


class EntropyFlow(_EntropyModule):
    """`entropy_flow` as a layer: it returns the flowed weights [edges] of a graph.

    They are high on bridges, so give a GNN layer their reciprocals.

    Args:
        steps, step_size, entropy, alpha, divergence, horizon, backend, max_memory: As in `entropy_flow`.
        learn_alpha: Make alpha a parameter that starts at `alpha`.

    Raises:
        ValueError: If an option is not valid, or `learn_alpha` meets a backend without gradients.

    Examples:
        >>> layer = EntropyFlow(steps=3, learn_alpha=True)
        >>> layer(torch.tensor([[0, 1, 2], [1, 2, 3]])).sum().backward()
        >>> bool(layer.alpha_logit.grad > 0)
        True
    """

    def __init__(
        self,
        steps: int | None = None,
        step_size: float | None = None,
        *,
        entropy: Entropy = "paper",
        alpha: float | None = None,
        learn_alpha: bool = False,
        divergence: Divergence = "symmetric",
        horizon: int | None = None,
        backend: Backend = "auto",
        max_memory: int | str | None = None,
    ) -> None:
        walk = {"entropy": entropy, "alpha": alpha, "divergence": divergence, "horizon": horizon}
        checked = FlowOptions.of(steps=steps, step_size=step_size, backend=backend, max_memory=max_memory, **walk)
        super().__init__(checked, learn_alpha, ("steps", "step_size"))


class EntropyEncoder(torch.nn.Module):
    """Standardise the columns of an `AddEntropyEncoding`, and project the nodes' and the edges' to a model's width.

    A call on a `Data` or `Batch` returns tensors [nodes, width] and [edges, width], to add to the embeddings of the
    atom and bond types. The data stays as it is. Means and variances are those of all rows seen in training mode,
    and are in the `state_dict`. A column that has not varied counts as 0, whatever it holds later.

    Args:
        width: The number of channels of both results.
        transform: The transform that made the columns. Only their number and their attributes' names are kept.

    Attributes:
        nodes, edges: The two halves, each a module from a tensor [rows, columns] to one [rows, width].

    Raises:
        ValueError: If `transform` appends to `x` or `edge_attr`, and on a call if the data lacks its columns.

    Examples:
        >>> from torch_geometric.datasets import KarateClub
        >>> from entropyflow_torch.transforms import AddEntropyEncoding
        >>> transform = AddEntropyEncoding(columns="molecules")
        >>> [part.shape for part in EntropyEncoder(64, transform)(transform(KarateClub()[0]))]
        [torch.Size([34, 64]), torch.Size([156, 64])]
    """

    def __init__(self, width: int, transform: "AddEntropyEncoding") -> None:
        super().__init__()
        check_count("width", width, 1)
        if not hasattr(transform, "edge_columns"):
            raise TypeError(f"transform must be an AddEntropyEncoding; got {type(transform).__name__}")
        if transform.attr_name is None or transform.edge_attr_name is None:
            raise ValueError("the transform must not append to x or edge_attr; leave attr_name and edge_attr_name set")
        self.nodes = _ColumnEncoder(transform.attr_name, len(transform.columns), width)
        self.edges = _ColumnEncoder(transform.edge_attr_name, len(transform.edge_columns), width)

    def reset_parameters(self) -> None:
        """Draw the projections anew, and forget the statistics."""
        self.nodes.reset_parameters()
        self.edges.reset_parameters()

    def forward(self, data: Any) -> tuple[Tensor, Tensor]:
        return self.nodes(getattr(data, self.nodes.name, None)), self.edges(getattr(data, self.edges.name, None))


class _ColumnEncoder(torch.nn.Module):
    """Not a batch norm, under which a rare column, such as that of large rings, would change scale with each batch."""

    rows_seen: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(self, name: str, columns: int, width: int) -> None:
        super().__init__()
        self.name = name
        self.weight, self.bias = torch.nn.Parameter(torch.empty(width, columns)), torch.nn.Parameter(torch.empty(width))
        self.register_buffer("rows_seen", torch.tensor(0))
        self.register_buffer("mean", torch.empty(columns))
        self.register_buffer("variance", torch.empty(columns))
        self.reset_parameters()

    def reset_parameters(self) -> None:
        bound = max(len(self.mean), 1) ** -0.5  # as in torch's Linear, which warns if it has no columns
        torch.nn.init.uniform_(self.weight, -bound, bound)
        for zeros in (self.bias, self.rows_seen, self.mean):
            torch.nn.init.zeros_(zeros)
        torch.nn.init.ones_(self.variance)

    def forward(self, columns: Tensor | None) -> Tensor:
        if columns is None or columns.shape[1:] != self.mean.shape:
            found = "none" if columns is None else f"shape {list(columns.shape)}"
            raise ValueError(f"the encoder's transform gives {len(self.mean)} columns in {self.name!r}; got {found}")
        columns = columns.to(torch.promote_types(self.mean.dtype, torch.float32))
        if self.training and columns.numel():
            self._observe(columns.detach())
        scale = self.variance.rsqrt().where(self.variance > LEAST_DEVIATION**2, 0)
        return torch.nn.functional.linear(((columns - self.mean) * scale).to(self.weight.dtype), self.weight, self.bias)

    def _observe(self, columns: Tensor) -> None:
        variance, mean = torch.var_mean(columns, 0, correction=0)
        share, shift = columns.size(0) / self.rows_seen.add_(columns.size(0)).to(mean.dtype), mean - self.mean
        self.variance.copy_((1 - share) * (self.variance + share * shift**2) + share * variance)
        self.mean.add_(share * shift)
