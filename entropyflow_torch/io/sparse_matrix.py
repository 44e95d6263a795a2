"""Sparse adjacency matrices: Matrix Market and SciPy's .npz."""

import io
import math
import zipfile
import zlib

import numpy as np
from numpy.lib import format as npy

from ..graph.column_names import listed
from .limits import check_declared_nodes, check_size
from .numbers import failing_at, is_count, node_numbers, parse_weights
from .options import ReadOptions
from .records import Parsed, matrix_graph
from .report import LineError, Report, shown
from .rows import split_table

_NOT_SQUARE = "an adjacency matrix must be square, but this is {} by {}; --two-mode reads rows and columns as nodes"


def read_matrix_market(text: str, options: ReadOptions, report: Report) -> Parsed:
    """Nodes are numbered from 1, as in the file. A symmetric matrix lists each edge once."""
    table = split_table(text, " ")
    line, banner = next(((line, text) for line, text in table.comments if "matrixmarket" in text.lower()), (1, ""))
    words = set(banner.lower().split())
    if words & {"complex", "hermitian", "skew-symmetric", "vector"}:
        raise LineError(line, f"{shown(banner.lstrip('%'))} is no adjacency matrix, which is real and not negative")
    dense = "array" in words
    if not table.rows or len(table.rows[0]) != 3 - dense or not all(map(is_count, table.rows[0])):
        expected = "rows and columns" if dense else "rows, columns and entries"
        raise LineError(table.lines[0] if table.rows else line, f"the numbers of {expected} should stand here")
    size, columns, *stated = map(int, table.rows[0])
    size_line, body = table.lines[0], table.below(1)
    if size != columns and not options.two_mode:
        raise LineError(size_line, _NOT_SQUARE.format(size, columns))
    if options.two_mode and "symmetric" in words:
        raise LineError(line, "a symmetric matrix has one kind of node; leave --two-mode out")
    check_declared_nodes(size + columns * bool(options.two_mode), len(body.rows))
    count = stated[0] if stated else size * (size + 1) // 2 if "symmetric" in words else size * columns
    if count != len(body.rows):
        raise LineError(size_line, f"{count:,} entries are declared, but {len(body.rows):,} follow")
    width = 1 if dense else 2 if "pattern" in words or (body.rows and len(body.rows[0]) == 2) else 3
    if (at := next((i for i, row in enumerate(body.rows) if len(row) != width), None)) is not None:
        raise LineError(body.lines[at], f"{body.show(at)} should hold {width} number(s)")
    names, weight = (range(1, size + 1), range(1, columns + 1)), None
    if dense or (width == 3 and options.weight != "none"):
        advice = "" if dense else "; --weight none ignores the values"
        weight = parse_weights(body.column(width - 1), options, failing_at(body.lines, advice), report)
    if weight is None or not dense:
        ends = [node_numbers(body.column(end), len(names[end]), failing_at(body.lines)) for end in (0, 1)]
        return matrix_graph(*names, np.stack(ends), weight, options, body.lines)
    column, row = np.triu_indices(size) if "symmetric" in words else np.divmod(np.arange(count), max(size, 1))
    return matrix_graph(*names, np.stack([row, column])[:, weight != 0], weight[weight != 0], options)


def read_npz(data: bytes, options: ReadOptions, report: Report) -> Parsed:
    """Nodes are numbered from 0, and the stored entries keep their order."""
    from scipy import sparse

    try:
        _check_archive(data)
        matrix = sparse.load_npz(io.BytesIO(data))
        rows, columns = matrix.shape if matrix.ndim == 2 else (1, matrix.shape[0])
        if matrix.ndim != 2 or (rows != columns and not options.two_mode):
            raise ValueError(_NOT_SQUARE.format(rows, columns))
        check_declared_nodes(rows + columns * bool(options.two_mode), matrix.data.size)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # the conversion below trusts the indices
        entries = matrix.tocoo()
    except (zipfile.BadZipFile, zlib.error, ArithmeticError, AttributeError, EOFError, LookupError, RuntimeError,
            TypeError, OSError) as error:  # fmt: skip
        raise ValueError(f"it is not a whole .npz file from scipy.sparse.save_npz ({error})") from None
    if entries.dtype.kind not in "biuf":
        raise ValueError(f"an adjacency matrix must hold real numbers, but this holds {entries.dtype}")
    edge_index = np.stack([entries.row, entries.col]).astype(np.int64)
    weight = entries.data.astype(np.float64)
    if options.weight == "none":
        return matrix_graph(range(rows), range(columns), edge_index[:, weight != 0], None, options)

    def fail(at: int, problem: str, advice: str) -> ValueError:
        return ValueError(f"in the entry {tuple(edge_index[:, at].tolist())}, {problem}{advice}")

    return matrix_graph(range(rows), range(columns), edge_index, parse_weights(weight, options, fail, report), options)


def _check_archive(data: bytes) -> None:
    """Look at what each array claims to be before NumPy sets memory aside for it."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "format.npy" not in (names := archive.namelist()):
            raise ValueError(_what_else(names))
        check_size(sum(member.file_size for member in archive.infolist()), len(data))
        for member in archive.infolist():
            with archive.open(member) as file:
                is_first = npy.read_magic(file) == (1, 0)
                shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
            if dtype.hasobject:
                raise ValueError(f"{member.filename} holds a pickle, which is never loaded because it can run code")
            if math.prod(shape) * max(dtype.itemsize, 1) > member.file_size:
                raise ValueError(f"{member.filename} declares the shape {shape}, which is more than it holds")


def _what_else(names: list[str]) -> str:
    if names and all(name.endswith(".npy") for name in names):
        return (
            f"it is a NumPy .npz with the keys {listed([name[:-4] for name in names])}, and no matrix from "
            "scipy.sparse.save_npz; save the graph with that, or an edge_index with numpy.savetxt"
        )
    if any(name.endswith("data.pkl") for name in names):
        return "it is a file of torch.save, which holds a pickle; load it in Python, or give it to entropyflow batch"
    return "it is a zip archive, but no matrix from scipy.sparse.save_npz; unpack it, or save a workbook as CSV"
