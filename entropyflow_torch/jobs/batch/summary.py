"""The table with a row for each input graph and each result."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...io.atomic import atomic_write
from ...io.spreadsheet import as_cell
from .folder import SUMMARY
from .records import Item, Record
from .settings import BatchSettings


def write_summary(folder: Path, outcomes: Sequence[Record | Item], settings: BatchSettings) -> None:
    """Outcomes of one name share a row, in which the first has its way."""
    scores = ("ari", "nmi") if settings.labels else ()
    columns = ("graph", "status", "nodes", "edges", *settings.task.summary_columns, *scores)
    columns += ("result", "input", "index", "message")
    rows: dict[str, dict[str, Any]] = {outcome.name: {} for outcome in outcomes}
    for outcome in reversed(outcomes):
        rows[outcome.name] |= _row(outcome)
    with atomic_write(folder / SUMMARY) as file:
        print(*columns, sep=",", file=file)
        for row in rows.values():
            print(*(_cell(row.get(column), settings.task.plain_names) for column in columns), sep=",", file=file)


def _row(outcome: Record | Item) -> dict[str, Any]:
    row = {"graph": outcome.name, "input": outcome.source, "index": outcome.index}
    if isinstance(outcome, Item):
        return {**row, "status": "failed", "message": outcome.error}
    return {**row, "status": "done", "result": outcome.file, **outcome.facts}


def _cell(value: Any, plain: bool) -> str:
    cell = f"{value:.6g}" if isinstance(value, float) else as_cell(value, plain)
    return cell.encode(errors="backslashreplace").decode()  # a file's name need not be valid text
