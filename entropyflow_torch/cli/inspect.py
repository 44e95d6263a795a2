"""`entropyflow inspect`: how a file is understood, and the flags that change that."""

import argparse
from typing import TYPE_CHECKING, Any

from .console import format_table, note, print_result, printable
from .settings import READING, add_settings, chosen_settings

if TYPE_CHECKING:
    from ..graph import NamedGraph

SHOWN = 3  # nodes and edges
_FLAGS = {
    "format": "--format",
    "encoding": "--encoding",
    "delimiter": "--delimiter",
    "columns": "--header, --no-header, --skip-lines",
    "source": "--source",
    "target": "--target",
    "nodes": "--two-mode",
    "relations": "--relation",
    "edges": "--negative",
    "weights": "--weight, --decimal",
}
_DECLARE_NODES = ("gdf", "gexf", "gml", "graphml", "json", "metis", "pajek")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show how a graph file is understood",
        description="Show a file's format, columns, nodes, edges and weights as understood, and the flag for each.",
        epilog="example: entropyflow inspect ratings.csv --two-mode",
    )
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("file", metavar="FILE", help="a graph file, or - for standard input")
    add_settings(parser, READING)


def run(args: argparse.Namespace) -> int:
    settings = chosen_settings(args)
    from ..io import ReadOptions
    from ..io.reading import read_with_report
    from ..io.report import Report

    report = Report()
    try:
        graph = read_with_report(args.file, ReadOptions(**settings), report)
    except ValueError:
        if "format" in report.understood:
            note(_table(report.understood))  # how far the reader came shows why it stopped
        raise
    report.emit()
    found, facts = _describe(graph)
    understood = report.understood | {"nodes": f"{graph.num_nodes:,}"}
    facts = {"file": args.file, **understood, **facts, "edges": report.num_edges, "remarks": report.remarks}
    lines = [f"{name}: {text}" for name, text in found.items() if text]
    text = "\n".join([_table(understood), "", *lines, *(f"remark: {printable(remark)}" for remark in report.remarks)])
    print_result(args.json, facts | {"flags": _flags(understood)}, text)
    return 0


def _flags(understood: dict[str, str]) -> dict[str, str]:
    """The flags for what was understood, without those that this format does not heed."""
    idle = {"nodes"} if understood["format"] in _DECLARE_NODES else set()
    idle |= {"columns"} if understood["format"] != "edgelist" else set()
    return {key: "" if key in idle else flags for key, flags in _FLAGS.items() if key in understood}


def _table(understood: dict[str, str]) -> str:
    from ..io.formats import READABLE

    titles = {str(name): f"{name} ({format.title})" for name, format in READABLE.items()}
    shown = understood | {"format": titles[understood["format"]]}
    rows = [(key, printable(shown[key]), flags) for key, flags in _flags(understood).items()]
    return format_table(("", "understood as", "changed by"), rows)


def _describe(graph: "NamedGraph") -> tuple[dict[str, str], dict[str, Any]]:
    """What was read, as lines for people and as facts for JSON."""
    from ..graph.column_names import listed

    ends = [[graph.node_names[node] for node in end] for end in graph.edge_index[:, :SHOWN].tolist()]
    weight = graph.edge_weight
    edges = list(zip(*ends, *([] if weight is None else [weight[:SHOWN].tolist()]), strict=True))
    spread = None
    if weight is not None and len(weight):
        spread = {"min": weight.min().item(), "max": weight.max().item(), "sum": weight.sum().item()}
    attributes = {"node_attributes": list(graph.node_attributes), "edge_attributes": list(graph.edge_attributes)}
    lines = {
        "first nodes": listed(graph.node_names, SHOWN),
        "first edges": ", ".join(f"{edge!r:.100}" for edge in edges),
        "weights run": "from {min:g} to {max:g}".format(**spread) if spread else "",
        **{key.replace("_", " "): listed(names) for key, names in attributes.items()},
    }
    return lines, {"nodes": graph.num_nodes, "first_edges": edges, "weight_range": spread, **attributes}
