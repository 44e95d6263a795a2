"""What the transforms share: their settings, and how they read weights."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from torch import Tensor
from torch_geometric.transforms import BaseTransform

from ..display import fields_of
from ..flow.steps import run_flow
from ..graph import Graph
from ..graph.forms.pyg import EdgeType, PygForm
from ..graph.notices import TRANSFORM
from ..graph.source import Source
from ..graph.strengths import unit_of
from ..options import (
    WEIGHT_MEANINGS,
    Backend,
    Divergence,
    Entropy,
    FlowOptions,
    WeightMeaning,
    check_between,
    check_choice,
)


@dataclass(eq=False, repr=False, kw_only=True)
class EntropyTransform(BaseTransform):
    """The settings of every transform. They are in its `repr`, so PyG notices a stale `pre_transform`.

    Args:
        entropy, alpha, divergence, horizon, backend, max_memory: As in `entropy_flow`.
        weight_attr: The attribute that holds the input weights, or None to ignore them. Without an
            `edge_weight`, the values of `adj_t` are the weights, or else 1. A warning then names any
            other attribute that looks like weights.
        weights_are: "strength" if a heavier edge is a stronger tie, "distance" if it is a weaker one.
        edge_types: The edge types of a `HeteroData` that together form the graph. The default is all.

    Raises:
        ValueError: At once if a setting is not valid, and on a call if the edges or their weights are not.
        TypeError: On a call with anything but a `Data`, `HeteroData` or `Batch`.
        MemoryBudgetError: On a call whose work does not fit in `max_memory`.
    """

    alpha: float | None = None
    divergence: Divergence = "symmetric"
    horizon: int | None = None
    weight_attr: str | None = "edge_weight"
    weights_are: WeightMeaning = "strength"
    edge_types: Sequence[EdgeType] | None = None
    backend: Backend = "auto"
    max_memory: int | str | None = None
    entropy: Entropy = "paper"

    def __post_init__(self) -> None:
        if self.alpha is not None:
            check_between("alpha", self.alpha, 0, 1)
        check_choice("weights_are", self.weights_are, WEIGHT_MEANINGS)
        check_name("weight_attr", self.weight_attr)
        options = self._options
        for name in ("alpha", "steps", "step_size"):
            if getattr(self, name, 0) is None:
                setattr(self, name, getattr(options, name))
        if self.edge_types is not None:
            self.edge_types = _checked_edge_types(self.edge_types)

    def __repr__(self) -> str:
        settings = {field.name: getattr(self, field.name) for field in fields(self) if field.repr}
        if self.entropy == "paper":  # as in the data sets that were processed before there was a choice
            settings.pop("entropy", None)
        return f"{type(self).__qualname__}({', '.join(f'{name}={value!r}' for name, value in settings.items())})"

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__.pop("_options", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return fields_of(self)

    @cached_property
    def _options(self) -> FlowOptions:
        """Checked once, and again only when a setting changes."""
        chosen = {field.name: getattr(self, field.name) for field in fields(FlowOptions) if hasattr(self, field.name)}
        return FlowOptions.of(**{"steps": 0, **chosen})

    def _read(self, data: Any, but: Sequence[str] = ()) -> Source[PygForm]:
        chosen = {"edge_weight": None, None: "none"}.get(self.weight_attr, self.weight_attr)
        form = PygForm(data, chosen, self.edge_types, getattr(self, "edge_attrs", None), for_transform=True)
        return Source.of(form, self.weights_are).warn(TRANSFORM, but)

    def _strengths(self, source: Source) -> Graph:
        """The graph with strengths of geometric mean 1 in each graph."""
        graph = source.graph
        if source.listing.weight is None:
            return graph
        sign = 1 if self.weights_are == "strength" else -1
        weight, graph_of_edge = graph.weight.double(), graph.graph_of_edge()
        unit = unit_of(weight, graph_of_edge, graph.num_graphs, "geometric mean")
        strength = (weight / unit[graph_of_edge]).pow(sign).to(graph.weight.dtype)
        if not (strength + 1 / strength).isfinite().all():
            raise ValueError(f"the weights span more orders of magnitude than {strength.dtype} holds; use float64")
        return graph.with_weight(strength)

    def _entropy(self, graph: Graph) -> Tensor:
        """The entropy [edges] at the end of a flow from the strengths in `graph`."""
        return run_flow(graph, self._options)[-1].entropy

    def _flow(self, source: Source) -> tuple[Tensor, Tensor]:
        """The length [edges] and the entropy [edges] at the end of the flow.

        The walk reads weights as strengths, so the flow starts from those. It then stretches each edge's length,
        1 / strength. With equal weights the result is the `edge_weight` of `entropy_flow`.
        """
        graph = self._strengths(source)
        states = run_flow(graph, self._options, keep="ends" if self.entropy == "context" else "last")
        state = states[-1]
        if source.listing.weight is None:
            return state.length, state.entropy
        if self.entropy == "context":  # which gives each component a unit of its own
            return state.length * states[0].weight / graph.weight, state.entropy
        return (state.weight - graph.weight + 1) / graph.weight, state.entropy


def check_name(option: str, value: Any) -> None:
    if value is not None and not (isinstance(value, str) and value):
        raise ValueError(f"{option} must be the name of an attribute, or None; got {value!r}")


def checked_names(option: str, names: Any) -> tuple[str, ...] | None:
    if names is None:
        return None
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"{option} must be a list of attribute names; got {names!r}")
    return tuple(names)


def _checked_edge_types(edge_types: Any) -> tuple[EdgeType, ...]:
    def is_edge_type(value: Any) -> bool:
        return isinstance(value, list | tuple) and len(value) == 3 and all(isinstance(part, str) for part in value)

    listed = [edge_types] if is_edge_type(edge_types) else edge_types
    if not isinstance(listed, list | tuple) or not listed or not all(map(is_edge_type, listed)):
        raise ValueError(f"edge_types must be a list of (source, relation, target) triples; got {edge_types!r}")
    return tuple(dict.fromkeys(map(tuple, listed)))
