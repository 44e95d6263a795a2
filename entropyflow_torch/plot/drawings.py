"""Pictures of the graph itself."""

from collections.abc import Hashable, Mapping, Sequence, Set, Sized
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, LinearSegmentedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from torch import Tensor

from ..communities import CommunityOptions, CommunityResult
from ..communities.detect import partition
from ..flow import walk_distributions
from ..flow.result import EdgeResult
from ..graph import GraphLike, Values
from ..graph.labels import Labels
from ..graph.source import Source, read
from ..pruning import PruneResult
from .positions import MAX_DISCS, MAX_SPRING_NODES, disc_positions, ring_positions, spring_positions
from .style import BLUE, COLOURS, DARK, GREY, SKY, VERMILION, as_array, as_scores, axes_or_new, scale_for

MAX_NAMED_NODES = 60
MAX_DRAWN_EDGES = 20_000  # of each kind; more would only be slower, and a solid blot
_MAX_SORTED_EDGES = 2_000
_EDGE_COLOURS = LinearSegmentedColormap.from_list("edges", ["#DDDDDD", SKY, BLUE, DARK])
_SIGNED_COLOURS = LinearSegmentedColormap.from_list("signed", [VERMILION, "#DDDDDD", BLUE])
_SHAPES = "osD^vP"
_FIGURE_SIZE = (7, 5)

Positions = Tensor | np.ndarray | Sequence[Sequence[float]] | Mapping[Any, Any]


@dataclass(frozen=True)
class _Drawing:
    """A graph as arrays, and the marks that suit its size."""

    names: Sequence[Hashable]
    edges: np.ndarray  # [2, edges]
    source: Source

    @classmethod
    def of(cls, graph: Any, num_nodes: int | None = None) -> "_Drawing":
        source = read(graph, "none", num_nodes=num_nodes)
        names = range(source.graph.num_nodes) if source.node_names is None else source.node_names
        return cls(names, as_array(source.graph.edge_index), source)

    @property
    def is_small(self) -> bool:
        return len(self.names) <= MAX_SPRING_NODES

    @property
    def node_area(self) -> float:
        return float(np.clip(2800 / max(len(self.names), 1) ** 0.72, 0.3, 220))

    def positions(self, pos: Any, group: np.ndarray | None = None) -> np.ndarray:
        """The caller's positions [nodes, 2], or else ones that gather each `group`, or each community."""
        if pos is None:
            if group is None:
                found = partition(read(self.edges, num_nodes=len(self.names)), None, CommunityOptions(use_flow=False))
                group = _ranked_by_size(as_array(found.labels))[0]
            return (spring_positions if self.is_small else disc_positions)(self.edges, group)
        if isinstance(pos, Mapping):
            if missing := [name for name in self.names if name not in pos]:
                raise ValueError(f"pos has no position for node {missing[0]!r}")
            pos = [pos[name] for name in self.names]
        positions = as_array(pos).astype(float)
        if positions.shape != (len(self.names), 2):
            raise ValueError(f"pos must have shape [{len(self.names)}, 2]; got {list(positions.shape)}")
        return positions

    def draw_edges(self, ax: Axes, positions: np.ndarray, chosen: np.ndarray, colour: str, ink: float) -> None:
        edges = self.edges[:, chosen]
        if edges.shape[1] > MAX_DRAWN_EDGES:
            edges = edges[:, np.random.default_rng(0).choice(edges.shape[1], MAX_DRAWN_EDGES, replace=False)]
        # Many lines are drawn thinner and fainter, so that the total of ink stays about the same.
        strength = min(1, (ink / max(edges.shape[1], 1)) ** 0.6)
        lines = LineCollection(list(positions[edges.T]), colors=colour, alpha=max(strength, 0.015), zorder=1)
        lines.set(linewidth=0.3 + 0.9 * strength, rasterized=not self.is_small)
        ax.add_collection(lines)

    def draw_nodes(self, ax: Axes, positions: np.ndarray, **style: Any) -> Any:
        rim = 0.7 if self.is_small else 0
        x, y = positions.T
        return ax.scatter(
            x, y, self.node_area, edgecolors="white", linewidths=rim, rasterized=not self.is_small, **style
        )

    def finish(self, ax: Axes, positions: np.ndarray, names: bool | None) -> Axes:
        if len(self.names) <= MAX_NAMED_NODES if names is None else names:
            halo = [withStroke(linewidth=1.8, foreground="white")]
            for name, (x, y) in zip(self.names, positions, strict=True):
                if np.isfinite(x):
                    ax.text(x, y, str(name), ha="center", va="center", size=7, path_effects=halo, parse_math=False)
        ax.margins(0.08 if self.is_small else 0.02)
        ax.set_aspect("equal", adjustable="datalim")
        ax.set_axis_off()
        return ax


def layout(graph: GraphLike, labels: CommunityResult | Labels) -> np.ndarray:
    """The positions that `communities` takes by default, to pass as `pos` so that several pictures line up.

    Args:
        graph, labels: As in `communities`.

    Returns:
        The positions [nodes, 2].

    Examples:
        >>> layout(np.array([[0, 1], [1, 2]]), [0, 0, 1]).shape
        (3, 2)
    """
    drawing, group, _ = _grouped(graph, labels)
    return drawing.positions(None, group)


def communities(
    graph: GraphLike,
    labels: CommunityResult | Labels,
    *,
    pos: Positions | None = None,
    names: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The graph with a colour and shape for each community, and the bridges between communities dark.

    Args:
        graph: Any form of graph that `entropy_flow` takes.
        labels: What `detect_communities` returns, or labels as in `surgery_sweep`. Nodes without one are grey.
        pos: Positions [nodes, 2], or a dictionary by node name as NetworkX makes.
        names: Whether to write the nodes' names. The default is to do so on small graphs.

    Examples:
        >>> ax = communities(np.array([[0, 1], [1, 2]]), [0, 0, 1])
    """
    drawing, group, count = _grouped(graph, labels)
    positions = drawing.positions(pos, group)
    ax = axes_or_new(ax, _FIGURE_SIZE)

    ends = group[drawing.edges]  # [2, edges]
    is_bridge = (ends[0] != ends[1]) & (ends < count).all(0)
    drawing.draw_edges(ax, positions, ~is_bridge, GREY, ink=200)
    drawing.draw_edges(ax, positions, is_bridge, DARK, ink=30)
    # Shapes cannot be told apart at the size of a large graph's nodes, where each group has a disc of its own.
    coloured = min(count, len(COLOURS) * len(_SHAPES) if drawing.is_small else MAX_DISCS)
    for number in range(coloured):
        shape = _SHAPES[number // len(COLOURS)] if drawing.is_small else "o"
        drawing.draw_nodes(ax, positions[group == number], color=COLOURS[number % len(COLOURS)], marker=shape)
    drawing.draw_nodes(ax, positions[group >= coloured], color=GREY)

    keys = [Line2D([], [], color=DARK, label=f"bridges ({is_bridge.sum():,}) between communities ({count:,})")]
    if (group >= coloured).any():
        keys.append(Line2D([], [], color=GREY, marker="o", linestyle="", label="in smaller communities, or none"))
    _legend_below(ax, keys)
    return drawing.finish(ax, positions, names)


def edges(
    graph: GraphLike,
    values: EdgeResult | Values,
    *,
    pos: Positions | None = None,
    names: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The graph with each edge coloured by a value, such as its entropy or its length after the flow.

    Args:
        graph, pos, names: As in `communities`.
        values: A number for each of the graph's edges, or a flow's result. Positive values that span orders of
            magnitude get a logarithmic scale, and negative ones a colour of their own.

    Examples:
        >>> ax = edges(np.array([[0, 1], [1, 2]]), [0.5, 2.0])
    """
    drawing = _Drawing.of(graph)
    listed = drawing.source.listing.edge_index
    ends, shown = as_array(listed), as_scores(values._lengths_on(listed) if isinstance(values, EdgeResult) else values)
    if shown.shape != ends.shape[1:]:
        raise ValueError(f"values must hold one number for each of the {ends.shape[1]} edges; got shape {shown.shape}")
    positions = drawing.positions(pos)
    ax = axes_or_new(ax, _FIGURE_SIZE)

    # The largest lie on top, unless they are so many that they would hide the rest.
    is_crowded, is_signed = len(shown) > _MAX_SORTED_EDGES, (shown < 0).any()
    drawn = np.random.default_rng(0).permutation(len(shown))[:MAX_DRAWN_EDGES] if is_crowded else abs(shown).argsort()
    colours = _SIGNED_COLOURS if is_signed else _EDGE_COLOURS
    norm = CenteredNorm() if is_signed else LogNorm() if scale_for(shown)["value"] == "log" else None
    lines = LineCollection(list(positions[ends.T[drawn]]), array=shown[drawn], cmap=colours, norm=norm, zorder=1)
    lines.set(linewidth=np.clip(30 / np.sqrt(len(drawn) + 1), 0.3, 1.6))
    ax.add_collection(lines).set_rasterized(not drawing.is_small)
    drawing.draw_nodes(ax, positions, color=GREY)
    ax.figure.colorbar(lines, ax=ax, shrink=0.7)
    return drawing.finish(ax, positions, names)


def pruning(
    graph: GraphLike,
    result: PruneResult,
    *,
    pos: Positions | None = None,
    names: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The graph with the edges that pruning removed in red.

    Args:
        graph, pos, names: As in `communities`. For a graph of points, pass two of their coordinates as `pos`.
        result: What `prune` returned for this graph.

    Examples:
        >>> import networkx as nx, entropyflow_torch as ef
        >>> ax = pruning(graph := nx.barbell_graph(10, 0), ef.prune(graph))
    """
    drawing = _Drawing.of(graph)
    edge, keep = as_array(drawing.source.edge_of_listing), as_array(result.keep)
    if keep.shape != edge.shape:
        raise ValueError(f"the result is of a graph of {len(keep)} edges; pass the graph as it was before pruning")
    removed = np.isin(np.arange(drawing.edges.shape[1]), edge[~keep])
    positions = replace(drawing, edges=drawing.edges[:, ~removed]).positions(pos)
    ax = axes_or_new(ax, _FIGURE_SIZE)

    drawing.draw_edges(ax, positions, ~removed, GREY, ink=2000)
    drawing.draw_edges(ax, positions, removed, VERMILION, ink=200)
    drawing.draw_nodes(ax, positions, color=SKY)
    kinds = (GREY, "kept", ~removed), (VERMILION, "removed", removed)
    keys = [Line2D([], [], color=colour, label=f"{word} ({chosen.sum():,})") for colour, word, chosen in kinds]
    _legend_below(ax, keys)
    return drawing.finish(ax, positions, names)


def walk(
    graph: GraphLike,
    source: Hashable,
    edge_weight: Values | str | None = None,
    *,
    alpha: float = 0.5,
    pos: Positions | None = None,
    names: bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Where the walk from `source` comes to rest, on a logarithmic scale of colour.

    Args:
        graph, pos, names: As in `communities`. Without `pos`, the nodes of a large graph lie on rings by
            their hops from the source, and other components are left out.
        source: A node's name, or its position if the graph has no names.
        edge_weight, alpha: As in `walk_distributions`.

    Examples:
        >>> ax = walk(np.array([[0, 1], [1, 2]]), 0)
    """
    drawing = _Drawing.of(graph)
    if source not in drawing.names:
        raise ValueError(f"the graph has no node {source!r}; its nodes start with {list(drawing.names[:3])}")
    start = drawing.names.index(source)
    mass = as_array(walk_distributions(graph, edge_weight, sources=[start], alpha=alpha))[0]  # [nodes]
    on_rings = pos is None and not drawing.is_small
    positions = ring_positions(drawing.edges, len(mass), start) if on_rings else drawing.positions(pos)
    ax = axes_or_new(ax, _FIGURE_SIZE)

    drawing.draw_edges(ax, positions, np.isfinite(positions[drawing.edges[0], 0]), GREY, ink=100)
    drawing.draw_nodes(ax, positions[mass == 0], color=GREY)
    reached = np.argsort(mass)[(mass == 0).sum() :]  # the heaviest last, so that they lie on top
    scale = LogNorm(min(mass[reached[0]], 0.1), 1)
    dots = drawing.draw_nodes(ax, positions[reached], c=mass[reached], norm=scale, cmap="viridis_r")
    x, y = positions[start]
    ax.scatter(x, y, drawing.node_area + 120, facecolors="none", edgecolors=VERMILION, linewidths=2)
    ax.figure.colorbar(dots, ax=ax, shrink=0.7).set_label(f"mass of the walk from {source}", parse_math=False)
    return drawing.finish(ax, positions, names)


def _legend_below(ax: Axes, keys: list[Line2D]) -> None:
    ax.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False, fontsize="small")


def _grouped(graph: Any, labels: Any) -> tuple[_Drawing, np.ndarray, int]:
    """The drawing, and its communities as `_ranked_by_size` gives them."""
    labels = labels.labels if isinstance(labels, CommunityResult) else labels
    is_listed = isinstance(labels, Sized) and not isinstance(labels, str | Mapping)
    values = as_array(labels) if is_listed and not isinstance(next(iter(labels), None), Set) else None
    # A bare edge_index does not show isolated nodes at its end, but their labels do.
    drawing = _Drawing.of(graph, len(values) if values is not None and isinstance(graph, Tensor | np.ndarray) else None)
    if values is None or values.dtype.kind not in "iuf" or values.shape != (len(drawing.names),):
        values = as_array(drawing.source.labels(labels))
    return drawing, *_ranked_by_size(values)


def _ranked_by_size(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Communities numbered from the largest [nodes], and their count. Nodes in none come last."""
    known = labels >= 0
    _, community, size = np.unique(labels[known], return_inverse=True, return_counts=True)
    group = np.full(len(labels), len(size))
    group[known] = np.argsort(np.argsort(-size, kind="stable"))[community]
    return group, len(size)
