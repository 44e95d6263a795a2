"""`entropyflow batch`: a result for each of many graphs, and a summary table."""

import argparse
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.options import OUTPUT_FORMATS, ReadOptions
from .config import Group, Setting
from .console import note, print_result, shows_progress
from .graph_job import command_ranks
from .settings import LABELS, READING, TENSORS, add_settings, chosen_settings, flow_arguments, heeded
from .tasks import TASKS

if TYPE_CHECKING:
    from ..jobs.batch import BatchReport

MAX_FAILURES_SHOWN = 20

JOB = Group(
    "the job",
    (
        Setting("task", str, "what to do to each graph (default communities)", choices=tuple(TASKS)),
        Setting("output_format", str, "(default csv)", choices=OUTPUT_FORMATS),
        Setting(
            "exclude", list, "leave out files or folders such as '*_nodes.csv'; may be repeated", "PATTERN", also=str
        ),
    ),
)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "batch",
        help="process many graphs, alone or under torchrun",
        description="Write a result for each graph, and a summary table. A rerun does only what is missing or changed,"
        "\nand moves results of other settings aside. In --labels, {name} stands for each graph's name.",
        epilog="examples:\n  entropyflow batch graphs/ -o out\n"
        "  torchrun --standalone --nproc-per-node 4 -m entropyflow_torch batch graphs/ -o out --task flow",
    )
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="graph files, folders, or saved PyG data sets (.pt)")
    parser.add_argument("-o", "--output", required=True, metavar="FOLDER", help="where the results go")
    add_settings(parser, JOB, *(group for entry in TASKS.values() for group in entry.groups), READING)


def run(args: argparse.Namespace) -> int:
    values = chosen_settings(args)
    name = values.get("task", "communities")
    values = heeded(args, values, (JOB, *TASKS[name].groups, READING), f"with --task {name}")
    exclude = [patterns] if isinstance(patterns := values.get("exclude", []), str) else patterns
    if any(not Path(pattern).parts for pattern in exclude):
        raise ValueError("--exclude needs a pattern, such as '*_nodes.csv'")
    if os.path.isdir(labels := values.get("labels", "")):
        raise ValueError(f"--labels {labels} is a folder; say how its files are named, as in '{labels}/{{name}}.csv'")
    with command_ranks() as ranks:
        from ..jobs.batch import BatchSettings, run_batch

        task, reading = TASKS[name].task(values), ReadOptions(**READING.of(values))
        settings = BatchSettings(task, reading, exclude, **LABELS.of(values), **flow_arguments(TENSORS.of(values)))
        report = run_batch(args.inputs, args.output, settings, ranks, bar=shows_progress())
        if ranks.is_first:
            _print_report(report, args.json)
    return 1 if report.failed else 0


def _print_report(report: "BatchReport", as_json: bool) -> None:
    for item in report.failed[:MAX_FAILURES_SHOWN]:
        where = os.path.basename(item.source) if item.index is None else f"graph {item.index} of {item.source}"
        note(f"entropyflow: skipped {where}: {item.error}")
    if len(report.failed) > MAX_FAILURES_SHOWN:
        note(f"entropyflow: skipped {len(report.failed) - MAX_FAILURES_SHOWN} more, which the summary lists")
    if report.warned:
        note(f"entropyflow: warning: {report.warned} result(s) have a message in the summary")
    facts = {
        "computed": report.computed,
        "up_to_date": report.reused,
        "failed": len(report.failed),
        "failures": [{"input": item.source, "index": item.index, "message": item.error} for item in report.failed],
        "summary": str(report.summary),
        "earlier_results": report.earlier,
    }
    text = f"{report.computed} computed, {report.reused} up to date, {len(report.failed)} failed; see {report.summary}"
    text += f"\nthe earlier results, of other settings, are in {report.earlier}" if report.earlier else ""
    print_result(as_json, facts, text)
