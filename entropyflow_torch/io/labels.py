"""Known groups, from a node attribute or from a file that names nodes."""

import os
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from ..graph import NamedGraph
from ..graph.column_names import Column, find_column, listed, simplified
from .atomic import StrPath
from .numbers import is_blank
from .options import ReadOptions, suffix_of
from .report import LineError, Report, counted, near_twins, shown
from .rows import Row, Table, filled, read_table, split_table
from .source import decode, name_of_source, read_bytes

_NODE = re.compile(r"(node|vertex)(id|name)?|id|name")
_GROUP = re.compile(r"(modularity|true)?(label|community|group|class|cluster|category|club)(id)?|gt|groundtruth")
_MISSING = ("na", "n/a", "nan", "none", "null", "#n/a", "?", "-")
_NUMBER = re.compile(r"-?\d{1,18}(\.\d+)?([eE][-+]?\d{1,2})?")


def read_labels(
    file_or_attribute: StrPath, graph: NamedGraph, *, column: Column | None = None, encoding: str | None = None
) -> Tensor:
    """Read the known group of each node of a graph.

    Args:
        file_or_attribute: The name of a node attribute, or a file with a node's name and its label on each row, in
            any order, for some or all of the nodes.
        graph: What ``read_graph`` or ``datasets.load`` returned.
        column: The labels' column in a wider table, by name or by number from 1.
        encoding: The encoding of a text that has no byte-order mark and is not UTF-8.

    Returns:
        The group of each node [nodes], numbered from 0 in sorted order, or -1 where it has none.

    Raises:
        ValueError: If there is no such file or attribute, no node has a label, or one has two.

    Examples:
        >>> from entropyflow_torch import datasets
        >>> read_labels("group", datasets.load("karate")).bincount().tolist()
        [17, 17]
    """
    labels = labels_with_report(file_or_attribute, graph, column, encoding, report := Report())
    report.emit()
    return labels


def labels_with_report(
    file_or_attribute: StrPath, graph: NamedGraph, column: Column | None, encoding: str | None, report: Report
) -> Tensor:
    name = os.fspath(file_or_attribute)
    is_file = name == "-" or os.path.exists(os.path.expanduser(name))
    attribute = next((key for key in graph.node_attributes if key == name), None)
    if attribute is None and not is_file:
        attribute = next((key for key in graph.node_attributes if key.casefold() == name.casefold()), None)
        if attribute is None:
            keys = list(graph.node_attributes)
            known = f"those are {listed(keys)}" if keys else "the graph has none"
            raise ValueError(f"the labels {name!r} are neither a file nor a node attribute; {known}")
    with report.about(f"the attribute {attribute!r}" if attribute else name_of_source(name)):
        if attribute is not None:
            values = graph.node_attributes[attribute]
        elif suffix_of(name) == "circles":
            values = sole_circles(decode(read_bytes(name), encoding, report), graph.node_names)
        else:
            values = _from_text(decode(read_bytes(name), encoding, report), graph, column, report)
        labels = _number_groups(values)
        if not (labels >= 0).any():
            raise ValueError("no node has a label")
        groups = {label: str(value) for label, value in zip(labels.tolist(), values, strict=True) if label >= 0}
        if twins := near_twins(groups.values(), "groups"):
            report.warn(twins)
        return labels


def sole_circles(text: str, node_names: Sequence[Any]) -> list[str | None]:
    """The circle of each node that is in exactly one. In SNAP's files a row is a circle's name and its members."""
    circle_of: dict[str, str | None] = {}
    for circle, *members in split_table(text, " ").rows:
        circle_of.update({member: None if member in circle_of else circle for member in members})
    return [circle_of.get(str(name)) for name in node_names]


def _number_groups(values: Sequence[Any]) -> Tensor:
    texts = ["" if is_blank(value) or value != value else _key(value).strip() for value in values]
    distinct = set(texts) - {""}
    numbers = {text: float(text) if "." in text or "e" in text.lower() else int(text)
               for text in distinct if _NUMBER.fullmatch(text)}  # fmt: skip
    # Among numbers NA is a gap. Among words it may be North America.
    if all(text in numbers or text.lower() in _MISSING for text in distinct):
        group_of: dict[str, Any] = {text: number for text, number in numbers.items() if number >= 0}
    else:
        group_of = {text: text for text in distinct if numbers.get(text, 0) >= 0}
    number_of = {group: number for number, group in enumerate(sorted(set(group_of.values())))}
    return torch.tensor([number_of.get(group_of.get(text), -1) for text in texts], dtype=torch.long)


def _key(name: Any) -> str:
    return unicodedata.normalize("NFC", str(name))


def _from_text(text: str, graph: NamedGraph, column: Column | None, report: Report) -> list[str | None]:
    table = read_table(text, ReadOptions(), report)
    if marks := "".join({str(name)[:1] for name in graph.node_names} & set("#%")):
        table = split_table(text, table.delimiter, name_marks=marks)
    if not table.rows:
        raise ValueError("it is empty")
    header, table = _split_header(table, column)
    node_column, node_of = _match_nodes(table, header, graph)
    name_of = table.namer()
    nodes = [node_of.get(_key(name_of(cell))) for cell in table.column(node_column)]
    first = next(position for position, node in enumerate(nodes) if node is not None)
    cells = _label_cells(table, header, node_column, first, column)

    values: list[str | None] = [None] * graph.num_nodes
    line_of: dict[int, int] = {}
    for line, node, label in zip(table.lines, nodes, map(name_of, cells), strict=True):
        if node is not None and label:
            if values[node] not in (None, label):
                both = f"{shown(label)} here and {shown(values[node])} on line {line_of[node]}"
                raise LineError(line, f"node {shown(graph.node_names[node])} has two labels, {both}")
            values[node], line_of[node] = label, line
    # Above the first node, a row whose label no node has is a title, or a header in unknown words.
    used = set(values)
    strangers = [
        i for i, node in enumerate(nodes) if node is None and (i > first or name_of(cells[i]) in used - {None})
    ]
    if strangers:
        place = f"the first is {table.show(strangers[0])} on line {table.lines[strangers[0]]}"
        report.warn(f"skipped {counted(len(strangers), 'row')} for nodes that the graph does not have", place)
    return values


def _split_header(table: Table, column: Column | None) -> tuple[Row | None, Table]:
    wanted = None if column is None or str(column).isdecimal() else simplified(column)
    for position, row in enumerate(table.rows[:30]):
        words = [simplified(cell) for cell in row]
        names_labels = any(map(_GROUP.fullmatch, words)) or (position == 0 and len(row) > 2)
        if wanted in words or (len(row) > 1 and any(map(_NODE.fullmatch, words)) and names_labels):
            return tuple(cell.strip() for cell in row), table.below(position + 1)
    return None, table


def _match_nodes(table: Table, header: Row | None, graph: NamedGraph) -> tuple[int, dict[str, int]]:
    """The column that names the nodes, and the node of each name. A file may also use their `label` or `id`."""
    width = min(max(map(len, table.rows), default=0), 20)
    named = [position for position, name in enumerate(header or ()) if _NODE.fullmatch(simplified(name))]
    # Numbers in a later column may be labels that happen to equal node names, so only words count there.
    others = [position for position in range(width) if position not in (named or [0])]
    aliases = [graph.node_attributes[key] for key in ("label", "name", "id") if key in graph.node_attributes]
    name_of = table.namer()
    for position in (*(named or [0]), *others):
        cells = {_key(name_of(cell)) for cell in table.column(position)}
        cells = {cell for cell in cells if position not in others or not _NUMBER.fullmatch(cell)}
        for names in (graph.node_names, *aliases):
            node_of = {_key(name): node for node, name in enumerate(names) if name is not None}
            if len(node_of) == graph.num_nodes and not cells.isdisjoint(node_of):
                return position, node_of
    example = f"line {table.lines[-1]} is {table.show(-1)}, while " if table.rows else ""
    raise ValueError(f"no row names a node of the graph; {example}the nodes are {listed(graph.node_names, 3)}")


def _label_cells(table: Table, header: Row | None, node_column: int, first: int, column: Column | None) -> list[str]:
    widths = {filled(row) for row in table.rows[first:]}
    width = len(header) if header else max(widths)
    if column is not None:
        return table.column(find_column(header, width, column, "--labels-column"))
    if header is None and table.delimiter == " " and node_column == 0 and 2 in widths:
        return [" ".join(row[1:]) for row in table.rows]  # labels such as Mr. Hi
    others = [position for position in range(width) if position != node_column and (not header or header[position])]
    if header and len(others) > 1:
        others = [position for position in others if _GROUP.fullmatch(simplified(header[position]))] or others
        # In Gephi's node table, Label is a name.
        others = [position for position in others if header[position] != "Label"] or others
    if not others:
        raise LineError(table.lines[first], f"{table.show(first)} should hold a node's name and its label")
    if len(others) > 1:
        choices = listed([header[position] if header else position + 1 for position in others])
        raise LineError(table.lines[first], f"the labels may be in the columns {choices}; pass --labels-column")
    return table.column(others[0])
