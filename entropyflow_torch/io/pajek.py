"""Pajek's networks and projects, and Infomap's dialect of them."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any

import numpy as np

from .limits import check_declared_nodes
from .numbers import failing_at, is_count, is_number, node_numbers, parse_weights, typed
from .options import ReadOptions
from .records import Columns, Parsed, as_columns, chosen_attribute, chosen_relations
from .report import LineError, Report, shown
from .rows import Row, Table, split_table

_EDGE_SECTIONS = ("*edges", "*arcs", "*links", "*bipartite", "*edgeslist", "*arcslist", "*matrix")
_NODE_VALUES = ("*partition", "*vector")
_OTHER_OBJECTS = (*_NODE_VALUES, "*permutation", "*cluster", "*hierarchy")
_HIGHER_ORDER = ("*states", "*multilayer", "*multiplex", "*intra", "*inter", "*contexts", "*paths", "*3grams")
_NOTHING: dict[str, str] = {}
_SHAPES = ("ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman")


@dataclass
class _Network:
    """The rows of a file's first network, with the partitions and vectors beside it."""

    size: int | None = None  # Infomap does not state it
    first_mode: int = 0
    vertices: Table | None = None
    edges: Table = field(default_factory=lambda: Table([], [], " "))
    relations: list[str] = field(default_factory=list)  # [edges], the number of each one's relation, or "0"
    titles: dict[str, str] = field(default_factory=dict)  # of those numbers
    node_values: dict[str, list[str]] = field(default_factory=dict)


def read_pajek(text: str, options: ReadOptions, report: Report) -> Parsed:
    network = _first_network(split_table(text, " ", options.skip_lines or 0), report)
    vertices, edges = network.vertices or Table([], [], " "), network.edges
    numbers, positions, edge_index = _number(vertices, edges, network.size)
    titles = {number: network.titles.get(number, "") for number in dict.fromkeys(network.relations)}
    if titles.keys() - {"0"}:
        chosen = chosen_relations(titles, options, report, usual=False)
        rows = [row for row, number in enumerate(network.relations) if number in chosen]
        edges, edge_index = edges.only(rows), edge_index[:, rows]
    names, node_attributes = _read_vertices(vertices, numbers, positions, report)
    for title, cells in network.node_values.items():
        if len(cells) == len(names):
            node_attributes.setdefault(title, typed(cells))
    attributes = _typed_columns([_pairs(row[2:]) if len(row) > 3 else _NOTHING for row in edges.rows])
    if len(titles) > 1:
        attributes["relation"] = [titles[network.relations[row]] or network.relations[row] for row in rows]
    key = chosen_attribute(attributes, options) if options.wants_other_weights else None
    values, origin = (attributes[key], f"attribute {key!r}") if key else (_weights(edges, options), "the third column")
    fail = failing_at(edges.lines, "; --weight none ignores the weights")
    weight = None if values is None else parse_weights(values, options, fail, report)
    return Parsed(names, edge_index, weight, origin, edges.lines, node_attributes, attributes, weight_attribute=key)


def _sections(table: Table) -> Iterator[tuple[str, Row, int, Table]]:
    """Each section's keyword, its heading and the line of that, and its rows."""
    starts = [position for position, row in enumerate(table.rows) if row[0].startswith("*")]
    if table.rows and starts[:1] != [0]:
        raise LineError(table.lines[0], f"{table.show(0)} stands before *Vertices; see --format and --skip-lines")
    for start, end in pairwise([*starts, len(table.rows)]):
        heading, body = table.rows[start], Table(table.rows[start + 1 : end], table.lines[start + 1 : end], " ")
        yield heading[0].lower().partition(":")[0], heading, table.lines[start], body


def _first_network(table: Table, report: Report) -> _Network:
    network, owner = _Network(), None  # the heading of the object that the next *Vertices belongs to
    for keyword, heading, line, body in _sections(table):
        has_begun = network.vertices is not None or bool(network.edges.rows)
        if keyword in _HIGHER_ORDER:
            advice = "to join its layers or states, save the columns of nodes and weights as an edge list"
            raise LineError(
                line, f"{heading[0]} begins an Infomap multilayer or state network, which is not read; {advice}"
            )
        if keyword in _OTHER_OBJECTS:
            owner = None if body.rows else heading
        elif keyword == "*vertices" and owner:
            if owner[0].lower() in _NODE_VALUES:
                network.node_values[" ".join(owner[1:]) or owner[0][1:].lower()] = body.column(0)
            owner = None
        elif keyword in _EDGE_SECTIONS:
            section = re.search(r":\s*(\d+)\s*(.*)", " ".join(heading)) or ("", "0", "")
            network.titles[section[1]] = network.titles.get(section[1]) or section[2]
            own = {line: row[0][:-1] for line, row in zip(body.lines, body.rows, strict=True) if row[0].endswith(":")}
            rows, lines = _edges(keyword, body, network)
            network.relations += [own.get(line, section[1]) for line in lines]
            network.edges.rows.extend(rows)
            network.edges.lines.extend(lines)
        elif has_begun:
            report.warn("only the first network was read", f"line {line} begins {shown(heading[0])}")
            break
        elif keyword in ("*vertices", "*nodes"):
            if not all(map(is_count, heading[1:3])):
                raise LineError(line, "*Vertices must be followed by the number of nodes")
            network.vertices, network.first_mode = body, int(heading[2]) if heading[2:] else 0
            network.size = int(heading[1]) if heading[1:] else None
            check_declared_nodes(network.size or 0, len(table.rows))
        elif body.rows and keyword != "*network":
            raise LineError(line, f"{shown(heading[0])} is no section of Pajek; see --format")
        else:
            owner = None
    if network.vertices is None and not network.edges.rows:
        raise ValueError("it holds no Pajek network, which has *Vertices and *Edges or *Arcs; see --format")
    return network


def _edges(keyword: str, body: Table, network: _Network) -> tuple[list[Row], list[int]]:
    """A row and a line for each edge of a section."""
    rows, lines = body.rows, body.lines
    if any(row[0].endswith(":") for row in rows):  # the number of a relation
        rows = [row[1:] if row[0].endswith(":") and row[1:] else row for row in rows]
    found: list[tuple[Row, int]]
    if keyword == "*matrix":
        # A two-mode matrix has a column for each later node.
        first, width = network.first_mode + 1, (network.size or 0) - network.first_mode
        if width > 0 and sum(map(len, rows)) == width * (network.first_mode or width):  # long rows may be wrapped
            cells = list(chain.from_iterable(rows))
            lines = np.repeat(lines, list(map(len, rows)))[::width].tolist()
            rows = [tuple(cells[start : start + width]) for start in range(0, len(cells), width)]
        found = [
            ((str(source), str(target), cell), line)
            for source, (row, line) in enumerate(zip(rows, lines, strict=True), 1)
            for target, cell in enumerate(row, first)
            if cell.strip("0.")
        ]
    elif keyword.endswith("list"):
        found = [((row[0], target), line) for row, line in zip(rows, lines, strict=True) for target in row[1:]]
    else:
        return rows, lines
    return [row for row, _ in found], [line for _, line in found]


def _number(vertices: Table, edges: Table, size: int | None) -> tuple[Sequence[int], list[int], np.ndarray]:
    """The file's number for each node, and the positions among them of the vertices' rows and the edges' ends."""
    columns = [(vertices.column(0), vertices.lines), (edges.column(0), edges.lines), (edges.column(1), edges.lines)]
    numbers: Sequence[int] | None = None
    listed = node_numbers(columns[0][0], None, failing_at(vertices.lines))
    # Infomap's ids are any whole numbers.
    if size is None or (len(listed) == size > 0 and not 1 <= listed.min() <= listed.max() <= size):
        ids = [node_numbers(cells, None, failing_at(lines)) for cells, lines in columns]
        distinct, flat = np.unique(np.concatenate(ids), return_inverse=True)
        if size in (None, len(distinct)):
            numbers, positions = distinct.tolist(), np.split(flat, [len(listed), len(listed) + len(edges.rows)])
    if numbers is None:
        numbers = range(1, (size or 0) + 1)
        positions = [node_numbers(cells, size, failing_at(lines)) for cells, lines in columns]
    return numbers, positions[0].tolist(), np.stack(positions[1:])


def _weights(edges: Table, options: ReadOptions) -> Sequence[Any] | None:
    """Each edge's weight as it is written, or None where it has none."""
    if options.weight == "none" or not any(len(row) > 2 and is_number(row[2]) for row in edges.rows):
        return None
    # Drawing parameters come in pairs, so a row of even length has no weight. Times stand in brackets.
    return [
        row[2] if len(row) > 2 and row[2][:1] != "[" and (len(row) % 2 or is_number(row[2])) else None
        for row in edges.rows
    ]


def _read_vertices(
    vertices: Table, numbers: Sequence[int], positions: list[int], report: Report
) -> tuple[Sequence[Hashable], Columns]:
    if not vertices.rows:
        return numbers, {}
    if len(set(positions)) < len(positions):
        order = np.argsort(positions, kind="stable")
        again = order[1:][np.diff(np.sort(positions)) == 0].min()
        raise LineError(vertices.lines[again], f"node {numbers[positions[again]]} is declared twice")
    drawings = {position: _drawing(row[2:]) for position, row in zip(positions, vertices.rows, strict=True)}
    attributes = _typed_columns([drawings.get(position, _NOTHING) for position in range(len(numbers))])
    labels = list(map(str, numbers))
    for position, label in zip(positions, vertices.column(1), strict=True):
        labels[position] = label or labels[position]
    if len(set(labels)) == len(numbers):
        return labels, attributes
    report.note("nodes named by number, as their labels repeat")
    return numbers, {"label": labels, **attributes}


def _drawing(cells: Sequence[str]) -> dict[str, str]:
    """What follows a node's label: coordinates, a shape, then pairs of key and value."""
    count = next((i for i, cell in enumerate(cells[:3]) if not is_number(cell)), len(cells[:3]))
    values, rest = dict(zip("xyz", cells[:count], strict=False)), cells[count:]
    if rest and rest[0].lower() in _SHAPES:
        values["shape"], rest = rest[0], rest[1:]
    return values | _pairs(rest)


def _pairs(cells: Sequence[str]) -> dict[str, str]:
    start = int(bool(cells) and is_number(cells[0]))  # a weight
    return dict(zip(cells[start::2], cells[start + 1 :: 2], strict=False))


def _typed_columns(records: list[dict[str, str]]) -> Columns:
    return {key: typed([cell or "" for cell in column]) for key, column in as_columns(records).items()}
