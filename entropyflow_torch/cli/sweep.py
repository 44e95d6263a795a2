"""`entropyflow sweep`: run the flow, then score the paper's surgery at every cutoff."""

import argparse
from pathlib import Path
from typing import Any

from ..io.atomic import check_writable
from ..options import check_between
from .config import Group, Setting
from .console import format_table, to_json
from .graph_job import add_graph_parser, graph_job
from .settings import CHECKPOINT, FLOW, LABELS, READING, TENSORS, WEIGHTS_ARE, add_settings

Table = dict[str, list[float]]  # by column; pandas would take longer to import than most sweeps take

CUTOFF_STEP = Setting("cutoff_step", float, "space the cutoffs evenly; the paper has 0.01 (default every weight)", "S")
SWEEP = Group("the sweep", (CUTOFF_STEP, WEIGHTS_ARE))


def add_parser(subparsers: Any) -> None:
    parser = add_graph_parser(
        subparsers,
        "sweep",
        "run the flow and score surgery at every cutoff",
        output="one row for each cutoff, as .csv, .tsv or .json",
        example="karate --plot sweep.png",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the scores against the cutoff to a .png, .svg or .pdf")
    add_settings(parser, SWEEP, LABELS, FLOW, TENSORS, CHECKPOINT, READING)


def run(args: argparse.Namespace) -> int:
    with graph_job(args) as job:
        from ..surgery import surgery_sweep
        from ..surgery.scores import SCORE_TITLES, cutoff_grid

        if (step := job.settings.get("cutoff_step")) is not None:
            check_between("cutoff_step", step, 0)
        job.check_outputs(_check_table_path)
        graph = job.read_graph()
        known = job.read_labels(graph)
        flow = job.run(job.task("flow"), graph, None)[1].result
        if not job.ranks.is_first:
            return 0

        weight = flow.edge_weight
        cutoffs = cutoff_grid(weight, step)
        sweep = surgery_sweep(
            graph, weight, labels=known, cutoffs=cutoffs, device=weight.device, weights_are=job.weights_are()
        )
        scores = ("num_communities", "modularity", "cut_modularity", *(() if known is None else ("ari", "nmi")))
        table = {"cutoff": sweep.cutoffs.tolist()} | {name: getattr(sweep, name).tolist() for name in scores}
        if args.output:
            with job.open_output() as file:
                file.write(_as_text(table, Path(args.output).suffix.lower(), flow.entropy_kind))
        if args.plot:
            from .. import plot
            from ..plot.saving import saved_figure

            with saved_figure(args.plot) as figure:
                plot.metrics_by_cutoff(sweep, ax=figure.subplots())
        titles = {name: title for name, title in SCORE_TITLES.items() if name in table}
        best = {name: _row(table, int(getattr(sweep, name).argmax())) for name in titles}
        count = len(sweep.cutoffs)
        facts: dict[str, Any] = {"cutoffs": count, "best": best, "entropy_kind": flow.entropy_kind}
        if args.json and not args.output:
            facts["sweep"] = _rows(table)
        job.report(graph, facts, f"{count:,} cutoffs\n\n{_describe_best(best, titles)}")
    return 0


def _row(table: Table, position: int) -> dict[str, float]:
    return {name: column[position] for name, column in table.items()}


def _rows(table: Table) -> list[dict[str, float]]:
    return [_row(table, position) for position in range(len(table["cutoff"]))]


def _describe_best(best: dict[str, dict[str, Any]], titles: dict[str, str]) -> str:
    rows = [
        [titles[name], f"{row['cutoff']:.6g}", row["num_communities"], *(f"{row[score]:z.3f}" for score in titles)]
        for name, row in best.items()
    ]
    return format_table(["best for", "cutoff", "communities", *titles.values()], rows)


def _check_table_path(path: str) -> None:
    check_writable(path)
    if Path(path).suffix.lower() not in (".csv", ".tsv", ".json"):
        raise ValueError(f"{path}: the name of a sweep's table must end in .csv, .tsv or .json")


def _as_text(table: Table, suffix: str, entropy_kind: str) -> str:
    if suffix == ".json":
        return to_json({"version": 1, "entropy_kind": entropy_kind, "sweep": _rows(table)}) + "\n"
    delimiter = "\t" if suffix == ".tsv" else ","
    return "".join(delimiter.join(map(str, row)) + "\n" for row in (table, *zip(*table.values(), strict=True)))
