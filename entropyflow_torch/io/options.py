"""The options that settle what a file leaves open. Each has a command-line flag of the same name."""

import os
from dataclasses import dataclass
from typing import Literal, get_args

Format = Literal[
    "edgelist", "matrix", "mtx", "gml", "graphml", "gexf", "pajek", "npz", "json",
    "edge_index", "adjlist", "konect", "sif", "gdf", "lgl", "metis",
]  # fmt: skip
OutputFormat = Literal["csv", "tsv", "json", "gexf", "graphml"]
Negative = Literal["drop", "abs"]
FORMATS, OUTPUT_FORMATS, NEGATIVE_RULES = map(get_args, (Format, OutputFormat, Negative))
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|", "\\t": "\t"}


def suffix_of(path: str | os.PathLike[str]) -> str:
    """The ending that tells a file's format: "csv" for Edges.CSV.gz."""
    return os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1][1:]


@dataclass(frozen=True)
class ReadOptions:
    """How to read a graph file. None means: work it out from the file. See `read_graph`."""

    format: Format | None = None
    source: str | int | None = None
    target: str | int | None = None
    weight: str | int | None = None
    delimiter: str | None = None
    header: bool | None = None
    skip_lines: int | None = None
    decimal: str | None = None
    encoding: str | None = None
    two_mode: bool | None = None
    negative: Negative | None = None
    relation: str | int | None = None

    @property
    def wants_other_weights(self) -> bool:
        """Whether `weight` asks for values other than a format's own, which Pajek and mtx keep in column 3."""
        return self.weight is not None and str(self.weight).lower() not in ("none", "weight", "3")

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise ValueError(f"format must be one of {', '.join(FORMATS)}; got {self.format!r}")
        for name in ("source", "target", "weight", "relation"):
            column = getattr(self, name)
            if isinstance(column, bool) or not isinstance(column, str | int | None):
                raise ValueError(f"{name} must be a name or a number; got {column!r}")
        if isinstance(self.weight, str) and self.weight.lower() == "none":
            object.__setattr__(self, "weight", "none")
        if self.delimiter is not None:
            delimiter = DELIMITER_NAMES.get(str(self.delimiter), str(self.delimiter))
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise ValueError(
                    f"delimiter must be comma, semicolon, tab, space, pipe or one character; got {self.delimiter!r}"
                )
            object.__setattr__(self, "delimiter", delimiter)
        for name in ("header", "two_mode"):
            if not isinstance(getattr(self, name), bool | None):
                raise ValueError(f"{name} must be true or false; got {getattr(self, name)!r}")
        if self.negative not in (None, *NEGATIVE_RULES):
            raise ValueError(f"negative must be drop or abs; got {self.negative!r}")
        if self.negative and self.weight == "none":
            raise ValueError("--negative has no effect with --weight none, which ignores the weights; drop one of them")
        if self.skip_lines is not None and (type(self.skip_lines) is not int or self.skip_lines < 0):
            raise ValueError(f"skip_lines must be a whole number from 0; got {self.skip_lines!r}")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise ValueError(f"decimal must be point or comma; got {self.decimal!r}")
        object.__setattr__(self, "decimal", {"point": ".", "comma": ","}.get(str(self.decimal), self.decimal))
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)  # also refuses codecs that are not for text, such as zlib
            except (LookupError, TypeError, UnicodeError):
                raise ValueError(f"encoding must be a name such as utf-8 or cp1251; got {self.encoding!r}") from None
