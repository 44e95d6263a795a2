"""The flags that say how to read a graph file. Nothing here imports torch."""

from ..io.options import FORMATS, NEGATIVE_RULES
from .config import Group, Setting

READING = Group(
    "reading the graph (each is worked out from the file if not given)",
    (
        Setting("format", str, f"one of {', '.join(FORMATS)}", "FORMAT", choices=FORMATS),
        Setting("source", str, "the column of source nodes, by name or by number from 1", "COLUMN", also=int),
        Setting("target", str, "the column of target nodes", "COLUMN", also=int),
        Setting("weight", str, "the column or edge attribute of weights; none ignores them", "COLUMN", also=int),
        Setting("delimiter", str, "comma, semicolon, tab, space, pipe or any one character", "NAME"),
        Setting("header", bool, "whether the table's first row names its columns"),
        Setting("skip_lines", int, "how many lines stand above the table", "N"),
        Setting("decimal", str, "the decimal mark of weights", choices=("point", "comma")),
        Setting("encoding", str, "the text encoding, such as cp1251", "NAME"),
        Setting("two_mode", bool, "whether sources and targets are two kinds of node, such as users and items"),
        Setting("negative", str, "drop edges of negative weight, or take their size", choices=NEGATIVE_RULES),
        Setting("relation", str, "read only this relation of a Pajek or SIF file", "NAME"),
    ),
)
