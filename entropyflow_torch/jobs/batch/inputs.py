"""Find the graphs among the files and folders that the user names, and open them."""

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import torch
from torch import Tensor

from ...graph import NamedGraph
from ...io import is_graph_file
from ...io.atomic import StrPath
from ...io.labels import labels_with_report
from ...io.reading import read_with_report
from ...io.report import Report
from ..identity import tensor_digest
from . import pyg_file
from .folder import OUTPUT_NAMES, OutputFolder
from .records import Item, error_text, file_digest
from .settings import BatchSettings

logger = logging.getLogger("entropyflow_torch")

_PYG_MARKS = ("pre_transform.pt", "pre_filter.pt")  # PyG keeps these beside a data set's processed file


def find_files(inputs: Sequence[StrPath], output: Path, settings: BatchSettings) -> list[Item]:
    """An item for each distinct input file."""
    found: dict[str, Item] = {}
    passed_over, unmatched = [], set(settings.exclude)
    for given in inputs:
        top = Path(os.path.abspath(given))
        if top.name in OUTPUT_NAMES and OutputFolder(top.parent).exists() and top.parent.resolve() == output.resolve():
            continue  # the job's own output, caught by the shell's *
        for path in _walk(top, set()) if os.path.isdir(top) else [top]:
            if matched := {pattern for pattern in settings.exclude if _matches(pattern, path, top)}:
                unmatched -= matched
            elif (
                path == top
                or settings.reading.format
                or is_graph_file(path)
                or _is_data_set(path)
                or os.path.isdir(path)
            ):
                name = _result_name(path, top.parent if path == top else top)
                found.setdefault(os.path.realpath(path), Item(str(path), None, name))
            else:
                passed_over.append(str(path))
    for labels in [_labels_of(item, settings) for item in found.values()] if settings.labels else ():
        found.pop(os.path.realpath(str(labels)), None)
    if unmatched:
        warnings.warn(f"--exclude {min(unmatched)!r} matches no input", stacklevel=1)
    hint = f"{len(passed_over)} file(s) of other types, such as {passed_over[0]}" if passed_over else ""
    if not any(os.path.lexists(item.source) for item in found.values()):
        detail = f", only {hint}; --format reads them all" if hint else ""
        raise ValueError(f"found no graph file at {', '.join(map(str, inputs)):.200}{detail}")
    if hint:
        logger.info("passed over %s", hint)
    return list(found.values())


def _matches(pattern: str, path: Path, top: Path) -> bool:
    """Whether `pattern` fits the end of `path`, or of a folder between it and `top`."""
    parts = (path, *(parent for parent in path.parents if top in parent.parents))
    return any(part.match(pattern) or part.match(os.path.abspath(pattern)) for part in parts)


def _labels_of(item: Item, settings: BatchSettings) -> str | None:
    return settings.labels and settings.labels.replace("{name}", item.name)


def _walk(folder: Path, visited: set[str]) -> Iterator[Path]:
    """The files below `folder`, in order, and any folder that cannot be listed, so that it is reported."""
    if (real := os.path.realpath(folder)) in visited:  # through a symbolic link
        return
    visited.add(real)
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError:
        yield folder
        return
    skipped = {*_PYG_MARKS, "__MACOSX"}
    if OutputFolder(folder).exists():
        skipped.update(OUTPUT_NAMES)
    if os.path.exists(folder / "processed" / _PYG_MARKS[0]):
        skipped.add("raw")
    for entry in entries:
        if not entry.name.startswith(".") and entry.name not in skipped:
            yield from _walk(folder / entry.name, visited) if os.path.isdir(entry) else [folder / entry.name]


def _is_data_set(path: StrPath) -> bool:
    return os.fspath(path).lower().endswith(pyg_file.SUFFIXES)


def _result_name(path: Path, top: Path) -> str:
    if _is_data_set(path) and path.parts[-2:] == ("processed", "data.pt"):
        root = path.parent.parent  # PyG names every data set's file alike
        return root.relative_to(top).as_posix() if top in root.parents else root.name
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    is_konect = plain.stem == "out" and not is_graph_file("graph" + plain.suffix)  # it calls every file out.NAME
    return (plain if is_konect else plain.with_suffix("")).relative_to(top).as_posix()


class Input(NamedTuple):
    graph: NamedGraph
    weight_attribute: str | None  # the input's own name for the weights
    labels: Tensor | None  # [nodes]
    notes: list[str]  # warnings, which on the terminal would not say which graph they concern


class Reader:
    """Opens items, and keeps the latest data set open since its graphs come one after another."""

    def __init__(self, settings: BatchSettings) -> None:
        self._settings = settings
        self._open: dict[str, pyg_file.SavedDataSet] = {}

    def open(self, item: Item) -> Input:
        settings, report, labels = self._settings, Report(), None
        graph = self._graph(item, report)
        try:
            if item.labels is not None:
                column, encoding = settings.labels_column, settings.reading.encoding
                labels = labels_with_report(item.labels, graph, column, encoding, report)
        except (ValueError, OSError) as error:  # labels only score a result, which is still wanted
            report.warnings.append(f"not scored: {error_text(error)}")
        return Input(graph, report.weight_attribute, labels, report.warnings)

    def _graph(self, item: Item, report: Report) -> NamedGraph:
        options, keep_zeros = self._settings.reading, self._settings.task.weights_are == "distance"
        if item.index is None:
            return read_with_report(item.source, options, report, keep_zeros)
        return self._data_set(item.source).graph(item.index, options.weight, item.labels, report, keep_zeros)

    def graphs_in(self, file: Item) -> list[Item]:
        """The graphs of `file`, each with the digest of its content or with an error."""
        try:
            if os.path.isdir(file.source):
                raise ValueError("the folder cannot be listed")
            if os.path.exists(file.source) and not os.path.isfile(file.source):
                raise ValueError("it is a pipe or a device, which a rerun could not read again")
            if not _is_data_set(file.source):
                return [self._with_digest(file)]
            count = len(self._data_set(file.source))
        except Exception as error:
            return [replace(file, error=error_text(error))]
        return [self._with_digest(replace(file, index=index, name=f"{file.name}/{index}")) for index in range(count)]

    def _with_digest(self, item: Item) -> Item:
        item = replace(item, labels=_labels_of(item, self._settings))
        try:
            parts = [file_digest(item.source)] if item.index is None else _digests(self._graph(item, Report()))
            if item.labels and os.path.isfile(item.labels):
                parts.append(file_digest(item.labels))
        except Exception as error:
            return replace(item, error=error_text(error))
        return replace(item, digest="-".join(parts))

    def _data_set(self, path: str) -> pyg_file.SavedDataSet:
        if path not in self._open:
            self._open = {path: pyg_file.SavedDataSet(path)}
        return self._open[path]


def _digests(graph: NamedGraph) -> list[str]:
    tensors = [graph.edge_index, graph.edge_weight, *map(torch.tensor, graph.node_attributes.values())]
    return [str(graph.num_nodes), *(tensor_digest(tensor) for tensor in tensors if tensor is not None)]
