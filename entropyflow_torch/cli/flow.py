"""`entropyflow flow`: the flowed weight and the entropy of every edge."""

import argparse
from typing import TYPE_CHECKING, Any

from .console import format_table, printable
from .graph_job import add_graph_parser, graph_job
from .settings import CHECKPOINT, READING, add_settings
from .tasks import TASKS

if TYPE_CHECKING:
    from ..flow import FlowResult
    from ..graph import NamedGraph

SHOWN_EDGES = 10


def add_parser(subparsers: Any) -> None:
    parser = add_graph_parser(
        subparsers,
        "flow",
        "run the flow, for each edge's weight and entropy",
        output="source,target,weight,entropy as .csv or .tsv, the graph as .json, .gexf or .graphml, or an .npz",
        example="edges.csv --steps 30 -o flowed.csv",
    )
    add_settings(parser, *TASKS["flow"].groups, CHECKPOINT, READING)


def run(args: argparse.Namespace) -> int:
    with graph_job(args) as job:
        from .. import io
        from ..io.atomic import check_writable
        from ..jobs import save_result

        as_arrays = (args.output or "").lower().endswith(".npz")
        task = job.task("flow")
        if as_arrays and task.by_node:
            raise ValueError("an .npz holds edges alone; give --node-entropy a .csv, .tsv, .json, .gexf or .graphml")
        job.check_outputs(check_writable if as_arrays else io.check_output)
        graph = job.read_graph()
        _, answer = job.run(task, graph, None if as_arrays else args.output)
        if not job.ranks.is_first:
            return 0

        result, of_nodes = answer.result, {f"node_{name}": values for name, values in answer.of_nodes.items()}
        if as_arrays:
            save_result(result, args.output)
        facts: dict[str, Any] = {"steps": result.steps, "entropy_kind": result.entropy_kind}
        lines = [f"steps taken: {result.steps}, with the {result.entropy_kind} entropy"]
        if graph.num_edges:
            for name, values in (answer.of_edges | of_nodes).items():
                spread = {"min": values.min().item(), "mean": values.double().mean().item(), "max": values.max().item()}
                facts[name] = spread
                lines.append("{}: from {min:.4g} to {max:.4g}, mean {mean:.4g}".format(name, **spread))
            lines += ["", "the edges of highest entropy, which are the likeliest bridges:", _bridges(graph, result)]
        if args.json and not args.output:
            ends = ([graph.node_names[node] for node in end] for end in graph.edge_index.tolist())
            rows = zip(*ends, result.edge_weight.tolist(), result.entropy.tolist(), strict=True)
            facts["flow"] = [dict(zip(("source", "target", "weight", "entropy"), row, strict=True)) for row in rows]
            if of_nodes:
                means = of_nodes["node_entropy"].tolist()
                facts["node_entropies"] = dict(zip(map(str, graph.node_names), means, strict=True))
        job.report(graph, facts, "\n".join(lines))
    return 0


def _bridges(graph: "NamedGraph", result: "FlowResult") -> str:
    rows: dict[frozenset[str], list[str]] = {}  # by ends, since a file may list an edge both ways
    for edge in result.entropy.topk(min(2 * SHOWN_EDGES, graph.num_edges)).indices.tolist():
        ends = [printable(graph.node_names[node]) for node in graph.edge_index[:, edge].tolist()]
        rows.setdefault(frozenset(ends), [*ends, f"{result.edge_weight[edge]:.4g}", f"{result.entropy[edge]:.4g}"])
    return format_table(["source", "target", "weight", "entropy"], list(rows.values())[:SHOWN_EDGES])
