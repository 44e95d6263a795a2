"""What a flow returns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from ..display import Summarised
from ..graph.source import Source
from ..options import FlowOptions
from .steps import FlowState, check_no_overflow

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class FlowResult(Summarised):
    """The end of a flow. Per-edge values follow the caller's edges, in the caller's order.

    Attributes:
        edge_weight: The flowed weights [edges], high on bridges.
        entropy: The entropy [edges] at those weights.
        steps: The steps taken: fewer than asked if `tol` stopped the flow.
        edge_index: The edges [2, edges] that the values belong to.
        node_names: The name of each node, if the graph had names.
        history: The weights [steps + 1, edges] from the start on, if asked for.
        entropy_history: The entropy [steps + 1, edges] at each of those.
        entropy_kind: "paper" or "context": the `entropy` that the flow was given.

    Examples:
        >>> from entropyflow_torch import entropy_flow
        >>> entropy_flow(torch.tensor([[0, 1], [1, 2]]), steps=3, history=True).history.shape
        torch.Size([4, 2])
    """

    edge_weight: Tensor
    entropy: Tensor
    steps: int
    edge_index: Tensor
    node_names: Sequence[Hashable] | None = None
    history: Tensor | None = None
    entropy_history: Tensor | None = None
    entropy_kind: str = "paper"

    @classmethod
    def from_states(
        cls, given: Source, states: Sequence[FlowState], options: FlowOptions, history: bool = False
    ) -> "FlowResult":
        last = states[-1]
        weight = given.weight_per_listing(last.length)
        if weight.dtype != last.weight.dtype:
            check_no_overflow(weight, options)
        return cls(
            weight,
            given.per_listing(last.entropy),
            last.step,
            given.listing.edge_index,
            given.node_names,
            given.weight_per_listing(torch.stack([state.length for state in states])) if history else None,
            given.per_listing(torch.stack([state.entropy for state in states])) if history else None,
            last.entropy_kind,
        )

    def to_frame(self) -> "pandas.DataFrame":
        """One row for each edge: `source`, `target`, `weight`, `entropy`."""
        import pandas

        source, target = self.edge_index.cpu().numpy()
        if self.node_names is not None:
            names = pandas.Series(list(self.node_names)).to_numpy()
            source, target = names[source], names[target]
        weight, entropy = (
            values.detach().cpu().to(torch.promote_types(values.dtype, torch.float32)).numpy()
            for values in (self.edge_weight, self.entropy)
        )
        return pandas.DataFrame({"source": source, "target": target, "weight": weight, "entropy": entropy})

    def _facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {"edges": self.edge_weight.numel(), "steps": self.steps}
        if self.entropy_kind != "paper":
            facts["entropy_kind"] = self.entropy_kind
        if self.edge_weight.numel():
            for name, values in (("edge_weight", self.edge_weight), ("entropy", self.entropy)):
                facts[name] = f"{values.min().item():.3g}..{values.max().item():.3g}"
        return facts
