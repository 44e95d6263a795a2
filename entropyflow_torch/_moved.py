"""Modules under the paths that earlier releases gave them, for old imports and for pickles."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "batch": "jobs.batch",  # with all its modules
    "cli.reading": "cli.settings",
    "compiled": "native.compiled",
    "config": "cli.config",
    "convert": "graph.convert",
    "edge_table": "graph.edge_table",
    "flow.context": "engine.context",
    "graph.unused_weights": "graph.notices",
    "jobs.flow": "jobs.one_graph",
    "listing": "graph.listing",
    "machine": "native.intrinsics",
    "merges": "surgery.merges",
    "metrics": "surgery.metrics",
    "named_graph": "graph.model",
    "scores": "surgery.scores",
    "stepping": "flow.steps",
    "ties": "graph.strengths",
    "transforms.flow": "transforms.reweight",
    "transforms.view": "graph.forms.pyg",
    "transforms.walk_summary": "engine.walk_columns",
}


class MovedModules:
    """An import hook that answers an old path with the module at the new one."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        for old, new in MOVED.items():
            if f"{name}.".startswith(f"{__package__}.{old}."):
                return ModuleSpec(name, self, loader_state=name.replace(f".{old}", f".{new}", 1))  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)
