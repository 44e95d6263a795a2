"""What the readers share: a collector for formats that list nodes and edges one by one, and the user's choices."""

import shlex
from collections.abc import Hashable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..graph.column_names import find_column, listed, named_weight
from ..graph.edge_table import MATRIX, Columns, Parsed, two_modes
from .limits import check_columns
from .numbers import is_blank, mostly_numbers, parse_weights
from .options import ReadOptions
from .report import LineError, Report, counted, shown


def matrix_graph(
    rows: Sequence[Hashable],
    columns: Sequence[Hashable],
    entries: np.ndarray,
    weight: np.ndarray | None,
    options: ReadOptions,
    lines: Sequence[int] | None = None,
) -> Parsed:
    """The graph of a matrix's `entries` [2, listings]. Only a two-mode matrix has nodes for its columns."""
    parsed = Parsed(rows, entries, weight, MATRIX, lines)
    return two_modes(parsed, columns) if options.two_mode else parsed


class Records:
    """Nodes and edges with attributes, in the order in which a file gives them."""

    def __init__(self) -> None:
        self.nodes: dict[str, Mapping[str, Any]] = {}
        self._ends: list[str] = []
        self._edges: list[Mapping[str, Any]] = []
        self._columns: Columns | None = None  # in place of `_edges`
        self._lines: list[int] = []

    def add_node(self, identifier: Any, attributes: Mapping[str, Any], line: int | None = None) -> None:
        if identifier is None or identifier == "":
            raise LineError(line, f"node {len(self.nodes) + 1} has no id")
        if str(identifier) in self.nodes:
            raise LineError(line, f"two nodes have the id {shown(identifier)}")
        self.nodes[str(identifier)] = attributes

    def add_edge(self, source: Any, target: Any, attributes: Mapping[str, Any], line: int | None = None) -> None:
        if source in (None, "") or target in (None, ""):
            raise LineError(line, f"edge {len(self._edges) + 1} lacks its source or its target")
        self._ends += str(source), str(target)
        self._edges.append(attributes)
        if line is not None:
            self._lines.append(line)

    def add_edges(self, sources: list[Any], targets: list[Any], columns: Mapping[str, Any], lines: list[int]) -> None:
        """All the edges at once, from a table."""
        self._ends = list(chain.from_iterable(zip(sources, targets, strict=True)))
        self._columns, self._lines = dict(columns), lines
        if not all(self._ends):
            at = next(at for at, end in enumerate(self._ends) if not end) // 2
            raise LineError(lines[at], f"edge {at + 1} lacks its source or its target")

    def finish(
        self, options: ReadOptions, report: Report, name_keys: Sequence[str] = (), weight_keys: Sequence[str] = ()
    ) -> Parsed:
        """The graph. The first of `name_keys` that tells all nodes apart names them, else their ids do.

        `weight_keys` are the format's own words for a weight, beside the usual ones.
        """
        undeclared = [end for end in dict.fromkeys(self._ends) if end not in self.nodes]
        if undeclared and self.nodes:
            place = f" on line {self._lines[self._ends.index(undeclared[0]) // 2]}" if self._lines else ""
            first = shown(undeclared[0]) + place
            report.warn(f"added {counted(len(undeclared), 'node')} that only edges name", f"the first is {first}")
        self.nodes.update({end: {} for end in undeclared})
        position = {identifier: number for number, identifier in enumerate(self.nodes)}
        edge_index = np.fromiter(map(position.__getitem__, self._ends), np.int64).reshape(-1, 2).T.copy()
        names, node_attributes = list(self.nodes), as_columns(list(self.nodes.values()))
        for name_key in name_keys:
            texts = [str(value) for value in node_attributes.get(name_key, ()) if not is_blank(value)]
            if names and len(set(texts)) == len(names):
                if texts != names:
                    node_attributes.setdefault("id", names)
                names = texts
                break
            if texts:
                report.note(f"nodes named by id, as {name_key!r} repeats or is missing")
        edge_attributes = as_columns(self._edges) if self._columns is None else self._columns
        key = _weight_key(edge_attributes, options, weight_keys)
        weight = None if key is None else self._weights(edge_attributes[key], options, report)
        if key is not None and key.lower() == "weight":
            del edge_attributes[key]
        origin, lines = f"attribute {key!r}", self._lines or None
        return Parsed(names, edge_index, weight, origin, lines, node_attributes, edge_attributes, weight_attribute=key)

    def _weights(self, values: Sequence[Any], options: ReadOptions, report: Report) -> np.ndarray:
        def fail(position: int, problem: str, advice: str) -> ValueError:
            ends = " and ".join(map(shown, self._ends[2 * position : 2 * position + 2]))
            advice = advice or "; --weight chooses another attribute, or none"
            return LineError(self._lines[position] if self._lines else None, f"between {ends}, {problem}{advice}")

        return parse_weights(values, options, fail, report)


def as_columns(records: Sequence[Mapping[str, Any]]) -> Columns:
    keys = dict.fromkeys(key for record in records for key in record)
    check_columns(len(keys), len(records), sum(map(len, records)))
    return {key: [record.get(key) for record in records] for key in keys}


def chosen_attribute(attributes: Columns, options: ReadOptions) -> str:
    """The edge attribute that the user named as the weight."""
    if not (keys := list(attributes)):
        raise ValueError(f"--weight is {options.weight!r}, but the edges have no attributes")
    return keys[find_column(keys, 0, str(options.weight), "--weight")]


def chosen_relations(titles: Mapping[str, str], options: ReadOptions, report: Report, usual: bool) -> set[str]:
    """The relations to read. `titles` holds any second name of each. If several are `usual`, they draw no warning."""
    names, wanted = [title or key for key, title in titles.items()], str(options.relation)
    report.understood["relations"] = listed(names)
    if options.relation is None and len(names) > 1:
        flags = " or ".join(f"--relation {shlex.quote(name)}" for name in names[:5])
        (report.note if usual else report.warn)(f"{len(names)} relations read as one (pass {flags} to choose)")
    chosen = {key for key in titles if options.relation is None or wanted in (key, titles[key])}
    if names and not chosen:
        raise ValueError(f"--relation is {wanted!r}, but the relations are {listed(names)}")
    return chosen


def _weight_key(attributes: Columns, options: ReadOptions, own_keys: Sequence[str]) -> str | None:
    keys = list(attributes)
    if options.weight == "none":
        return None
    if options.weight is not None:
        return chosen_attribute(attributes, options)
    if (position := named_weight(keys, lambda i: mostly_numbers(attributes[keys[i]]))) is not None:
        return keys[position]
    return next((key for key in own_keys if key in attributes and mostly_numbers(attributes[key])), None)
