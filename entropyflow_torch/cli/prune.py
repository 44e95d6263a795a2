"""`entropyflow prune`: a graph goes in, and comes out without its shortcuts."""

import argparse
from typing import Any

from .. import io
from .console import format_table, printable
from .graph_job import add_graph_parser, graph_job
from .settings import READING, add_settings
from .tasks import TASKS

SHOWN_EDGES = 10


def add_parser(subparsers: Any) -> None:
    parser = add_graph_parser(
        subparsers,
        "prune",
        "remove the false edges of a graph",
        output="the edges that stay as .csv or .tsv, or the pruned graph as .json, .gexf or .graphml",
        example="neighbours.csv -o pruned.csv",
    )
    add_settings(parser, *TASKS["prune"].groups, READING)


def run(args: argparse.Namespace) -> int:
    with graph_job(args) as job:
        task = job.task("prune")
        job.check_outputs(io.check_output)
        if not job.ranks.is_first:
            return 0
        graph = job.read_graph()
        source, answer = job.run(task, graph, args.output)

        stays, score = answer.result
        score, order = score[~stays].sort(descending=True, stable=True)
        ends = (
            [graph.node_names[node] for node in end] for end in source.graph.edge_index[:, ~stays][:, order].tolist()
        )
        rows = list(zip(*ends, score.tolist(), strict=True))
        removed = [dict(zip(("source", "target", "score"), row, strict=True)) for row in rows]
        parts = task.facts(source, answer)["new_components"]
        job.report(graph, {"new_components": parts, "removed": removed}, _describe(rows, len(stays), parts))
    return 0


def _describe(rows: list[tuple[Any, ...]], num_edges: int, parts: int) -> str:
    if not rows:
        return "no edge to remove; --share removes a chosen share, those of highest score first"
    headline = f"{len(rows):,} {'edge' if len(rows) == 1 else 'edges'} to remove ({len(rows) / num_edges:.2%})"
    if parts:
        headline += f", which makes {parts:,} more {'component' if parts == 1 else 'components'}"
    shown = [(printable(x), printable(y), f"{score:.4g}") for x, y, score in rows[:SHOWN_EDGES]]
    lines = [headline, "", format_table(["source", "target", "score"], shown)]
    if len(rows) > len(shown):
        lines.append(f"and {len(rows) - len(shown):,} more; --json lists them all")
    return "\n".join(lines)
