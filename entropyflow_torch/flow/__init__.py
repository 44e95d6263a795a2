"""The flow: `steps` takes them on a `Graph`, and `functions` are what users call."""

from .functions import context_entropy, edge_entropy, entropy_flow, node_entropy, walk_distributions
from .result import FlowResult

__all__ = ["FlowResult", "context_entropy", "edge_entropy", "entropy_flow", "node_entropy", "walk_distributions"]
