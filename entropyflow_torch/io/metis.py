"""METIS, the format of graph partitioners and of the DIMACS clustering sets: line i lists the neighbours of node i.

NetworKit reads it, but is a large compiled library that takes only paths of plain files.
"""

import re
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from .limits import check_declared_nodes
from .numbers import failing_at, is_count, is_number, node_numbers, parse_weights, typed
from .options import ReadOptions
from .records import Parsed
from .report import LineError, Report
from .rows import Row, first_rows, read_table


class _Header(NamedTuple):
    nodes: int
    edges: int
    node_values: list[str]  # the names of the numbers that begin each line
    has_weights: bool


def _header(row: Row) -> _Header | None:
    """`nodes edges [flags [count]]`, whose three flags announce node sizes, `count` node weights and edge weights."""
    if not (2 <= len(row) <= 4 and all(map(is_count, row)) and re.fullmatch("[01]{0,3}", "".join(row[2:3]))):
        return None
    has_sizes, has_node_weights, has_weights = (flag == "1" for flag in "".join(row[2:3]).zfill(3))
    count = has_node_weights * (max(int(row[3]), 1) if len(row) > 3 else 1)
    if count > 1000:
        return None
    weights = ["weight"] if count == 1 else [f"weight {number + 1}" for number in range(count)]
    return _Header(int(row[0]), int(row[1]), ["size"] * has_sizes + weights, has_weights)


def is_metis(text: str, has_suffix: bool) -> bool:
    """An edge list begins as METIS does, but its counts do not add up and its rows do not mirror each other."""
    rows = first_rows(text, " ").rows
    if not rows or (header := _header(rows[0])) is None:
        return False
    is_unlike_a_list = len(set(map(len, rows[1:]))) > 1 or 3 < len(rows) == header.nodes + 1 != header.edges + 1
    if has_suffix and is_unlike_a_list and all(is_number(row[-1]) for row in rows):
        return True
    if len(rows) > header.nodes + 1 or max(text.count("\n"), text.count("\r")) > 3 * header.nodes + 1000:
        return False
    try:
        return bool(read_metis(text, ReadOptions(negative="abs"), Report()).edge_index.size)
    except ValueError:
        return False


def read_metis(text: str, options: ReadOptions, report: Report) -> Parsed:
    """Nodes are numbered from 1. The file lists each edge at both ends, and the result lists it once."""
    table = read_table(text, replace(options, delimiter=" "), report)
    if not table.rows or (header := _header(table.rows[0])) is None:
        raise LineError(table.lines[0] if table.rows else 1, "METIS begins with the numbers of nodes and edges")
    header_line, body = table.lines[0], table.below(1)
    start, step = len(header.node_values), 1 + header.has_weights
    lengths = np.fromiter(map(len, body.rows), np.int64, len(body.rows)) - start
    if (uneven := (lengths < 0) | (lengths % step != 0)).any():
        at = int(uneven.argmax())
        raise LineError(body.lines[at], f"{body.show(at)} lacks a weight that line {header_line} announces")
    row = np.repeat(np.arange(len(lengths)), lengths // step)  # [listings]
    lines = np.array(body.lines, dtype=np.int64)[row]
    check_declared_nodes(header.nodes, len(row))
    neighbours = list(chain.from_iterable(cells[start::step] for cells in body.rows))
    target = node_numbers(neighbours, header.nodes, failing_at(lines))
    # An isolated node has a blank line, and editors add and remove those. The other nodes are someone's neighbour.
    nodes = np.arange(header.nodes) if start or len(lengths) == header.nodes else np.flatnonzero(np.bincount(target))
    if len(nodes) != len(lengths):
        problem = f"{len(nodes):,} of these {header.nodes:,} nodes need a line, but {len(lengths):,} follow"
        raise LineError(header_line, f"{problem}; is this METIS, and whole? See --format")
    source, weight = nodes[row], None
    if header.has_weights and options.weight != "none":
        values = list(chain.from_iterable(cells[start + 1 :: 2] for cells in body.rows))
        weight = parse_weights(values, options, failing_at(lines, "; --weight none ignores the weights"), report)
    _check_mirrored(source, target, weight, lines)
    kept = source <= target
    if header.edges not in (kept.sum(), len(kept) // 2, len(kept)):  # writers differ on self-loops and on directions
        raise LineError(header_line, f"{header.edges:,} edges are declared, but {kept.sum():,} follow; see --format")
    attributes = {name: typed(body.column(position)) for position, name in enumerate(header.node_values)}
    edge_index, weight = np.stack([source[kept], target[kept]]), None if weight is None else weight[kept]
    return Parsed(range(1, header.nodes + 1), edge_index, weight, "the lists", lines[kept], dict(attributes))


def _check_mirrored(source: np.ndarray, target: np.ndarray, weight: np.ndarray | None, lines: np.ndarray) -> None:
    """Each edge must stand in the lists of both its ends, with the same weight."""
    keys = np.minimum(source, target) * (target.max(initial=0) + source.max(initial=0) + 1) + np.maximum(source, target)
    _, edge = np.unique(keys, return_inverse=True)
    side = np.sign(target - source)
    faulty = np.bincount(edge, side) != 0
    if weight is not None:
        faulty |= np.abs(np.bincount(edge, side * weight)) > 1e-9 * np.bincount(edge, np.abs(weight))
    if faulty.any():
        at = faulty[edge].argmax()
        problem = f"node {source[at] + 1} lists {target[at] + 1}, which does not list it in the same way; see --format"
        raise LineError(lines[at], problem)
