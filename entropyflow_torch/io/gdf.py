"""GDF, the format of GUESS and Gephi: a table of nodes and a table of edges, in single or double quotes."""

import io
import re
from dataclasses import dataclass, field

from ..graph.column_names import find_column, listed, named_ends
from .limits import check_columns
from .numbers import typed
from .options import ReadOptions
from .records import Columns, Parsed, Records
from .report import LineError, Report, counted, shown
from .rows import Row, Table, filled

_END_FLAGS = ("--source", "--target")
_SECTION = re.compile(r"(\"?)(node|edge)def ?>", re.IGNORECASE)
_TYPE = re.compile(
    r"(?:\s(varchar|string|text|char|bool|boolean|(?:tiny|small|big)?int|integer|long|float|double|real|decimal|date)"
    r"\s*(?:\([\d, ]*\))?)?(?:\s+default\s(.*))?$",
    re.IGNORECASE,
)


@dataclass
class _Section:
    line: int
    defaults: dict[str, str | None] = field(default_factory=dict)  # of each column, by name
    text_names: set[str] = field(default_factory=set)
    table: Table = field(default_factory=lambda: Table([], [], ","))

    def declare(self, title: str) -> None:
        match = _TYPE.search(title := " ".join(title[:1000].split()))
        assert match is not None
        name = title[: match.start()].strip("'\" ")
        name = name if name and name not in self.defaults else f"{name} {len(self.defaults) + 1}".strip()
        self.defaults[name] = match[2] and match[2].strip("'\" ")
        if (match[1] or "").lower() in ("varchar", "string", "text", "char"):
            self.text_names.add(name)

    def columns(self) -> dict[str, list[str | None]]:
        check_columns(len(self.defaults), len(self.table.rows), sum(map(len, self.table.rows)))
        return {
            name: [cell.strip() or default for cell in self.table.column(position)]
            for position, (name, default) in enumerate(self.defaults.items())
        }

    def ends(self) -> tuple[int, int]:
        source, target = named_ends(list(self.defaults))
        return (0, 1) if source is None or target is None else (source, target)

    def with_types(self, columns: Columns) -> Columns:
        return {
            key: cells if key in self.text_names else typed([c or "" for c in cells]) for key, cells in columns.items()
        }


def read_gdf(text: str, options: ReadOptions, report: Report) -> Parsed:
    sections, records = _sections(text, options, report), Records()
    if (nodes := sections.get("node")) is not None:
        columns = nodes.columns()
        identifiers = columns.pop(_identifying(columns, sections.get("edge")))
        attributes = nodes.with_types(dict(columns))
        for position, (identifier, line) in enumerate(zip(identifiers, nodes.table.lines, strict=True)):
            records.add_node(identifier, {key: values[position] for key, values in attributes.items()}, line)
    if (edges := sections.get("edge")) is None or len(names := list(edges.defaults)) < 2:
        raise ValueError("a GDF file needs a line 'edgedef>node1,node2' above its edges; see --format")
    columns = edges.columns()
    source, target = (
        names[usual if wanted is None else find_column(names, len(names), wanted, flag)]
        for usual, wanted, flag in zip(edges.ends(), (options.source, options.target), _END_FLAGS, strict=True)
    )
    if source == target:
        raise ValueError(f"the column {source!r} cannot hold both ends; see --source and --target")
    report.understood.update(columns=listed(names), source=f"column {source!r}", target=f"column {target!r}")
    records.add_edges(columns.pop(source), columns.pop(target), columns, edges.table.lines)
    parsed = records.finish(options, report)
    parsed.edge_attributes.update(edges.with_types(parsed.edge_attributes))
    return parsed


def _identifying(columns: dict[str, list[str | None]], edges: _Section | None) -> str:
    """The nodes' first column, unless the edges refer to a later one that is called `name`."""
    first = next(iter(columns))
    name = next((key for key in columns if key.lower() == "name"), first)
    sources = set(map(str.strip, edges.table.column(edges.ends()[0]))) if edges and name != first else set()
    return name if not sources <= set(columns[first]) and sources <= set(columns[name]) else first


def _sections(text: str, options: ReadOptions, report: Report) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    section, delimiter, titles = None, ",", 0
    for line, content in enumerate(map(str.strip, io.StringIO(text, newline=None)), 1):
        if not content or content.startswith(("# ", "% ")):  # a name may be a hashtag
            continue
        if ">" in content and (match := _SECTION.match(content)):
            if match[2].lower() in sections:
                raise LineError(line, f"a second {match[2]}def> begins here; a file holds one graph")
            section = sections[match[2].lower()] = _Section(line)
            delimiter = options.delimiter or next((mark for mark in ",;\t|" if mark in content), delimiter)
            titles_row = _split(match[1] + re.sub(r"\([\d, ]*\)", "", content[match.end() :]), delimiter, line)
            for title in titles_row[: max(filled(titles_row), 1)]:
                section.declare(title)
        elif section is None:
            titles += 1
        elif (row := _split(content, delimiter, line))[0] or filled(row):
            if len(row) > len(section.defaults) and filled(row) > len(section.defaults):
                widths = f"{filled(row)} columns where line {section.line} declares {len(section.defaults)}"
                raise LineError(line, f"{shown(content)} has {widths}; quote a value that holds the delimiter")
            section.table.rows.append(row)
            section.table.lines.append(line)
    if titles and sections:
        report.note(f"skipped {counted(titles, 'title line')}")
    return sections


def _split(content: str, delimiter: str, line: int) -> Row:
    """The cells of a line. A quote ends its cell only before a delimiter, so 'O'Hara' needs no escape."""
    if "'" not in content and '"' not in content:
        return tuple(content.split(delimiter))
    cells: list[str] = []
    pieces = iter(content.split(delimiter))
    for piece in pieces:
        quote = piece.lstrip()[:1]
        if quote not in ("'", '"'):
            cells.append(piece)
            continue
        parts = [piece.lstrip()[1:]]
        while not _closes(parts[-1].rstrip(), quote):
            if (following := next(pieces, None)) is None:
                raise LineError(line, f"a quote is not closed in {shown(content)}")
            parts.append(following)
        cells.append(delimiter.join(parts).rstrip()[:-1].replace(quote * 2, quote).replace("\\" + quote, quote))
    return tuple(cells)


def _closes(text: str, quote: str) -> bool:
    """Whether `text` ends in a quote that is not one of a doubled pair."""
    return (len(text) - len(text.rstrip(quote))) % 2 == 1
