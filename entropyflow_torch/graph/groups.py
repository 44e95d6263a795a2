"""Reductions and orderings within groups, such as the graphs of a batch, with no loop over the groups."""

import torch
from torch import Tensor


def group_sizes(group: Tensor, num_groups: int) -> Tensor:
    """How many entries each group has [groups]."""
    if group.is_cpu:
        return torch.bincount(group, minlength=num_groups)
    return group.new_zeros(num_groups).index_add_(0, group, torch.ones_like(group))  # `bincount` would wait


def group_mean(values: Tensor, group: Tensor, num_groups: int) -> Tensor:
    """The mean [groups], which is 0 for a group with no values."""
    total = values.new_zeros(num_groups).index_add(0, group, values)
    return total / group_sizes(group, num_groups).clamp(min=1)


def group_max(values: Tensor, group: Tensor, num_groups: int) -> Tensor:
    """The greatest value [groups], which is 0 for a group with no values."""
    if num_groups == 1 and len(values):  # many times faster
        return values.amax(0, keepdim=True)
    return values.new_zeros(num_groups).scatter_reduce(0, group, values, "amax", include_self=False)


def boundaries(group: Tensor, num_groups: int) -> Tensor:
    """Where each group's rows begin, and where the last one's end [groups + 1]."""
    return torch.nn.functional.pad(group_sizes(group, num_groups).cumsum(0), (1, 0))


def grouped_order(values: Tensor, group: Tensor, *, descending: bool = False) -> Tensor:
    """The positions that sort by `group` and then by `values`. Equal values keep their order."""
    order = values.argsort(stable=True, descending=descending)
    return order[group[order].argsort(stable=True)]


def rank_in_group(sorted_group: Tensor, num_groups: int) -> Tensor:
    """The place of each entry within its group, from 0."""
    positions = torch.arange(sorted_group.numel(), device=sorted_group.device)
    return positions - boundaries(sorted_group, num_groups)[sorted_group]
