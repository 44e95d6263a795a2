"""GML files. NetworkX's parser refuses repeated edges and raw accents, which published files have."""

import html
import re
from collections.abc import Iterator
from typing import Any

from .limits import MAX_NESTING
from .numbers import NUMPY_SCALAR
from .options import ReadOptions
from .records import Parsed, Records
from .report import LineError, Report, shown
from .source import line_at

_TOKEN = re.compile(r'#[^\r\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&(#\d{1,7}|#x[0-9a-fA-F]{1,6}|[A-Za-z]\w{1,30});")
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_AS_TYPED = ("id", "label", "name", "source", "target")
_DRAWING = ("x", "y", "z")


def read_gml(text: str, options: ReadOptions, report: Report) -> Parsed:
    records = Records()
    for kind, line, values in _items(text, report):
        if kind == "node":
            records.add_node(values.pop("id", None), values, line)
        else:
            records.add_edge(values.pop("source", None), values.pop("target", None), values, line)
    return records.finish(options, report, name_keys=("label", "name"), weight_keys=("value",))


def _items(text: str, report: Report) -> Iterator[tuple[str, int, dict[str, Any]]]:
    """Each node and edge of the first graph with its line. Nested lists are flattened to `outer.inner`."""
    path: list[str] = []  # the keys of the open lists
    values: dict[str, Any] = {}
    key, seen_graph = None, False
    line, counted_to = 1, 0
    for match in _TOKEN.finditer(text):
        token, problem = match[0], None
        if token[0] == "#":
            continue
        if token == '"':
            problem = "a quote is not closed"
        elif key is None and token == "]" and path:
            if len(path) == 2 and path[0] == "graph" and path[1] in ("node", "edge"):
                yield path[1], line, values
            path.pop()
        elif key is None:
            key = token
            problem = None if _KEY.fullmatch(token) else f"a GML key should stand where {shown(token)} does"
        elif token == "]":
            problem = f"{shown(key)} has no value"
        elif token == "[":
            path.append(key.lower() if len(path) < 2 else key)
            key = None
            if len(path) == 2:
                line += line_at(text[counted_to : match.start()]) - 1
                values, counted_to = {}, match.start()
            elif len(path) > MAX_NESTING:
                problem = f"the nesting is deeper than the limit of {MAX_NESTING} levels"
            elif path == ["graph"] and seen_graph:
                report.warn("only the first graph was read", f"another begins on line {line_at(text, match.start())}")
                return
            seen_graph = seen_graph or path == ["graph"]
        else:
            if len(path) >= 2:
                name = key if len(path) == 2 or (path[2:] == ["graphics"] and key in _DRAWING) else None
                _store(values, name or ".".join([*path[2:], key]), token)
            key = None
        if problem:
            raise LineError(line_at(text, match.start()), problem)
    if path or key:
        raise LineError(line_at(text.rstrip()), f"the file ends inside {shown(key or path[-1])}; is it cut short?")
    if not seen_graph:
        raise ValueError("a GML file needs a 'graph [ ... ]'; see --format")


def _store(values: dict[str, Any], key: str, token: str) -> None:
    value: Any = token
    if token[0] == '"':
        value = _ENTITY.sub(lambda match: html.unescape(match[0]), token[1:-1])
    elif key not in _AS_TYPED:
        token = NUMPY_SCALAR.sub(r"\1", token) if token[-1] == ")" else token
        try:
            value = int(token) if _INTEGER.fullmatch(token) else float(token)
        except ValueError:
            value = token
    if key not in values:
        values[key] = value
    elif isinstance(values[key], list):  # GML writes a list by repeating its key
        values[key].append(value)
    else:
        values[key] = [values[key], value]
