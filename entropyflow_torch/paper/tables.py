"""The paper's tables, with what we computed beside what it published."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from . import rivals
from .experiments import PROTOCOLS, Row
from .published import NETWORKS, TIMED_STEP_SIZE, TIMED_STEPS

ABSENT = "-"
STAND_IN_NOTE = "stand-in: Ricci weights computed anew, not the paper's own file, so the scores need not match"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]

    def to_markdown(self) -> str:
        lines = ["| " + " | ".join(row) + " |" for row in (self.header, ["---"] * len(self.header), *self.rows)]
        return "\n".join([f"## {self.title}", "", *lines, "", *(f"- {note}" for note in self.notes), ""])


def results_table(rows: list[Row]) -> Table:
    cells = [
        [
            row.protocol,
            f"{row.graph} (stand-in)" if row.stand_in else row.graph,
            str(row.steps),
            *(_number(score, "z.3f") for score in (row.ari, row.nmi, row.cut_modularity, row.modularity)),
            " / ".join(_number(score, ".2f") for score in row.published) if row.published else ABSENT,
        ]
        for row in rows
    ]
    notes = [f"{name}: {meaning}" for name, meaning in PROTOCOLS.items() if any(row.protocol == name for row in rows)]
    notes.append("Q is the paper's: the modularity of the graph after surgery. Modularity is Newman's, uncut")
    if any(row.stand_in for row in rows):
        notes.append(STAND_IN_NOTE)
    header = ["protocol", "graph", "steps", "ARI", "NMI", "Q", "modularity", "published ARI / NMI / Q"]
    return Table("Entropy flow under each protocol", header, cells, notes)


def comparison_table(entries: list[rivals.Entry]) -> Table:
    columns = [f"{network.title} {name}" for network in NETWORKS for name in ("ARI", "NMI", "Q")]
    notes = [f"{name}: {meaning}" for name, meaning in rivals.PROTOCOLS.items()]
    notes.append(f"On Facebook, Ricci-flow weights are a {STAND_IN_NOTE}")
    return _beside_the_paper("Table 1: scores of all methods", columns, entries, "z.2f", notes)


def timing_table(entries: list[rivals.Entry]) -> Table:
    title = f"Table 2: seconds for {TIMED_STEPS} steps of {TIMED_STEP_SIZE}"
    notes = ["computed: on one CPU thread, in float64, with set-up included. The quoted times are of another machine"]
    return _beside_the_paper(title, [network.title for network in NETWORKS], entries, ".3g", notes)


def _beside_the_paper(
    title: str, columns: Sequence[str], entries: list[rivals.Entry], form: str, notes: Sequence[str]
) -> Table:
    """For each method, the row that the paper prints and the one that we computed."""
    cells = []
    for method, group in groupby(entries, lambda entry: entry.method):
        row = list(group)
        quoted = [_number(value, ".2f") for entry in row for value in entry.published.values()]
        cells.append([method, "quoted", *quoted, ABSENT])
        if protocols := dict.fromkeys(entry.protocol for entry in row if entry.values):
            computed = [_number((entry.values or {}).get(key), form) for entry in row for key in entry.published]
            cells.append([method, "computed", *computed, "; ".join(protocols)])
    skipped: dict[tuple[str, str], list[str]] = {}
    for entry in entries:
        if entry.skipped:
            skipped.setdefault((entry.graph, entry.skipped), []).append(entry.method)
    gaps = [f"not run on {graph}: {', '.join(methods)} ({reason})" for (graph, reason), methods in skipped.items()]
    return Table(title, ["method", "source", *columns, "protocol"], cells, [*notes, *gaps])


def _number(value: float | None, form: str) -> str:
    return ABSENT if value is None else format(value, form)
