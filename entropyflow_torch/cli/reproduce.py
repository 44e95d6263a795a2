"""`entropyflow reproduce`: the paper's results beside ours, and its figures and tables as files."""

import argparse
import csv
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io.atomic import atomic_write, check_writable
from .config import Group
from .console import format_table, note, print_result
from .settings import DEVICE, add_settings, chosen_settings, flow_arguments

if TYPE_CHECKING:
    from ..paper.experiments import Subject
    from ..paper.tables import Table

REPORT = "report.md"
TABLES = ("results.csv", "table1_scores.csv", "table2_seconds.csv")
FIGURES = ("figure1_example.png", "figure2_steps.png", "figure3_histograms.png", "figure4_cutoffs.png")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "reproduce",
        help="compute the paper's results, beside the published ones",
        description="Compute the paper's results, beside the published ones.\n"
        "Data sets that are not in the data folder are downloaded once; those out of reach are left out.",
        epilog="example: entropyflow reproduce -o paper",
    )
    parser.add_argument("--data", metavar="FOLDER", help="the data folder (default ENTROPYFLOW_DATA)")
    parser.add_argument("-o", "--output", metavar="FOLDER", help="write every figure and table of the paper here")
    parser.add_argument("--full", action="store_true", help="run the Ricci flows on Facebook too, which takes minutes")
    add_settings(parser, Group("computing", (DEVICE,)))


def run(args: argparse.Namespace) -> int:
    device = flow_arguments(chosen_settings(args)).get("device")

    from ..paper import rivals
    from ..paper.experiments import PROTOCOLS, compute_rows, load_subjects
    from ..paper.tables import comparison_table, results_table, timing_table

    if args.data is not None and not Path(args.data).is_dir():
        raise NotADirectoryError(f"--data {args.data} is not a folder")
    if args.output is not None:
        _prepare_folder(Path(args.output))
    subjects, missing = load_subjects(args.data, device)
    for subject in subjects:
        note(f"{subject.title}: {subject.graph.num_nodes:,} nodes, {subject.graph.num_edges:,} edges")
    for name, cause in missing.items():
        warnings.warn(f"left out {name}: {cause}", stacklevel=1)
    rows = compute_rows(subjects)
    scores, times = rivals.score_entries(subjects, args.full), rivals.time_entries(subjects, args.full)
    tables = [results_table(rows), comparison_table(scores), timing_table(times)]
    files = [] if args.output is None else _write_folder(Path(args.output), subjects, tables, missing)

    parts = ["\n".join([table.title, "", format_table(table.header, table.rows), "", *table.notes]) for table in tables]
    if missing:
        parts.append(f"not available, so left out: {', '.join(missing)}")
    records: dict[str, list[Any]] = {"rows": rows, "table1": scores, "table2": times}
    facts = {name: list(map(asdict, entries)) for name, entries in records.items()}
    about = {"protocols": PROTOCOLS, "table1_protocols": rivals.PROTOCOLS, "missing": missing, "files": files}
    print_result(args.json, {**facts, **about}, "\n\n".join(parts))
    return 0


def _prepare_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"--output {folder} is not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for name in (REPORT, *TABLES, *FIGURES):
        check_writable(folder / name)


def _write_folder(folder: Path, subjects: list["Subject"], tables: list["Table"], missing: dict[str, str]) -> list[str]:
    for name, table in zip(TABLES, tables, strict=True):
        with atomic_write(folder / name) as file:
            csv.writer(file, lineterminator="\n").writerows([table.header, *table.rows])
    try:
        from ..paper.figures import write_figures
    except ImportError as error:
        warnings.warn(f"wrote the tables alone: {error}", stacklevel=1)
        figures = []
    else:
        figures = list(FIGURES)
        write_figures(subjects, *(folder / name for name in figures))
    parts = ['# "An Efficient Entropy Flow on Weighted Graphs", reproduced\n']
    parts += [f"Left out {name}: {cause}\n" for name, cause in missing.items()]
    parts += [*(table.to_markdown() for table in tables), *(f"![{name}]({name})\n" for name in figures)]
    with atomic_write(folder / REPORT) as file:
        file.write("\n".join(parts))
    note(f"wrote {len(tables)} tables, {len(figures)} figures and {REPORT} to {folder}")
    return [str(folder / name) for name in (REPORT, *TABLES, *figures)]
