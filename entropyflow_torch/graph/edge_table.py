"""Tables with one edge a row, and pandas tables of any shape: how their names become node numbers."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .column_names import Column, listed, name_two_kinds, named_ends, names_an_edge
from .edge_columns import Remark, TableColumns, choose_columns

Columns = dict[str, Sequence[Any]]

MATRIX = "the matrix"
WIDEST_EDGE_LIST = 6  # of numbers alone
_PLAIN_INTEGER = re.compile(r"0|[1-9][0-9]{0,17}")


@dataclass(frozen=True, eq=False)
class Parsed:
    """The graph of a table or a file, with any zero weights still in it."""

    node_names: Sequence[Hashable]
    edge_index: np.ndarray  # [2, listings], int64
    weight: np.ndarray | None = None  # [listings], float64
    weight_origin: str = ""  # such as "column 'count'", or MATRIX
    lines: Sequence[int] | np.ndarray | None = None  # [listings]
    node_attributes: Columns = field(default_factory=dict)
    edge_attributes: Columns = field(default_factory=dict)
    may_be_edgeless: bool = False  # as what we wrote ourselves
    row_index: str | None = None  # the edge attribute that only numbers the rows, as pandas writes it
    weight_attribute: str | None = None  # the name under which the weights stood
    weight_doubt: str = ""  # a warning of numbers that were passed over


def number_names(cells: Iterable[Any], name_of: Callable[[Any], Any] | None = None) -> tuple[list[Any], np.ndarray]:
    """The node names, and the position among them of each cell.

    Nodes come in order of appearance, or ascending if all are whole numbers, so that node 0 is first.
    `name_of` turns a cell into its name; it is called once for each distinct cell.
    """
    code_of: dict[Any, int] = defaultdict(itertools.count().__next__)
    codes = np.fromiter(map(code_of.__getitem__, cells), np.int64)
    name_of_code = list(code_of if name_of is None else map(name_of, code_of))
    names = list(dict.fromkeys(name_of_code))
    if all(_PLAIN_INTEGER.fullmatch(str(name)) for name in names):
        names.sort(key=int)
    position = {name: number for number, name in enumerate(names)}
    return names, np.array([position[name] for name in name_of_code], dtype=np.int64)[codes]


def number_nodes(sources: Sequence[Any], targets: Sequence[Any], name_of: Callable[[Any], Any] | None = None) -> Parsed:
    """As `number_names`, for the two ends of each edge."""
    names, ends = number_names(itertools.chain.from_iterable(zip(sources, targets, strict=True)), name_of)
    return Parsed(names, ends.reshape(-1, 2).T.copy())


def two_modes(edges: Parsed, right: Sequence[Hashable], kinds: Sequence[object] = ("row", "column")) -> Parsed:
    """The graph of `edges` whose targets are positions in `right`, with each node named with its kind."""
    left = edges.node_names
    modes = [str(kinds[0])] * len(left) + [str(kinds[1])] * len(right)
    names = [f"{mode}:{name}" for mode, name in zip(modes, itertools.chain(left, right), strict=True)]
    edge_index = edges.edge_index + np.array([[0], [len(left)]])
    return replace(edges, node_names=names, edge_index=edge_index, node_attributes={"mode": modes})


def told_apart(names: Sequence[Hashable], remark: Remark) -> Sequence[Hashable]:
    """The rows or columns of a two-mode matrix, each of which is a node even if another has its name."""
    if twins := {name: None for name, count in Counter(names).items() if count > 1}:
        remark(f"several rows or columns are called {listed([*twins], 3)}", "each is a node, with its number added")
    return [f"{name} ({number})" if name in twins else name for number, name in enumerate(names, 1)]


def settle_modes(nodes: Parsed, titles: Sequence[object] | None, two_mode: bool | None, remark: Remark) -> Parsed:
    """`nodes`, with sources and targets set apart if `two_mode`. If that is None, say where it may be needed."""
    names, (source, target) = nodes.node_names, nodes.edge_index
    is_source, is_target = (np.bincount(end, minlength=len(names)) > 0 for end in (source, target))
    if two_mode:
        sides = is_source | ~is_target, is_target
        left, right = ([names[node] for node in np.flatnonzero(side).tolist()] for side in sides)
        edge_index = np.stack([sides[0].cumsum()[source], sides[1].cumsum()[target]]) - 1
        kinds = titles if titles and len({str(title) for title in titles} - {""}) == 2 else ("left", "right")
        return two_modes(replace(nodes, node_names=left, edge_index=edge_index), right, kinds)
    shared = np.flatnonzero(is_source & is_target)
    if two_mode is not None or not len(shared) or (titles and None not in named_ends(titles)):
        return nodes
    are_ids = all(_PLAIN_INTEGER.fullmatch(str(names[node])) for node in shared[:100])
    has_loops, two_kinds = bool((source == target).any()), bool(titles and name_two_kinds(*titles))
    both = f"{names[shared[0]]!r:.40} stands in both {' and '.join(map(repr, titles)) if titles else 'columns'}"
    advice = "pass --two-mode if they hold two kinds of node, or --no-two-mode if it is the same node"
    if two_kinds and are_ids:
        raise ValueError(f"the id {both}; {advice}")
    if two_kinds or (are_ids and titles and has_loops):
        remark(both, advice)
    elif are_ids and (titles or has_loops):
        remark("an id is the same node in both columns (see --two-mode)", "")
    return nodes


def share_repeated_results(
    edge_index: np.ndarray, weight: np.ndarray, attributes: Mapping[str, Sequence[Any]]
) -> np.ndarray:
    """The weights to read a flow's own output with, or `weight` itself if this is no such table with repeats.

    A flow gives every listing of an edge the whole edge's weight and entropy. Added up as ordinary
    repeats they would count the edge several times, so each takes an equal share.
    """
    if "entropy" not in attributes:
        return weight
    source, target = edge_index
    keys = source * (edge_index.max(initial=0) + 1) + target
    _, first, pair, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    repeated = (count[pair] > 1) & (source != target)  # [listings]
    entropy, leader = attributes["entropy"], first[pair]
    rows = np.flatnonzero(repeated).tolist()
    alike = all(weight[i] == weight[leader[i]] and str(entropy[i]) == str(entropy[leader[i]]) for i in rows)
    return np.where(repeated, weight / count[pair], weight) if rows and alike else weight


def graph_from_table(table: Any) -> tuple[Parsed, list[str]]:
    """The graph of a pandas table, and its warnings: a listing for each row, or each entry of a matrix that is not 0.

    No row is dropped and no weight of an edge table is checked here. Names keep their type.

    >>> import pandas
    >>> graph = graph_from_table(pandas.DataFrame({"Weight": [2, 3], "Target": ["b", "c"], "Source": ["a", "b"]}))[0]
    >>> graph.node_names, graph.weight.tolist()
    (['a', 'b', 'c'], [2.0, 3.0])
    """
    keywords = " (read_graph takes the table too, with any flag as a keyword)"
    remarks: list[tuple[str, str]] = []
    try:
        parsed = split_frame(table, lambda text, advice: remarks.append((text, advice)), None, [None] * 3, None)
    except ValueError as error:
        raise ValueError(f"{error}{keywords}") from None
    if (weight := parsed.weight) is not None:
        if parsed.weight_origin == MATRIX and (weight < 0).any():
            raise ValueError("the matrix has negative entries; pass read_graph(table, negative='drop'), or 'abs'")
        parsed = replace(parsed, weight=share_repeated_results(parsed.edge_index, weight, parsed.edge_attributes))
    return parsed, [f"{text}; {advice}{keywords}" for text, advice in remarks if advice]


def split_frame(
    table: Any, remark: Remark, format: str | None, wanted: Sequence[Column | None], two_mode: bool | None
) -> Parsed:
    """The graph of a pandas table as it stands. `wanted` are the columns of source, target and weight."""
    if format not in (None, "edgelist", "matrix", "edge_index"):
        raise ValueError(f"the format {format} is for files; save the table with to_csv(index=False), and read that")
    if table.shape[1] == 3 and len(table) and all(isinstance(cell, dict) for cell in table.iloc[:, 2]):  # of NetworkX
        edges = [{**data, "source": u, "target": v} for u, v, data in table.to_numpy()]
        table = type(table)(edges, table.index).fillna({"weight": 1})
    if _has_ends_in_its_index(table) and format != "matrix":
        table = table.reset_index(allow_duplicates=True)
    unnamed = list(table.columns) == list(range(table.shape[1]))
    is_open = format is None and wanted[0] is None and wanted[1] is None
    if format == "edge_index" or (is_open and unnamed and len(table) == 2 and _holds_two_rows_of_ids(table)):
        table = table.T.set_axis(range(len(table)), axis="columns")
        unnamed = True
    elif (format == "matrix" or is_open) and (matrix := _as_matrix(table, unnamed, format == "matrix")) is not None:
        return _split_matrix(matrix, two_mode, remark)
    labels, cells = list(table.columns), [column for _, column in table.items()]
    arrays = [column.array for column in cells]
    content = TableColumns(None if unnamed else labels, arrays, lambda i: cells[i].dtype.kind in "iuf")
    ends, heavy, doubt = choose_columns(content, wanted, is_open and not two_mode, remark)
    for end in ends:
        if (missing := cells[end].isna().to_numpy()).any():
            raise ValueError(f"row {table.index[missing.argmax()]} of the table has no node in {labels[end]!r}")
    nodes = number_nodes(cells[ends[0]].tolist(), cells[ends[1]].tolist())
    if len(set(map(str, nodes.node_names))) < len(nodes.node_names):
        remark("some nodes differ only in type, as 1 and '1' do", "give both columns one type, or pass --two-mode")
    nodes = settle_modes(nodes, None if unnamed else [labels[end] for end in ends], two_mode, remark)
    attributes: Columns = {
        str(label): cells[position].to_numpy(dtype=object, na_value=None).tolist()
        for position, label in enumerate(labels)
        if position not in (*ends, heavy)
    }
    nodes = replace(nodes, edge_attributes=attributes, may_be_edgeless=table.empty, weight_doubt=doubt)
    if heavy is None:
        return nodes
    weight = _numbers(cells[heavy], f"'s {(origin := content.title(heavy))}")
    return replace(nodes, weight=weight, weight_origin=origin, weight_attribute=None if unnamed else str(labels[heavy]))


def _has_ends_in_its_index(table: Any) -> bool:
    """As after `groupby` or `set_index`."""
    levels, columns = [name or "" for name in table.index.names], list(table.columns[:100])
    return None in named_ends(columns) and (len(levels) == 2 or names_an_edge([*levels, *columns]))


def _numbers(values: Any, part: str = "") -> np.ndarray:
    try:
        return np.array(values.to_numpy(dtype=np.float64, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"the table{part} must hold numbers: {error}") from None


def _holds_two_rows_of_ids(table: Any) -> bool:
    return table.shape[1] > 3 and table.to_numpy().dtype.kind in "iu" and table.to_numpy().max() < 6e8  # no times


def _as_matrix(table: Any, unnamed: bool, is_certain: bool) -> Any:
    """`table` with the nodes of its rows as its index if it is a matrix, and None if it lists edges."""
    size, width = table.shape
    if size == width:
        table = table.infer_objects()  # a matrix that was filled cell by cell holds objects
    has_row_names = list(table.index[:1000]) != list(range(min(size, 1000)))
    if not has_row_names and not unnamed and size and width > 2:  # read_csv leaves them as the first column
        first = table.iloc[:, 0]
        repeats_header = size == width - 1 and row_of_column(first, table.columns[1:])
        if repeats_header or (first.dtype.kind == "O" and (is_certain or first.name == "Unnamed: 0")):
            table, width, has_row_names = table.iloc[:, 1:].set_axis(first), width - 1, True
    if (
        size == width > 0
        and not unnamed
        and (row_of_column(table.index, table.columns) or table.index.equals(table.columns))
    ):
        return table
    is_square = size == width and not has_row_names
    if not is_certain:
        if not size or width < 2 or names_an_edge(table.columns[:100]):
            return None
        if any(dtype.kind not in "biuf" for dtype in table.dtypes):
            return None
        values = np.nan_to_num(_numbers(table.iloc[:1000, :1000]), posinf=0, neginf=0)
        mostly_zeros = (values[:, :2] == 0).mean() > 0.3 and (values == 0).mean() > 0.3
        is_pivot = has_row_names and (table.columns.name is not None or (width > 2 and table.index.dtype.kind == "O"))
        is_cross_table = is_pivot and (table.columns.name is not None or mostly_zeros or (values[:, :2] % 1).any())
        if not (_is_adjacency(values) if is_square else is_cross_table or (width > WIDEST_EDGE_LIST and mostly_zeros)):
            return None
    return table.set_axis(table.columns) if is_square else table


def _is_adjacency(values: np.ndarray) -> bool:
    """Whether a square of numbers is a matrix, and not a short edge list that is square by chance."""
    size, hollow, symmetric = len(values), not values.diagonal().any(), np.allclose(values, values.T)
    if size == 2:
        return hollow and symmetric
    has_fractions, could_be_edges = (values[:, :2] % 1).any(), (values[:, 0] != values[:, 1]).all()
    if size > WIDEST_EDGE_LIST or hollow or has_fractions or (symmetric and (size > 3 or not could_be_edges)):
        return True
    if size > 3 and not could_be_edges:
        raise ValueError("the table may be a matrix or an edge list; pass --format matrix or --format edgelist")
    return False


def _split_matrix(table: Any, two_mode: bool | None, remark: Remark) -> Parsed:
    rows, columns, values = list(table.index), list(table.columns), _numbers(table)
    if (row_of := list(range(len(columns))) if two_mode else row_of_column(rows, columns)) is None:
        raise ValueError(
            f"the table is a matrix whose rows ({listed(rows, 3)}) and columns ({listed(columns, 3)}) differ or "
            "repeat; pass --two-mode if they are two kinds of node, or else pass table.stack().reset_index()"
        )
    row, column = np.nonzero((values != 0) & ~np.isnan(values))
    entries, weight = np.stack([row, np.array(row_of, dtype=np.int64)[column]]), values[row, column]
    if two_mode:
        return two_modes(Parsed(told_apart(rows, remark), entries, weight, MATRIX), told_apart(columns, remark))
    kept = (entries[0] != entries[1]) | np.isfinite(weight)  # Fisher's transform makes a diagonal infinite
    return Parsed(rows, entries[:, kept], weight[kept], MATRIX)


def row_of_column(rows: Sequence[object], columns: Sequence[object]) -> list[int] | None:
    """The row of each column's name, if they match one to one. R puts V or X before a number."""
    position = {str(name): number for number, name in enumerate(rows)}
    found = [position.get(name, position.get(re.sub(r"^[VX](?=\d)", "", name), -1)) for name in map(str, columns)]
    return found if sorted(found) == list(range(len(rows))) else None
