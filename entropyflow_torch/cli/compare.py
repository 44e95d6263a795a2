"""`entropyflow compare`: the paper's table of methods, for the user's graph."""

import argparse
import csv
from typing import Any

from ..io.atomic import check_writable
from .config import Group, Setting, suggestion
from .console import format_table, note, shows_progress
from .graph_job import add_graph_parser, graph_job
from .settings import FLOW, LABELS, READING, WEIGHTS_ARE, add_settings

METHODS = (
    *("entropy_flow", "context_flow", "refined"),
    *("dorf", "ndorf", "ndsrf", "rho", "rhon", "one_evol"),
    *("girvan_newman", "greedy_modularity", "label_propagation", "louvain"),
)
_FLOWS = Group("the flows", FLOW.only("steps", "step_size", "horizon", "max_memory"))
_CHOICE = Group("methods", (Setting("methods", str, f"some of {', '.join(METHODS)}", "NAME,NAME"), WEIGHTS_ARE))
_COLUMNS = {"communities": ",", "modularity": "z.3f", "ari": "z.3f", "nmi": "z.3f", "seconds": ".3g", "protocol": ""}
_NOTES = (
    "Each flow is cut where modularity is best, so no method sees labels. Modularity is Newman's, on the whole graph.",
    "Seconds are of one run on one thread, without loading or compiling.",
)


def add_parser(subparsers: Any) -> None:
    parser = add_graph_parser(
        subparsers,
        "compare",
        "run the entropy flow and its rivals on a graph, with scores and times",
        output="the table as .csv",
        example="edges.csv --labels groups.csv --methods entropy_flow,dorf",
    )
    add_settings(parser, _CHOICE, LABELS, _FLOWS, READING)


def run(args: argparse.Namespace) -> int:
    with graph_job(args) as job:
        from ..paper.methods import Comparison

        methods = _chosen_methods(job.settings.get("methods"))
        job.check_outputs(_check_table_path)
        graph = job.read_graph()
        labels = job.read_labels(graph)
        if not job.ranks.is_first:
            return 0
        comparison = Comparison(graph, labels, job.weights_are(), _FLOWS.of(job.settings), shows_progress())
        rows = []
        for method in methods:
            note(f"running {method}")
            try:
                rows.append(comparison.row(method))
            except (ValueError, ImportError) as error:
                rows.append({"method": method, "skipped": str(error)})
        if all("skipped" in row for row in rows):
            raise ValueError(f"no method could run; {methods[0]}: {rows[0]['skipped']}")
        columns = [name for name in _COLUMNS if labels is not None or name not in ("ari", "nmi")]
        if args.output:
            header = ["method", *columns, "skipped"]
            with job.open_output() as file:
                csv.writer(file, lineterminator="\n").writerows([header, *(map(row.get, header) for row in rows)])
        job.report(graph, {"rows": rows}, _describe(rows, columns))
    return 0


def _chosen_methods(text: str | None) -> list[str]:
    names = METHODS if text is None else [name.strip().lower().replace("-", "_") for name in text.split(",")]
    if unknown := [name for name in names if name not in METHODS]:
        hint = suggestion(unknown[0], METHODS) or f"; they are {', '.join(METHODS)}"
        raise ValueError(f"--methods names no method {unknown[0]!r}{hint}")
    return list(dict.fromkeys(names))


def _check_table_path(path: str) -> None:
    check_writable(path)
    if not path.lower().endswith(".csv"):
        raise ValueError(f"{path}: the table's name must end in .csv; --json prints it as JSON")


def _describe(rows: list[dict[str, Any]], columns: list[str]) -> str:
    cells = [
        [row["method"], *(format(row[name], _COLUMNS[name]) if name in row else "-" for name in columns)]
        for row in rows
    ]
    skipped: dict[str, list[str]] = {}
    for row in rows:
        if "skipped" in row:
            skipped.setdefault(row["skipped"], []).append(row["method"])
    header = ["method", *(name.upper() if name in ("ari", "nmi") else name for name in columns)]
    gaps = [f"not run: {', '.join(methods)} ({reason})" for reason, methods in skipped.items()]
    return "\n".join([format_table(header, cells), "", *_NOTES, *gaps])
