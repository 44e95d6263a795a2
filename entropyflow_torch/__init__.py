"""Entropy flow on weighted graphs.

Names load on first use, so importing the package costs nothing and pulls in no optional library.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._moved import MovedModules

if TYPE_CHECKING:
    from . import communities as communities
    from . import datasets as datasets
    from . import distributed as distributed
    from . import io as io
    from . import nn as nn
    from . import plot as plot
    from . import reference as reference
    from . import transforms as transforms
    from .communities import CommunityResult as CommunityResult
    from .communities import WeakStructureWarning as WeakStructureWarning
    from .communities import detect_communities as detect_communities
    from .engine import LongJobWarning as LongJobWarning
    from .engine import MemoryBudgetError as MemoryBudgetError
    from .estimator import EntropyFlowClustering as EntropyFlowClustering
    from .flow import FlowResult as FlowResult
    from .flow import context_entropy as context_entropy
    from .flow import edge_entropy as edge_entropy
    from .flow import entropy_flow as entropy_flow
    from .flow import node_entropy as node_entropy
    from .flow import walk_distributions as walk_distributions
    from .graph import GraphLike as GraphLike
    from .graph import NamedGraph as NamedGraph
    from .io import read_graph as read_graph
    from .jobs import communities_job as communities_job
    from .jobs import flow_job as flow_job
    from .jobs import load_batch as load_batch
    from .jobs import load_result as load_result
    from .jobs import save_result as save_result
    from .pruning import PruneResult as PruneResult
    from .pruning import prune as prune
    from .ricci import RicciResult as RicciResult
    from .ricci import ricci_curvature as ricci_curvature
    from .ricci import ricci_flow as ricci_flow
    from .surgery import SweepResult as SweepResult
    from .surgery import surgery_sweep as surgery_sweep

__version__ = "0.1.0"

_MODULE_OF = {
    "entropy_flow": "flow",
    "FlowResult": "flow",
    "edge_entropy": "flow",
    "context_entropy": "flow",
    "node_entropy": "flow",
    "walk_distributions": "flow",
    "prune": "pruning",
    "PruneResult": "pruning",
    "detect_communities": "communities",
    "CommunityResult": "communities",
    "EntropyFlowClustering": "estimator",
    "surgery_sweep": "surgery",
    "SweepResult": "surgery",
    "ricci_curvature": "ricci",
    "ricci_flow": "ricci",
    "RicciResult": "ricci",
    "read_graph": "io",
    "NamedGraph": "graph",
    "GraphLike": "graph",
    "flow_job": "jobs",
    "communities_job": "jobs",
    "save_result": "jobs",
    "load_result": "jobs",
    "load_batch": "jobs",
    "LongJobWarning": "engine",
    "WeakStructureWarning": "communities",
    "MemoryBudgetError": "engine",
}
_SUBMODULES = ("communities", "datasets", "distributed", "io", "nn", "plot", "reference", "transforms")

__all__ = list(_MODULE_OF)  # in the order of the API reference

sys.meta_path.insert(0, MovedModules())


if not TYPE_CHECKING:  # so that a type checker reports a mistyped name

    def __getattr__(name: str) -> Any:
        if name in _SUBMODULES:
            return import_module(f".{name}", __name__)
        if name in _MODULE_OF:
            value = globals()[name] = getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)
            return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF, *_SUBMODULES})
