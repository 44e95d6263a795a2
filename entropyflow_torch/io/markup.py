"""XML for GEXF and GraphML: a streaming parser that expands and fetches nothing, and escaping for writers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from .limits import MAX_NESTING
from .records import Records
from .report import LineError, shown

_DECLARATION = re.compile(r"(\s*)<\?xml\s[^>]*>")
_FORBIDDEN = re.compile(r"[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ESCAPES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}
)
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_PARSER_OF_TYPE: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte"), int),
    **dict.fromkeys(("float", "double"), float),
    "boolean": lambda text: _BOOLEANS[text.strip().lower()],
}


@dataclass(slots=True)
class Element:
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def find(self, tag: str) -> "Element | None":
        """The first element of this name at any depth."""
        for child in self.children:
            if found := child if child.tag == tag else child.find(tag):
                return found
        return None


def parse_xml(
    text: str, root: str, values_of: Callable[[Element], dict[str, Any]], **handlers: Callable[[Element], None]
) -> Records:
    """Collect the nodes and edges. Each of these and of the elements that `handlers` names is forgotten once whole."""
    parser, records = expat.ParserCreate(), Records()
    parser.buffer_text = True
    open_elements: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], attributes, parser.CurrentLineNumber)
        if not open_elements and element.tag != root:
            raise LineError(element.line, f"the document is {shown(element.tag)}, not {root!r}; see --format")
        if len(open_elements) >= MAX_NESTING:
            raise LineError(element.line, f"the nesting is deeper than the limit of {MAX_NESTING} levels")
        open_elements.append(element)

    def end(_: str) -> None:
        element = open_elements.pop()
        given = element.attributes
        if element.tag == "node":
            records.add_node(given.get("id"), values_of(element), element.line)
        elif element.tag == "edge":
            records.add_edge(given.get("source"), given.get("target"), values_of(element), element.line)
        elif element.tag in handlers:
            handlers[element.tag](element)
        elif open_elements:
            open_elements[-1].children.append(element)

    def doctype(_name: str, _system: str | None, _public: str | None, has_declarations: bool) -> None:
        # Expat fetches nothing by itself, so entities can only come from declarations in the file.
        if has_declarations:
            raise LineError(parser.CurrentLineNumber, "a DOCTYPE that declares entities or anything else is refused")

    def unknown_entity(name: str, _: bool) -> None:
        raise LineError(parser.CurrentLineNumber, f"the entity {shown(name)} is never expanded")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: open_elements[-1].pieces.append(data)
    parser.StartDoctypeDeclHandler, parser.SkippedEntityHandler = doctype, unknown_entity
    # The text is decoded already, and expat refuses a declaration that follows blank lines.
    if declaration := _DECLARATION.match(text):
        text = declaration[1] + text[declaration.end() :]
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise LineError(error.lineno, f"the XML is broken or cut short: {expat.ErrorString(error.code)}") from None
    return records


def parse_value(text: str, declared_type: str) -> Any:
    """An attribute's value in its declared type, or as text if it is not of that type."""
    try:
        return _PARSER_OF_TYPE[declared_type](text)
    except (KeyError, ValueError):
        return text if text.strip() or declared_type not in _PARSER_OF_TYPE else None


def type_of(values: Sequence[Any]) -> str:
    """The type, in the words of both GEXF and GraphML, that holds all of `values`."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {bool}:
        return "boolean"
    if kinds == {int}:
        largest = max(abs(value) for value in values if value is not None)
        return "long" if largest < 2**63 else "string"
    return "double" if kinds and kinds <= {int, float} else "string"


def escaped(value: Any) -> str:
    """`value` as it may stand in an XML attribute or element."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return str(value).replace("nan", "NaN").replace("inf", "INF")
    if _FORBIDDEN.search(text := str(value)):
        raise ValueError(f"XML cannot hold the control character in {shown(repr(text))}; write CSV or JSON")
    return text.translate(_ESCAPES)
