"""An `edge_index`, and the sparse matrices of SciPy, torch and torch_sparse, whose listings are the stored entries."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..listing import Listing, as_tensor, is_instance
from .base import Form


class EdgeIndexForm(Form):
    def __init__(self, edge_index: Any, chosen: str | None) -> None:
        super().__init__(edge_index, Listing(plain_index(edge_index)))
        self._weigh(chosen, {})

    def without(self, keep: Tensor) -> Any:
        return self.original[:, keep if isinstance(self.original, Tensor) else keep.cpu().numpy()]

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        return self.original


class ScipyForm(Form):
    def __init__(self, matrix: Any, chosen: str | None) -> None:
        size, coo = side_of(matrix.shape), matrix.tocoo()
        self._coo, index = coo, torch.from_numpy(np.stack([coo.row, coo.col]))
        super().__init__(matrix, Listing(index, as_tensor(coo.data, "the matrix"), num_nodes=size, is_matrix=True))
        self._weigh(chosen, {})

    def without(self, keep: Tensor) -> Any:
        return self._rebuilt(keep.cpu().numpy(), self._coo.data)

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        weight = _shared_among_repeats(self.listing, of_edges["weight"]).cpu().double().numpy()
        return self._rebuilt(np.ones(len(weight), bool), weight)

    def _rebuilt(self, mask: np.ndarray, values: np.ndarray) -> Any:
        matrix, coo = self.original, self._coo
        if matrix.format in ("csr", "csc"):  # scikit-learn sorts each row by distance, which a conversion would undo
            start = np.concatenate([[0], mask.cumsum()])[matrix.indptr].astype(matrix.indptr.dtype)
            return type(matrix)((values[mask], matrix.indices[: len(mask)][mask], start), shape=matrix.shape)
        return type(coo)((values[mask], (coo.row[mask], coo.col[mask])), shape=coo.shape).asformat(matrix.format)


class TorchMatrixForm(Form):
    def __init__(self, matrix: Any, chosen: str | None) -> None:
        size = side_of(matrix.shape if isinstance(matrix, Tensor) else matrix.sizes())
        super().__init__(matrix, Listing(*entries_of(matrix), num_nodes=size, is_matrix=True))
        self._weigh(chosen, {})

    def without(self, keep: Tensor) -> Any:
        index, values = entries_of(self.original)
        return matrix_like(self.original, index[:, keep], None if values is None else values[keep])

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        weight = _shared_among_repeats(self.listing, of_edges["weight"])
        return matrix_like(self.original, self.listing.edge_index.to(weight.device), weight)


def _shared_among_repeats(listing: Listing, weight: Tensor) -> Tensor:
    """Each listing of an edge has the whole edge's `weight`, and a matrix would add them up."""
    row, column = listing.edge_index.to(weight.device).long()
    _, entry, count = (row * (listing.num_nodes or 0) + column).unique(return_inverse=True, return_counts=True)
    return weight / count[entry].where(row != column, 1)


def plain_index(edge_index: Any) -> Tensor:
    if type(edge_index) is not Tensor and is_instance(edge_index, "torch_geometric", "EdgeIndex"):
        return edge_index.as_tensor()
    return as_tensor(edge_index, "edge_index")


def side_of(shape: Any) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"an adjacency matrix must be square; got shape {tuple(shape)}")
    return int(shape[0])


def entries_of(matrix: Any) -> tuple[Tensor, Tensor | None]:
    """The rows and columns [2, entries] and the values [entries, ...] of a matrix of torch or torch_sparse."""
    if not isinstance(matrix, Tensor):
        row, column, values = matrix.coo()
        return torch.stack([row, column]), values
    matrix = matrix.to_sparse() if matrix.layout == torch.strided else matrix
    if matrix.layout == torch.sparse_coo:
        if matrix.requires_grad and not matrix.is_coalesced():
            raise ValueError("a sparse matrix that requires a gradient must be coalesced: call .coalesce()")
        return matrix._indices(), matrix.values() if matrix.is_coalesced() else matrix._values()
    if matrix.layout == torch.sparse_csr:
        index = torch.stack([torch.repeat_interleave(matrix.crow_indices().diff()), matrix.col_indices()])
    elif matrix.layout == torch.sparse_csc:
        index = torch.stack([matrix.row_indices(), torch.repeat_interleave(matrix.ccol_indices().diff())])
    else:
        raise ValueError(f"a sparse matrix must have the COO, CSR or CSC layout; got {matrix.layout}")
    return index, matrix.values()


def matrix_like(like: Any, index: Tensor, values: Tensor | None) -> Any:
    """The inverse of `entries_of`: a matrix of the class, size and layout of `like`."""
    size = (like.size(0), like.size(1))
    if not isinstance(like, Tensor):
        return type(like)(row=index[0], col=index[1], value=values, sparse_sizes=size, is_sorted=True)
    assert values is not None
    matrix = torch.sparse_coo_tensor(index.long(), values, size + values.shape[1:], check_invariants=False)
    if like.is_sparse:
        return matrix.coalesce() if like.is_coalesced() else matrix
    return matrix.to_dense() if like.layout == torch.strided else matrix.coalesce().to_sparse(layout=like.layout)
