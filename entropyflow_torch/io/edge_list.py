"""Edge lists: one edge a row, with or without a header."""

import ast
import re
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Any

from ..graph.column_names import listed, named_ends
from ..graph.edge_columns import TableColumns, choose_columns
from ..graph.edge_table import WIDEST_EDGE_LIST, number_nodes, settle_modes
from .header import split_header
from .limits import check_columns
from .numbers import NUMPY_SCALAR, failing_at, is_count, is_fraction, is_number, mostly_numbers, parse_weights, typed
from .options import ReadOptions
from .records import Columns, Parsed, Records
from .report import LineError, Report, counted, shown
from .rows import Row, Table, filled, find_delimiter, read_table

_DICTIONARY = re.compile(r"\s*\{['\"}]")
_LONE_WEIGHT = re.compile(r"\{'weight': ([\d.e+-]+)\}")
_THOUSANDS_POINT = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def read_edge_list(table: Table, options: ReadOptions, report: Report, header: Row | None = None) -> Parsed:
    """The edges of `table`. Its `header`, which is () for none, is looked for unless the caller knows it."""
    if _is_networkx_list(table, options):
        return _read_networkx_list(table, options, report)
    if header is None:
        header, table = split_header(table, options, report)
        table = _without_repeated_header(table, header, report)
    header = header or None
    report.understood["columns"] = listed(header) if header else "no header"
    if not table.rows:
        raise ValueError("it has a header but no edges")
    width = _checked_width(table, header, options)
    check_columns(width, len(table.rows), sum(map(len, table.rows)))
    cells = [table.column(position) for position in range(width)]
    content = TableColumns(header, cells, cache(lambda i: mostly_numbers(cells[i])))
    wanted = options.source, options.target, options.weight
    is_open = (options.format, options.source, options.target) == (None,) * 3
    if is_open and len(table.rows) > 1:
        _refuse_other_notations(table, content)
    ends, heavy, doubt = choose_columns(content, wanted, is_open and not options.two_mode, report.remark)
    report.understood.update(source=content.title(ends[0]), target=content.title(ends[1]))
    nodes = number_nodes(cells[ends[0]], cells[ends[1]], table.namer(report))
    if "" in nodes.node_names:
        position = int((nodes.edge_index == nodes.node_names.index("")).any(0).argmax())
        advice = "mend the row, or see --format, --delimiter, --skip-lines, --source and --target"
        if header and not (cells[ends[0]][position] + cells[ends[1]][position]).strip():
            advice = "if the table holds nodes as well, as Neo4j's exports do, keep only its rows of edges"
        raise LineError(table.lines[position], f"{table.show(position)} lacks a source or a target; {advice}")
    _warn_of_doubtful_rows(table, width, list(map(str, nodes.node_names)), report)
    nodes = settle_modes(nodes, header and [header[end] for end in ends], options.two_mode, report.remark)

    attributes: Columns = {}
    for position, column in enumerate(cells):
        title = header[position] if header and header[position] else f"column {position + 1}"
        if header is None and position <= max(2, *ends) and position != heavy:
            title = "time" if content.is_time(position) else title
        # Weights under a name of the user's own stay under that name as well.
        is_plain_weight = position == heavy and (header is None or title.lower() == "weight")
        if position not in ends and not is_plain_weight and any(map(str.strip, column)):
            if _DICTIONARY.match(column[0]) and "weight" in column[0] and options.weight is None and heavy is None:
                report.warn(f"the weights inside {content.title(position)} were not read", "give them their own column")
            attributes[title if title not in attributes else f"{title} {position + 1}"] = typed(column)
    row_index = "column 1" if header and not header[0] else None
    parsed = replace(nodes, lines=table.lines, edge_attributes=attributes, row_index=row_index, weight_doubt=doubt)
    if heavy is None:
        return parsed
    fail = failing_at(table.lines, "; mend the row, choose another column or none with --weight, or see --skip-lines")
    weight = parse_weights(cells[heavy], options, fail, report)
    if options.decimal is None and table.delimiter == ";":  # where spreadsheets do that, a point groups thousands
        marked = [cell.strip() for cell in cells[heavy] if "." in cell or "," in cell]
        if marked and all(map(_THOUSANDS_POINT.fullmatch, marked)):
            report.warn("decimal points", f"if the point in {shown(marked[0])} marks thousands, pass --decimal comma")
    name = header and (header[heavy] or f"column {heavy + 1}")
    return replace(parsed, weight=weight, weight_origin=content.title(heavy), weight_attribute=name or None)


def read_konect(text: str, options: ReadOptions, report: Report) -> Parsed:
    """An edge list whose first comment says if it is two-mode, and whose further columns are a weight and a time."""
    delimiter = options.delimiter or find_delimiter(text).replace("\t", " ")  # its files mix tabs and spaces
    table = read_table(text, replace(options, delimiter=delimiter), report)
    is_two_mode = bool(re.match(r"\s*%\s*bip", text, re.IGNORECASE)) if options.two_mode is None else options.two_mode
    ends = ("left", "right") if is_two_mode else ("source", "target")
    width = max(map(filled, table.rows[:1000]), default=2)
    # An empty weight before a time vanishes among the spaces.
    lacks_weights = width == 3 and bool(re.match(r"\s*%\s*\w+\s+unweighted", text, re.IGNORECASE))
    lacks_weights = lacks_weights and all(is_count(row[-1]) and len(row[-1]) > 8 for row in table.rows[:1000])
    header = (*ends, *(() if lacks_weights else ("weight",)), "time", *[""] * width)[: max(width, 2)]
    chosen = replace(options, source=options.source or 1, target=options.target or 2, two_mode=is_two_mode)
    return read_edge_list(table, chosen, report, header)


def as_edge_rows(table: Table, options: ReadOptions, report: Report) -> Table | None:
    """The table turned on its side, if it is an `edge_index`: a row of sources, one of targets and any of weights."""
    is_certain = options.format == "edge_index"
    if not is_certain and (len(table.rows) > 4 or (options.format, options.source, options.target) != (None,) * 3):
        return None
    rows = [tuple(map(str.strip, row[: filled(row)])) for row in table.rows]
    if len(rows[0]) > 3 and named_ends([row[0] for row in rows]) == (0, 1) and is_number(rows[0][1]):
        rows, is_certain = [row[1:] for row in rows], True  # each row begins with its name
    has_index = len(rows) > 2 and rows[0][:1] == ("",)
    is_numbered = len(rows) > 2 and len(rows[0]) > 4 and all(c == str(i) for i, c in enumerate(rows[0][has_index:]))
    if is_numbered := is_numbered and not any(map(is_fraction, rows[2])):  # else they are the sources of a ring or tree
        rows = [row[has_index:] for row in rows[1:]]  # pandas numbers the columns
    if not (2 <= len(rows) <= 3 and len(set(map(len, rows))) == 1):
        if is_certain:
            raise LineError(table.lines[0], "an edge_index is two rows of equal length, or three with the weights")
        return None
    if not is_certain and not _are_rows_of_ends([list(map(table.namer(), row[:1000])) for row in rows], report):
        return None
    report.note(f"rows {'below the numbers of the columns ' if is_numbered else ''}read as sources and targets")
    return Table(list(zip(*rows, strict=True)), [table.lines[-1]] * len(rows[0]), table.delimiter)


def _are_rows_of_ends(rows: list[list[str]], report: Report) -> bool:
    """Whether two or three rows are too long to be that many edges."""
    sources, targets = rows[:2]
    ends = [cell.removesuffix(".0") for cell in (*sources, *targets)]
    are_numbers = all(map(is_count, ends))
    if len(rows) == 2 and are_numbers and max(map(len, ends)) < 9:  # longer ones may be times
        if len(sources) == 3:
            report.warn("two rows read as two edges", "if they hold sources and targets, pass --format edge_index")
        elif len(sources) == 4:
            report.warn("two rows read as four edges", "if each row is an edge, pass --format edgelist")
        return len(sources) > 3
    has_weights = len(rows) == 3 and all(map(is_number, rows[2])) and all(map(str.__ne__, sources, targets))
    if has_weights and are_numbers and max(map(len, ends)) < 9 and 4 < len(sources) <= WIDEST_EDGE_LIST:
        report.warn("three rows read as ends and weights", "if each row is an edge, pass --format edgelist")
        return True
    are_names = not any(map(is_number, ends)) and None in named_ends(sources) and not set(sources).isdisjoint(targets)
    return len(sources) > WIDEST_EDGE_LIST and (are_numbers or are_names)


def _has_relations(content: TableColumns) -> bool:
    """Whether a few words stand between two columns of many, which share none, as genes and their regulators do."""
    if {*map(content.kind, range(3))} != {"text"}:
        return False
    first, middle, last = (set(column[:1000]) - {""} for column in content.cells)
    return 3 * len(middle) <= min(len(first), len(last), 30) and last.isdisjoint(first) and middle.isdisjoint(first)


def _refuse_other_notations(table: Table, content: TableColumns) -> None:
    """Marks around the names of every row, or a relation between them, would split into columns too."""
    rows = [[cell.strip() for cell in row[: filled(row)]] for row in table.rows[:200]]
    if all(re.match(r"[^\s:]+:( |$)", row[0]) for row in rows) and (table.delimiter == " " or _lists_own_rows(rows)):
        problem = "may list a node's neighbours; pass --format adjlist"
    elif all(sum(map(row[0].count, "([{")) > sum(map(row[0].count, ")]}")) for row in rows):
        problem = "has brackets that would become part of the names; remove them or quote the names"
    elif len(content.cells) == 3 and not content.header and _has_relations(content):
        problem = "may be a node, a relation and its target; pass --format sif"
    else:
        return
    raise LineError(table.lines[0], f"{table.show(0)} {problem}, or else pass --source 1 --target 2")


def _lists_own_rows(rows: list[list[str]]) -> bool:
    """As `a: b, c` does, and unlike `Alien: Covenant, Scott`."""
    return not {row[0].partition(":")[0] for row in rows}.isdisjoint(cell for row in rows for cell in row[1:])


def _without_repeated_header(table: Table, header: Row | None, report: Report) -> Table:
    """Files that were joined repeat their header."""
    if header is None or header not in table.rows:
        return table
    kept = [position for position, row in enumerate(table.rows) if row != header]
    report.note(f"skipped {counted(len(table.rows) - len(kept), 'repeated header')}")
    return table.only(kept)


def _checked_width(table: Table, header: Row | None, options: ReadOptions) -> int:
    """The number of columns. A longer row mostly means a delimiter inside a name or a number."""
    lengths = Counter(map(len, table.rows))
    width = len(header) if header else max(lengths, key=lambda length: (length > 1, lengths[length]))
    if width < 2:
        raise LineError(table.lines[0], f"{table.show(0)} has one column, and not two; see --delimiter and --format")
    if max(lengths) <= width or (header is None and options.weight is not None):
        return width
    for position, row in enumerate(table.rows):
        if len(row) > width and filled(row) > width:
            is_remark = header is None and width > 2 and is_number(row[2]) and not is_number(row[width])
            if not is_remark:
                flags = "--delimiter" if header else "--format adjlist, --delimiter, --skip-lines and --weight none"
                problem = f"{table.show(position)} has {filled(row)} columns where the table has {width}"
                raise LineError(table.lines[position], f"{problem}; quote any delimiter in it, or see {flags}")
    return width


def _warn_of_doubtful_rows(table: Table, width: int, names: list[str], report: Report) -> None:
    """Say where a comment may have been meant as an edge, or a name not as a node of its own."""
    known = set(names)
    separator = None if table.delimiter == " " else table.delimiter
    rows = ((line, text, text.split(separator)) for line, text in table.comments if text[1:2].isalpha())
    doubtful = [(line, text) for line, text, row in rows if len(row) == width and row[1].strip() in known]
    if doubtful:
        line, text = doubtful[0]
        advice = f"line {line} is {shown(text)}; put a name that begins with {text[0]} in double quotes"
        report.warn(f"skipped {counted(len(doubtful), 'comment')} in the shape of an edge", advice)
    if twin := next((name for name in names if name.endswith(".0") and name[:-2] in known), None):
        report.warn(f"{shown(twin[:-2])} and {shown(twin)} are different nodes", "was a column saved as decimals?")
    words = list(islice((name for name in names if not name.isdecimal()), 2))
    if len(words) == 1 and len(names) > 3 and words[0].lower() in ("-", "?", "na", "n/a", "nan", "null"):
        report.warn(
            f"{shown(words[0])} read as a node", "all other nodes are numbers; if it marks a gap, remove its rows"
        )


def _is_networkx_list(table: Table, options: ReadOptions) -> bool:
    rests = (table.delimiter.join(row[2 : filled(row)]) for row in table.rows[:10])
    if (rest := next(filter(_DICTIONARY.match, rests), None)) is None or table.delimiter == " ":
        return rest is not None
    return options.source is None and named_ends(table.rows[0]) != (1, 0) and _parse_dictionary(rest) is not None


def _read_networkx_list(table: Table, options: ReadOptions, report: Report) -> Parsed:
    """Rows such as `a b {'weight': 2}`, which networkx.write_edgelist writes by default."""
    records, first = Records(), table.rows[0]
    if options.header or (len(first) == 3 and not _DICTIONARY.match(first[2])):
        report.note(f"{table.show(0)} read as a header")
        table = table.below(1)
    for position, (line, row) in enumerate(zip(table.lines, table.rows, strict=True)):
        attributes = _parse_dictionary(table.delimiter.join(row[2 : filled(row)]) or "{}")
        if attributes is None or len(row) < 2:
            raise LineError(line, f"{table.show(position)} is not two names and a dictionary; quote the names")
        records.add_edge(row[0].strip(), row[1].strip(), attributes, line)
    nodes = number_nodes(table.column(0), table.column(1), table.namer(report))
    parsed = replace(records.finish(options, report), node_names=nodes.node_names, edge_index=nodes.edge_index)
    return settle_modes(parsed, None, bool(options.two_mode), report.remark)


def _parse_dictionary(text: str) -> dict[str, Any] | None:
    text = NUMPY_SCALAR.sub(r"\1", text.strip())
    if text == "{}":
        return {}
    if match := _LONE_WEIGHT.fullmatch(text):  # far faster than the general parser
        return {"weight": match[1]}
    try:
        return {str(key): value for key, value in ast.literal_eval(text).items()} if len(text) < 10_000 else None
    except (AttributeError, MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
        return None
