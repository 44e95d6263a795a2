"""What the commands on one graph share: check the settings and the outputs, read the input, and report."""

import argparse
import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import combinations
from typing import IO, TYPE_CHECKING, Any

from .. import io
from ..io.atomic import atomic_write
from ..io.options import ReadOptions, suffix_of
from ..options import WeightMeaning
from .config import suggestion
from .console import note, print_result, shows_progress
from .settings import READING, TENSORS, chosen_settings, flow_arguments
from .tasks import TASKS

if TYPE_CHECKING:
    from torch import Tensor

    from ..distributed import Ranks
    from ..graph import NamedGraph
    from ..graph.source import Source
    from ..jobs.tasks import Answer, Task

STANDARD_STREAM = "-"


def add_graph_parser(subparsers: Any, name: str, summary: str, output: str, example: str) -> argparse.ArgumentParser:
    parser = subparsers.add_parser(
        name, help=summary, description=f"{summary.capitalize()}.", epilog=f"example: entropyflow {name} {example}"
    )
    parser.usage = "%(prog)s GRAPH [-o FILE] [options]"
    parser.add_argument("graph", metavar="GRAPH", help="a file, - for standard input, or a data set such as karate")
    parser.add_argument("-o", "--output", metavar="FILE", help=f"{output}; - is CSV on stdout")
    parser.set_defaults(plot=None)
    return parser


@dataclass
class GraphJob:
    """One run of a command, on each of the processes that share it."""

    args: argparse.Namespace
    settings: dict[str, Any]
    ranks: "Ranks"
    _weight_attribute: str | None = None  # of the graph that was read

    def weights_are(self) -> WeightMeaning:
        """What the weights mean. Those that Ricci flow made are lengths."""
        is_ricci = self._is_data_set() and self.args.graph.endswith("-ricci")
        return self.settings.get("weights_are", "distance" if is_ricci else "strength")

    def task(self, name: str) -> "Task":
        """That entry of the table of tasks, with this run's settings."""
        ending = suffix_of(self.args.output or "") or "csv"
        return TASKS[name].task({**self.settings, "weights_are": self.weights_are(), "output_format": ending})

    def run(self, task: "Task", graph: "NamedGraph", output: str | None) -> tuple["Source", "Answer"]:
        """Do the task on every rank, and write its answer to any `output` on the first."""
        from ..graph.source import read
        from ..jobs.runner import Running

        tensors = flow_arguments(TENSORS.of(self.settings))
        device = self.ranks.own_device(tensors.get("device"))
        source = read(graph, device=device, dtype=tensors.get("dtype"), weights_are=task.weights_are)
        for text in task.check(source):
            warnings.warn(text, stacklevel=1)
        answer = task.run(source, Running(self.ranks, self.settings.get("checkpoint"), shows_progress()))
        for caution in task.cautions(source, answer):
            warnings.warn(caution, stacklevel=1)
        if output and self.ranks.is_first:
            task.write(output, source, answer, self._weight_attribute)
        return source, answer

    def check_outputs(self, check_output: Callable[[str], None]) -> None:
        """Refuse now any output that could not be written later, or would replace an input."""
        args = self.args
        if args.json and args.output == STANDARD_STREAM:
            raise ValueError("--json and -o - both print to stdout; give -o a file, or drop one of them")
        if not self.ranks.is_first:
            return
        outputs = {"--output": args.output, "--plot": args.plot, "--checkpoint": self.settings.get("checkpoint")}
        inputs = {
            "the graph": "/dev/stdin" if args.graph == STANDARD_STREAM else args.graph,
            "the labels": self.settings.get("labels"),
            "the settings": args.config,
        }
        if empty := [flag for flag, path in outputs.items() if path == ""]:
            raise ValueError(f"{empty[0]} needs a file's name")
        files = {role: path for role, path in inputs.items() if path and os.path.isfile(path)}
        files |= {flag: path for flag, path in outputs.items() if path not in (None, STANDARD_STREAM)}
        for (role, first), (flag, second) in combinations(files.items(), 2):
            if flag in outputs and _same_file(first, second):
                raise ValueError(f"{flag} {second} would overwrite {role}; choose another name")
        if args.output not in (None, STANDARD_STREAM):
            check_output(args.output)
        if args.plot is not None:
            from ..plot.saving import check_figure_path

            check_figure_path(args.plot)

    def read_graph(self) -> "NamedGraph":
        from .. import datasets
        from ..io.reading import read_with_report
        from ..io.report import Report

        name, options = self.args.graph, READING.of(self.settings)
        if self._is_data_set():
            if options:
                warnings.warn(f"{name} is a data set, so {', '.join(options)} had no effect", stacklevel=1)
            graph = datasets.load(name)
        elif name == STANDARD_STREAM and self.ranks.size > 1:
            raise ValueError("several processes cannot share standard input; give a file")
        elif name == STANDARD_STREAM or os.path.exists(name):
            report = Report()
            graph = read_with_report(name, ReadOptions(**options), report, keep_zeros=self.weights_are() == "distance")
            report.emit()
            self._weight_attribute = report.weight_attribute
        else:
            hint = suggestion(name, datasets.NAMES) or f" (the data sets are {', '.join(datasets.NAMES)})"
            raise FileNotFoundError(f"no such file or data set: {name}{hint}")
        note(graph.summary)
        return graph

    def read_labels(self, graph: "NamedGraph") -> "Tensor | None":
        """The known groups [nodes] that the user named, or else those of a data set."""
        from .. import datasets

        source = self.settings.get("labels", datasets.LABELS if self._is_data_set() else None)
        if source is None:
            return None
        column, encoding = self.settings.get("labels_column"), self.settings.get("encoding")
        labels = io.read_labels(source, graph, column=column, encoding=encoding)
        known = labels[labels >= 0]
        note(f"labels from {source}: {len(known):,} of {len(labels):,} nodes in {len(known.unique()):,} groups")
        return labels

    def open_output(self) -> AbstractContextManager[IO[str]]:
        return nullcontext(sys.stdout) if self.args.output == STANDARD_STREAM else atomic_write(self.args.output)

    def report(self, graph: "NamedGraph", facts: Mapping[str, Any], text: str) -> None:
        from ..graph.source import read

        args = self.args
        for path in (args.output, args.plot):
            if path not in (None, STANDARD_STREAM):
                note(f"wrote {path}")
        if args.output != STANDARD_STREAM:
            edges = read(graph.edge_index).graph.num_edges if args.json else None  # distinct, not as listed
            about = {"graph": args.graph, "nodes": graph.num_nodes, "edges": edges, "settings": self.settings}
            print_result(args.json, {**about, **facts}, text)

    def _is_data_set(self) -> bool:
        from ..datasets import NAMES

        return self.args.graph in NAMES and not os.path.isfile(self.args.graph)


@contextmanager
def graph_job(args: argparse.Namespace) -> Iterator[GraphJob]:
    settings = chosen_settings(args)  # before torch loads, so that a typing slip is reported at once
    with command_ranks() as ranks:
        flow_arguments(settings)  # checks them before the graph is read
        yield GraphJob(args, settings, ranks)


@contextmanager
def command_ranks() -> Iterator["Ranks"]:
    """Run the block alone, or with the other processes that torchrun started."""
    _load_torch()
    from ..distributed import RankLostError, join_ranks

    is_first = True
    try:
        with join_ranks() as ranks, _library_notes():
            is_first = ranks.is_first
            yield ranks
    except Exception as error:
        if is_first or isinstance(error, RankLostError):
            raise
        raise SystemExit(1) from None  # the first rank has heard of the error, and prints it once


def _load_torch() -> None:
    """Keep the garbage collector from searching the libraries' objects, as they load and again at exit."""
    if "torch" not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import torch  # noqa: F401
        finally:
            gc.freeze()
            gc.enable()
        atexit.register(gc.freeze)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def _library_notes() -> Iterator[None]:
    """Show what the library logs, such as that it resumed from a checkpoint."""
    logger, handler = logging.getLogger("entropyflow_torch"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
