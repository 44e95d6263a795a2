"""The table of tasks: what `entropyflow batch` can do to each graph, and the command of that name does to one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .config import Group, Setting
from .settings import DETECTOR, DEVICE, FLOW, LABELS, TENSORS, WEIGHTS_ARE

if TYPE_CHECKING:
    from ..jobs.tasks import Task

_BUDGET = FLOW.only("backend", "max_memory")
WRITING = Group(
    "writing", (Setting("plain_names", bool, "write names such as 007 to CSV as they are, not marked as text: '007"),)
)
FLOWING = Group(
    "the flow's input and output",
    (WEIGHTS_ARE, Setting("node_entropy", bool, "write each node's mean entropy; a CSV then lists nodes, not edges")),
)
PRUNING = Group(
    "pruning",
    (
        Setting("share", float, "remove this share of the edges, from 0 to 1 (default: the shortcuts alone)", "S"),
        Setting("split", bool, "with --no-split, a connected graph stays connected"),
        Setting("remove_edges", bool, "with --no-remove-edges, write every edge with its prune_score and prune_keep"),
        *(WEIGHTS_ARE, *_BUDGET, DEVICE),
    ),
)
ENCODING = Group(
    "encoding (as AddEntropyEncoding, whose flows take 2 steps of size 1 by default)",
    (
        Setting("columns", str, "a preset, molecules or walk, or names with commas between", "NAMES", also=list),
        Setting("edge_encoding", bool, "a CSV lists the edges' encoding, not the nodes'"),
        *(WEIGHTS_ARE, *FLOW.only("steps", "step_size", "horizon"), *_BUDGET),
    ),
)


class Entry(NamedTuple):
    """A task's class in `jobs.tasks`, by name because that module loads torch, and the settings that it takes."""

    class_name: str
    groups: tuple[Group, ...]

    def task(self, settings: Mapping[str, Any]) -> "Task":
        from ..jobs import tasks

        return getattr(tasks, self.class_name).of(settings)


TASKS = {
    "communities": Entry("Communities", (DETECTOR, LABELS, FLOW, TENSORS, WRITING)),
    "flow": Entry("Flow", (FLOW, FLOWING, TENSORS, WRITING)),
    "prune": Entry("Prune", (PRUNING, WRITING)),
    "encode": Entry("Encode", (ENCODING, TENSORS, WRITING)),
}
