"""Read and edit the edges of one PyG store, with every attribute that follows them."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data

from ...groups import boundaries, group_mean
from ...model import edge_key
from ...notices import warn_caller
from ..arrays import entries_of, matrix_like, plain_index
from .ambiguity import declare, declared
from .batches import is_splittable, offsets_of, put, slices_of
from .sampling import LOADER_NAMES, hops_of_edges, recount

NEW_EDGE_MARK = "edge_is_new"
_RESULT_NAMES = ("flow_weight", "edge_entropy", "edge_encoding", NEW_EDGE_MARK)

# What a name tells where the length cannot, because there are as many edges as nodes.
_EDGE_NAMES = ("flow_weight", "e_id")
_NODE_NAMES = ("x", "y", "z", "pos", "normal", "feat", "n_id", "community", "entropy_profile", "entropy_encoding")
_NODE_MASKS = ("train_mask", "val_mask", "test_mask")
_STRUCTURE = ("edge_index", "adj_t", "adj", "face", "batch", "ptr", *LOADER_NAMES)
_OF_NEW_EDGES = {NEW_EDGE_MARK: True, "e_id": -1}
_SHOW_THE_NODES = ("num_nodes", "x", "feat", "pos", "batch", "node_type", "n_id", "tf")  # to PyG
_CATEGORIES = re.compile("attr|feat|bond")  # PyG's data sets number the kinds of bond under such names


class EdgeSet:
    """The edges of a `Data`, or of one edge type of a `HeteroData`, held as `edge_index`, as a matrix or as both.

    A function lists a matrix's entries as they are stored. A transform lists them `by_row`, as `ToSparseTensor` orders
    the edges' attributes.
    """

    def __init__(self, data: Any, store: Any, graph_of_source: Tensor | None, by_row: bool) -> None:
        self.data, self.store, self.edge_type = data, store, store._key
        self.graph_of_source = graph_of_source  # [nodes], in a batch
        self.num_graphs = 1 if graph_of_source is None else data.num_graphs
        self.matrix_name = "adj_t" if "adj_t" in store else "adj" if "adj" in store and not by_row else None
        self.is_matrix, self._by_row = self.matrix_name is not None and "edge_index" not in store, by_row
        self._matrix_values: Tensor | None = None  # [edges, ...]
        self._matrix_differs = False  # from the edge_index beside it
        if self.is_matrix:
            self.edge_index, self._matrix_values = self._read_matrix()
        elif "edge_index" in store:
            self.edge_index = plain_index(store["edge_index"])
            if self.matrix_name is not None:
                self._match_matrix()
        elif "adj" in store or "face" in store or any(name.startswith("edge_index") for name in store):
            raise ValueError(
                f"the data has neither edge_index nor adj_t, only {sorted(store)}; take it before ToDense or after "
                "FaceToEdge, and hold several sets of edges as a HeteroData"
            )
        else:
            device = next((value.device for value in store.values() if isinstance(value, Tensor)), None)
            self.edge_index = torch.empty(2, 0, dtype=torch.long, device=device)
        if self.edge_type is None and self._has_two_sides():
            raise ValueError(
                "the data's edges join two sets of nodes that are each numbered from 0; hold it as a HeteroData, "
                "for a transform or for its to_homogeneous()"
            )

    @property
    def num_edges(self) -> int:
        return self.edge_index.size(-1)

    @cached_property
    def slices(self) -> Tensor | None:
        """The boundaries of each graph's edges, in a batch that can be split."""
        if not is_splittable(self.data):
            return None
        own = slices_of(self.data, self.store).get("edge_index")
        return own if own is not None and own[-1] == self.num_edges else self._count_slices()

    def matrix_weights(self) -> Tensor | None:
        return self._matrix_values if self._matrix_values is not None and self._matrix_values.dim() == 1 else None

    def possible_weights(self) -> dict[str, Any]:
        """The attributes that hold one value for each edge and might be taken for weights."""
        count, found = self.num_edges, {}
        for name, values in self.store.items():
            shape = (len(values),) if isinstance(values, list) else getattr(values, "shape", None)
            if shape in ((count,), (count, 1)) and name not in ("x", "edge_weight") and not is_structure(name):  # noqa: SIM102
                if not (_CATEGORIES.search(name) and "int" in str(getattr(values, "dtype", ""))):
                    found[name] = values
        # With as many nodes as edges, only the name can tell an edge's attribute from a node's.
        if found and self.edge_type is None and stated_count(self.data, self.store) == count:
            return {name: values for name, values in found.items() if re.search("edge|weight", name, re.IGNORECASE)}
        return found

    def check_earlier_results(self) -> None:
        """Refuse what an earlier transform left on edges that have changed since, as under `AddSelfLoops`."""
        for name in _RESULT_NAMES:
            if isinstance(value := self.store.get(name), Tensor) and value.shape[:1] != (self.num_edges,):
                raise ValueError(
                    f"{name} has {value.shape[:1].numel()} values for {self.num_edges} edges; "
                    f"put AddSelfLoops, or whatever else changed the edges, before the transform that made {name}"
                )

    def set(self, name: str, values: Tensor) -> None:
        put(self.data, self.store, name, values, self.slices)
        declare(self.store, [name], of_edges=True)
        if name == "edge_weight" and self.matrix_name:  # layers read a matrix's weights from the matrix
            if self._matrix_values is not None and self._matrix_values.dim() > 1:
                raise ValueError("adj_t holds features, which edge_weight would replace; choose another attr_name")
            self._matrix_values = values
            self._write_matrix()

    def edit(
        self,
        keep: Tensor,
        added: Tensor | None,
        named: Sequence[str] | None,
        weight_attr: str | None,
        fill_value: float,
    ) -> None:
        """Keep the edges in the mask `keep`, and add the edges `added` [2, new].

        A new edge gets its graph's mean in the attributes that are weights, -1 in a loader's `e_id`, and
        `fill_value` in the others.
        """
        self.check_earlier_results()
        added = self.edge_index[:, :0] if added is None else added.to(self.edge_index.dtype)
        names = [name for name in self.store if self._follows_edges(name, named, weight_attr)]
        is_new = torch.ones(added.size(1), dtype=torch.bool, device=keep.device)
        listed = torch.cat([self.edge_index, added], 1)
        is_sample = "num_sampled_edges" in self.store
        hop = hops_of_edges(self.data, self.store, self.num_edges, added) if is_sample else None
        order = torch.cat([keep, is_new]).nonzero().squeeze(1)
        order = self._order(listed, order, hop) if is_new.numel() else order
        if is_sample:
            recount(self.store, None if hop is None else hop[order])
        graph_of_old, graph_of_new = self._graph_of(self.edge_index), self._graph_of(added)

        def rearranged(values: Tensor, is_weight: bool, fill: float = fill_value, offsets: Any = None) -> Tensor:
            if is_weight and is_new.numel():
                mean = group_mean(values.double().flatten(), graph_of_old, self.num_graphs)[graph_of_new]
                new = (mean if values.is_floating_point() else mean.round()).view(-1, *values.shape[1:])
            else:
                new = values.new_full((is_new.numel(), *values.shape[1:]), fill)
            if offsets is not None and offsets.dim() == 1 and is_new.numel():  # which a split takes off again
                new = new + offsets.to(new.device)[graph_of_new].view(-1, *[1] * (new.dim() - 1))
            return torch.cat([values, new.to(values.dtype)])[order.to(values.device)]

        if self._matrix_differs and not is_new.numel():
            self._remove_from_matrix(self.edge_index[:, ~keep])
        self.edge_index = listed[:, order]
        self.slices = self._count_slices() if is_splittable(self.data) else None
        for name in names:
            value = self.store[name]
            if isinstance(value, Tensor):
                dim = self.data.__cat_dim__(name, value, self.store)
                is_weight = name in ("edge_weight", "flow_weight", weight_attr) and value.numel() == keep.numel()
                fill, offsets = _OF_NEW_EDGES.get(name, fill_value), offsets_of(self.data, self.store, name)
                rows = rearranged(value.to_dense().movedim(dim, 0), is_weight, fill, offsets).movedim(0, dim)
                rows = rows if value.layout == torch.strided else rows.to_sparse(layout=value.layout)
                put(self.data, self.store, name, rows, self.slices, offsets)
                self._follow_batch(name)
            else:
                self.store[name] = self._rearranged_items(value, order.tolist(), is_new.numel(), fill_value)
        if self._matrix_values is not None:
            self._matrix_values = rearranged(self._matrix_values, self._matrix_values.dim() == 1)
        if self.matrix_name and (is_new.numel() or not self._matrix_differs):
            self._write_matrix()
        self._write_edges()
        declare(self.store, names, of_edges=True)

    def _has_two_sides(self) -> bool:
        data, store = self.data, self.store
        has_own_rule = "edge_index" in store and type(data).__inc__ is not Data.__inc__
        if has_own_rule and torch.as_tensor(data.__inc__("edge_index", self.edge_index, store)).numel() == 2:
            return True
        if "x_s" in store and "x_t" in store and "x" not in store:
            return len(store["x_s"]) != len(store["x_t"])
        sizes: Any = held.sparse_size() if isinstance(held := store.get("edge_index"), EdgeIndex) else (None,)
        if self.is_matrix:
            sizes = _shape_of(store[self.matrix_name])[:2]
        return None not in sizes and sizes[0] != sizes[1]

    def _read_matrix(self) -> tuple[Tensor, Tensor | None]:
        matrix = self.store[self.matrix_name]
        if isinstance(matrix, Tensor):
            if matrix.dim() - (matrix.dense_dim() if matrix.is_sparse else 0) != 2:
                raise ValueError(f"{self.matrix_name} must be one matrix; got shape {list(matrix.shape)}")
            matrix = matrix.to_sparse_coo().coalesce() if self._by_row or not self.is_matrix else matrix
        index, values = entries_of(matrix)
        return index.flip(0) if self.matrix_name == "adj_t" else index, values

    def _entry_key(self, edge_index: Tensor) -> Tensor:
        row, column = edge_index.flip(0) if self.matrix_name == "adj_t" else edge_index
        return row.long() * _shape_of(self.store[self.matrix_name])[1] + column

    def _match_matrix(self) -> None:
        listed, values = self._read_matrix()
        keys, wanted = self._entry_key(listed), self._entry_key(self.edge_index)
        self._matrix_differs = not torch.equal(keys, wanted.unique())
        if values is not None and not self._matrix_differs:
            self._matrix_values = values[torch.searchsorted(keys, wanted)]

    def _write_matrix(self) -> None:
        if self._matrix_differs:
            raise ValueError(f"edge_index and {self.matrix_name} list different edges; delete one of them")
        like, index, values = self.store[self.matrix_name], self.edge_index, self._matrix_values
        if self._by_row or not self.is_matrix:  # of repeated edges, the first gives the value
            keys, order = self._entry_key(index).sort(stable=True)
            order = order[keys.diff(prepend=keys.new_full((1,), -1)) != 0]
            like = like.coalesce() if getattr(like, "is_sparse", False) else like
            index, values = index[:, order], None if values is None else values[order]
        self.store[self.matrix_name] = matrix_like(
            like, index.flip(0) if self.matrix_name == "adj_t" else index, values
        )

    def _remove_from_matrix(self, removed: Tensor) -> None:
        index, values = entries_of(matrix := self.store[self.matrix_name])
        size = max(_shape_of(matrix))
        stays = ~torch.isin(edge_key(index.long(), size), edge_key(removed.long(), size))
        self.store[self.matrix_name] = matrix_like(matrix, index[:, stays], None if values is None else values[stays])

    def _count_slices(self) -> Tensor | None:
        graph = self._graph_of(self.edge_index)
        in_place = (graph.diff(prepend=graph[:1]) < 0).cumsum(0) == 0
        # AddSelfLoops puts a batch's loops after all its graphs, where PyG's split leaves them out.
        if ((self.edge_index[0] != self.edge_index[1]) & ~in_place).any():
            del self.data._slice_dict  # no split could be right, and without its table PyG refuses one
            return None
        return boundaries(graph.where(in_place, self.num_graphs), self.num_graphs + 1)[:-1]

    def _graph_of(self, edge_index: Tensor) -> Tensor:
        source = edge_index[0].long()
        return torch.zeros_like(source) if self.graph_of_source is None else self.graph_of_source[source]

    def _order(self, listed: Tensor, order: Tensor, hop: Tensor | None) -> Tensor:
        """New edges go last in their graph, or in their hop of a sample, unless the container promises an order."""
        held = self.store.get("edge_index")
        promised = held.sort_order if isinstance(held, EdgeIndex) else "col" if held is None else None
        source, target = listed[:, order].long()
        if promised is None:
            key = (self._graph_of(listed) if hop is None else hop)[order]
        else:
            major, minor = (source, target) if promised == "row" else (target, source)
            key = major * (minor.max() + 1) + minor
        return order[key.argsort(stable=True)]

    def _follows_edges(self, name: str, named: Sequence[str] | None, weight_attr: str | None) -> bool:
        if name in (named or ()):
            if not self._has_rows(name, self.num_edges, self.slices):
                raise ValueError(f"edge_attrs names {name!r}, which does not hold one entry for each edge")
            return True
        if is_structure(name):
            return False
        # Other lists of edges, such as edge_label_index, and the labels that follow those.
        if f"{name}_index" in self.store or (name.startswith("edge_label") and "edge_label_index" in self.store):
            return False
        if "index" in name and getattr(self.store[name], "ndim", 1) > 1:
            if len(self.store[name]) == self.num_edges != 2:
                warn_caller(f"{name} is named as a list of edges, so its rows were left as they are; rename it")
            return False
        if not self._has_rows(name, self.num_edges, self.slices):
            self._warn_if_stale(name)
            return False
        if name in declared(self.store):
            return declared(self.store)[name]
        if "edge" in name or name in (*_EDGE_NAMES, weight_attr) or self.edge_type is not None:
            return True
        per_graph = None if self.slices is None else torch.arange(self.num_graphs + 1, device="cpu")
        if self._has_rows(name, self.num_graphs, per_graph):  # such as the label of a graph with one edge
            return False
        if not self._has_rows(name, self.store.num_nodes, self.store.get("ptr")):
            return True
        if named is None and "node" not in name and name not in _NODE_NAMES + _NODE_MASKS:
            warn_caller(
                f"the graph has as many edges as nodes, and {name!r} is taken to belong to the nodes; if it belongs to "
                f"the edges, put 'edge' in its name or give a transform edge_attrs=[{name!r}]; if not, edge_attrs=[]"
            )
        return False

    def _warn_if_stale(self, name: str) -> None:
        value = self.store[name]
        is_rows = value.dim() > 0 if isinstance(value, Tensor) else _is_array(value) and self.slices is None
        is_of_edges = name == "e_id" or (name.startswith("edge_") and "label" not in name)
        if is_of_edges and hasattr(value, "keys"):
            warn_caller(
                f"{name} is a {type(value).__name__}, which does not follow the edges; make it a tensor or list"
            )
        elif is_rows and is_of_edges and (len(value) != self.num_graphs or name in ("edge_attr", "edge_weight")):
            warn_caller(
                f"{name} has {len(value)} rows for {self.num_edges} edges, so it was left as it is and does not follow "
                f"the edges that changed; what changed them before must change it too, as AddSelfLoops({name!r}) does"
            )

    def _has_rows(self, name: str, count: int, slices: Tensor | None) -> bool:
        """Whether the attribute has `count` entries, which a batch shares out as `slices` does."""
        value = self.store[name]
        if isinstance(value, Tensor):
            dim = self.data.__cat_dim__(name, value, self.store)
            if value.dim() == 0 or not isinstance(dim, int) or value.size(dim) != count:
                return False
            own = slices_of(self.data, self.store).get(name)
            if slices is None or own is None or own is slices:
                return True
            return bool(own[-1] != count) or torch.equal(own.to(slices.device), slices)
        if not _is_array(value):
            return False
        if slices is None or slices[-1] != count:
            return slices is None and len(value) == count
        # A batch keeps one list or array for each graph.
        return [len(part) if _is_array(part) else None for part in value] == slices.diff().tolist()

    def _rearranged_items(self, value: Any, order: list[int], num_new: int, fill_value: float) -> Any:
        """As for a tensor, for a list, a tuple or a NumPy array. New entries of a list are None."""
        parts = [value] if self.slices is None else value
        if isinstance(parts[0], np.ndarray):
            items = np.concatenate([*parts, np.full((num_new, *parts[0].shape[1:]), fill_value, parts[0].dtype)])[order]
        else:
            padded = [*chain.from_iterable(parts), *[None] * num_new]
            items = type(parts[0])(padded[position] for position in order)
        return items if self.slices is None else [items[start:end] for start, end in pairwise(self.slices.tolist())]

    def _follow_batch(self, name: str) -> None:
        """Renew what a loader's `follow_batch` added for this attribute."""
        if self.slices is not None and f"{name}_batch" in self.store:
            self.store[f"{name}_batch"] = self._graph_of(self.edge_index)
            self.store[f"{name}_ptr"] = self.slices.to(self.edge_index.device)

    def _write_edges(self) -> None:
        store = self.store
        if "num_edges" in store:
            store["num_edges"] = self.num_edges if self.slices is None else self.slices.diff()
        if "edge_index" not in store:
            return
        held, edge_index = store["edge_index"], self.edge_index.contiguous()
        if isinstance(held, EdgeIndex):
            edge_index = EdgeIndex(
                edge_index, sparse_size=held.sparse_size(), sort_order=held.sort_order, is_undirected=held.is_undirected
            )
            if self.slices is not None and held._cat_metadata is not None:
                orders = [held._sort_order] * self.num_graphs
                edge_index._cat_metadata = held._cat_metadata._replace(
                    nnz=self.slices.diff().tolist(), sort_order=orders
                )
        put(self.data, store, "edge_index", edge_index, self.slices, offsets_of(self.data, store, "edge_index"))
        self._follow_batch("edge_index")


def stated_count(data: Any, store: Any) -> int | None:
    """The number of nodes, unless PyG would guess it from the edges and warn."""
    if isinstance(data, Batch) and "batch" in store:
        return store["batch"].numel()
    if type(data) is Data and "num_nodes" not in store and type(x := store.get("x")) is Tensor:
        return len(x)  # as below, but sooner
    holder = data if store._key is None else store
    is_stated = any(
        name in _SHOW_THE_NODES or ("node" in name and hasattr(value, "shape")) for name, value in store.items()
    )
    if is_stated or getattr(type(holder), "num_nodes", None) not in (Data.num_nodes, type(store).num_nodes):
        return None if (count := holder.num_nodes) is None else int(count)
    if isinstance(held := store.get("edge_index"), EdgeIndex):
        return held.sparse_size(0) or held.sparse_size(1)
    return next((_shape_of(store[name])[0] for name in ("adj_t", "adj") if name in store), None)


def _shape_of(matrix: Any) -> Sequence[int]:
    return matrix.shape if isinstance(matrix, Tensor) else matrix.sizes()


def is_structure(name: str) -> bool:
    """Whether the attribute is PyG's own bookkeeping, whatever its length."""
    return name in _STRUCTURE or name.endswith(("_batch", "_ptr"))


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
