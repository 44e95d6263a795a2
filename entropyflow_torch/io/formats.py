"""The one table of the formats that we read, those that we know and refuse, and how a file's content tells them."""

import io
import os
import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from .adjacency import find_matrix, read_matrix
from .atomic import StrPath
from .edge_list import as_edge_rows, read_edge_list, read_konect
from .gdf import read_gdf
from .gexf import read_gexf
from .gml import read_gml
from .graphml import read_graphml
from .metis import is_metis, read_metis
from .neighbour_lists import is_adjacency_list, is_lgl, is_sif, read_adjacency_list, read_lgl, read_sif
from .node_link import read_json
from .options import Format, ReadOptions, suffix_of
from .pajek import read_pajek
from .records import Parsed
from .report import Report
from .rows import read_table
from .source import decode, read_bytes
from .sparse_matrix import read_matrix_market, read_npz

_HEAD = 20_000  # characters in which a format must show itself
_COMMENTS = re.compile(r"(?:\s*+(?:(?:[#%]|//)[^\r\n]*+|/\*(?s:.{0,20000}?)\*/))*+\s*+")
_KONECT = r"\s*%\s*(a?sym|bip)([ \t]+[\w-]+)?[ \t,;]*[\r\n]"


class FileFormat(NamedTuple):
    """A format that we read. Its `opening` matches the start of a file, or what follows the comments there."""

    title: str
    read: Callable[[str, ReadOptions, Report], Parsed] | None  # None for tables and for the binary format
    suffixes: str = ""
    opening: str | None = None
    # For a format without a mark of its own. It takes the text, and whether the name has one of the suffixes.
    has_shape: Callable[[str, bool], bool] | None = None


READABLE: dict[Format, FileFormat] = {
    "edgelist": FileFormat("an edge list", None, "csv tsv tab txt dat edges edgelist el ncol"),
    "matrix": FileFormat("an adjacency matrix", None),
    "edge_index": FileFormat("a row of sources and a row of targets", None),
    "npz": FileFormat("a sparse matrix of SciPy", None, "npz"),
    "mtx": FileFormat("Matrix Market", read_matrix_market, "mtx mm", r"\s*%+\s*MatrixMarket"),
    "konect": FileFormat("a KONECT list", read_konect, "konect", _KONECT),
    "gexf": FileFormat("GEXF", read_gexf, "gexf", r"<(?s:.*?)<gexf\b|<gexf\b"),
    "graphml": FileFormat("GraphML", read_graphml, "graphml", r"<(?s:.*?)<graphml\b|<(graphml\b|\?xml|!DOCTYPE|html)"),
    "json": FileFormat("node-link JSON", read_json, "json", r'\{\s*["}]|\[\s*[\[{\]]'),
    "gdf": FileFormat("GDF", read_gdf, "gdf", r"([^\r\n]*+\s++){0,30}?\"?(node|edge)def ?>"),
    "pajek": FileFormat(
        "Pajek",
        read_pajek,
        "net paj",
        r"\*(vertices|network|nodes|edges|arcs|links|bipartite|partition|vector|permutation|cluster|hierarchy"
        r"|states|multilayer|multiplex|intra)\b",
    ),
    "gml": FileFormat("GML", read_gml, "gml", r'(\s*#[^\r\n]*+|\s*(creator|version)\s+("[^"]*"|\S++))*\s*graph\s*\['),
    "lgl": FileFormat("LGL", read_lgl, "lgl", has_shape=is_lgl),
    "adjlist": FileFormat("an adjacency list", read_adjacency_list, "adjlist", has_shape=is_adjacency_list),
    "metis": FileFormat("METIS", read_metis, "graph metis", has_shape=is_metis),
    "sif": FileFormat("SIF", read_sif, "sif", has_shape=is_sif),
}


def _through(function: str) -> str:
    return f"load it with {function} and save it as GraphML"


_THROUGH_GEPHI = "open it in Gephi and export it as GEXF"
_AS_COLUMNS = "list its edges as two columns"
# What we do not read, and would otherwise take for a table: an opening, a name and a way to convert it.
_REFUSED = (
    (
        r'(strict\s+)?(di)?graph\b\s*(\{|("[^"]*"|[\w.-]+)?\s*(//[^\r\n]*+\s*|/\*.*?\*/\s*)?\{(?![\'}]))',
        "Graphviz DOT",
        "convert it with Graphviz's gv2gml",
    ),
    (r"dl\b(?s:.*?)(\bdata\s*:|\bn[rcm]?\s*=\s*\d)", "UCINET DL", _THROUGH_GEPHI),
    (r"\*(node|tie) (data|properties)", "NetDraw VNA", _THROUGH_GEPHI),
    (r"\(tlp\b", "Tulip TLP", _THROUGH_GEPHI),
    (r"LEDA\.GRAPH", "LEDA", _through("networkx.read_leda")),
    (r">>(graph|sparse)6<<|(?=\S*?[?@`~^]):?[?-~]++\s*+\Z", "graph6 or sparse6", _through("networkx.read_graph6")),
    (
        r"(c\b[^\r\n]*+\s++)*+p[ \t]+((edges?|col|sp|max|min|asn|tw)[ \t]+\d+[ \t]+\d+\s|\d+ \d+ [ud] )",
        "DIMACS",
        "keep only its lines of edges, without their first letter",
    ),
    (
        r"(\S++ \d++[ \t]*+[\r\n]\s*+)++\S++ \{",
        "a multiline adjacency list",
        _through("networkx.read_multiline_adjlist"),
    ),
    (
        r"(\d++([ \t]++[^\d\s][^\r\n]*+)?[\r\n]\s*+){2,}+#[ \t]*+[\r\n]",
        "Trivial Graph Format",
        "keep only the lines below the #",
    ),
    (r"<(?s:.*?)\bxgmml\b", "XGMML", "open it in Cytoscape and export it as GraphML"),
    (r"(t[ #]+\d[^\r\n]*+\s++)?(v( +-?[\d.]++){2,4}\s++){3}", "a gSpan graph or an OBJ mesh", _AS_COLUMNS),
    (r"(create|merge|match) ?\(\w*[:)]", "Cypher", _AS_COLUMNS),
    (r"(tensor|array)\(\[", "a printed array", "save it with numpy.savetxt"),
    (r"@prefix\s|<\w+:[^>\s]*> <\w+:", "RDF", "list its subjects and objects as two columns"),
    (r"(graph|flowchart) (TB|TD|BT|LR|RL)\b(?s:.*?)--", "a Mermaid diagram", _AS_COLUMNS),
    (r"(---\s+)?(nodes|edges|links):[ \t]*[\r\n]\s*-", "YAML", "save it as node-link JSON"),
    (r"[╙╟╎]─", "a drawing by networkx.write_network_text", "save the graph as GraphML"),
    (r'\d+(:\d+)+ \d\S* "', "Infomap's tree of modules", "pass the network that Infomap read"),
)


def is_graph_file(path: StrPath) -> bool:
    """Whether the name of a file ends as those of graph files do. KONECT's ``out.NAME`` is known by its first line.

    Examples:
        >>> is_graph_file("Friends.GDF.gz"), is_graph_file("README.md")
        (True, False)
    """
    if _format_of_suffix(suffix_of(path)):
        return True
    if not (os.path.basename(path).startswith("out.") and os.path.isfile(path)):
        return False
    try:
        return bool(re.match(_KONECT, decode(read_bytes(path), None, Report()), re.IGNORECASE))
    except (OSError, ValueError):
        return False


def parse_file(path: StrPath, options: ReadOptions, report: Report) -> Parsed:
    """The graph in a file, by the reader of the format that `options` names or else its content shows."""
    data, by_name = read_bytes(path), _format_of_suffix(suffix_of(path))
    if options.format == "npz" or (options.format is None and (by_name == "npz" or data.startswith(b"PK\x03\x04"))):
        report.understood["format"] = "npz"
        return read_npz(data, options, report)
    text = decode(data, options.encoding, report)
    del data
    if not text or text.isspace():
        raise ValueError("it is empty")
    format = options.format or _recognise(text, by_name, options)
    report.understood["format"] = format
    return (READABLE[format].read or _read_any_table)(text, options, report)


def _format_of_suffix(suffix: str) -> Format | None:
    return next((name for name, format in READABLE.items() if suffix in format.suffixes.split()), None)


def _recognise(text: str, by_name: Format | None, options: ReadOptions) -> Format:
    first = comments.end() if (comments := _COMMENTS.match(text)) else 0
    starts = text[:_HEAD], text[first : first + _HEAD]
    has_columns = options.source is not None or options.target is not None  # then the user holds it to be a table
    for opening, title, advice in () if has_columns or options.skip_lines else _REFUSED:
        if re.match(opening, starts[1], re.IGNORECASE) and not re.search("<(graphml|gexf)", starts[1]):
            raise ValueError(f"it is {title}, which is not read; {advice}")
    for name, format in READABLE.items():
        if format.opening and any(re.match(format.opening, start, re.IGNORECASE) for start in starts):
            return name
    below = "".join(islice(io.StringIO(text, newline=""), options.skip_lines, None)) if options.skip_lines else text
    for name, format in () if has_columns else READABLE.items():
        is_open = name == by_name or (options.delimiter is None and options.header is None)
        if format.has_shape and is_open and format.has_shape(below, name == by_name):
            return name
    # The ending counts only where it leads to a better message. Infomap's plain lists of links end in .net too.
    is_plain_list = by_name == "pajek" and not re.search(r"(?<!\S)\*[A-Za-z]", text)
    return by_name if by_name and READABLE[by_name].opening and not is_plain_list else "edgelist"


def _read_any_table(text: str, options: ReadOptions, report: Report) -> Parsed:
    """The three formats that only the shape of the whole table tells apart."""
    table = read_table(text, options, report)
    if not table.rows:
        raise ValueError("it has no rows but comments and blank lines")
    if (turned := as_edge_rows(table, options, report)) is not None:
        report.understood["format"] = "edge_index"
        return read_edge_list(turned, replace(options, source=1, target=2), report, header=())
    if (layout := find_matrix(table, options, report)) is not None:
        report.understood["format"] = "matrix"
        return read_matrix(layout, options, report)
    return read_edge_list(table, options, report)
