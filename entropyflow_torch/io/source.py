"""From a path or standard input to text: unpacking and decoding happen here and nowhere else."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from typing import IO

from .atomic import StrPath
from .limits import check_size
from .report import LineError, Report, shown

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_TEXT = {
    rb"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, but not with gzip; unpack it first",
    rb"PAR1\x15": "a Parquet file; load it with pandas and pass the table to read_graph",
    rb"ARROW1|FEA1": "a Feather file; load it with pandas and pass the table to read_graph",
    rb"\x93NUMPY": "a NumPy array; save it as text with numpy.savetxt, or a sparse matrix with scipy.sparse.save_npz",
    rb"\x89HDF|MATLAB \d\.\d MAT": "an HDF5 or MATLAB file; load its matrix and save that with scipy.sparse.save_npz",
    rb"(RD[AX]\d\n)?X\n\0": "an R object; save the graph with igraph's write_graph as GraphML",
    rb"(?s).{257}ustar[\0 ][0 ][0\0]": "a tar archive; unpack it first",
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded because it can run code",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}
# A declaration that can be read byte by byte is not in UTF-16, whatever it says.
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["'](?!(?i:utf))([\w.-]+)""")
_WESTERN_LETTERS = re.compile(r"[À-ÿŠšŽžŒœŸ‘’“”„–—…«»€£°·ªº¿¡´®©µ\xa0]{1,3}")


def name_of_source(path: StrPath) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_bytes(path: StrPath) -> bytes:
    """The content of `path`, or of standard input for "-", unpacked if it is gzip."""
    if path == "-":
        data = _read_limited(sys.stdin.buffer) if hasattr(sys.stdin, "buffer") else sys.stdin.read().encode()
    else:
        try:
            with open(os.path.expanduser(path), "rb") as file:
                check_size(os.fstat(file.fileno()).st_size)
                data = _read_limited(file)
        except OSError as error:
            raise type(error)(f"cannot read {os.fspath(path)}: {error.strerror}") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), len(data))
    except (EOFError, OSError, zlib.error) as error:
        raise ValueError(f"the gzip data is damaged or cut short ({error})") from None


def _read_limited(stream: IO[bytes] | gzip.GzipFile, packed_size: int | None = None) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk)
        check_size(content.tell(), packed_size)
    return content.getvalue()


def decode(data: bytes, encoding: str | None, report: Report) -> str:
    """The text of `data`, by its byte-order mark, `encoding` or its own declaration, else as UTF-8."""
    for signature, what in _NOT_TEXT.items():
        if re.match(signature, data):
            raise ValueError(f"it is {what}")
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    declared = match[1].decode() if (match := _DECLARED_ENCODING.match(data)) else None
    stated = marked or encoding or _unmarked_utf16(data) or declared
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise ValueError(f"it declares the unknown encoding {stated!r}; pass --encoding") from None
    except UnicodeDecodeError as error:
        if b"\0" in data and not (stated or "").startswith("utf-"):
            raise ValueError("it is a binary file, not a graph in a known format") from None
        text = "" if stated else _as_western(data, report)
        if not text:
            raise LineError(
                line_at(data[: error.start].decode(stated or "utf-8", "replace")),
                f"the byte 0x{data[error.start]:02x} is not {stated or 'UTF-8'}; "
                "name the encoding with --encoding, such as cp1252, cp1250, cp1251, gbk or shift_jis",
            ) from None
    report.understood["encoding"] = stated or report.understood.get("encoding", "utf-8")
    if "\0" in text:
        raise LineError(line_at(text, text.index("\0")), "there is a NUL character; is this a binary or damaged file?")
    # Files that were joined keep a mark at each seam, and DOS tools end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def line_at(text: str, offset: int | None = None) -> int:
    """The number of the line that holds `offset`, for any kind of line end."""
    return 1 + text.count("\n", 0, offset) + text.count("\r", 0, offset) - text.count("\r\n", 0, offset)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(min(len(data), 400) // 4, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _as_western(data: bytes, report: Report) -> str:
    """`data` as Windows-1252 if that gives Latin words with an accent here and there, else nothing."""
    text = data.decode("cp1252", "replace")
    runs = re.findall(r"[^\0-\x7f]+", text)
    in_words = len(re.findall(r"(?<=[A-Za-z])[^\0-\x7f]+|[^\0-\x7f]{1,3}(?=[A-Za-z])", text))
    partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    if partly_utf8 or 2 * in_words < len(runs) or not all(map(_WESTERN_LETTERS.fullmatch, set(runs))):
        return ""
    example = re.search(r"\w{0,20}[^\0-\x7f]+\w{0,20}", text)
    assert example is not None
    report.warn("read as Windows-1252", f"if {shown(example[0])} is misspelt, pass --encoding")
    report.understood["encoding"] = "cp1252"
    return text
