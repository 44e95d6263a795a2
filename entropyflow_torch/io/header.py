"""Find where an edge list begins: below any title, and with or without a header."""

from collections import Counter
from functools import cached_property
from itertools import pairwise

from ..graph.column_names import MEASURE, TIME, named_ends, series_length, simplified
from ..graph.edge_columns import DATE
from .numbers import is_count, is_number
from .options import ReadOptions
from .report import LineError, Report, counted
from .rows import Row, Table, filled, split_line

_MOST_TITLE_ROWS = 30
_SAMPLE_ROWS = 200


def split_header(table: Table, options: ReadOptions, report: Report) -> tuple[Row | None, Table]:
    """The column names, if the table has any, and the rows below them."""
    top = _Top(table, options)
    named = None if options.header is False else top.named_header()
    start = named if named is not None else 0 if options.skip_lines is not None else top.title_rows()
    remark = f"skipped {counted(start, 'title line')}"
    # Above a header that names its columns, nothing can be an edge.
    if doubtful := [position for position in range(start) if named is None and filled(table.rows[position]) > 1]:
        place = f"line {table.lines[doubtful[0]]} is {table.show(doubtful[0])}"
        report.warn(remark, f"{place}; --skip-lines says how many there are")
    elif start:
        report.note(remark)
    if named is None and options.header is not False and (commented := top.commented_header(start)):
        return commented, table.below(start)
    is_open = named is None and options.header is None and options.skip_lines is None
    if is_open and _is_no_edge(table.below(start), report):
        return None, table.below(start + 1)
    if named is not None or (top.is_header(start, report) if options.header is None else options.header):
        return tuple(cell.strip() for cell in table.rows[start]), table.below(start + 1)
    return None, table.below(start)


def _is_no_edge(table: Table, report: Report) -> bool:
    """Whether the first row counts the nodes and edges, or numbers the columns as pandas does. Warns where it may."""
    first, *rows = ([cell.strip() for cell in row[: filled(row)]] for row in table.rows[:_SAMPLE_ROWS])
    if len(rows) < 2 or len(first) < 2 or not all(map(is_count, first)):
        return False
    line, ends, is_short = table.lines[0], {cell for row in rows for cell in row[:2]}, len(first) < min(map(len, rows))
    is_odd = is_short or not any(map(is_number, ends))
    if first == list(map(str, range(len(first)))) and table.delimiter != " " and not is_short:
        what, flags = "numbers the columns", "--header, or else --no-header"
        is_certain = is_odd or len(first) > 3 or all("." in "".join(row[2:3]) for row in rows)
        may_be = len(first) == 3 or first in rows or ends.isdisjoint(first)
    else:
        what, flags, counts_edges = "counts the nodes and edges", f"--skip-lines {line}", len(table.rows) - 1
        is_certain = is_odd and counts_edges in map(int, first) and min(map(int, first)) >= min(len(ends), len(rows))
        may_be = int(first[-1]) == counts_edges > 2 and len({*first[:-1]}) == 1 and int(first[0]) >= len(ends) - 2
    if is_certain:
        report.remark(f"skipped line {line}, which {what}", "" if is_odd else "if it is an edge, pass --no-header")
    elif may_be:
        report.warn(f"line {line} read as an edge", f"if {table.show(0)} {what}, pass {flags}")
    return is_certain


class _Top:
    """Evidence about the first rows. The strongest is that a node's name recurs and a column's does not."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.sample = [tuple(cell.strip() for cell in row[: filled(row)]) for row in table.rows[:_SAMPLE_ROWS]]
        self.width = Counter(map(len, reversed(self.sample[len(self.sample) // 3 :]))).most_common(1)[0][0]

    @cached_property
    def _count(self) -> Counter[str]:
        return Counter(cell.strip() for row in self.table.rows for cell in row[:2])

    def _has_a_node(self, position: int) -> bool:
        ends = self.sample[position][:2]
        return any(cell and self._count[cell] > ends.count(cell) for cell in ends)

    def _is_numeric(self, column: int, start: int) -> bool:
        cells = [row[column] for row in self.sample[start:] if column < len(row) and row[column]]
        return bool(cells) and sum(map(is_number, cells)) >= 0.9 * len(cells)

    def _names_columns(self, row: Row) -> bool:
        chosen = (self.options.source, self.options.target, self.options.weight)
        wanted = {simplified(name) for name in chosen if name is not None and not str(name).isdecimal()} - {"none"}
        return bool(wanted & set(map(simplified, row))) or None not in named_ends(row)

    def named_header(self) -> int | None:
        """The row that calls its columns source and target, or as the options do."""
        for position, row in enumerate(self.sample[:_MOST_TITLE_ROWS]):
            if not any(map(is_number, row)) and self._names_columns(row):
                certain = {"source", "target"} <= set(map(simplified, row))
                if (certain and position == 0) or not self._has_a_node(position):
                    return position
                # The two words may head a table twice, or be nodes as well.
                if certain and not any(map(self._has_a_node, range(position))):
                    return position
            if self.options.skip_lines is not None or (len(row) > 1 and all(map(is_number, row[:2]))):
                break
        return None

    def commented_header(self, start: int) -> Row | None:
        """A header inside a comment, as SNAP and numpy.savetxt write it."""
        first = self.table.rows[start]
        above = [(line, text) for line, text in self.table.comments if line < self.table.lines[start]][-100:]
        for line, text in reversed(above):
            delimiter = "\t" if self.table.delimiter == " " and "\t" in text else self.table.delimiter
            row = () if '"' in text else tuple(map(str.strip, split_line(text.lstrip("#% "), delimiter, line)))
            # Unknown words count only in the last comment, and if more than spaces part them, as in any sentence.
            is_plain = line == above[-1][0] and len(row) > 2 and (delimiter != " " or series_length(row[:2]) == 2)
            is_plain = is_plain and any(map(is_number, first))  # else the table may have a header of its own
            is_plain = is_plain and not any(is_number(cell) or self._count[cell] for cell in row)
            if filled(first) <= len(row) <= len(first) and (self._names_columns(row) or is_plain):
                return row
        return None

    def title_rows(self) -> int:
        """How many rows at the top belong to no table."""
        for position, row in enumerate(self.sample[: min(_MOST_TITLE_ROWS, len(self.sample) - 1)]):
            if all(map(is_number, row)):
                return position
            in_shape = len(row) == self.width or (self.table.delimiter != " " and len(row) > max(self.width, 2))
            in_shape = in_shape and (row[1:2] != ("",) or any(map(is_number, row)))  # else it groups columns
            # Above numbered nodes, only the last row of words can be the header.
            words_above_words = not any(map(is_number, (*row[:2], *self.sample[position + 1])))
            is_units = not any(self.sample[position + 1][:2])
            above_header = (
                words_above_words and not is_units and all(self._is_numeric(end, position + 2) for end in (0, 1))
            )
            # A title with a year in it has the shape of an edge, but a blank line sets it apart.
            gaps = [after - before for before, after in pairwise(self.table.lines[position : position + 3])]
            apart = gaps[0] > 1 and gaps[1:] == [1] and any(map(is_number, row))
            if (in_shape and not above_header and not apart) or (len(row) > 1 and self._has_a_node(position)):
                return position
        return min(_MOST_TITLE_ROWS, len(self.sample) - 1)

    def is_header(self, position: int, report: Report) -> bool:
        """Whether a row of words that are unknown here names the columns."""
        row, others = self.sample[position], self.sample[position + 1 :]
        if others and row[0] == "" and row[1:] == tuple(map(str, range(len(row) - 1))):
            return True  # pandas wrote it, with its index and no column names
        if others and len(row) == 3 and row[:2] == ("", ""):
            return True  # pandas wrote a matrix after stack()
        if not others and len(row) > 2 and not any(map(is_number, row)):  # a table that has lost its rows
            return any(
                len(word) > 2 and (TIME.fullmatch(word) or MEASURE.fullmatch(word)) for word in map(simplified, row)
            )
        if not others or all(map(is_number, row[:2])) or self._has_a_node(position):
            return False
        odd_one_out = any(self._is_numeric(i, position + 1) and not is_number(cell) for i, cell in enumerate(row))
        if any(map(is_number, row)):
            if odd_one_out and not is_number(row[0]):
                advice = f"if {self.table.show(position)} is a title or a header, pass --header"
                report.warn(f"line {self.table.lines[position]} read as an edge", advice)
            return False
        above_dates = (i for i, cell in enumerate(row[: min(map(len, others))]) if not DATE.fullmatch(cell))
        if odd_one_out or any(all(DATE.fullmatch(other[i]) for other in others) for i in above_dates):
            return True
        connected = sum(map(self._has_a_node, range(position + 1, len(self.sample))))
        if len(others) < 3 or connected < 0.9 * len(others):
            return False
        counts = Counter(cell for other in others for cell in other[2:3]) + self._count
        recurring = sum(counts[cell] > 1 for other in others for cell in other[2:3])
        if row[2:] and not counts[row[2]] and 2 * recurring > len(others):
            return True  # its third word stands alone too
        doubt = f"{self.table.show(position)} may be a header or an edge, as its names occur nowhere else"
        if self.table.delimiter != " ":
            raise LineError(self.table.lines[position], f"{doubt}; pass --header or --no-header")
        report.warn(f"line {self.table.lines[position]} read as an edge", f"{doubt}; pass --header or --no-header")
        return False
