"""GraphML files."""

from collections.abc import Iterator, Mapping
from typing import Any

from .content import Content, records_of, renamed
from .markup import Element, escaped, parse_value, parse_xml, type_of
from .options import ReadOptions
from .records import Parsed
from .report import LineError, Report


def read_graphml(text: str, options: ReadOptions, report: Report) -> Parsed:
    declared: dict[str, tuple[str, str]] = {}  # id -> name and type
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}

    def declare(key: Element) -> None:
        identifier = key.attributes.get("id", "")
        name, kind_of_value = key.attributes.get("attr.name", identifier), key.attributes.get("attr.type", "string")
        declared[identifier] = name, kind_of_value
        if (default := key.find("default")) and default.text.strip():
            for kind, values in defaults.items():
                if key.attributes.get("for", "all") in (kind, "all"):
                    values[name] = parse_value(default.text, kind_of_value)

    def values_of(element: Element) -> dict[str, Any]:
        values = dict(defaults[element.tag])
        if element.tag == "edge" and "weight" in element.attributes:  # as in GEXF; some tools write it here too
            title = next((title for title in values if title.lower() == "weight"), "weight")
            values[title] = parse_value(element.attributes["weight"], "double")
        for data in element.children:
            if data.tag == "data" and not data.children:
                key = data.attributes.get("key", "")
                name, kind_of_value = declared.get(key, (key, "string"))
                values[name] = parse_value(data.text, kind_of_value)
            elif label := data.find(f"{element.tag.title()}Label"):  # yEd keeps it inside the drawing
                values.setdefault("label", label.text.strip())
        return values

    def refuse(hyperedge: Element) -> None:
        raise LineError(hyperedge.line, "a hyperedge cannot be read; an edge must join two nodes")

    records = parse_xml(text, "graphml", values_of, key=declare, hyperedge=refuse)
    # igraph numbers its nodes n0, n1, ... and keeps their names in an attribute.
    numbered = all(identifier == f"n{number}" for number, identifier in enumerate(records.nodes))
    by_igraph = numbered and "Created by igraph" in text[:1000]
    return records.finish(options, report, name_keys=("name",) if by_igraph else ())


def write_graphml(content: Content, entropy_kind: str | None) -> Iterator[str]:
    names = [escaped(name) for name in content.names]
    columns = {"node": content.node_columns, "edge": renamed(content.edge_columns, ("id", "key"))}
    keys = {kind: {key: f"{kind[0]}{number}" for number, key in enumerate(columns[kind])} for kind in columns}
    # Gephi knows these two by their ids.
    for kind, key in (("node", "label"), ("edge", "weight")):
        if key in keys[kind]:
            keys[kind][key] = key
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for kind in columns:
        for key, identifier in keys[kind].items():
            kind_of_value = type_of(columns[kind][key])
            yield f'<key id="{identifier}" for="{kind}" attr.name="{escaped(key)}" attr.type="{kind_of_value}"/>\n'
    if entropy_kind:
        yield '<key id="g0" for="graph" attr.name="entropy_kind" attr.type="string"/>\n'
    yield '<graph edgedefault="undirected">\n'
    if entropy_kind:
        yield f'  <data key="g0">{escaped(entropy_kind)}</data>\n'
    for name, values in zip(names, records_of(columns["node"], len(names)), strict=True):
        yield f'  <node id="{name}">{_data(values, keys["node"])}</node>\n'
    for source, target, values in zip(*content.ends, records_of(columns["edge"], len(content.ends[0])), strict=True):
        yield f'  <edge source="{names[source]}" target="{names[target]}">{_data(values, keys["edge"])}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _data(values: Mapping[str, Any], keys: Mapping[str, str]) -> str:
    return "".join(f'<data key="{keys[key]}">{escaped(value)}</data>' for key, value in values.items())
