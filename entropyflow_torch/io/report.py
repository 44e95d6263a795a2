"""What a reader has to tell the user: remarks for the summary, warnings, and errors with their place."""

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ..graph.notices import warn_caller


class LineError(ValueError):
    """A fault at a line of a file, if that is known."""

    def __init__(self, line: int | None, problem: str) -> None:
        super().__init__(problem if line is None else f"line {line}: {problem}")
        self.line = line


@dataclass
class Report:
    """What reading found. It warns of nothing until `emit` is called."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)  # such as "delimiter": "tab", for `entropyflow inspect`
    num_edges: int = 0  # distinct ones
    weight_attribute: str | None = None  # the name under which the weights stood, if they had one

    def note(self, remark: str) -> None:
        self.remarks.append(remark)

    def warn(self, remark: str, advice: str = "") -> None:
        self.remarks.append(remark)
        self.warnings.append(f"{remark}; {advice}" if advice else remark)

    def remark(self, remark: str, advice: str) -> None:
        """A warning if there is `advice`, and else a note."""
        self.warn(remark, advice) if advice else self.note(remark)

    def emit(self) -> None:
        for warning in self.warnings:
            warn_caller(warning)

    @contextmanager
    def about(self, name: str) -> Iterator[None]:
        """Put a file's `name` before the error or the warnings of a block."""
        earlier = len(self.warnings)
        try:
            yield
        except RecursionError:  # in parsing JSON, or in showing a value from it
            raise ValueError(f"{name}: the nesting is deeper than Python's limit of recursion") from None
        except ValueError as error:
            raise ValueError(f"{name}{',' if getattr(error, 'line', None) else ':'} {error}") from None
        self.warnings[earlier:] = [f"{name}: {warning}" for warning in self.warnings[earlier:]]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """`value` quoted on one short line."""
    text = str(value).strip()
    return repr(text if len(text) <= 50 else text[:47] + "...")


def near_twins(names: Iterable[str], what: str) -> str:
    """A remark if any of `names` differ only in letter case, character width, outer space or a closing full stop."""
    first_spelling: dict[str, str] = {}
    twins = []
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".。")
        if (first := first_spelling.setdefault(plain, name)) != name:
            twins.append((first, name))
    more = f", as are {counted(len(twins) - 1, 'more such pair')}" if len(twins) > 1 else ""
    return f"{shown(twins[0][0])} and {shown(twins[0][1])} are different {what}{more}" if twins else ""
