"""Split text into rows of cells: delimiters, quotes, comments and blank lines."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, count, islice
from operator import itemgetter

from ..graph.column_names import named_ends
from .numbers import is_number
from .options import DELIMITER_NAMES, ReadOptions
from .report import LineError, Report, shown
from .spreadsheet import from_text

Row = tuple[str, ...]

_COMMENT_MARKS = ("#", "%", "```")
_DELIMITERS = "\t;|,"  # the commoner one is inside cells, the later it stands
_SAMPLE_LINES = _BLOCK_LINES = 1000
_SAMPLE_SIZE = 2**19  # characters
_WORD = re.compile(r'"([^"]*(?:""[^"]*)*)"(?!\S)|(\{[\'"}].*)|(\S+)')
_TRAILING_COMMENT = re.compile(r"\s[#%] .*")
_QUOTED = re.compile(r'^( *[#%].*)|(?<![^\s,;|])"[^"]*+(?:""[^"]*+)*+"', re.MULTILINE)  # but not inside a comment
_BRACKETED = re.compile(r"[ \t,;|]\{(['\"].*|\})$|(?<=\()[^(),]*+, [^()]*+(?=\))")  # a dictionary, or a tuple
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_WHOLE_BY_SAVETXT = re.compile(r"\d\.\d{18}e\+(0\d|1[0-4])")  # NumPy writes node 1 as 1.000000000000000000e+00
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]')


@dataclass(frozen=True)
class Table:
    """The rows of a text that are neither blank nor comments. Cells keep the space around them."""

    rows: list[Row]
    lines: list[int]  # where each row starts
    delimiter: str  # " " stands for any run of spaces and tabs
    comments: list[tuple[int, str]] = field(default_factory=list)  # line and text

    def below(self, count: int) -> "Table":
        return replace(self, rows=self.rows[count:], lines=self.lines[count:]) if count else self

    def only(self, positions: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[at] for at in positions], lines=[self.lines[at] for at in positions])

    def column(self, position: int) -> list[str]:
        try:
            return list(map(itemgetter(position), self.rows))
        except IndexError:
            return [row[position] if position < len(row) else "" for row in self.rows]

    def show(self, position: int) -> str:
        return shown(self.delimiter.join(self.rows[position]))

    def namer(self, report: Report | None = None) -> Callable[[str], str]:
        """A function from cell to name. Of two ways to encode the same accents, the first seen stands for both."""
        spelling: dict[str, str] = {}
        first_cell: dict[str, str] = {}

        def name_of(cell: str) -> str:
            nonlocal report
            name = cell.strip() if self.delimiter == " " else from_text(cell)
            if report and (twin := first_cell.setdefault(name, cell)).strip() != cell.strip():
                report.warn(
                    f"{shown(twin)} and {shown(cell)} read as one node", "if they differ, double the apostrophe"
                )
                report = None  # one example is enough
            if len(name) == 24 and _WHOLE_BY_SAVETXT.fullmatch(name) and float(name).is_integer():
                return str(int(float(name)))
            return name if name.isascii() else spelling.setdefault(unicodedata.normalize("NFC", name), name)

        return name_of


def filled(row: Row) -> int:
    """The length of `row` without the empty cells at its end."""
    return next((length for length in range(len(row), 0, -1) if row[length - 1].strip()), 0)


def read_table(text: str, options: ReadOptions, report: Report) -> Table:
    """The table in `text`, with its delimiter found unless `options` gives it."""
    if options.delimiter is None and re.match(r"\s*\d++(::[\d.]++)++\s", text):  # as MovieLens has it
        text = text.replace("::", "\t")
    skip, hint = options.skip_lines or 0, _EXCEL_HINT.match(text)
    skip = max(skip, 1) if hint else skip
    delimiter = options.delimiter or (hint[1] if hint else find_delimiter(text, skip))
    report.understood["delimiter"] = next(
        (name for name, mark in DELIMITER_NAMES.items() if mark == delimiter), delimiter
    )
    table = split_table(text, delimiter, skip)
    # Names such as #tag: a mark that starts a second cell starts names in the first cell too.
    if marks := {mark for mark in "#%" if _starts_names(table, mark)}:
        return split_table(text, delimiter, skip, "".join(marks))
    return table


def first_rows(text: str, delimiter: str) -> Table:
    """Enough of the table to tell its format by, or an empty one if it is broken."""
    try:
        return split_table("".join(line for line in _first_lines(text, 0) if len(line) < _SAMPLE_SIZE), delimiter)
    except LineError:
        return Table([], [], delimiter)


def split_table(text: str, delimiter: str, skip: int = 0, name_marks: str = "") -> Table:
    """The rows after the first `skip` lines. A comment mark in `name_marks` needs a space after it."""
    table = Table([], [], delimiter)
    stream, numbers = islice(io.StringIO(text, newline=""), skip, None), count(skip + 1)
    while block := list(islice(stream, _BLOCK_LINES)):
        if plain := _plain_rows(block, delimiter):
            table.rows.extend(plain)
            table.lines.extend(islice(numbers, len(plain)))
            continue
        for line in (pending := iter(block)):
            number, content = next(numbers), line.strip()
            if not content:
                continue
            if content.startswith(_COMMENT_MARKS) and not (content[0] in name_marks and _is_marked_name(content)):
                table.comments.append((number, content))
                continue
            if '"' in line and delimiter != " ":
                row = _split_quoted(number, line, zip(numbers, chain(pending, stream), strict=False), delimiter)
            else:
                row = split_line(line, delimiter, number)
            if row and (row[0].strip() or filled(row)):
                table.rows.append(row)
                table.lines.append(number)
    return table


def _plain_rows(lines: list[str], delimiter: str) -> list[Row] | None:
    """A row for each line at once, or None if any line may be blank, quoted or a comment."""
    if any(map("".join(lines).__contains__, '"#%`{')):
        return None
    if delimiter == " ":
        rows = list(map(tuple, map(str.split, lines)))
        return rows if all(rows) else None
    rows = [tuple(line.rstrip("\r\n").split(delimiter)) for line in lines]
    return rows if all(map(str.strip, map(itemgetter(0), rows))) else None


def split_line(line: str, delimiter: str, number: int) -> Row:
    if ("#" in line or "%" in line) and (comment := _TRAILING_COMMENT.search(line.rstrip())):
        before = line[: comment.start()]
        # In "Hall,Room # 5" the mark is part of a name, and so it is inside quotes.
        after_number = (
            delimiter in before and is_number(before.rpartition(delimiter)[2]) and delimiter not in comment[0]
        )
        if before.count('"') % 2 == 0 and (len(before.split()) > 1 if delimiter == " " else after_number):
            line = before
    if delimiter != " ":
        return tuple(line.rstrip("\r\n").split(delimiter))
    if '"' not in line and "{" not in line:
        return tuple(line.split())
    words = _WORD.findall(line.rstrip())
    if any(bare.startswith('"') for _, _, bare in words):
        raise LineError(number, f"a quote is not closed in {shown(line)}")
    return tuple(braced or bare or quoted.replace('""', '"') for quoted, braced, bare in words)


def _split_quoted(number: int, line: str, numbered: Iterator[tuple[int, str]], delimiter: str) -> Row:
    taken = [line]

    def further_lines() -> Iterator[str]:
        for _, following in numbered:
            taken.append(following)
            yield following
        raise csv.Error

    try:
        row = next(csv.reader(chain([line], further_lines()), delimiter=delimiter, skipinitialspace=True))
        if len(taken) > 1:  # a name with a line break, or a stray quote that has swallowed rows
            next(csv.reader(taken, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        limit = csv.field_size_limit()
        raise LineError(number, f"a quote is not closed within {limit:,} characters: {shown(line)}") from None
    return tuple(row)


def _is_marked_name(text: str) -> bool:
    return text[1:2].isalnum() or text[1:2] == "_"


def _starts_names(table: Table, mark: str) -> bool:
    suspects = [text for _, text in table.comments if text[0] == mark and _is_marked_name(text)]
    if not suspects:
        return False
    separator = None if table.delimiter == " " else table.delimiter
    rows = chain(table.rows, (text.split(separator) for text in suspects))
    return any(len(row) > 1 and row[1].lstrip().startswith(mark) and _is_marked_name(row[1].lstrip()) for row in rows)


def find_delimiter(text: str, skip: int = 0) -> str:
    content = _sample_lines(text, skip)
    for _, line in content[:3]:
        for mark in _DELIMITERS:
            if mark in line and None not in named_ends(line.split(mark)[:50]):
                return mark
    content = content[len(content) // 3 :]  # titles stand at the top
    sample = [line for _, line in content]
    uses = {mark: sum(mark in line for line in sample) for mark in _DELIMITERS}
    best = max(uses, key=uses.__getitem__)
    if 2 * uses[best] < len(sample) or not uses[best]:
        return " "
    words = [line.split() for line in sample]
    regular_words = len({len(row) for row in words}) == 1
    if best == "\t" and regular_words:
        only_numbers = all(is_number(word) for row in words for word in row)
        aligned = len({line.count("\t") for line in sample}) > 1 or all("\t\t" in line for line in sample)
        return " " if only_numbers or (aligned and len(words[0]) > 1) else best
    if best == "," and regular_words and len(words[0]) > 2:
        decimal_commas = all("," not in row[0] + row[1] and is_number(row[2]) for row in words)
        return " " if decimal_commas else best
    if best in ";|" and all(re.search(r"(?<!\d),(?! )|,(?![\d ])", line) for line in sample):
        raise LineError(content[0][0], f"both {best!r} and ',' may separate the columns; pass --delimiter")
    return best


def _first_lines(text: str, skip: int) -> Iterator[str]:
    """The lines of a sample of rows. Comments and blank lines come with them, and do not count."""
    rows = size = 0
    for match in islice(_LINE.finditer(text), skip, skip + 100 * _SAMPLE_LINES):
        yield (line := match[0][:_SAMPLE_SIZE])
        if line.strip() and not line.lstrip().startswith(_COMMENT_MARKS):
            rows, size = rows + 1, size + len(line)
        if rows == _SAMPLE_LINES or size >= _SAMPLE_SIZE:
            return


def _sample_lines(text: str, skip: int) -> list[tuple[int, str]]:
    """The first lines with their numbers, without what may hold a delimiter by chance."""
    head = re.sub(r"\r\n?", "\n", "".join(_first_lines(text, skip)))
    head = _QUOTED.sub(lambda match: match[1] or "q" + "\0" * match[0].count("\n"), head)
    lines, number = [], skip + 1
    for line in head.split("\n"):
        if line.strip():
            lines.append((number, _TRAILING_COMMENT.sub("", _BRACKETED.sub("", line.strip(" ")))))
        number += 1 + line.count("\0")
    return [(number, line) for number, line in lines if not line.startswith(_COMMENT_MARKS)] or lines
