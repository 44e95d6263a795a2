"""Figures, drawn with matplotlib.

Each function takes `ax`, or starts a figure, and returns the axes. An argument that does not fit raises `ValueError`.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError("figures need matplotlib: pip install matplotlib") from error

from .charts import dendrogram, entropy_histogram, metrics_by_cutoff, metrics_by_step, weight_histogram
from .drawings import communities, edges, layout, pruning, walk

__all__ = [
    "communities",
    "dendrogram",
    "edges",
    "entropy_histogram",
    "layout",
    "metrics_by_cutoff",
    "metrics_by_step",
    "pruning",
    "walk",
    "weight_histogram",
]
