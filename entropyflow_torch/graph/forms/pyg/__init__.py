"""A PyG `Data`, `HeteroData` or `Batch` as one graph, and the way back to its attributes.

This folder alone may use PyG's private names.
"""

import copy
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data, HeteroData

from ...listing import Listing
from ...notices import unused_weights
from ..base import Form, as_weights, unknown_attribute
from .ambiguity import declare
from .batches import put, slices_of
from .edge_set import EdgeSet, stated_count

EdgeType = tuple[str, str, str]


class PygForm(Form):
    """The chosen edge types, and the node types that they touch, as one undirected graph.

    `edit` and the methods that set values change `data` itself, which a transform has been given to change.
    """

    def __init__(
        self,
        data: Any,
        chosen: str | None = None,
        edge_types: Sequence[EdgeType] | None = None,
        edge_attrs: Sequence[str] | None = None,
        for_transform: bool = False,
    ) -> None:
        self._settings = chosen, edge_types, edge_attrs, for_transform
        stores = _edge_stores(data, edge_types)
        ends: list[Any] = [(None, None) if store._key is None else store._key[::2] for store in stores]
        nodes: dict[Any, Any] = {name: data._store if name is None else data[name] for pair in ends for name in pair}
        self.node_stores = list(nodes.values())
        batches = {name: _graph_of_node(data, store) for name, store in nodes.items()}
        self.edge_sets = [
            EdgeSet(data, store, batches[source], for_transform)
            for store, (source, _) in zip(stores, ends, strict=True)
        ]
        self._position: Tensor | None = None  # [nodes], in the graph, of the nodes taken type by type
        self._node_counts = [stated_count(data, store) for store in self.node_stores]
        if ends[0][0] is not None and None in self._node_counts:
            name = list(nodes)[self._node_counts.index(None)]
            raise ValueError(f"node type {name!r} does not show its size; set data[{name!r}].num_nodes")
        if len(stores) == len(nodes) == 1:
            (batch,), (count,), edge_index = batches.values(), self._node_counts, self.edge_sets[0].edge_index
        else:
            edge_index, count = self._joined_edges(dict(zip(nodes, self._node_counts, strict=True)), ends)
            batch = None if any(part is None for part in batches.values()) else torch.cat(list(batches.values()))  # type: ignore[arg-type]
            if batch is not None:  # keep the nodes of each graph together
                batch, order = batch.sort(stable=True)
                self._position = order.argsort()
                edge_index = self._position[edge_index]
        is_matrix = all(edges.is_matrix for edges in self.edge_sets)
        weight, typed = self._weights(chosen, is_matrix, for_transform)
        num_graphs = 1 if batch is None else data.num_graphs
        super().__init__(data, Listing(edge_index, weight, typed, count, None, batch, num_graphs, is_matrix))
        if chosen is None and (weight is None or not weight.requires_grad):
            notices = [notice for edges in self.edge_sets for notice in unused_weights(edges.possible_weights())]
            self.notices += notices if notices and (weight is None or (weight == 1).all()) else []  # as ToSparseTensor

    def without(self, keep: Tensor) -> Any:
        twin = PygForm(copy.copy(self.original), *self._settings)
        twin.listing = self.listing
        return twin.edit(keep)

    def annotate(self, of_nodes: Mapping[str, Tensor], of_edges: Mapping[str, Tensor]) -> None:
        # A Data has one set of names for its nodes and its edges.
        device = self.listing.edge_index.device
        if self.listing.num_nodes is None and of_nodes:
            self.original.num_nodes = len(next(iter(of_nodes.values())))
        for name, values in of_nodes.items():
            self.set_node_values(f"node_{name}" if name in of_edges else name, values.to(device))
        for name, values in of_edges.items():
            self.set_edge_values(name if name == "flow_weight" else f"edge_{name}", values.to(device))

    def node_attributes(self) -> Mapping[Any, Any]:
        return {name: self._joined(values) for name, values in self.original.to_dict().items()}

    def edit(self, keep: Tensor, added: Tensor | None = None, fill_value: float = 0) -> Any:
        """Keep the edges in `keep` [listings], and add those in `added` [2, new] to the only edge type."""
        for store, count in zip(self.node_stores, self._counts(), strict=True):
            if not ("num_nodes" in store or "x" in store or "pos" in store):  # PyG may be reading it off the edges
                store.num_nodes = count
                if "ptr" in store:
                    store._num_nodes = store.ptr.diff().tolist()
        chosen, _, edge_attrs, _ = self._settings
        for edges, part in self._per_edge_set(keep):
            edges.edit(part, added, edge_attrs, chosen, fill_value)
        return self.original

    def set_edge_values(self, name: str | None, values: Tensor) -> None:
        """Store `values` [listings, ...] under `name`, or with None append them to `edge_attr`."""
        for edges, part in self._per_edge_set(values):
            edges.set(name or "edge_attr", part if name else _appended(edges.store.get("edge_attr"), part, "edge_attr"))

    def set_node_values(self, name: str | None, values: Tensor, offsets: Tensor | None = None) -> None:
        """Store `values` [nodes, ...] under `name`, or append them to `x`. A split takes `offsets` [graphs] off."""
        by_type = values if self._position is None else values[self._position]
        for store, part in zip(self.node_stores, _split(by_type, self._counts()), strict=True):
            part = part if name else _appended(store.get("x"), part, "x")
            put(self.original, store, name or "x", part, store.get("ptr"), offsets)
            declare(store, [name or "x"], of_edges=False)

    def earlier_result(self, name: str) -> Tensor | None:
        """What a transform left on the edges under `name` [listings], if all of them have it."""
        if not all(name in edges.store for edges in self.edge_sets):
            return None
        for edges in self.edge_sets:
            edges.check_earlier_results()
        return torch.cat([torch.as_tensor(edges.store[name]) for edges in self.edge_sets])

    def _joined(self, values: Any) -> Any:
        """A batch keeps a list or an array for each of its graphs."""
        is_split = isinstance(values, list) and all(isinstance(part, list | tuple | np.ndarray) for part in values)
        return (
            list(chain.from_iterable(values)) if is_split and self.edge_sets[0].graph_of_source is not None else values
        )

    def _counts(self) -> list[Any]:
        return [self.listing.num_nodes] if len(self.node_stores) == 1 else self._node_counts

    def _per_edge_set(self, values: Tensor) -> Any:
        sizes = [edges.num_edges for edges in self.edge_sets] if len(self.edge_sets) > 1 else [0]
        return zip(self.edge_sets, _split(values, sizes), strict=True)

    def _joined_edges(self, count: dict[str, Any], ends: list[tuple[str, str]]) -> tuple[Tensor, int]:
        first, parts = dict(zip(count, accumulate(count.values(), initial=0), strict=False)), []
        for edges, pair in zip(self.edge_sets, ends, strict=True):
            index = edges.edge_index.long()
            # Once the types are joined, an index past its own type would name a node of the next.
            for row, name in zip(index, pair, strict=True):
                if ((row < 0) | (row >= count[name])).any():
                    raise ValueError(
                        f"edge type {edges.edge_type} has a node index out of range for {count[name]} {name!r} nodes"
                    )
            parts.append(index + index.new_tensor([[first[name]] for name in pair]))
        return torch.cat(parts, 1), sum(count.values())

    def _weights(self, chosen: str | None, is_matrix: bool, for_transform: bool) -> tuple[Tensor | None, bool]:
        """The weights [listings], and whether they came with a type."""
        weights, typed = {}, True
        for edges in self.edge_sets:
            if chosen not in (None, "none", *edges.store):
                if for_transform:
                    raise ValueError(f"weight_attr is {chosen!r}, but the edges have only {sorted(edges.store)}")
                raise unknown_attribute(str(chosen), edges.possible_weights())
            weight = None if chosen == "none" else edges.store.get(chosen or "edge_weight")
            if weight is None and (is_matrix or chosen is None) and (values := edges.matrix_weights()) is not None:
                weight = values != 0 if chosen == "none" else values  # a stored 0 is never an edge of weight 1
            elif isinstance(weight, list | tuple):
                weight, typed = as_weights(self._joined(weight), Listing(edges.edge_index)), False
            if weight is not None:
                weights[edges.edge_type] = weight = torch.as_tensor(weight)
                if chosen is not None and weight.shape[1:].numel() > 1:
                    raise ValueError(
                        f"the weights are {chosen!r}, of shape {list(weight.shape)}, but must be one column"
                    )
        if len(self.edge_sets) == 1 or not weights:
            return next(iter(weights.values()), None), typed
        if bare := [edges.edge_type for edges in self.edge_sets if edges.edge_type not in weights]:
            raise ValueError(
                f"edge types {bare} have no {chosen or 'edge_weight'} while others do; give them one, "
                "choose fewer edge_types, or pass weight_attr=None to ignore all weights"
            )
        return torch.cat([weight.squeeze(1) if weight.dim() == 2 else weight for weight in weights.values()]), typed


def _appended(features: Any, columns: Tensor, name: str) -> Tensor:
    """`features` [rows, ...] with `columns` [rows, new] on their right. Integers become floats."""
    if features is None:
        return columns
    if not isinstance(features, Tensor) or features.dim() not in (1, 2) or features.size(0) != columns.size(0):
        found = f"shape {list(features.shape)}" if isinstance(features, Tensor) else type(features).__name__
        raise ValueError(f"to be appended to, {name} must be a tensor of shape [{len(columns)}, features]; got {found}")
    dtype = features.dtype if features.is_floating_point() else columns.dtype
    if dtype == torch.float16 and not columns.to(dtype).isfinite().all():
        raise ValueError(f"the new columns overflow the float16 of {name}; give it a wider type, or pass cat='log'")
    if features.layout != torch.strided:
        joined = torch.cat([features.to_sparse_coo().to(dtype), columns.to(dtype).to_sparse()], 1)
        return joined.coalesce().to_sparse(layout=features.layout)
    return torch.column_stack([features.to(dtype), columns.to(dtype)])


def _edge_stores(data: Any, edge_types: Sequence[EdgeType] | None) -> list[Any]:
    if isinstance(data, Data):
        if edge_types is not None:
            raise ValueError("edge_types applies to a HeteroData, but the data is homogeneous")
        return [data._store]
    if not isinstance(data, HeteroData):
        raise TypeError(f"a transform takes a PyG Data, HeteroData or Batch; got {type(data).__name__}")
    if not data.edge_types:
        raise ValueError("the HeteroData has no edge types")
    for edge_type in edge_types or ():
        if edge_type not in data.edge_types:
            raise ValueError(f"edge_types names {edge_type}, but the data has only {data.edge_types}")
    return [data[edge_type] for edge_type in edge_types or data.edge_types]


def _split(values: Tensor, sizes: list[int]) -> Sequence[Tensor]:
    return [values] if len(sizes) == 1 else values.split(sizes)


def _graph_of_node(data: Any, store: Any) -> Tensor | None:
    # A mini-batch of sampled neighbours is a Data with a `batch` of another meaning.
    batch = store.get("batch") if isinstance(data, Batch) else None
    if batch is not None and batch.is_cuda and "batch" not in (slices_of(data, store) or ["batch"]):
        return batch  # collation made it, so there is no need to wait for a look at it
    if batch is not None and batch.numel() and int(batch.max()) >= data.num_graphs:
        raise ValueError("a Batch of batches is not supported; collate the graphs themselves")
    return batch
