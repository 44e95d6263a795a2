"""A `NamedGraph`, and a pandas table of edges or of a matrix."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..listing import Listing
from ..model import NamedGraph
from ..notices import Notice
from .base import Form


class NamedForm(Form):
    def __init__(self, graph: NamedGraph, chosen: str | None) -> None:
        super().__init__(graph, Listing(graph.edge_index, graph.edge_weight, False, graph.num_nodes, graph.node_names))
        # Its weights were chosen when it was read, so no others are pointed out.
        self._weigh(chosen, {} if chosen is None else graph.edge_attributes)

    def without(self, keep: Tensor) -> Any:
        graph, mask = self.original, keep.tolist()
        weight = None if graph.edge_weight is None else graph.edge_weight[keep]
        attributes = {name: list(compress(values, mask)) for name, values in graph.edge_attributes.items()}
        edges = graph.edge_index[:, keep]
        return replace(graph, edge_index=edges, edge_weight=weight, edge_attributes=attributes, summary="")

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        attributes = {name: values.tolist() for name, values in of_edges.items() if name != "weight"}
        weight, attributes = of_edges["weight"].cpu().double(), {**self.original.edge_attributes, **attributes}
        return replace(self.original, edge_weight=weight, edge_attributes=attributes, summary="")

    def node_attributes(self) -> Mapping[Any, Any]:
        return self.original.node_attributes


class TableForm(Form):
    def __init__(self, table: Any, chosen: str | None) -> None:
        from ..edge_table import MATRIX, graph_from_table

        parsed, warnings = graph_from_table(table)
        names, weight = parsed.node_names, None if parsed.weight is None else torch.from_numpy(parsed.weight)
        super().__init__(table, Listing(torch.from_numpy(parsed.edge_index), weight, False, len(names), names))
        self._is_matrix = parsed.weight_origin == MATRIX
        self._is_by_column = not self._is_matrix and len(table) != parsed.edge_index.shape[1]  # as an edge_index is
        self._weigh(chosen, parsed.edge_attributes if chosen is None else table)
        if chosen is None and parsed.weight_doubt and not self.notices:
            self.notices = [Notice("unused weights", f"{parsed.weight_doubt} to read_graph, or here as edge_weight=")]
        self.notices += [Notice("table", warning) for warning in warnings]

    def without(self, keep: Tensor) -> Any:
        mask = keep.cpu().numpy()
        if self._is_matrix:
            return self._with_entries(~mask, 0)
        return (self.original.loc[:, mask] if self._is_by_column else self.original[mask]).copy()

    def weighted(self, of_edges: Mapping[str, Tensor]) -> Any:
        weight = of_edges["weight"].cpu().double().numpy()
        if self._is_matrix:
            return self._with_entries(np.ones(len(weight), bool), weight)
        return self.original if self._is_by_column else super().weighted(of_edges)

    def annotate(self, of_nodes: Mapping[str, Tensor], of_edges: Mapping[str, Tensor]) -> None:
        if self._is_matrix or self._is_by_column:
            super().annotate(of_nodes, of_edges)
        spelling = {str(name).lower(): name for name in self.original.columns}  # Gephi's is "Weight"
        for name, values in of_edges.items():
            self.original[spelling.get(name, name)] = values.tolist()

    def _with_entries(self, which: np.ndarray, values: Any) -> Any:
        """A copy of the matrix with `values` in the cells of the listings `which`."""
        table, names = self.original.copy(), self.listing.node_names or ()
        first = table.shape[1] - len(names)  # the rows' names may be a column
        column_of = {str(name): place for place, name in enumerate(table.columns)}
        rows, ends = self.listing.edge_index.cpu().numpy()[:, which]
        values = np.broadcast_to(values, rows.shape)
        for end in np.unique(ends).tolist():
            place, own = column_of.get(str(names[end]), first + end), ends == end
            cells = table.iloc[:, place].to_numpy(dtype=values.dtype if values.dtype.kind == "f" else None, copy=True)
            cells[rows[own]] = values[own]
            table.isetitem(place, cells)
        return table
