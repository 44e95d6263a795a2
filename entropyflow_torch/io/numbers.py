"""Numbers as people write them, with either decimal mark."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .options import ReadOptions
from .report import LineError, Report, counted, shown

# Makes the error for a position, its problem, and any advice that is better than the reader's own.
Fail = Callable[[int, str, str], Exception]

_GROUP_MARKS = " '’\xa0\u202f"
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(\d+|[1-9]\d{{0,2}}([{other}{_GROUP_MARKS}]\d{{3}})+|(?=[{mark}]\d))([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans({mark: ".", "−": "-", **dict.fromkeys(other + _GROUP_MARKS)}) for mark, other in (".,", ",.")
}
_FRACTION = re.compile(r"-?\d*+[.,]0*+[1-9]\d*+([eE][-+]?\d+)?|-?\d++[eE]-\d+")
NUMPY_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)", re.IGNORECASE)  # as NetworkX writes those of NumPy 2
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_DECIMAL = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:[eE][-+]?[0-9]{1,2})?")


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        text = value.strip().replace("．", ".")
        return bool(_NUMBER["."].fullmatch(text) or _NUMBER[","].fullmatch(text))
    return isinstance(value, int | float) and not isinstance(value, bool)


def is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 19


def is_fraction(cell: str) -> bool:
    return bool(_FRACTION.fullmatch(cell))


def is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def mostly_numbers(values: Sequence[Any]) -> bool:
    """Whether a column is meant to be numeric, even if some of its cells are faulty."""
    sample = [value for value in values[:: len(values) // 200 + 1] if not is_blank(value)]
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def typed(cells: Sequence[str]) -> list[Any]:
    """A column of text as integers or floats if all of it is plainly that, with None for blanks."""
    texts = list(map(str.strip, cells))
    kinds = ((_INTEGER, int), (_DECIMAL, float))
    kind = next((kind for form, kind in kinds if all(map(form.fullmatch, filter(None, texts)))), str)
    return [kind(text) if text else None for text in texts]


def node_numbers(cells: Sequence[str], size: int | None, fail: Fail) -> np.ndarray:
    """The positions of nodes that `cells` number from 1 to `size`, or without a size, the numbers themselves."""
    low, high = (0, 10**18 - 1) if size is None else (1, size)
    try:
        numbers = np.fromiter(map(int, cells), np.int64, len(cells))
        if ((numbers >= low) & (numbers <= high)).all():
            return numbers - low
    except (ValueError, OverflowError):
        pass
    at = next(at for at, cell in enumerate(cells) if not (is_count(cell) and low <= int(cell) <= high))
    raise fail(at, f"{shown(cells[at])} should be a node's number" + ("" if size is None else f" from 1 to {size}"), "")


def parse_weights(values: Sequence[Any] | np.ndarray, options: ReadOptions, fail: Fail, report: Report) -> np.ndarray:
    """`values` as finite float64 numbers, with 1 for None. They may be negative only if `options` provide for that."""
    if not isinstance(values, np.ndarray) and (missing := values.count(None)):
        report.note(f"weight 1 for {counted(missing, 'edge')} with none")
        values = [1 if value is None else value for value in values]
    weights = values if isinstance(values, np.ndarray) else None
    if weights is None and options.decimal != ",":
        with suppress(TypeError, ValueError, OverflowError):
            weights = np.fromiter(map(float, values), np.float64, len(values))
    if weights is None:
        weights = _parse_written(values, options.decimal, fail, report)
    if not np.isfinite(weights).all():
        at = int(np.isfinite(weights).argmin())
        raise fail(at, f"the weight {shown(values[at])} is not a finite number", "")
    if options.negative is None and options.weight != "none" and (weights < 0).any():
        at = int((weights < 0).argmax())
        ways = "--negative drop to leave such edges out, --negative abs to take their size, or --weight none"
        raise fail(at, f"the weight {shown(values[at])} is negative", f"; pass {ways}")
    return weights


def failing_at(lines: Sequence[int] | np.ndarray, advice: str = "") -> Fail:
    """The `fail` for values that stand on `lines`."""
    return lambda position, problem, better: LineError(lines[position], problem + (better or advice))


def _parse_written(values: Iterable[Any], decimal: str | None, fail: Fail, report: Report) -> np.ndarray:
    texts = [str(value).strip().replace("．", ".") for value in values]
    distinct = list(dict.fromkeys(texts))
    misfit = {mark: next((text for text in distinct if not _NUMBER[mark].fullmatch(text)), None) for mark in ".,"}
    marks = [mark for mark in decimal or ".," if misfit[mark] is None]
    if not marks:
        if (text := next((text for text in distinct if not is_number(text)), None)) is not None:
            problem = f"the weight {shown(text)} is not a number" if text else "the weight is missing"
        elif decimal:
            text = misfit[decimal]
            problem = f"the weight {shown(text)} does not have the decimal mark that --decimal gives"
        else:
            other, text = sorted(misfit.values(), key=lambda text: texts.index(str(text)))
            problem = f"the weights {shown(other)} and {shown(text)} differ in their decimal mark"
        raise fail(texts.index(str(text)), problem, "")
    if len(marks) == 2 and (text := next((text for text in distinct if "," in text), None)) is not None:
        problem = f"the comma in {shown(text)} may mark decimals or thousands"
        raise fail(texts.index(text), problem, "; pass --decimal comma or --decimal point")
    if marks == [","]:
        report.note("decimal commas")
    value_of = {text: float(text.translate(_TO_PYTHON[marks[0]])) for text in distinct}
    return np.fromiter(map(value_of.__getitem__, texts), np.float64, len(texts))
