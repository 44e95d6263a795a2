"""The known groups of nodes, in every form in which users hold them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from torch import Tensor

from .listing import as_tensor, is_instance
from .model import Values
from .notices import warn_caller

Labels: TypeAlias = Values | Sequence[str] | str | Mapping[Any, Hashable] | Iterable[Set[Any]]
"""A label for each node, the name of the nodes' attribute that holds them, a dict from nodes, or a list of sets."""


def number_labels(labels: Any, names: Sequence[Hashable]) -> Tensor:
    """The group [nodes] of each of the nodes with these `names`, negative for an unlabelled one."""
    if is_instance(labels, "pandas", "Series") and (index := list(labels.index)) != list(names):
        if index != list(range(len(index))):
            labels = labels.to_dict() if set(index) <= set(names) or set(names) <= set(index) else labels
        elif set(index) == set(names):
            warn_caller("labels was read in the order of the graph's nodes; to go by its index, pass labels.to_dict()")
    if not isinstance(labels, Tensor | Mapping) and isinstance(labels, Iterable):
        labels = labels if isinstance(labels, np.ndarray) and labels.dtype.kind in "biufc" else list(labels)
        if len(labels) and isinstance(labels[0], Set):
            groups, labels = labels, {node: number for number, group in enumerate(labels) for node in group}
            if shared := [node for number, group in enumerate(groups) for node in group if labels[node] != number]:
                raise ValueError(f"labels puts node {shared[0]!r} in several sets; give each node at most one")
        elif len(labels) and all(isinstance(item, tuple) and len(item) == 2 for item in labels):
            labels = dict(labels) if len(dict(labels)) == len(labels) else labels  # as from graph.nodes(data=...)
    if isinstance(labels, Mapping):
        if (unknown := labels.keys() - set(names)) and 0 < len(labels) - len(unknown) < len(names):
            warn_caller(f"labels names {len(unknown)} that are no nodes, such as {unknown.pop()!r}, and omits others")
        labels = [labels.get(name) for name in names]
    if isinstance(labels, list) and not all(
        isinstance(label, Real | list | Tensor) and _is_label(label) for label in labels
    ):
        known = [label for label in labels if _is_label(label)]
        is_numbered = all(isinstance(label, Real) for label in known)
        number = {label: label if is_numbered else place for place, label in enumerate(sorted(set(known), key=str))}
        labels = [number[label] if _is_label(label) else -1 for label in labels]
    found = as_tensor(labels, "labels").detach()
    if found.shape not in ((len(names),), (len(names), 1)):
        raise ValueError(
            f"labels must hold one value for each of the {len(names)} nodes; got shape {list(found.shape)}"
        )
    if found.is_complex() or (found.is_floating_point() and (found.frac() != 0).any()):
        raise ValueError("labels must be whole numbers, negative for an unlabelled node")
    if not (found >= 0).any():
        raise ValueError(
            f"labels marks every node as unlabelled, or names none; the nodes begin with {list(names[:3])}"
        )
    return found.flatten().long()


def _is_label(value: Any) -> bool:
    """False for None, NaN and pandas' NA."""
    return value is not None and type(value).__name__ != "NAType" and (not isinstance(value, Real) or value == value)
