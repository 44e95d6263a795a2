"""`entropyflow communities`: a graph goes in, and a community for each node comes out."""

import argparse
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from .console import format_table, printable
from .graph_job import add_graph_parser, graph_job
from .settings import CHECKPOINT, READING, add_settings
from .tasks import TASKS

if TYPE_CHECKING:
    from ..communities import CommunityResult

SHOWN_COMMUNITIES, SHOWN_MEMBERS = 20, 10


def add_parser(subparsers: Any) -> None:
    parser = add_graph_parser(
        subparsers,
        "communities",
        "find the communities of a graph",
        output="node,community as .csv or .tsv, or the whole graph as .json, .gexf or .graphml",
        example="edges.csv -o communities.csv --plot communities.png",
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the communities to a .png, .svg or .pdf")
    add_settings(parser, *TASKS["communities"].groups, CHECKPOINT, READING)


def run(args: argparse.Namespace) -> int:
    with graph_job(args) as job:
        from .. import io
        from ..surgery.scores import agreement

        task = job.task("communities")
        job.check_outputs(io.check_output)
        graph = job.read_graph()
        known = job.read_labels(graph)
        result = job.run(task, graph, args.output)[1].result
        if not job.ranks.is_first:
            return 0

        if args.plot:
            from .. import plot
            from ..plot.saving import saved_figure

            with saved_figure(args.plot) as figure:
                plot.communities(graph, result, ax=figure.subplots())
        scores = {} if known is None else agreement(known, result.labels)
        facts = {name: getattr(result, name) for name in ("method", "num_communities", "modularity", "weak", "cutoff")}
        facts["entropy_kind"] = result.flow.entropy_kind if result.used_flow else None
        if args.json and not args.output:
            facts["communities"] = dict(zip(map(str, graph.node_names), result.labels.tolist(), strict=True))
        job.report(graph, {**scores, **facts}, _describe(result, scores))
    return 0


def _describe(result: "CommunityResult", scores: dict[str, float]) -> str:
    count = result.num_communities
    lines = [f"{count:,} {'community' if count == 1 else 'communities'}, modularity {result.modularity:.3f}"]
    if result.cutoff is not None:
        lines[0] += f", at the cutoff {result.cutoff:.6g}"
    if result.used_flow:
        lines[0] += f", after {result.flow.steps} steps with the {result.flow.entropy_kind} entropy"
    if scores:
        lines.append(f"against the known groups: ARI {scores['ari']:.3f}, NMI {scores['nmi']:.3f}")
    members: dict[int, list[Hashable]] = {}
    for name, label in zip(result.node_names, result.labels.tolist(), strict=True):
        members.setdefault(label, []).append(name)
    largest = sorted(members.items(), key=lambda community: -len(community[1]))[:SHOWN_COMMUNITIES]
    rows = [(label, f"{len(names):,}", _some_of(names)) for label, names in largest]
    lines += ["", format_table(["community", "size", "nodes"], rows)]
    if len(members) > len(largest):
        lines.append(f"and {len(members) - len(largest):,} smaller ones; -o FILE writes them all")
    return "\n".join(lines)


def _some_of(names: list[Hashable]) -> str:
    return ", ".join(map(printable, names[:SHOWN_MEMBERS])) + (", ..." if len(names) > SHOWN_MEMBERS else "")
