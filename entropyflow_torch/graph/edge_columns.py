"""Which columns of a table hold an edge's ends and its weight.

The user's choice comes first, then the header's words, then the order of the columns. Where the order decides, the
cells are asked whether they agree: the two ends of edges hold the same kind of value, and share their names.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations, islice, pairwise
from typing import Any

from . import column_names as words
from .column_names import Column, find_column, listed, named_ends, simplified

Pair = tuple[int, int]
Remark = Callable[[str, str], None]  # takes a remark and advice, which makes it a warning unless it is empty

DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3\d\d(\d\d)?|\d\d?\.\d\d?\.\d{4}"
    r"|([A-Za-z]{3},? )?(\d\d?[- ][A-Za-z]{3,9}[- ]\d\d(\d\d)?|[A-Za-z]{3,9} \d\d?, \d{4}))([ T].*)?"
    r"|\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[APap][Mm])?"
)
_UNIX_TIME = re.compile(r"([6-9]\d{8}|[1-3]\d{9})(\d{3}){0,3}(\.\d+)?|1\.\d+[eE]\+(09|12)")  # from 1989, to nanoseconds
_YEAR_OR_DAY = re.compile(r"(19\d\d|20[0-4]\d)((0[1-9]|1[0-2])[0-3]\d(\d{6})?)?")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*|.*\d[eE]-\d+")
_SCIENTIFIC = re.compile(r"-?\d\.\d+[eE]\+\d\d")
_CYTOSCAPE_EDGE = re.compile(r"[^(]++\([^()]++\) .+")
_INDEX = re.compile(r"|unnamed\d+")  # as pandas and R write it
_GAPS = {"", "nan", "<NA>", "None", "NA"}
_JOINTS = (";", "|", ",", "->", "--", "→", "–", " - ", "/", "-", "_", ":", " ")  # the later, the commoner in a name
_MOST_COMPARED = 8  # columns


class TableColumns:
    """The columns of a table, and what their cells say about them."""

    def __init__(
        self, header: Sequence[object] | None, cells: Sequence[Any], is_numeric: Callable[[int], bool]
    ) -> None:
        self.header, self.cells, self.is_numeric = header, cells, is_numeric
        self.kind, self.names = cache(self._kind), cache(self._names)

    def title(self, position: int) -> str:
        """The column in a message."""
        name = "" if self.header is None else self.header[position]
        return f"column {position + 1}" if name == "" else f"column {name!r:.50}"

    def is_called(self, position: int, pattern: re.Pattern[str]) -> bool:
        return self.header is not None and bool(pattern.fullmatch(simplified(self.header[position])))

    def _kind(self, position: int) -> str:
        """One of "date", "unix time", "fraction", "integer" and "text"."""
        cells = self.cells[position]
        sample = [text for cell in cells[:: len(cells) // 200 + 1] if (text := str(cell).strip()[:60])]
        if sample and all(map(DATE.fullmatch, sample)):
            return "date"
        if not self.is_numeric(position):
            return "text"
        if all(map(_UNIX_TIME.fullmatch, sample)):
            return "unix time"
        plain = (str(float(text)) if _SCIENTIFIC.fullmatch(text) else text for text in sample)
        return "fraction" if any(map(_FRACTION.fullmatch, plain)) else "integer"

    def _names(self, position: int) -> set[str]:
        """The distinct cells. A column with gaps comes from pandas as floats."""
        return {text.strip().removesuffix(".0") for text in set(map(str, self.cells[position]))} - _GAPS

    def is_time(self, position: int) -> bool:
        return self.kind(position) in ("date", "unix time")

    def is_rising(self, position: int) -> bool:
        """Whether the column holds whole numbers that never fall, as times and row numbers do."""
        texts = [str(cell).strip() for cell in islice(self.cells[position], 10_000)]
        in_order = all((len(a), a) <= (len(b), b) for a, b in pairwise(texts))
        return self.kind(position) == "integer" and in_order and len(texts) > 2 and texts[0] != texts[-1]

    def counts_rows(self, position: int) -> bool:
        return self.is_rising(position) and len(self.names(position)) == len(self.cells[position])

    def overlap(self, pair: Pair) -> float:
        """The share of the names in two columns that stand in both."""
        first, second = map(self.names, pair)
        shared = len(first & second)
        return shared / max(len(first) + len(second) - shared, 1)

    def loops(self, pair: Pair) -> float:
        """The share of rows in which two columns agree."""
        rows = islice(zip(self.cells[pair[0]], self.cells[pair[1]], strict=True), 100_000)
        agree = [str(first).strip() == str(second).strip() for first, second in rows]
        return sum(agree) / max(len(agree), 1)

    def are_alike(self, pair: Pair) -> bool:
        return self.kind(pair[0]) == self.kind(pair[1]) and self.kind(pair[0]) in ("integer", "text")


def choose_columns(
    table: TableColumns, wanted: Sequence[Column | None], is_open: bool, remark: Remark
) -> tuple[Pair, int | None, str]:
    """The ends' columns, the weights', and a warning if numbers were passed over.

    If it `is_open` whether the table lists edges at all, one that seems to be something else is refused.
    """
    header, width = table.header, len(table.cells)
    *chosen, heavy = (
        None if column is None or (column, flag) == ("none", "--weight") else find_column(header, width, column, flag)
        for column, flag in zip(wanted, ("--source", "--target", "--weight"), strict=True)
    )
    named = (None, None) if header is None else named_ends(header)
    if header is not None and width > 3 and all(end is not None and table.kind(end) == "date" for end in named):
        named = named_ends(["" if position in named else name for position, name in enumerate(header)])  # start, end
    ends = [end if own is None and end not in (*chosen, heavy) else own for own, end in zip(chosen, named, strict=True)]
    free = [i for i in range(width) if i not in (*ends, heavy) and not table.is_called(i, words.WEIGHT)]
    if len(free) < ends.count(None) or (ends[0] is not None and ends[0] == ends[1]):
        found = f"{width} column(s)" if header is None else f"the columns {listed(header)}"
        raise ValueError(f"an edge needs a source and a target, but the table has {found}; see --source and --target")
    if is_open and (None in named or not words.names_an_edge(header or ())):
        _refuse_other_tables(table)
    pair = _guess_ends(table, ends, free, remark) if None in ends and width > 2 else _filled(ends, free)
    for own, other in (pair, pair[::-1]) if is_open else ():
        _refuse_joined_names(table, own, other, f"or else pass --source {pair[0] + 1} --target {pair[1] + 1}")
    _check_guessed_ends(table, pair, [end for end in pair if end not in ends], is_open and heavy is None, remark)
    return (pair, heavy, "") if wanted[2] is not None else (pair, *_guess_weight(table, pair, named))


def _refuse_other_tables(table: TableColumns) -> None:
    header, (width, rows) = table.header, (len(table.cells), len(table.cells[0]))
    if [simplified(title) for title in header or ()][:2] in (["id", "label"], ["node", "community"]):
        raise ValueError("it is a table of nodes; pass it as --labels, or see --source and --target")
    for position, title in enumerate(header or ()):
        is_name = simplified(title) in ("name", "sharedname") and rows
        if is_name and all(_CYTOSCAPE_EDGE.fullmatch(str(cell)) for cell in table.cells[position][:200]):
            advice = "export the network as GraphML, or split that column in two"
            raise ValueError(f"it seems to be Cytoscape's edge table, with both ends in {title!r}; {advice}")
    for key in range(min(width - 2, 4 if header else 1) if rows > 4 else 0):
        if picks := _picked_neighbours(table, key):
            rest = "" if len(picks) == width - 1 else f" on a file of the {_titles(table, (key, *picks))} alone"
            advice = f"pass --format adjlist{rest}, or else name the ends with --source and --target"
            raise ValueError(f"it seems to be a table of nominations, with a node's neighbours in its row; {advice}")


def _refuse_joined_names(table: TableColumns, own: int, other: int, advice: str) -> None:
    """Cells such as `ash-birch` or `birch; cedar` would each become one node."""
    rows = [[str(table.cells[end][at]).strip() for end in (own, other)] for at in range(min(len(table.cells[0]), 200))]
    joined = [cell for cell, key in rows if _parts(cell)[1:] and key not in _parts(cell)]
    if table.is_time(own) or not (joined := [cell for cell in joined if cell not in table.names(other)]):
        return
    has_values = table.is_numeric(other) and not (table.header and words.names_a_code(table.header[other]))
    if has_values and sum(len(_parts(cell)) == 2 for cell in joined) > 0.8 * len(rows):
        first, last = ({parts[end] for parts in map(_parts, table.names(own)) if parts} for end in (0, -1))
        by_chance = 0.5 if all(map(str.isdecimal, first & last)) else 0.2  # as in the id 12_3
        if table.is_called(own, words.BOTH_ENDS) or len(first & last) > by_chance * len(first | last):
            raise ValueError(f"{table.title(own)} seems to hold both ends of each edge; split it in two, {advice}")
    lists = [cell for cell in joined if re.search("[;|,/ ]", cell)]
    are_nodes = [part in table.names(other) or part in table.names(own) for cell in lists for part in _parts(cell)]
    title = table.header[own] if table.header else rows[0][0]  # above lists, a header can pass for an edge
    is_plural = words.SEVERAL.fullmatch(simplified(title)) and any(re.search("[;|,]", cell) for cell in lists)
    if is_plural or (len(lists) > max(1, len(rows) / 20) and 2 * sum(are_nodes) > len(are_nodes)):
        raise ValueError(f"{table.title(own)} seems to hold lists of neighbours; give each its own row, {advice}")


def _parts(cell: str) -> list[str]:
    joint = next((joint for joint in _JOINTS if joint in cell), " ")
    return [name for part in cell.split(joint) if (name := part.strip(" <'\"()[]{}"))]


def _picked_neighbours(table: TableColumns, key: int) -> list[int]:
    """The two or more columns that name other rows, if the `key` column gives each row a name of its own."""
    own, width, rows = table.names(key), len(table.cells), len(table.cells[key])
    if len(own) < 0.9 * rows or table.is_called(key, _INDEX):
        return []
    named = {i: table.names(i) & own for i in range(key + 1, min(width, 50)) if not table.is_called(i, words.MEASURE)}
    picks = [i for i in named if 2 * len(named[i]) >= len(table.names(i)) > 0 and table.loops((key, i)) <= 0.05]
    if len(picks) < 2 or (table.header is None and len(picks) < width - 1):
        return []
    # Small counts and the ends of numbered edges are among the rows' numbers too, but name few of them.
    are_spread = len(set().union(*(named[i] for i in picks))) >= 0.6 * rows and 4 * len(named[picks[1]]) >= rows
    are_picks = len(picks) > 2 or table.is_called(picks[0], words.FIRST_PICK)
    are_picks = are_picks and not any(table.loops((key, position)) for position in picks)
    has_gaps = any(str(cell).strip() in _GAPS for cell in table.cells[picks[-1]])
    return picks if table.kind(key) == "text" or (are_spread and (has_gaps or are_picks)) else []


def _filled(ends: Sequence[int | None], free: Sequence[int]) -> Pair:
    following = iter(free)
    first, second = (next(following) if end is None else end for end in ends)
    return first, second


def _guess_ends(table: TableColumns, ends: Sequence[int | None], free: list[int], remark: Remark) -> Pair:
    known = {end for end in ends if end is not None}
    compared = sorted({*known, *(i for i in free[:_MOST_COMPARED] if _may_be_an_end(table, i))})
    for pattern in (words.ROW_NUMBER, words.TIME):
        rest = [position for position in free if not table.is_called(position, pattern)]
        # In `year, team, count` the years are nodes.
        if len(rest) >= ends.count(None) and not any(
            pattern is words.TIME and table.is_called(end, words.LIKELY_WEIGHT) for end in _filled(ends, rest)
        ):
            free = rest
    pair = _filled(ends, free)
    later = pair[1], pair[1] + 1  # as in `Trip ID, Station A, Station B`
    if table.header and not known and later[1] in free and words.names_a_code(table.header[pair[0]]):
        are_twins = table.is_called(later[0], words.FIRST_OF_TWO) and table.are_alike(later)
        pair = later if are_twins and table.overlap(later) > 2 * table.overlap(pair) else pair
    untimed = [position for position in free[:_MOST_COMPARED] if not table.is_time(position)]
    # Ten digits in both columns are ids or telephone numbers.
    has_time = any(table.is_time(end) for end in {*pair} - known) and {*map(table.kind, pair)} != {"unix time"}
    if has_time and len(untimed) >= ends.count(None):
        later = _filled(ends, untimed)
        if table.are_alike(later) and (table.kind(later[0]) == "text" or table.overlap(later)):
            pair, has_time = later, False
    rivals = [rival for rival in combinations(compared, 2) if known <= {*rival} != {*pair} and table.are_alike(rival)]
    has_other_pairs = any(pair[0] not in rival for rival in rivals)
    taken, advice = f"ends from {_titles(table, pair)}", "name the ends with --source and --target"
    if (rival := next((rival for rival in rivals if _fits_better(table, rival, pair)), None)) is not None:
        flags = [f"--source {first + 1} --target {second + 1}" for first, second in (rival, pair)]
        advice = f"{_titles(table, rival)} look more like the ends; pass {flags[0]}, or else {flags[1]}"
        if not _may_be_chance(table, rival, pair):
            raise ValueError(f"the edges may run between {_titles(table, pair)}, but {advice}")
        remark(taken, advice)
    elif table.header and table.is_numeric(pair[0]) != table.is_numeric(pair[1]):
        remark(taken, f"only one of them holds numbers; {advice}")
    elif table.header and has_other_pairs and len(table.cells[0]) >= 10 and table.counts_rows(pair[0]):
        remark(taken, f"the first may only number the rows; {advice}")
    elif has_time:
        remark(taken, f"one of them looks like times; {advice}")
    elif table.header or pair != (0, 1):
        remark(taken, "")
    return pair


def _check_guessed_ends(table: TableColumns, pair: Pair, guessed: list[int], is_open: bool, remark: Remark) -> None:
    """A table of measurements, of events or of nodes has the shape of an edge list too."""
    advice = f"if {_titles(table, pair)} name nodes, pass --source {pair[0] + 1} --target {pair[1] + 1}"
    header, rows = table.header or (), len(table.cells[0])
    others = [i for i in range(len(header)) if i not in pair and not table.is_called(i, _INDEX)]
    is_open = is_open and len(guessed) == 2 and bool(others) and rows > 4
    is_open = is_open and not words.name_two_kinds(header[pair[0]], header[pair[1]])
    is_unfounded = is_open and not table.overlap(pair) and words.named_weight(header, table.is_numeric) is None
    for end in guessed:
        if table.kind(end) == "fraction" and table.overlap(pair) < 0.2 and rows > 2:
            raise ValueError(f"{table.title(end)} holds fractions, as a table of measurements does; {advice}")
        if is_unfounded and end == pair[0] and len(table.names(end)) == rows:
            raise ValueError(f"it seems to be a table of nodes, as no cell of {table.title(end)} recurs; {advice}")
        is_constant = is_unfounded and len(table.names(end)) < 3 and "text" in map(table.kind, others)
        if is_constant or (is_open and table.is_called(end, words.ATTRIBUTE)):
            raise ValueError(f"{table.title(end)} seems to hold a category or an attribute; {advice}")
        if len(table.cells) == 2 and table.is_time(end) and table.kind(pair[0]) != table.kind(pair[1]):
            remark(f"{table.title(end)} looks like times, and is read as nodes", advice)


def _titles(table: TableColumns, pair: Sequence[int]) -> str:
    return "columns " + " and ".join(table.title(end).removeprefix("column ") for end in pair)


def _may_be_an_end(table: TableColumns, position: int) -> bool:
    if table.header is None or simplified(table.header[position]) == "id":  # as in `id, parent, depth`
        return True
    return not any(table.is_called(position, name) for name in (words.ROW_NUMBER, words.TIME, words.MEASURE))


def _fits_better(table: TableColumns, rival: Pair, pair: Pair) -> bool:
    """Whether the cells speak for the `rival` columns, which are alike, as the ends, and against the `pair`."""
    kinds, is_text = set(map(table.kind, pair)), table.kind(rival[0]) == "text"
    if kinds == {"text"} and not is_text:
        return False
    if table.header and is_text and len(kinds) > 1 and "text" in kinds:
        return True
    if _has_a_measure(table, pair):
        return True
    own, other = table.overlap(pair), table.overlap(rival)
    if "fraction" in kinds and len(kinds) > 1:
        return own < other or not own
    if is_text:
        return not own and other >= 0.1 and table.loops(rival) < 0.2
    if other and not own and rival == (1, 2) and table.is_rising(0):  # a log in the order of time
        return True
    if other < 0.4 or len(table.names(rival[0]) & table.names(rival[1])) < 3 or table.loops(rival):
        return False
    has_stray_loops = (own <= other if table.header else own < other >= 0.7) and table.loops(pair) > 0
    return 2 * own <= other or has_stray_loops or _follows_row_numbers(table, rival)


def _has_a_measure(table: TableColumns, pair: Pair) -> bool:
    """As in `rating, item, user`."""
    return any(table.is_called(end, words.MEASURE) and table.is_numeric(end) for end in pair)


def _follows_row_numbers(table: TableColumns, rival: Pair) -> bool:
    """As pandas writes a table without its header. But a tree, too, is often listed with a row for each child."""
    if table.header or rival != (1, 2) or not table.counts_rows(0):
        return False
    return len(table.cells[0]) > len(table.names(1) | table.names(2)) + 1 or table.loops((0, 1)) > 0


def _may_be_chance(table: TableColumns, rival: Pair, pair: Pair) -> bool:
    """Small whole weights can fit the ids of a small graph, or of a star, better than the other end does."""
    are_whole = {*map(table.kind, (*pair, *rival))} == {"integer"}
    if not are_whole or _follows_row_numbers(table, rival) or _has_a_measure(table, pair):
        return False
    if table.header is None and not (rival == (1, 2) and table.is_rising(0)):
        return True
    is_unlike_edges = not table.overlap(pair) or table.loops(pair) or len(table.cells[0]) >= 30
    is_like_edges = table.overlap(rival) >= 0.5 and not table.loops(rival)
    return not (is_like_edges and is_unlike_edges and len(table.names(pair[0])) > 1)


def _guess_weight(table: TableColumns, pair: Pair, named: Sequence[int | None]) -> tuple[int | None, str]:
    """The column of the weights, or else any warning of those that might have been."""
    header, others = table.header, [position for position in range(len(table.cells)) if position not in pair]
    if header is None:
        while others and others[0] < min(pair) and (table.is_time(others[0]) or table.is_rising(others[0])):
            del others[0]
        if not others or not table.is_numeric(heavy := others[0]):
            return None, ""
    elif (best := words.named_weight([header[i] for i in others], lambda i: table.is_numeric(others[i]))) is not None:
        return others[best], ""
    else:
        others = [i for i in others if not table.is_called(i, _INDEX) and table.names(i)]
        numeric = words.weight_candidates(header, lambda i: i in others and table.is_numeric(i))
        timed = [i for i in others if table.is_called(i, words.TIME) and table.is_numeric(i) and i > max(pair)]
        offered = sorted({*numeric, *(i for i in timed if not _time_kind(table, i))})
        if named != (None, None) or not offered:
            return None, ""
        heavy = offered[0]
        is_alone = others == numeric == [heavy] and not table.is_called(heavy, words.NO_STRENGTH)
        is_named = numeric == [heavy] and table.is_called(heavy, words.STRENGTH)
        if not is_named and (not is_alone or words.names_a_code(header[heavy]) or _holds_ids(table, heavy)):
            return None, words.weight_advice([header[i] if header.count(header[i]) == 1 else i + 1 for i in offered])
    if kind := _time_kind(table, heavy):
        advice = f"pass --weight {heavy + 1} if it holds weights, or else --weight none"
        return None, f"{table.title(heavy)} looks like {kind}, and is not used; {advice}"
    return heavy, ""


def _time_kind(table: TableColumns, position: int) -> str:
    is_dated = all(_YEAR_OR_DAY.fullmatch(str(cell).strip()) for cell in table.cells[position])
    is_time = (is_dated or table.is_time(position)) and len(table.names(position)) > 1
    return "" if not is_time else "dates" if is_dated else "Unix times"


def _holds_ids(table: TableColumns, position: int) -> bool:
    """Whether whole numbers are all long and about as long, are padded with zeros, or count the rows."""
    lengths = set(map(len, texts := table.names(position)))
    are_long = min(lengths) >= 3 + len(lengths) or any(text[0] == "0" != text for text in texts)
    return all(map(str.isdecimal, texts)) and (are_long or (len(texts) > 5 and table.counts_rows(position)))
