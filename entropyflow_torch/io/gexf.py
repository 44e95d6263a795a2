"""GEXF, the format of Gephi."""

from collections.abc import Iterator, Mapping
from typing import Any

from .content import Content, records_of, renamed
from .markup import Element, escaped, parse_value, parse_xml, type_of
from .numbers import is_number
from .options import ReadOptions
from .records import Columns, Parsed
from .report import Report


def read_gexf(text: str, options: ReadOptions, report: Report) -> Parsed:
    declared: dict[str, dict[str, tuple[str, str]]] = {"node": {}, "edge": {}}  # id -> title and type
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}

    def declare(group: Element) -> None:
        kind = "edge" if group.attributes.get("class") == "edge" else "node"
        for attribute in group.children:
            key = attribute.attributes.get("id", "")
            title, kind_of_value = attribute.attributes.get("title", key), attribute.attributes.get("type", "string")
            title = "weight" if key == "weight" else title
            declared[kind][key] = title, kind_of_value
            if default := attribute.find("default"):
                defaults[kind][title] = parse_value(default.text, kind_of_value)

    def values_of(element: Element) -> dict[str, Any]:
        values = dict(defaults[element.tag])
        spelling = {title.lower(): title for title in values}  # an element's own weight replaces a default Weight
        for key in ("label", "weight", "kind", "pid", "start", "end"):
            if (text := element.attributes.get(key)) is not None:
                title = spelling.get(key, key) if key == "weight" else key
                values[title] = parse_value(text, "double") if key == "weight" and element.tag == "edge" else text
        for child in element.children:
            if child.tag == "attvalues":
                for item in child.children:
                    key = item.attributes.get("for") or item.attributes.get("id", "")
                    title, kind_of_value = declared[element.tag].get(key, (key, "string"))
                    values[title] = parse_value(item.attributes.get("value", ""), kind_of_value)
            else:
                values.update(_drawing(child))
        return values

    return parse_xml(text, "gexf", values_of, attributes=declare).finish(options, report)


def _drawing(element: Element) -> dict[str, Any]:
    """Gephi's layout, under the names that it uses in GraphML."""
    given = element.attributes
    if element.tag == "position":
        return {axis: parse_value(given[axis], "double") for axis in "xyz" if axis in given}
    if element.tag == "color":
        return {channel: parse_value(given[channel], "int") for channel in "rgb" if channel in given}
    if element.tag in ("size", "thickness") and "value" in given:
        return {element.tag: parse_value(given["value"], "double")}
    return {}


def write_gexf(content: Content, entropy_kind: str | None) -> Iterator[str]:
    names = [escaped(name) for name in content.names]
    node_columns = content.node_columns
    edge_columns = renamed(content.edge_columns, ("id", "key"))  # NetworkX keeps these for itself
    if "weight" in edge_columns and type_of(edge_columns["weight"]) not in ("long", "double"):
        edge_columns = renamed(edge_columns, ("weight",))
    node_keys, edge_keys = _numbered(node_columns, ("label",)), _numbered(edge_columns, ("label", "weight"))
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gexf xmlns="http://www.gexf.net/1.2draft" xmlns:viz="http://www.gexf.net/1.2draft/viz" version="1.2">\n'
    if entropy_kind:  # GEXF has no attributes of the graph
        yield f"<meta><description>entropy_kind={escaped(entropy_kind)}</description></meta>\n"
    yield '<graph mode="static" defaultedgetype="undirected">\n'
    for kind, keys, columns in (("node", node_keys, node_columns), ("edge", edge_keys, edge_columns)):
        if keys:
            yield f'<attributes class="{kind}" mode="static">\n'
            for key, number in keys.items():
                yield f'  <attribute id="{number}" title="{escaped(key)}" type="{type_of(columns[key])}"/>\n'
            yield "</attributes>\n"
    yield "<nodes>\n"
    for name, values in zip(names, records_of(node_columns, len(names)), strict=True):
        label = escaped(values["label"]) if "label" in values else name
        yield f'  <node id="{name}" label="{label}">{_attvalues(values, node_keys)}{_viz(values)}</node>\n'
    yield "</nodes>\n<edges>\n"
    edges = zip(*content.ends, records_of(edge_columns, len(content.ends[0])), strict=True)
    for number, (source, target, values) in enumerate(edges):
        own = "".join(f' {key}="{escaped(values[key])}"' for key in ("label", "weight") if key in values)
        ends = f'source="{names[source]}" target="{names[target]}"'
        yield f'  <edge id="{number}" {ends}{own}>{_attvalues(values, edge_keys)}</edge>\n'
    yield "</edges>\n</graph>\n</gexf>\n"


def _numbered(columns: Columns, built_in: tuple[str, ...]) -> dict[str, int]:
    return {key: number for number, key in enumerate(key for key in columns if key not in built_in)}


def _attvalues(values: Mapping[str, Any], keys: Mapping[str, int]) -> str:
    items = [f'<attvalue for="{keys[key]}" value="{escaped(value)}"/>' for key, value in values.items() if key in keys]
    return f"<attvalues>{''.join(items)}</attvalues>" if items else ""


def _viz(values: Mapping[str, Any]) -> str:
    """A node's layout, so that Gephi opens the result as it showed the input."""
    numbers = {key: value for key, value in values.items() if is_number(value) and not isinstance(value, str)}
    parts = []
    if all(isinstance(numbers.get(channel), int) for channel in "rgb"):
        parts.append(f'<viz:color r="{numbers["r"]}" g="{numbers["g"]}" b="{numbers["b"]}"/>')
    if "x" in numbers and "y" in numbers:
        parts.append(f'<viz:position x="{numbers["x"]}" y="{numbers["y"]}" z="{numbers.get("z", 0.0)}"/>')
        if "size" in numbers:
            parts.append(f'<viz:size value="{numbers["size"]}"/>')
    return "".join(parts)
