"""Adjacency matrices written out as tables, and how to tell one from an edge list."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..graph.column_names import names_an_edge, series_length
from ..graph.edge_table import WIDEST_EDGE_LIST, row_of_column, told_apart
from .numbers import failing_at, is_fraction, is_number, parse_weights
from .options import ReadOptions
from .records import Parsed, matrix_graph
from .report import LineError, Report, counted, shown
from .rows import Row, Table, filled

_ZERO = re.compile(r"-?0*+[.,]?0*+([eE][-+]?\d+)?")
_NO_SELF_LOOP = re.compile(r"\s*(-|nan?|x|[-+]?inf(inity)?|∞|#num!|#div/0!)\s*", re.IGNORECASE)  # on the diagonal


@dataclass(frozen=True)
class MatrixCells:
    """Where the entries lie in a table."""

    body: Table
    column_names: Sequence[str] | None
    has_row_names: bool

    def entries(self, position: int) -> Row:
        return self.body.rows[position][self.has_row_names :]


def find_matrix(table: Table, options: ReadOptions, report: Report) -> MatrixCells | None:
    """The layout of `table` if it is a matrix, or None if it is an edge list."""
    if options.format == "edgelist" or (options.format is None and (options.source, options.target) != (None, None)):
        return None
    widest = max(map(len, table.rows[:200]))
    if options.format is None and widest < 3 and len(table.rows) > 34:
        return None
    titles = next((i for i, row in enumerate(table.rows[:30]) if not _is_title(row, table)), 0)
    table, is_certain = table.below(titles), options.format == "matrix"
    may_be_square = is_certain or len(table.rows) <= 2 * widest + 30
    layout = _square_layout(table, options) if may_be_square else None
    if layout is None or not (is_certain or _is_matrix(layout)):
        layout = _rectangle(table, options)
        is_rectangle = is_certain or _is_incidence(layout)
        if not (is_rectangle and options.two_mode):
            if is_certain:
                raise _not_square(table, "see --two-mode, --header, --skip-lines and --delimiter")
            if is_rectangle or (may_be_square and _is_broken_matrix(table)):
                flags = "--two-mode" if is_rectangle else "--two-mode --format matrix"
                ways = f"pass {flags} if its rows and columns are two kinds of node, or else --format edgelist"
                raise _not_square(table, f"mend it, or {ways}")
            return None
    if titles:
        report.note(f"skipped {counted(titles, 'title line')}")
    return layout


def read_matrix(layout: MatrixCells, options: ReadOptions, report: Report) -> Parsed:
    body, size, name_of = layout.body, len(layout.body.rows), layout.body.namer()
    header = None if layout.column_names is None else [name_of(name) for name in layout.column_names]
    row_names = [name_of(row[0]) for row in body.rows] if layout.has_row_names else None
    width = len(header) if header else len(layout.entries(0)) if options.two_mode else size
    rows: Sequence[Hashable] = row_names or (None if options.two_mode else header) or range(size)
    columns: Sequence[Hashable] = header or range(width)
    node_of_column: Sequence[int] | None = range(width)
    if options.two_mode and "" not in rows:
        rows, columns = told_apart(rows, report.remark), told_apart(columns, report.remark)
    elif header and not options.two_mode and (node_of_column := row_of_column(rows, header)) is None:
        advice = "the rows' names were used, in their order; --two-mode reads them as two kinds of node"
        report.warn("columns and rows have different names", advice)
    node_of_column = node_of_column or range(width)
    if faulty := [name for name, count in Counter(rows).items() if count > 1 or name == ""]:
        problem = f"the node name {shown(faulty[0])} is empty or stands twice in the matrix"
        raise LineError(body.lines[rows.index(faulty[0])], problem)
    if (at := next((at for at in range(size) if filled(layout.entries(at)) > width), None)) is not None:
        raise LineError(body.lines[at], f"{body.show(at)} has more than the {width} entries of a row")
    stored = [
        (row, node_of_column[column], cell)
        for row in range(size)
        for column, cell in enumerate(layout.entries(row)[:width])
        if cell != "0" and cell.strip()
        if options.two_mode or row != node_of_column[column] or not _NO_SELF_LOOP.fullmatch(cell)
    ]
    if gaps := sum(cell.strip() == "NA" for _, _, cell in stored):  # as R writes them
        report.warn(f"{counted(gaps, 'NA')} read as no edge")
        stored = [entry for entry in stored if entry[2].strip() != "NA"]
    fail = failing_at([body.lines[row] for row, _, _ in stored], "; if this is no matrix, pass --format edgelist")
    weight = parse_weights([cell for _, _, cell in stored], options, fail, report)
    entries = np.array([entry[:2] for entry in stored], dtype=np.int64).reshape(-1, 2).T
    return matrix_graph(rows, columns, entries[:, weight != 0], weight[weight != 0], options)


def _rectangle(table: Table, options: ReadOptions) -> MatrixCells:
    """The table as a matrix of any shape. Names are words, or stand beside an empty corner."""
    first = [cell.strip() for cell in table.rows[0][: filled(table.rows[0])]]
    if len(table.rows) > 1 and (options.header or (options.header is None and not all(map(is_number, first)))):
        lacks_corner = len(table.rows[0]) + 1 == len(table.rows[1])  # as R writes it
        # Under a corner that is named, numbers are ids of rows if the columns have such ids too.
        has_names = lacks_corner or not first[0] or not is_number(table.rows[1][0]) or is_number(first[-1])
        if options.header or not is_number(first[-1]) or not first[0] or not any(map(_ZERO.fullmatch, first[2:])):
            return MatrixCells(table.below(1), first[has_names and not lacks_corner :], has_names)
    return MatrixCells(table, None, not is_number(table.rows[-1][0]))


def _is_incidence(layout: MatrixCells) -> bool:
    """Whether a rectangle holds the ties of its rows to its columns, whose first entries would pass for nodes."""
    rows = [[cell.strip() or "0" for cell in layout.entries(at)[:50]] for at in range(min(len(layout.body.rows), 200))]
    cells, names = [cell for row in rows for cell in row], layout.body.column(0)[:200] if layout.has_row_names else []
    header = layout.column_names or ()
    if len(rows) < 2 or min(map(len, rows)) < 3 or names_an_edge(header) or len(set(names)) < 0.75 * len(names):
        return False
    if not all(map(is_number, cells)) or list(header) == ["0", "1", "2"]:  # pandas's name for unnamed columns
        return False
    zeros = [sum(bool(_ZERO.fullmatch(row[end])) for row in rows) / len(rows) for end in (0, 1)]
    if names and header and not any(map(is_number, names)):
        return min(zeros) > 0 or any(is_fraction(row[0]) for row in rows)
    ends = {tuple(row[:2]) for row in rows}
    return len(rows) > 4 and min(zeros) > 0.25 and 2 * len(ends) < len(rows) + 4 and any(a == b for a, b in ends)


def _is_title(row: Row, table: Table) -> bool:
    size = len(table.rows[-1])
    if table.delimiter != " " and len(row) == size:
        return size > 2 and filled(row) <= min(2, size - 2) and not any(map(is_number, row))
    return not size - 1 <= len(row) <= size + 1 and not all(map(is_number, row))


def _square_layout(table: Table, options: ReadOptions) -> MatrixCells | None:
    """The first way of reading the table, with or without names, that leaves a square."""
    first, below = table.rows[0][: filled(table.rows[0])], table.below(1)
    lengths = {len(row) for row in below.rows or table.rows}
    width = max(map(filled, table.rows))

    def fits(length: int) -> bool:
        return width <= length <= min(lengths) if table.delimiter != " " else lengths == {length}

    size = len(below.rows)
    if options.header is not False and size and len(first) in (size, size + 1) and first[-size].strip():
        if fits(size + 1) and (options.header or _has_names_on_both_sides(table, first)):
            return MatrixCells(below, first[-size:], True)
        is_header = options.header or _is_counting(first) or not any(map(is_number, first))
        if len(first) == size and fits(size) and is_header and _has_entries(below.column(0)):
            return MatrixCells(below, first, False)
    size += 1
    if not options.header and len(table.rows[0]) >= min(lengths):
        if fits(size) and _has_entries(table.column(0)):
            return MatrixCells(table, None, False)
        if fits(size + 1) and not any(map(is_number, table.column(0))) and _has_entries(table.rows[0][1:]):
            return MatrixCells(table, None, True)
    return None


def _has_entries(cells: Sequence[str]) -> bool:
    written = list(filter(str.strip, cells))
    return not written or any(is_number(cell) or _NO_SELF_LOOP.fullmatch(cell) for cell in written)


def _has_names_on_both_sides(table: Table, first: Row) -> bool:
    size, name_of = len(table.rows) - 1, table.namer()
    columns, rows = list(map(name_of, first[-size:])), list(map(name_of, table.column(0)[1:]))
    if not all(map(is_number, columns)):
        return set(columns) == set(rows) or bool(row_of_column(rows, columns)) or not first[0].strip()
    # The first row and column of a symmetric matrix match as well, so numbers need more evidence.
    corner_is_entry = len(first) > size and is_number(first[0])
    if set(columns) != set(rows) or corner_is_entry or any(map(is_fraction, columns)):
        return False
    blank_diagonal = all(len(row) <= i or not row[i].strip() for i, row in enumerate(table.rows))
    return not blank_diagonal or (size > 2 and _is_counting(columns))


def _is_counting(names: Sequence[str]) -> bool:
    return [name.strip() for name in names] in ([str(i + start) for i in range(len(names))] for start in (0, 1))


def _is_matrix(layout: MatrixCells) -> bool:
    """Whether a square table is a matrix, and not a short edge list that is square by chance."""
    size = len(layout.body.rows)
    names = None if layout.column_names is None else [name.strip() for name in layout.column_names]
    corner = [[cell.strip() or "0" for cell in layout.entries(row)[: min(size, 20)]] for row in range(min(size, 20))]
    numeric = [is_number(cell) for i, row in enumerate(corner) for j, cell in enumerate(row) if i != j]
    if names and layout.has_row_names and set(names) == {name.strip() for name in layout.body.column(0)}:
        return size > 2 or (size == 2 and all(numeric))
    if size < 2 or sum(numeric) < 0.95 * len(numeric) or (names and names_an_edge(names)):
        return False
    if size > WIDEST_EDGE_LIST:
        return True
    hollow = all(_ZERO.fullmatch(corner[i][i]) or _NO_SELF_LOOP.fullmatch(corner[i][i]) for i in range(size))
    symmetric = all(corner[i][j] == corner[j][i] for i in range(size) for j in range(i))
    as_matrix = hollow or (symmetric and size > 2)
    as_edges = is_number(layout.body.rows[0][0]) and _could_be_edges([layout.entries(row) for row in range(size)])
    if as_matrix != as_edges or (not as_matrix and size <= 3):
        return as_matrix
    raise LineError(
        layout.body.lines[0],
        f"these {size} rows may be an adjacency matrix or an edge list; pass --format matrix or --format edgelist",
    )


def _could_be_edges(rows: Sequence[Row]) -> bool:
    pairs = {frozenset(cell.strip() for cell in row[:2]) for row in rows}
    return len(pairs) == len(rows) and all(len(pair) == 2 and all(map(str.isdecimal, pair)) for pair in pairs)


def _is_broken_matrix(table: Table) -> bool:
    """A matrix that has lost a row or has a faulty cell would otherwise pass for an edge list between its values."""
    first, rows = table.rows[0], [[cell.strip() for cell in row[:50]] for row in table.rows[1:200]]
    if len(rows) < 2 or len(rows[0]) < 3 or names_an_edge(first):
        return False
    names = {cell.strip() for cell in first[1:]} - {""}
    named = len(names) > 2 and not any(map(is_number, names)) and sum(row[0] in names for row in rows) > len(rows) / 2
    entries = [row[not is_number(row[0]) :] for row in rows]
    cells = [cell for row in entries for cell in row if cell]
    ends = [cell for row in entries for cell in row[:2]]
    mostly_zeros = len(entries[0]) > 3 and 5 * sum(bool(_ZERO.fullmatch(cell)) for cell in cells) >= 2 * len(cells)
    fractions = abs(len(table.rows) - len(first)) <= 1 and any(map(is_fraction, ends))
    if not all(is_number(row[0]) for row in rows):
        mostly_zeros, fractions = mostly_zeros and len(entries[0]) > WIDEST_EDGE_LIST, False
    is_sparse = mostly_zeros and (series_length(first) > 3 or not _could_be_edges(table.rows[1:200]))
    return sum(map(is_number, cells)) >= (0.6 if named else 0.8) * len(cells) and (named or fractions or is_sparse)


def _not_square(table: Table, advice: str) -> LineError:
    usual = Counter(map(len, table.rows)).most_common(1)[0][0]
    uneven = (line for line, row in zip(table.lines, table.rows, strict=True) if len(row) != usual)
    shape = f"{counted(len(table.rows), 'row')} of mostly {counted(usual, 'cell')}"
    return LineError(
        next(uneven, table.lines[0]), f"this adjacency matrix, with {shape}, is no square of numbers; {advice}"
    )
