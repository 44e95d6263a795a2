"""Text in CSV cells that a spreadsheet neither runs nor rewrites, and the way back."""

import re

_MONTH = (
    "(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)"
)
_RUN_AS_FORMULA = r"[-=+@－＝＋＠].*"
_PADDED = r"\s.*|.*\s"
_REWRITTEN = "|".join(
    (
        r"0\d+|\d{16,}",  # loses its zeros, or its digits after the 15th
        r"\d*\.\d*0|\.\d+|\d+\.|[\d.]+e[-+]?\d+|[\d.]+%|\$[\d.]+|\(\d+\)|\d{1,3}(,\d{3})+",
        r"\d{1,4}[-/]\d{1,2}([-/]\d{1,4})?|\d{1,2}(:\d\d){1,2}",
        rf"{_MONTH}[- ]?\d{{1,2}}|\d{{1,2}}[- ]{_MONTH}",  # the genes SEPT2 and MARCH1 become dates
        "true|false",
    )
)
# Apostrophes before such a text get one more, so that every text has one spelling.
_NEEDS_MARK = re.compile(rf"'*+({_RUN_AS_FORMULA}|{_PADDED}|{_REWRITTEN})", re.IGNORECASE | re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[,;|\t\r\n"]|^[#%`]')


def as_text(text: str) -> str:
    """`text`, after an apostrophe if a spreadsheet would take it for anything else.

    >>> as_text("=1+1"), as_text("007"), as_text("7"), as_text("'t Hooft")
    ("'=1+1", "'007", '7', "'t Hooft")
    """
    return "'" + text if _NEEDS_MARK.fullmatch(text) else text


def from_text(cell: str) -> str:
    """The text that `as_text` made `cell` from; any other cell without the space around it."""
    return cell[1:] if cell.startswith("'") and _NEEDS_MARK.fullmatch(cell, 1) else cell.strip()


def as_cell(value: object, plain: bool = False) -> str:
    """`value` as it stands between a CSV file's delimiters. A `plain` one gets no apostrophe."""
    if value is None:
        return ""
    if isinstance(value, int | float):
        return str(value)
    text = str(value) if plain else as_text(str(value))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
