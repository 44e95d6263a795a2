"""Graph files, label files and results on disk."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import FORMATS, OUTPUT_FORMATS, ReadOptions

if TYPE_CHECKING:
    from .formats import is_graph_file as is_graph_file
    from .labels import read_labels as read_labels
    from .reading import read_graph as read_graph
    from .writing import check_output as check_output
    from .writing import write_graph as write_graph

# These load on first use, because the command's --help needs the options and must not wait for torch.
_MODULE_OF = {
    "check_output": "writing",
    "is_graph_file": "formats",
    "read_graph": "reading",
    "read_labels": "labels",
    "write_graph": "writing",
}
__all__ = ["FORMATS", "OUTPUT_FORMATS", "ReadOptions", *_MODULE_OF]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULE_OF[name]}", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
