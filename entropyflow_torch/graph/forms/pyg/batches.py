"""Collating graphs into a `Batch`, and the tables by which PyG splits it again."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.data.separate import _separate

from .ambiguity import declare, declared


class _LazyTable(dict):
    """A split table that leaves an entry on the GPU until PyG looks it up. `get` returns it where it is."""

    def __getitem__(self, name: str) -> Any:
        if isinstance(entry := super().__getitem__(name), Tensor):
            self[name] = entry = entry.cpu()
        return entry

    def __reduce_ex__(self, protocol: Any) -> Any:
        return dict, (), None, None, ((name, self[name]) for name in self)


def is_splittable(data: Any) -> bool:
    if type(data) is Data or not isinstance(data, Batch):
        return False
    # A HeteroData takes any missing name that ends in "_dict" for a request to collect an attribute.
    return hasattr(data._global_store if isinstance(data, HeteroData) else data._store, "_slice_dict")


def slices_of(data: Any, store: Any) -> dict[str, Any]:
    """The boundaries of each attribute of `store`; empty unless `data` is a batch that can be split."""
    if not is_splittable(data):
        return {}
    return data._slice_dict if store._key is None else data._slice_dict.get(store._key, {})


def put(data: Any, store: Any, name: str, value: Any, slices: Tensor | None, offsets: Tensor | None = None) -> None:
    """Set an attribute. A batch will split it at `slices` and subtract `offsets` [graphs] from the parts."""
    store[name] = value
    if slices is None or not is_splittable(data):
        return
    # A shallow copy of a batch shares these tables with the original, so they are replaced, not edited.
    for table_name, entry in (("_slice_dict", slices), ("_inc_dict", offsets)):
        table = getattr(data, table_name)
        own = _LazyTable(table if store._key is None else table.get(store._key, {}), **{name: entry})
        setattr(data, table_name, own if store._key is None else {**table, store._key: own})


def offsets_of(data: Any, store: Any, name: str) -> Tensor | None:
    """What collation added to each graph's part of an attribute."""
    if not is_splittable(data):
        return None
    return (data._inc_dict if store._key is None else data._inc_dict.get(store._key, {})).get(name)


def change_class(data: Any, new_class: Callable[[type], type]) -> None:
    """Give `data`, or the graphs of a batch, the `new_class` of their own."""
    is_batch = isinstance(data, Batch)
    kind = new_class(type(data).__bases__[-1] if is_batch else type(data))
    object.__setattr__(data, "__class__", type(Batch(_base_cls=kind)) if is_batch else kind)


def collation_key(data: Any) -> list[Any] | None:
    """Equal for graphs that PyG can collate and split again without changing them. None if it cannot."""
    if not isinstance(data, Data | HeteroData):
        return None
    key: list[Any] = [type(data)]
    for store in data.stores:
        # With as many edges as nodes a graph alone must guess whose an attribute is, and a batch would know.
        nodes = store.get("num_nodes", len(store.get("x", ())))
        if "edge_index" in store and store["edge_index"].shape[-1] == nodes > 0:
            return None
        for name, value in store.items():
            # A split would take the list of counts from the graph as it was.
            if name in ("adj_t", "batch", "ptr", "num_sampled_edges") or isinstance(value, Mapping):
                return None
            if not isinstance(value, Tensor):
                if name == "edge_weight":  # whose floating type a batch's list would lose
                    return None
                is_nested = isinstance(value, list | tuple) and len(value) and isinstance(value[0], Tensor)
                key.append((store._key, name, type(value), id(value) if is_nested else None))
            elif value.layout != torch.strided:
                return None
            else:
                widths = list(value.shape)
                if widths and isinstance(dim := data.__cat_dim__(name, value, store), int):
                    del widths[dim]
                key.append((store._key, name, type(value), value.dtype, value.device, widths))
    return key


def split_changes(batch: Any, changed: list[set[str]], graphs: list[Any]) -> list[Any]:
    """Slice only what changed. The rest comes from the graphs themselves, where a number is still a number."""
    results, kind = [copy.copy(data) for data in graphs], type(batch).__bases__[-1]
    for data in results:
        if type(data) is not kind:
            object.__setattr__(data, "__class__", kind)
    own_stores = zip(*(data.stores for data in results), strict=True)
    for store, names, targets in zip(batch.stores, changed, own_stores, strict=True):
        for name in [name for name in slices_of(batch, store) if name in names]:
            for target, part in zip(targets, _parts(batch, store, name), strict=True):
                # A slice would carry the whole batch's storage into every file that its graph is saved to.
                target[name] = part.clone() if isinstance(part, Tensor) else part
        for target, count in zip(targets, vars(store).get("_num_nodes", ()), strict=False):
            target.num_nodes = count
        for name, of_edges in declared(store).items():
            for target in targets:
                declare(target, [name], of_edges=of_edges)
    return results


def _parts(batch: Any, store: Any, name: str) -> Sequence[Any]:
    """Each graph's part of one attribute."""
    value, slices, offsets = store[name], slices_of(batch, store)[name], offsets_of(batch, store, name)
    offsets = offsets.cpu() if isinstance(offsets, Tensor) else offsets
    if type(value) is Tensor and offsets is None and batch.__cat_dim__(name, value, store) == 0:
        return value.split(slices.diff().tolist())  # as below, in one call
    return [_separate(name, value, graph, slices, offsets, batch, store, True) for graph in range(len(slices) - 1)]
