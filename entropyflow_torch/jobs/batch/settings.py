"""What a batch job computes."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import torch

from ... import __version__
from ...graph.convert import Device
from ...io import ReadOptions
from ..tasks import Task

# These change a result by no more than rounding, so a rerun may use other ones.
_MEANS = ("backend", "max_memory", "device", "exclude")
# At these values a setting leaves the digest as it was before the setting existed.
_NEUTRAL = (
    *(("entropy", "paper"), ("use_flow", True), ("plain_names", False), ("node_entropy", False)),
    *((name, None) for name in ("two_mode", "negative", "relation", "labels", "labels_column")),
)


@dataclass(frozen=True)
class BatchSettings:
    """The settings that all of a job's graphs share."""

    task: Task
    reading: ReadOptions = field(default_factory=ReadOptions)
    exclude: Sequence[str] = ()
    labels: str | None = None
    labels_column: str | int | None = None
    device: Device = None
    dtype: torch.dtype | None = None

    def to_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, under its name in a config file, and the detector's `use_flow`."""
        return {
            **self.task.settings(),
            "device": str(self.device or "cpu"),
            "dtype": None if self.dtype is None else str(self.dtype).removeprefix("torch."),
            "exclude": list(self.exclude),
            "labels": self.labels,
            "labels_column": self.labels_column,
            **asdict(self.reading),
        }

    def digest(self) -> str:
        return digest_of(self.to_dict(), __version__)


def deciding(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `settings` that shape the results."""
    neutral = (*_NEUTRAL, ("weights_are", "strength")) if settings.get("task") == "flow" else _NEUTRAL
    return {name: value for name, value in settings.items() if name not in _MEANS and (name, value) not in neutral}


def digest_of(settings: Mapping[str, Any], version: str | None) -> str:
    """Equal for two jobs if the results of one serve the other."""
    return hashlib.sha256(json.dumps([version, deciding(settings)], sort_keys=True).encode()).hexdigest()[:16]
