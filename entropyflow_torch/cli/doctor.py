"""`entropyflow doctor`: versions, devices, and whether each engine is right here, in a form to paste into a report."""

import argparse
from typing import Any

from .console import format_table, note, print_result


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "doctor",
        help="check and time every engine on this machine",
        description="Print versions and devices, check every engine against the reference, and time whole jobs on it.\n"
        "The exit status is 1 if an engine fails. Paste the output into a report of a fault.",
        epilog="example: entropyflow doctor --device cuda:1",
    )
    parser.add_argument("--device", help="the GPU to check beside the CPU, or cpu for none (default the first)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else, on stdout")


def run(args: argparse.Namespace) -> int:
    from . import checkup

    engines, left_out = checkup.engines_for(args.device)
    versions, devices = checkup.versions(), checkup.devices()
    reports = {}
    for backend, device in engines:
        name = f"{backend} on {device}"
        note(f"checking {name}; a first run also compiles its kernels")
        reports[name] = checkup.examine(backend, device)
    failures = [
        f"{name}, {task}: {cause}" for name, report in reports.items() for task, cause in report.failures.items()
    ]

    def table(title: str, column: str, form: str) -> str:
        figures = [getattr(report, column) for report in reports.values()]
        tasks = dict.fromkeys(task for of_engine in figures for task in of_engine)
        rows = [[task, *(_cell(of_engine, task, form) for of_engine in figures)] for task in tasks]
        return format_table([title, *reports], rows)

    parts = [
        "\n".join([", ".join(f"{name} {version}" for name, version in versions.items()), *devices, *left_out]),
        table("Error against the reference", "errors", ".0e"),
        table("Whole jobs, in milliseconds", "milliseconds", ",.0f"),
        "\n".join(f"FAILED {failure}" for failure in failures) or f"Every engine agrees to {checkup.TOLERANCE:.0e}.",
    ]
    results = {name: vars(report) for name, report in reports.items()}
    facts = {"ok": not failures, "versions": versions, "devices": devices, "left_out": left_out, "engines": results}
    print_result(args.json, facts, "\n\n".join(parts))
    return 1 if failures else 0


def _cell(figures: dict[str, float | None], task: str, form: str) -> str:
    return "-" if task not in figures else "FAILED" if figures[task] is None else format(figures[task], form)
