"""The names that `AddEntropyEncoding(columns=...)` takes, and what must be computed for them."""

from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from ..engine.walk_columns.names import DEGREE_FLAGS, FAR_COLUMNS, OF_EDGES, OF_NODES, RING_FLAGS, WALK_COLUMNS
from ..options import ENTROPIES
from .statistics import STATISTICS

ENTROPY_COLUMNS = ("paper", "paper_flowed", "context", "context_flowed")
EDGE_COLUMNS = (*ENTROPY_COLUMNS, *OF_EDGES)
# A node can have any statistic of any column of its edges.
SUMMARIES = {f"{column}_{name}": (column, kind) for column in EDGE_COLUMNS for kind, name in enumerate(STATISTICS)}
FOR_MOLECULES = (
    *(*FAR_COLUMNS, *DEGREE_FLAGS, *OF_EDGES),
    *("smallest_ring_max", "smaller_side_min", "smaller_side_max", *(f"{flag}_mean" for flag in RING_FLAGS)),
)


class Selection(NamedTuple):
    of_nodes: tuple[str, ...]
    of_edges: tuple[str, ...]
    rows: tuple[str, ...]  # `of_edges`, and then the edge columns that only a statistic needs
    statistics: tuple[tuple[int, int, int], ...]  # for `write_statistics`
    entropies: tuple[tuple[str, bool], ...]  # those needed, and whether after their flow too


@lru_cache
def select(asked: tuple[str, ...], statistics: tuple[str, ...]) -> Selection:
    """The columns that `asked` names, in that order, with those that it names again left out."""
    default = (
        *ENTROPY_COLUMNS,
        *(f"{column}_{name}" for column in ENTROPY_COLUMNS for name in statistics),
        *WALK_COLUMNS,
    )
    presets = {"default": default, "molecules": (*default, *FOR_MOLECULES), "walk": WALK_COLUMNS}
    known, names = [*presets, *OF_NODES, *EDGE_COLUMNS, *SUMMARIES], list[str]()
    for name in asked:
        if name not in known:
            hint = "".join(f"; did you mean {close!r}?" for close in get_close_matches(name, known, 1))
            raise ValueError(
                f"columns takes the presets {list(presets)}, the node columns {list(OF_NODES)}, the edge columns "
                f"{list(EDGE_COLUMNS)}, and an edge column with a statistic, as in 'paper_max'; got {name!r}{hint}"
            )
        names += [column for column in presets.get(name, [name]) if column not in names]
    of_nodes = tuple(name for name in names if name not in EDGE_COLUMNS)
    of_edges = tuple(name for name in names if name in EDGE_COLUMNS)
    summaries = [(place, *SUMMARIES[name]) for place, name in enumerate(of_nodes) if name in SUMMARIES]
    rows = tuple(dict.fromkeys([*of_edges, *(column for _, column, _ in summaries)]))
    return Selection(
        of_nodes,
        of_edges,
        rows,
        tuple((place, rows.index(column), kind) for place, column, kind in summaries),
        tuple((name, f"{name}_flowed" in rows) for name in ENTROPIES if {name, f"{name}_flowed"} & {*rows}),
    )
