"""What a batch job computes."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from typing import Any

import torch

from ... import __version__
from ...communities import CommunityOptions
from ...graph.convert import Device
from ...io import OUTPUT_FORMATS, ReadOptions
from ...options import FlowOptions, WeightMeaning, check_choice

# These change a result by no more than rounding, so a rerun may use other ones.
_MEANS = ("backend", "max_memory", "device")
# At these values a setting leaves the digest as it was before the setting existed.
_NEUTRAL = {("entropy", "paper"), ("use_flow", True), ("two_mode", None), ("negative", None), ("relation", None)}


@dataclass(frozen=True)
class BatchSettings:
    """The settings that all of a job's graphs share. Without a `detector` the result is the flow itself."""

    flow: FlowOptions = field(default_factory=FlowOptions)
    detector: CommunityOptions | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    output_format: str = "csv"
    device: Device = None
    dtype: torch.dtype | None = None

    def __post_init__(self) -> None:
        check_choice("output_format", self.output_format, OUTPUT_FORMATS)

    @property
    def entropy(self) -> str | None:
        """That of the job's flow. There is none if the detector uses none and the results list only nodes."""
        lists_nodes = self.detector is not None and not self.detector.use_flow and self.output_format in ("csv", "tsv")
        return None if lists_nodes else self.flow.entropy

    @property
    def weights_are(self) -> WeightMeaning:
        return "distance" if self.detector and self.detector.weights_are == "distance" else "strength"

    def to_dict(self) -> dict[str, Any]:
        """Every setting, defaults included, under its name in a config file, and the detector's `use_flow`."""
        return {
            "task": "flow" if self.detector is None else "communities",
            "output_format": self.output_format,
            **asdict(self.flow),
            "step_size": float(self.flow.step_size),
            "device": str(self.device or "cpu"),
            "dtype": None if self.dtype is None else str(self.dtype).removeprefix("torch."),
            **({} if self.detector is None else asdict(self.detector)),
            **asdict(self.reading),
        }

    def digest(self) -> str:
        """Equal for two jobs if the results of one serve the other."""
        deciding = dict(pair for pair in self.to_dict().items() if pair[0] not in _MEANS and pair not in _NEUTRAL)
        return hashlib.sha256(json.dumps([__version__, deciding], sort_keys=True).encode()).hexdigest()[:16]
