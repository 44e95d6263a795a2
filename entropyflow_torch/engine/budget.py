"""How much memory a job may use."""

import os
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
import torch

from ..options import parse_memory

SHARE_OF_FREE_MEMORY = 0.5  # the rest is for the caller's own data and for other processes

# Limit, usage, and the usage that is reclaimable page cache, for cgroup v2 and v1.
_V2_FILES = ("memory.max", "memory.current", "inactive_file")
_V1_FILES = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")


class MemoryBudgetError(MemoryError, ValueError):
    """A job cannot fit in `max_memory`."""

    @classmethod
    def for_job(cls, job: str, needed: float, budget: float, remedy: str = "") -> "MemoryBudgetError":
        return cls(
            f"{job} needs at least {format_bytes(needed * 1.01)}, but the memory budget is {format_bytes(budget)}; "
            f"raise max_memory{f' or {remedy}' if remedy else ''}"
        )


def format_bytes(count: float) -> str:
    for unit, size in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if count >= size * 0.9995:
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} B"


def memory_budget(max_memory: int | str | None, device: torch.device) -> int:
    """`max_memory` in bytes, or by default a share of what is free on `device`."""
    if max_memory is not None:
        return parse_memory(max_memory)
    return int(SHARE_OF_FREE_MEMORY * free_memory(device))


def split_by_cost(costs: np.ndarray, limit: float, kinds: np.ndarray | None = None) -> list[slice]:
    """Runs of items of one kind that cost at most `limit` together. An item that costs more stands alone."""
    spent = np.concatenate([[0], np.cumsum(costs, dtype=np.float64)])
    changes = [] if kinds is None else (np.flatnonzero(np.diff(kinds)) + 1).tolist()
    bounds = [0]
    for end in [*changes, len(costs)]:
        while (start := bounds[-1]) < end:
            affordable = int(np.searchsorted(spent, spent[start] + limit, "right")) - 1
            bounds.append(min(max(affordable, start + 1), end))
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def free_memory(device: torch.device) -> int:
    return _free_on_gpu(device) if device.type == "cuda" else min([_available(), *container_headroom(), *_ulimits()])


def _free_on_gpu(device: torch.device) -> int:
    (free, total), allocated = torch.cuda.mem_get_info(device), torch.cuda.memory_allocated(device)
    fraction = 1.0
    with suppress(AssertionError, RuntimeError):  # not every allocator or build of torch can tell
        fraction = torch.cuda.get_per_process_memory_fraction(device.index)
    with suppress(AssertionError, AttributeError):
        if torch.cuda.get_device_properties(device).is_integrated:
            free = min([_available(), *container_headroom()])  # the driver counts the host's page cache as used
    free += torch.cuda.memory_reserved(device) - allocated
    return free if fraction >= 1 else max(min(free, int(fraction * total) - allocated), 0)


def _available() -> int:
    try:
        return int(psutil.virtual_memory().available)
    except OSError:  # a Linux sandbox without /proc
        return os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _ulimits() -> list[int]:
    """The bytes left under `ulimit -v` and `ulimit -d`, where the system enforces them."""
    if sys.platform != "linux":
        return []
    import resource

    limits = {"vms": resource.getrlimit(resource.RLIMIT_AS)[0], "data": resource.getrlimit(resource.RLIMIT_DATA)[0]}
    with suppress(OSError, psutil.Error):  # without /proc
        return [
            max(limit - getattr(psutil.Process().memory_info(), usage), 0)
            for usage, limit in limits.items()
            if limit != resource.RLIM_INFINITY
        ]
    return []


def container_headroom(root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")) -> list[int]:
    """The bytes left under each memory limit on this process: a container's, or a scheduler's above it."""
    try:
        groups = [line.split(":", 2) for line in membership.read_text().splitlines()]
    except OSError:
        return []
    headroom = []
    for _, controllers, group in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        top, files = (root / "memory", _V1_FILES) if controllers else (root, _V2_FILES)
        own = Path(group.lstrip("/"))
        headroom += [left for folder in (own, *own.parents) if (left := _headroom(top / folder, *files)) is not None]
    return headroom


def _headroom(folder: Path, limit_file: str, usage_file: str, cache_key: str) -> int | None:
    try:
        left = int((folder / limit_file).read_text()) - int((folder / usage_file).read_text())
        statistics = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
    except (OSError, ValueError):  # no such group, or the limit is "max"
        return None
    return max(left + int(statistics.get(cache_key, 0)), 0)
