"""Formats that list each node with its neighbours: Cytoscape's SIF, LGL, and NetworkX's adjacency lists.

igraph reads LGL but is under the GPL, and NetworkX's reader of the last keeps neither the edges' order nor their lines.
"""

import re
from dataclasses import replace
from itertools import chain, pairwise
from operator import itemgetter

import numpy as np

from ..graph.column_names import listed, named_ends, simplified
from ..graph.edge_table import number_names, settle_modes
from .edge_list import read_edge_list
from .numbers import failing_at, is_fraction, is_number, parse_weights
from .options import ReadOptions
from .records import Parsed, chosen_attribute, chosen_relations
from .report import LineError, Report, shown
from .rows import Row, Table, find_delimiter, first_rows, read_table

_RELATION = re.compile(
    r"pp|pd|pr|rc|cr|gl|pm|mp|--|<?-+[>|]|(interacts|activates|inhibits|binds|controls|catalysis|reacts|used|neighbor"
    r"|in.complex|consumption|chemical.affects|activation|inhibition|binding|regulates|represses)([\W_].*)?",
    re.IGNORECASE,
)
_RELATION_TITLE = re.compile(r"(interaction|relation(ship)?|edge)?(type)?|predicate")
_NETWORKX_HEADER = re.compile(r"\s*#[^\r\n]*+\s*# GMT ", re.IGNORECASE)


def _join(lists: list[Row], table: Table, options: ReadOptions, report: Report) -> tuple[Parsed, np.ndarray]:
    """The edges from the first name of each list to its others, and the list that each edge is from."""
    names, nodes = number_names(chain.from_iterable(lists), table.namer(report))
    lengths = np.fromiter(map(len, lists), np.int64, len(lists))
    starts, origin = lengths.cumsum() - lengths, np.repeat(np.arange(len(lists)), lengths - 1)
    found = Parsed(names, np.stack([nodes[starts][origin], np.delete(nodes, starts)]))
    return settle_modes(found, None, bool(options.two_mode), report.remark), origin


def _without_empty_cells(table: Table) -> list[Row]:
    if table.delimiter == " " or all(map(str.strip, chain.from_iterable(table.rows))):
        return table.rows
    return [tuple(filter(str.strip, row)) for row in table.rows]


def _sif_delimiter(text: str) -> str:
    """With a tab anywhere, names may hold spaces. Without one they may hold commas, unless a spreadsheet saved them."""
    if "\t" in text and re.search(r"(?<![^\r\n]) *+[^#\s][^\t\r\n]*+\t[ \t]*+\S", text):
        return "\t"
    lengths = set(map(len, first_rows(text, " ").rows))
    return " " if 2 not in lengths and max(lengths, default=0) > 2 else find_delimiter(text)


def is_sif(text: str, has_suffix: bool) -> bool:
    """Whether rows hold a node, a relation and its targets. Some files called .sif are plain edge lists."""
    try:
        delimiter = _sif_delimiter(text if has_suffix else text[:100_000])
    except ValueError:
        return False
    rows = [[cell.strip() for cell in row] for row in _without_empty_cells(first_rows(text, delimiter))]
    related = [row for row in rows if len(row) > 2]
    if not related or named_ends(related[0]) == (0, 1):
        return False
    sources, relations = ({row[column] for row in related} for column in (0, 1))
    targets, lengths = {cell for row in related for cell in row[2:]}, set(map(len, rows))
    are_known = all(map(_RELATION.fullmatch, relations))
    if has_suffix:
        body = related[1:] or related  # below any header
        has_weights = all(len(row) == 3 and is_number(row[2]) for row in body)
        return are_known or not (has_weights and any(is_fraction(row[2]) or not is_number(row[0]) for row in body))
    if any(all(mark in "".join(row) for row in rows) for mark in ",;"):  # DOT, or a CSV with spaces in its names
        return False
    if 2 in lengths or not relations.isdisjoint(sources | targets) or any(map(is_number, relations)):
        return False
    if len(lengths) == 1:
        return are_known and (lengths == {3} or len(rows) == 1)  # else a table with further columns
    return are_known or not sources.isdisjoint(targets)


def read_sif(text: str, options: ReadOptions, report: Report) -> Parsed:
    table = read_table(text, replace(options, delimiter=options.delimiter or _sif_delimiter(text)), report)
    rows = _without_empty_cells(table)
    first = next((row for row in rows if len(row) > 2), ())
    # Tables in the order of SIF, with a header or with weights, go by the same ending.
    has_header = first and len(rows) > 1 and _RELATION_TITLE.fullmatch(simplified(first[1]) or "-")
    has_weights = first and all(len(row) == 4 and is_number(row[3]) for row in rows)
    if has_weights and all(is_number(row[2]) and not is_fraction(row[3]) for row in rows):
        has_weights = False  # numbered nodes with two targets each
    if options.header is not False and has_header and sum(row[1:2] == first[1:2] for row in rows[:1000]) == 1:
        table = table.below(rows.index(first))
        return read_edge_list(table.below(1), replace(options, source=1, target=3), report, header=table.rows[0])
    if has_weights:
        return read_edge_list(table, replace(options, source=1, target=3, weight=options.weight or 4), report, ())
    if (at := next((position for position, row in enumerate(rows) if len(row) == 2), None)) is not None:
        problem = f"{table.show(at)} should be a node, a relation and its targets, or a node alone; see --format"
        raise LineError(table.lines[at], problem)
    relations = np.array([row[1].strip() if row[1:] else "" for row in rows], dtype=object)
    # Several relations are usual, and each edge keeps its own. They merge only where two join the same nodes.
    related = rows if len(set(relations) - {""}) > 1 else []
    ties = {(frozenset(map(str.strip, (row[0], name))), row[1].strip()) for row in related for name in row[2:]}
    chosen = chosen_relations(dict.fromkeys(filter(None, relations), ""), options, report, len(dict(ties)) == len(ties))
    lists = [row[:1] + row[2:] * (relation in chosen) for row, relation in zip(rows, relations, strict=True)]
    lists += [(name,) for row in rows if row[2:] and row[1].strip() not in chosen for name in row[2:]]
    parsed, origin = _join(lists, table, options, report)
    parsed = replace(parsed, edge_attributes={"interaction": relations[origin].tolist()})
    if options.weight in (None, "none"):
        return parsed
    key, lines = chosen_attribute(parsed.edge_attributes, options), np.array(table.lines)[origin]  # such as 1 and -1
    weight = parse_weights(parsed.edge_attributes[key], options, failing_at(lines), report)
    return replace(parsed, weight=weight, weight_origin=f"attribute {key!r}", lines=lines, weight_attribute=key)


def is_adjacency_list(text: str, has_suffix: bool) -> bool:
    if not (has_suffix or _NETWORKX_HEADER.match(text)):
        return False
    rows = first_rows(text, " ").rows
    has_weights = any(is_fraction(cell) or cell.startswith("{") for row in rows for cell in row[2:3])
    return not has_weights and (has_suffix or len({row[0] for row in rows}) == len(rows))


def read_adjacency_list(text: str, options: ReadOptions, report: Report) -> Parsed:
    table = read_table(text, options, report)
    lists = _without_empty_cells(table)
    if all(row[0].endswith(":") or ": " in row[0] for row in lists):  # 1: 2 3, or 1: 2, 3
        lists = [(*filter(str.strip, f"{row[0]} ".split(": ", 1)), *row[1:]) or row for row in lists]
    if any(re.match(r"\s*\([^)]*$", row[0]) for row in lists[:200]):
        raise ValueError("the delimiter splits names in brackets; put them in double quotes, or separate them by tabs")
    may_have_header = lists and options.header is not False
    if may_have_header and (start := max(_header_rows(lists, table.delimiter), bool(options.header))):
        advice = "" if options.header or is_number(lists[-1][0]) else "if it lists neighbours, pass --no-header"
        report.remark(f"line {table.lines[start - 1]} read as a header", advice)
        # For a missing pick R writes NA and people a dash or 0, and pandas writes the others as decimals.
        gaps = {"NA", "n/a", "N/A", "-", "0"}.intersection(chain.from_iterable(lists)) - {row[0] for row in lists}
        lists = [tuple(re.sub(r"^(\d+)\.0$", r"\1", cell) for cell in row if cell not in gaps) for row in lists[start:]]
        if gaps:
            report.warn(f"{listed(sorted(gaps))} read as no neighbour")
    return _join(lists, table, options, report)[0]


def _header_rows(lists: list[Row], delimiter: str) -> int:
    """How many rows begin the lists with words that no other row has: above numbers, or as wide as a table."""
    words = [at for at, row in enumerate(lists) if not is_number(row[0])]
    is_table = delimiter != " " and len(lists) > 2 and len(lists[0]) == max(map(len, lists))
    start = len(words) if 0 < len(words) == words[-1] + 1 < min(len(lists) - 1, 6) else int(is_table)
    header = set(map(str.strip, lists[start - 1])) if start else set()
    is_apart = len(header) > 1 and header.isdisjoint(map(str.strip, chain.from_iterable(lists[start:])))
    return start if is_apart and not any(map(is_number, header)) else 0


def is_lgl(text: str, has_suffix: bool) -> bool:
    """Whether lines such as `# name` head lists of neighbours, and are not just comments in an edge list."""
    if not re.match(r"\s*#", text):
        return False
    table = first_rows(text, " ")
    hubs = [(line, comment[1:].strip()) for line, comment in table.comments if _is_hub(comment)]
    if not hubs or (table.rows and (hubs[0][0] > table.lines[0] or max(map(len, table.rows)) > 2)):
        return has_suffix and bool(hubs)
    weights = [row[1] for row in table.rows if len(row) > 1]
    if has_suffix or not table.rows or not all(map(is_number, weights)):
        return has_suffix
    names, neighbours = [name for _, name in hubs], table.column(0)
    if 2 * len(weights) < len(neighbours):
        return len(hubs) > 1 and not re.search("[,;|]", neighbours[-1])
    if any(map(is_fraction, weights)) and not any(map(is_fraction, neighbours)):
        return True
    hub_of_row = np.searchsorted([line for line, _ in hubs], table.lines) - 1
    if hub_of_row[0] == hub_of_row[-1] or all(
        names[hub] == name for hub, name in zip(hub_of_row, neighbours, strict=True)
    ):
        return False
    if set(names).isdisjoint(neighbours) and not all(map(is_number, neighbours)):
        raise LineError(hubs[0][0], "this may be LGL, or an edge list with comments; pass --format lgl or edgelist")
    return not set(names).isdisjoint(neighbours)


def _is_hub(comment: str) -> bool:
    return comment[0] == "#" and len(comment[1:].split()) == 1


def read_lgl(text: str, options: ReadOptions, report: Report) -> Parsed:
    table = read_table(text, replace(options, delimiter=" "), report)
    hubs = [(line, comment[1:].strip()) for line, comment in table.comments if _is_hub(comment)]
    starts = np.searchsorted(table.lines, [line for line, _ in hubs]).tolist()
    if table.rows and (starts[:1] != [0] or max(map(len, table.rows)) > 2):
        at = 0 if starts[:1] != [0] else next(position for position, row in enumerate(table.rows) if len(row) > 2)
        problem = f"{table.show(at)} should be a neighbour and its weight, below a line '# name'; see --format"
        raise LineError(table.lines[at], problem)
    others = [(line, comment) for line, comment in table.comments if comment[0] == "#" and not _is_hub(comment)]
    rows_after = set(table.lines) if others else set()
    if doubtful := next(((line, comment) for line, comment in others if line + 1 in rows_after), None):
        report.warn(f"line {doubtful[0]} read as a comment", f"{shown(doubtful[1])} is no name, which has no spaces")
    neighbours = list(map(itemgetter(0), table.rows))
    spans = pairwise([*starts, len(neighbours)])
    lists = [(name, *neighbours[start:end]) for (_, name), (start, end) in zip(hubs, spans, strict=True)]
    parsed, _ = _join(lists, table, options, report)
    values = [row[1] if len(row) > 1 else None for row in table.rows]
    if options.weight == "none" or not any(values):
        return parsed
    weight = parse_weights(values, options, failing_at(table.lines, "; --weight none ignores the weights"), report)
    return replace(parsed, weight=weight, weight_origin="the second column", lines=table.lines)
