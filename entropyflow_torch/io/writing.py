"""Graphs and results as files."""

import gzip
import io
import os
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from ..graph import NamedGraph
from .atomic import StrPath, atomic_write, check_writable
from .content import gather, plain_values, renamed, text_names
from .gexf import write_gexf
from .graphml import write_graphml
from .node_link import write_json
from .options import OUTPUT_FORMATS, OutputFormat, suffix_of
from .records import Columns
from .spreadsheet import as_cell

DELIMITERS = {"csv": ",", "tsv": "\t"}
_WRITERS = {"json": write_json, "gexf": write_gexf, "graphml": write_graphml}


def check_output(path: StrPath) -> None:
    """Raise now what ``write_graph`` would raise for the name and the folder of ``path``.

    Raises:
        ValueError: If the ending is none of ``OUTPUT_FORMATS``.
        OSError: If no file can be written there.

    Examples:
        >>> check_output("-")
    """
    if path != "-":
        check_writable(path)
        _format_of(path, None)


def write_graph(
    path: StrPath,
    graph: NamedGraph,
    *,
    node_values: Mapping[str, Any] | None = None,
    edge_values: Mapping[str, Any] | None = None,
    format: OutputFormat | None = None,
    entropy_kind: str | None = None,
    plain_names: bool = False,
) -> None:
    """Write a graph with results, whole or not at all.

    JSON, GEXF and GraphML hold everything, with the input's own attributes. CSV and TSV hold one table: the nodes if
    there are ``node_values``, and else the edges.

    Args:
        path: Its ending gives the format, and a further ".gz" compresses. "-" is standard output.
        graph: What ``read_graph`` or ``datasets.load`` returned.
        node_values: Columns with one value for each node, such as ``{"community": labels}``.
        edge_values: Columns with one value for each of the graph's listed edges. "weight" takes the place of the
            input's weights.
        format: The format, in place of the ending.
        entropy_kind: Which entropy the values come from, for JSON, GEXF and GraphML to record.
        plain_names: Write text to CSV and TSV as it is. By default an apostrophe keeps a spreadsheet from running or
            rewriting a name such as ``=x`` or ``007``.

    Raises:
        ValueError: If the format is unknown, or a column has the wrong length.
        OSError: If the file cannot be written.

    Examples:
        >>> import torch
        >>> write_graph("-", NamedGraph(["Ann", "Bob"], torch.tensor([[0], [1]])), node_values={"team": [2, 1]})
        node,team
        Ann,2
        Bob,1
    """
    ending = _format_of(path, format)
    nodes = plain_values(node_values, graph.num_nodes, "nodes")
    edges = plain_values(edge_values, graph.num_edges, "edges")
    if ending in DELIMITERS:
        pieces = _table_lines(graph, nodes, edges, DELIMITERS[ending], plain_names)
    else:
        pieces = _WRITERS[ending](gather(graph, nodes, edges), entropy_kind)
    if path == "-":
        sys.stdout.writelines(pieces)
    elif os.fspath(path).lower().endswith(".gz"):
        # Without a name and a time in the header, equal results are equal files.
        with (
            atomic_write(path, "wb") as file,
            gzip.GzipFile("", "wb", 6, file, mtime=0) as packed,
            io.TextIOWrapper(packed, "utf-8", newline="") as text,
        ):
            text.writelines(pieces)
    else:
        with atomic_write(path) as file:
            file.writelines(pieces)


def _format_of(path: StrPath, format: str | None) -> str:
    if format is not None and format not in OUTPUT_FORMATS:
        raise ValueError(f"format must be one of {', '.join(OUTPUT_FORMATS)}; got {format!r}")
    is_stream = path == "-" or (os.path.exists(path) and not os.path.isfile(path))
    format = format or suffix_of(path) or ("csv" if is_stream else "")
    if format not in OUTPUT_FORMATS:
        endings = ", ".join(f".{name}" for name in OUTPUT_FORMATS)
        raise ValueError(f"cannot tell which format to write {os.fspath(path)} in; end its name with one of {endings}")
    return format


def _table_lines(graph: NamedGraph, nodes: Columns, edges: Columns, delimiter: str, plain: bool) -> Iterator[str]:
    cell = partial(as_cell, plain=plain)
    names = [cell(name) for name in text_names(graph)]
    if nodes:
        keys, values = {"node": names}, nodes
    else:
        sources, targets = ([names[node] for node in end] for end in graph.edge_index.tolist())
        weight = {} if graph.edge_weight is None else {"weight": graph.edge_weight.tolist()}
        own = renamed(dict(graph.edge_attributes), ("source", "target", *weight))
        keys, values = {"source": sources, "target": targets}, edges or {**weight, **own}
    yield delimiter.join(map(cell, (*keys, *values))) + "\n"
    cells = (map(str if set(map(type, column)) <= {int, float} else cell, column) for column in values.values())
    for row in zip(*keys.values(), *cells, strict=True):
        yield delimiter.join(row) + "\n"
