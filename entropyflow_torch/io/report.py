"""What a reader has to tell the user: remarks for the summary, warnings, and errors with their place."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..graph.notices import warn_caller


class LineError(ValueError):
    """A fault at a known line of a file."""

    def __init__(self, line: int, problem: str) -> None:
        super().__init__(f"line {line}: {problem}")


@dataclass
class Report:
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)  # such as "delimiter": "tab", for `entropyflow inspect`
    num_edges: int = 0  # distinct ones

    def note(self, remark: str) -> None:
        self.remarks.append(remark)

    def warn(self, remark: str, advice: str = "") -> None:
        self.remarks.append(remark)
        self.warnings.append(f"{remark}; {advice}" if advice else remark)

    def remark(self, remark: str, advice: str) -> None:
        """A warning if there is `advice`, and else a note."""
        self.warn(remark, advice) if advice else self.note(remark)


class Reporting:
    """Put the file's `name` before each error of a block and, if there is none, each warning."""

    def __init__(self, name: str, report: Report | None = None) -> None:
        self.name, self.report = name, report or Report()

    def __enter__(self) -> Report:
        return self.report

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if isinstance(error, RecursionError):  # in parsing JSON, or in showing a value from it
            error = ValueError("the nesting is deeper than Python's limit of recursion")
        if isinstance(error, ValueError):
            raise ValueError(f"{self.name}{',' if isinstance(error, LineError) else ':'} {error}") from None
        for warning in () if error else self.report.warnings:
            warn_caller(f"{self.name}: {warning}")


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
