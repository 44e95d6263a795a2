"""Transform many graphs at the cost of a few batches."""

import copy
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice
from typing import Any

from torch import Tensor
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import Compose

from ..graph.convert import Device, resolve_device
from ..graph.forms.pyg.batches import collation_key, split_changes
from ..options import check_count
from .base import EntropyTransform

Transform = Callable[[Any], Any]


def transform_dataset(
    dataset: Iterable[Any], transform: Transform, *, batch_size: int = 1024, device: Device = None
) -> list[Any]:
    """What `[transform(data) for data in dataset]` gives, computed `batch_size` graphs at a time.

    Args:
        dataset: A PyG data set, or any iterable of `Data` or `HeteroData`.
        transform: Any transform, or a `Compose`. This package's steps run on batches, and all others graph by graph.
        batch_size: How many graphs to transform at once.
        device: Where this package's steps compute. Results return to the device of their graph.

    Returns:
        The transformed graphs, in their order.

    Raises:
        ValueError: If `transform` refuses a graph. The message gives the graph's position.

    Examples:
        >>> from torch_geometric.datasets import KarateClub
        >>> from entropyflow_torch.transforms import AddEntropyProfile
        >>> [data.entropy_profile.shape for data in transform_dataset(KarateClub(), AddEntropyProfile())]
        [torch.Size([34, 5])]
    """
    check_count("batch_size", batch_size, 1)
    target = None if device is None else resolve_device(device)
    stages = [(is_ours, Compose(list(steps))) for is_ours, steps in groupby(_steps(transform), _takes_batches)]
    if not any(is_ours for is_ours, _ in stages):
        return _one_by_one(dataset, transform, 0)
    graphs, results = iter(dataset), list[Any]()
    while chunk := list(islice(graphs, batch_size)):
        for is_ours, stage in stages:
            first = len(results)
            chunk = _in_batches(chunk, stage, first, target) if is_ours else _one_by_one(chunk, stage, first)
        results += chunk
    return results


def _steps(transform: Any) -> Iterator[Transform]:
    if type(transform) is Compose:
        for step in transform.transforms:
            yield from _steps(step)
    else:
        yield transform


def _takes_batches(step: Any) -> bool:
    """A user's subclass may take a batch for one graph, as most of PyG's transforms do."""
    return isinstance(step, EntropyTransform) and type(step).__module__.startswith(f"{__package__}.")


def _one_by_one(graphs: Iterable[Any], transform: Transform, first: int) -> list[Any]:
    results = []
    for position, data in enumerate(graphs, first):
        try:
            results.append(transform(data))
        except ValueError as error:
            raise ValueError(f"graph {position}: {error}") from error
    return results


def _in_batches(graphs: list[Any], transform: Transform, first: int, device: Any) -> list[Any]:
    results: list[Any] = []
    for key, group in groupby(graphs, collation_key):
        alike = list(group)
        try:
            if key is None or len(alike) == 1:
                results += [_computed_on(device, transform, data)[0] for data in alike]
            else:
                results += split_changes(*_computed_on(device, transform, Batch.from_data_list(alike)), alike)
        except ValueError:
            _one_by_one(alike, transform, first + len(results))  # a batch's error counts edges through the batch
            raise
    return results


def _computed_on(device: Any, transform: Transform, data: Any) -> tuple[Any, list[set[str]]]:
    """The result, back on the device of `data`, and the names that changed in each of its stores."""
    if not isinstance(data, Data | HeteroData):  # such as the three graphs that a split of links gives
        return transform(data), []
    home = next((value.device for store in data.stores for value in store.values() if isinstance(value, Tensor)), None)
    before = data if device is None else copy.copy(data).to(device)
    after = transform(before)
    changed = [
        {name for name, value in store.items() if value is not original.get(name)}
        for store, original in zip(after.stores, before.stores, strict=True)
    ]
    return after if device is None or home is None else after.to(home), changed
