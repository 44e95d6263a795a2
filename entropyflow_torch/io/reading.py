"""From a file or a pandas table to a graph: run the reader, apply what all formats share, and say what was read."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import torch

from ..graph import NamedGraph
from ..graph.column_names import listed, weight_advice, weight_candidates
from ..graph.edge_table import MATRIX, share_repeated_results, split_frame
from ..graph.listing import is_instance
from ..graph.notices import looks_like_weights
from ..options import WEIGHT_MEANINGS, WeightMeaning, check_choice
from .atomic import StrPath
from .formats import parse_file
from .numbers import mostly_numbers, parse_weights
from .options import Format, Negative, ReadOptions
from .records import Parsed
from .report import Report, counted, near_twins
from .source import name_of_source

if TYPE_CHECKING:
    import pandas


def read_graph(
    path: "StrPath | pandas.DataFrame",
    *,
    format: Format | None = None,
    source: str | int | None = None,
    target: str | int | None = None,
    weight: str | int | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_lines: int | None = None,
    decimal: Literal["point", "comma", ".", ","] | None = None,
    encoding: str | None = None,
    two_mode: bool | None = None,
    negative: Negative | None = None,
    relation: str | int | None = None,
    weights_are: WeightMeaning = "strength",
) -> NamedGraph:
    """Read a graph with its node names and attributes.

    The content decides the format, and an option that is None is worked out from the file. Edges keep the file's
    order, direction and repeats. A guess that may be wrong gets a warning.

    Args:
        path: A file, which may be gzipped; "-" for standard input; or a pandas edge table or adjacency matrix.
        format: The format, where the content leaves it open.
        source: The column of an edge's first end, by name or by number from 1.
        target: The column of its other end.
        weight: The column or edge attribute of the weights, or "none" to ignore them.
        delimiter: "comma", "semicolon", "tab", "space", "pipe", or any one character.
        header: Whether a table's first row names its columns.
        skip_lines: How many lines stand above a table.
        decimal: The decimal mark of the weights.
        encoding: The encoding of a text that has no byte-order mark and is not UTF-8.
        two_mode: Whether sources and targets, or a matrix's rows and columns, are two kinds of node. Then user 1 and
            item 1 become the nodes "user:1" and "item:1", and the node attribute "mode" holds each one's kind.
        negative: "drop" leaves out edges of negative weight, and "abs" takes their size. Without it they are an error.
        relation: The one relation to read of a Pajek or SIF file, by name or by Pajek's number.
        weights_are: An edge that is listed with a strength of 0 is dropped with a warning. A distance of 0 is kept.

    Returns:
        The graph. Its ``summary`` says what was read, merged and dropped.

    Raises:
        ValueError: If the file is broken, ambiguous, without an edge or in a format that is not read. The message
            gives the line and any option that settles it, spelt as a flag: ``--skip-lines 2`` is ``skip_lines=2``.
        OSError: If the file cannot be opened.

    Examples:
        >>> import pandas
        >>> ratings = pandas.DataFrame({"user": [1, 1, 2], "item": [1, 2, 2], "rating": [4, -1, 5]})
        >>> graph = read_graph(ratings, two_mode=True, negative="drop")
        >>> graph.node_names, graph.edge_weight.tolist()
        (['user:1', 'user:2', 'item:1', 'item:2'], [4.0, 5.0])
    """
    options = ReadOptions(
        format, source, target, weight, delimiter, header, skip_lines, decimal, encoding, two_mode, negative, relation
    )
    check_choice("weights_are", weights_are, WEIGHT_MEANINGS)
    graph = read_with_report(path, options, report := Report(), keep_zeros=weights_are == "distance")
    report.emit()
    return graph


def read_with_report(path: Any, options: ReadOptions, report: Report, keep_zeros: bool = False) -> NamedGraph:
    """As `read_graph`, but the warnings go into `report`. After an error it holds what was understood until then."""
    is_frame = is_instance(path, "pandas", "DataFrame")
    if not is_frame and not isinstance(path, str | os.PathLike):
        raise TypeError(f"read_graph takes a path, '-' or a pandas table; got {type(path).__name__}")
    with report.about("the table" if is_frame else name_of_source(path)):
        parsed = (_from_frame if is_frame else parse_file)(path, options, report)
        return _finish(_with_usable_weights(parsed, options, report, keep_zeros), options, report)


def _from_frame(table: Any, options: ReadOptions, report: Report) -> Parsed:
    wanted = options.source, options.target, options.weight
    parsed = split_frame(table, report.remark, options.format, wanted, options.two_mode)

    def fail(at: int, problem: str, advice: str) -> ValueError:
        ends = tuple(parsed.node_names[node] for node in parsed.edge_index[:, at])
        place = f"the entry {ends}" if parsed.weight_origin == MATRIX else f"row {table.index[at]}"
        return ValueError(f"in {place}, {problem}{advice}")

    if parsed.weight is not None:
        parse_weights(parsed.weight, options, fail, report)
    return parsed


def _with_usable_weights(parsed: Parsed, options: ReadOptions, report: Report, keep_zeros: bool) -> Parsed:
    is_bare = parsed.weight_origin == MATRIX or report.understood.get("format") in ("adjlist", "lgl", "metis")
    if is_bare and options.wants_other_weights:
        raise ValueError(f"--weight is {options.weight!r}, but a matrix or a list of neighbours has no such column")
    if (weight := parsed.weight) is None:
        return parsed
    dropped = np.zeros(len(weight), dtype=bool) if keep_zeros else weight == 0
    if dropped.any():
        first = int(dropped.argmax())
        ends = tuple(parsed.node_names[node] for node in parsed.edge_index[:, first])
        place = f"the first is {ends}" + ("" if parsed.lines is None else f" on line {parsed.lines[first]}")
        report.warn(f"dropped {counted(int(dropped.sum()), 'edge')} of zero weight", place)
    if options.negative and (count := int((weight < 0).sum())):
        report.note(
            f"{'dropped' if options.negative == 'drop' else 'took the size of'} {counted(count, 'negative weight')}"
        )
        dropped, weight = (dropped | (weight < 0), weight) if options.negative == "drop" else (dropped, np.abs(weight))
    if not dropped.any():
        return replace(parsed, weight=weight)
    kept = np.flatnonzero(~dropped)
    attributes = {key: [values[i] for i in kept.tolist()] for key, values in parsed.edge_attributes.items()}
    return replace(parsed, edge_index=parsed.edge_index[:, kept], weight=weight[kept], edge_attributes=dict(attributes))


def _finish(parsed: Parsed, options: ReadOptions, report: Report) -> NamedGraph:
    edges, extras = _count_edges(len(parsed.node_names), parsed.edge_index)
    size = f"{counted(len(parsed.node_names), 'node')}, {counted(edges, 'edge')}"
    if not edges and not parsed.may_be_edgeless:
        found = "; ".join([size, *extras, *report.remarks])
        raise ValueError(f"it holds no edges between two nodes ({found}); see --format and entropyflow inspect")
    if options.two_mode and "mode" not in parsed.node_attributes:
        report.warn("--two-mode had no effect", "this format lists each node once")
    if options.relation is not None and "relations" not in report.understood:
        raise ValueError("--relation chooses among the relations of Pajek and SIF, and this has none; leave it out")
    weight = None if options.weight == "none" else parsed.weight
    if weight is not None and options.weight in (None, "weight"):
        weight = share_repeated_results(parsed.edge_index, weight, parsed.edge_attributes)
        if weight is not parsed.weight:
            report.note("repeats of a flow's result counted once")
    weights = "unweighted" if weight is None else f"weights from {parsed.weight_origin}"
    report.understood.update(edges="; ".join([f"{edges:,}", *extras]), weights=weights.removeprefix("weights from "))
    spent, doubt = (parsed.weight_attribute, parsed.row_index), parsed.weight_doubt
    values, unused = parsed.edge_attributes, [key for key in parsed.edge_attributes if key not in spent]
    numeric = [unused[at] for at in weight_candidates(unused, lambda at: mostly_numbers(values[unused[at]]))]
    if options.weight is None and numeric:
        weights += f" (--weight can choose {listed(numeric, 5)})"
        if weight is None and any(_may_hold_weights(key, values[key]) for key in numeric):
            doubt = doubt or weight_advice(numeric)
    report.warnings += [doubt] if doubt else []
    report.num_edges, report.weight_attribute = edges, None if weight is None else parsed.weight_attribute
    if not isinstance(parsed.node_names, range) and (twins := near_twins(map(str, parsed.node_names), "nodes")):
        report.note(twins)
    edge_index = torch.from_numpy(np.ascontiguousarray(parsed.edge_index))
    edge_weight = None if weight is None else torch.from_numpy(weight)
    summary = "; ".join([f"{size}, {weights}", *extras, *report.remarks])
    return NamedGraph(
        parsed.node_names, edge_index, edge_weight, parsed.node_attributes, parsed.edge_attributes, summary
    )


def _may_hold_weights(name: str, values: Sequence[Any]) -> bool:
    """In a file, zeros and signs do not speak against that, since the options deal with them."""
    are_varied = len(set(map(str, values[:: len(values) // 10_000 + 1])) - {"None"}) > 1
    return looks_like_weights(name, [1, 2] if are_varied else values)


def _count_edges(num_nodes: int, edge_index: np.ndarray) -> tuple[int, list[str]]:
    """The number of distinct edges, and what the listings hold beyond a simple graph."""
    source, target = edge_index[:, edge_index[0] != edge_index[1]]
    keys = np.sort(np.minimum(source, target) * num_nodes + np.maximum(source, target))
    edges = int(np.count_nonzero(np.diff(keys, prepend=-1)))
    connected = np.zeros(num_nodes, dtype=bool)
    connected[source] = connected[target] = True
    extras = (
        (len(keys) - edges, "repeated or reversed listing", " merged"),
        (edge_index.shape[1] - len(keys), "self-loop", ""),
        (num_nodes - np.count_nonzero(connected), "isolated node", ""),
    )
    return edges, [counted(int(count), noun) + verb for count, noun, verb in extras if count]
