"""One adapter for each form in which users hold a graph. It lists the edges, and writes results back."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..listing import is_instance
from ..model import NamedGraph
from .arrays import EdgeIndexForm, ScipyForm, TorchMatrixForm
from .base import Form
from .networks import IgraphForm, NetworkxForm
from .tables import NamedForm, TableForm


def form_of(graph: Any, chosen: str | None = None) -> Form:
    """The adapter of `graph`. `chosen` names the attribute that holds the weights, or is "none"."""
    if isinstance(graph, np.ndarray) or (isinstance(graph, Tensor) and graph.layout == torch.strided):
        return EdgeIndexForm(graph, chosen)
    if isinstance(graph, Tensor) or is_instance(graph, "torch_sparse", "SparseTensor"):
        return TorchMatrixForm(graph, chosen)
    if isinstance(graph, NamedGraph):
        return NamedForm(graph, chosen)
    if is_instance(graph, "torch_geometric.data", "Data"):
        from .pyg import PygForm

        return PygForm(graph, chosen)
    for module, name, adapter in (
        ("scipy.sparse", "sparray", ScipyForm),
        ("scipy.sparse", "spmatrix", ScipyForm),
        ("networkx", "Graph", NetworkxForm),
        ("igraph", "Graph", IgraphForm),
        ("pandas", "DataFrame", TableForm),
    ):
        if is_instance(graph, module, name):
            return adapter(graph, chosen)
    if is_instance(graph, "torch_geometric.data", "HeteroData"):
        raise TypeError("graph is a HeteroData: pass data.to_homogeneous(), or use a transform with edge_types")
    if is_instance(graph, "anndata", "AnnData"):
        held = f"it has {', '.join(map(repr, graph.obsp))}" if graph.obsp else "scanpy.pp.neighbors makes them"
        raise TypeError(
            "graph is an AnnData: pass a matrix of its .obsp, as adata.obsp['connectivities'], or "
            f"adata.obsp['distances'] with weights_are='distance' ({held})"
        )
    hint = "; open a file with read_graph(path)" if isinstance(graph, str) or hasattr(graph, "__fspath__") else ""
    raise TypeError(
        "graph must be an edge_index tensor, a PyG Data or Batch, a NetworkX or igraph graph, a sparse matrix, "
        f"a pandas table or what read_graph returns; got {type(graph).__name__}{hint}"
    )
