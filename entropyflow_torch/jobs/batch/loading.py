"""All the results of a batch job as one table."""

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Any

from ...graph.notices import warn_caller
from ...io import ReadOptions
from ...io.atomic import StrPath
from ...io.content import renamed
from ...io.formats import parse_file
from ...io.records import Columns
from ...io.report import Report
from ...io.spreadsheet import from_text
from ...io.writing import DELIMITERS
from .folder import SUMMARY, OutputFolder

if TYPE_CHECKING:
    import pandas

_NUMBER = re.compile(r"-?((0|[1-9]\d*)(\.\d+)?(e[-+]\d+)?|inf)|nan", re.ASCII)  # as Python writes one


def load_batch(folder: StrPath) -> "pandas.DataFrame":
    """Read every result that `entropyflow batch` wrote to a folder, in this release or an earlier one.

    Args:
        folder: The job's output folder, or one of the `earlier-N` in it.

    Returns:
        A row for each node or edge of each graph. The column `graph` is that of the summary, and the others are those
        of the results. Names are text, exactly as they were read: `007` and `NA` stay, with no mark for spreadsheets.
        Integers stay exact: with gaps, as where only some graphs have the column, their type is `Int64`.

    Raises:
        ValueError: If the folder is not a batch job's, or holds no finished result.

    Warns:
        UserWarning: If the job has not reached its end, or a result is left out because it was deleted or changed.

    Examples:
        >>> from tempfile import TemporaryDirectory
        >>> from entropyflow_torch.cli import main
        >>> with TemporaryDirectory() as folder:  # doctest: +ELLIPSIS
        ...     _ = Path(folder, "calls.csv").write_text("source,target\\n007,NA\\n")
        ...     _ = main(["batch", folder, "-o", folder])
        ...     load_batch(folder).to_dict("list")
        1 computed, ...
        {'graph': ['calls', 'calls'], 'node': ['007', 'NA'], 'community': [0, 0]}
    """
    import pandas

    output = OutputFolder(folder)
    if not output.exists():
        raise ValueError(f"{output.path} is not the folder of a batch job, which holds the hidden {output.state.name}")
    known = sorted(output.read_records(), key=lambda record: (record.source, record.index or 0))
    records = [record for record in known if output.is_intact(record)]
    if not records:
        hint = "".join(f"; see {path}" for path in sorted(output.path.glob("earlier-*/")))
        raise ValueError(f"{output.path} holds no finished result{hint}")
    if lost := {record.file for record in known} - {record.file for record in records}:
        warn_caller(f"left out {len(lost)} deleted or changed result(s), such as {min(lost)}; run the job again")
    if not (output.path / SUMMARY).exists():
        warn_caller(f"the job in {output.path} has not reached its end; these are its first {len(records)} result(s)")
    if len({record.settings for record in records}) > 1:  # as releases that moved nothing aside could leave it
        warn_caller(f"{output.path} holds results of several settings, and its settings.json describes only the latest")

    stored = output.read_settings()
    settings = stored["settings"]
    is_plain = settings.get("plain_names", False)
    by_node = stored.get("by_node", settings.get("task") == "communities")
    tables = []
    integers: set[str] = set()  # beside a gap or a float, pandas would round these columns and merge long ids
    for record in records:
        path = output.path / record.file
        is_table = path.suffix[1:] in DELIMITERS
        names, values = _from_table(path, is_plain) if is_table else _from_graph(path, by_node)
        names = {"graph": [record.name] * len(next(iter(names.values()))), **names}
        values = renamed(values, list(names))
        integers |= {key for key, column in values.items() if int in map(type, column)}
        columns = names | values
        exact = {key: pandas.Series(columns[key], dtype=object) for key in columns if key in names or key in integers}
        tables.append(pandas.DataFrame(columns | exact))
    whole = pandas.concat([table for table in tables if len(table)] or tables, ignore_index=True)
    for key in integers:
        cells = whole[key].to_numpy(dtype=object, na_value=None).tolist()
        whole[key] = pandas.Series(cells, dtype=_exact_type(cells))
    return whole


def _exact_type(cells: Sequence[Any]) -> str | None:
    """The type for cells among which are integers, or None if pandas will choose one that keeps them."""
    kinds, largest = set(map(type, cells)), max(abs(cell) for cell in cells if type(cell) is int)
    if kinds == {int, NoneType} and largest < 2**63:
        return "Int64"
    return "object" if len(kinds) > 1 and largest > 2**53 else None


def _from_table(path: Path, is_plain: bool) -> tuple[Columns, Columns]:
    """The columns of names, and those of values."""

    def texts(cells: Sequence[str]) -> list[str]:
        return list(cells if is_plain else map(from_text, cells))

    def values(cells: Sequence[str]) -> list[Any]:
        if not all(map(_NUMBER.fullmatch, filter(None, cells))):
            return [text or None for text in texts(cells)]
        return [(int if cell.lstrip("-").isdecimal() else float)(cell) if cell else None for cell in cells]

    with open(path, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file, delimiter=DELIMITERS[path.suffix[1:]])
    columns = list(zip_longest(texts(header), zip(*rows, strict=True), fillvalue=""))
    count = 1 if header[0] == "node" else 2
    return {key: texts(cells) for key, cells in columns[:count]}, {key: values(cells) for key, cells in columns[count:]}


def _from_graph(path: Path, by_node: bool) -> tuple[Columns, Columns]:
    parsed = parse_file(path, ReadOptions(weight="none"), Report())
    if by_node:
        return {"node": list(parsed.node_names)}, parsed.node_attributes
    sources, targets = ([parsed.node_names[node] for node in end] for end in parsed.edge_index.tolist())
    return {"source": sources, "target": targets}, parsed.edge_attributes
