"""Charts of a flow and of its sweep: the paper's figures, and the dendrogram."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator
from scipy.cluster import hierarchy
from torch import Tensor

from ..communities import CommunityResult
from ..flow import FlowResult
from ..graph import GraphLike, Values
from ..graph.convert import Device
from ..graph.labels import Labels
from ..options import WeightMeaning, check_count
from ..ricci import RicciResult
from ..surgery import SweepResult
from ..surgery.scores import SCORE_TITLES, best_scores, score_curves
from .style import BLUE, DARK, GREEN, ORANGE, PINK, as_array, as_scores, axes_or_new, label_chart, scale_for

# The dashes differ too, so that no curve is known by its colour alone.
_LINES = {"ari": (BLUE, "-"), "nmi": (ORANGE, "--"), "cut_modularity": (GREEN, "-."), "modularity": (PINK, ":")}
_BINS = 40


def metrics_by_cutoff(sweep: SweepResult, *, ax: Axes | None = None) -> Axes:
    """Each score of a `surgery_sweep` against the cutoff, up to where the last communities have joined.

    Args:
        sweep: What `surgery_sweep` returns for one graph, not a `Batch`.

    Examples:
        >>> import entropyflow_torch as ef
        >>> club = ef.datasets.load("karate")
        >>> ax = metrics_by_cutoff(ef.surgery_sweep(club, ef.entropy_flow(club)))
    """
    order = np.argsort(as_array(sweep.cutoffs))
    cutoffs, count = as_array(sweep.cutoffs)[order], as_array(sweep.num_communities)[order]
    curves = {name: as_array(curve)[order] for name, curve in score_curves(sweep).items()}
    ax = _draw_scores(ax, cutoffs, curves, drawstyle="steps-post", marker="o" if len(cutoffs) == 1 else "")
    # Most edges are longer than the last merge, often by far, and cutting them changes no community.
    changing = cutoffs[: np.count_nonzero(count > count[-1:]) + 1]
    changing = changing[np.isfinite(changing)]
    ax.set_xscale(**scale_for(changing if len(changing) > 1 else cutoffs))
    if len(changing) > 1:
        ax.set_xlim(_padded(ax.xaxis, changing, 0.04, 0.12))
    return label_chart(ax, "cutoff (heavier edges are removed)", "score")


def metrics_by_step(
    graph: GraphLike,
    flow: FlowResult | RicciResult,
    *,
    labels: Labels | None = None,
    cutoff_step: float | None = None,
    ax: Axes | None = None,
    edge_weight: Values | None = None,
    weights_are: WeightMeaning = "strength",
    num_nodes: int | None = None,
    device: Device = None,
    dtype: torch.dtype | None = None,
) -> Axes:
    """Each score at its own best cutoff, after every step of a flow.

    Args:
        graph, labels, edge_weight, weights_are, num_nodes, device, dtype: As in `surgery_sweep`.
        flow: What `ricci_flow` returns, or `entropy_flow` with `history=True`.
        cutoff_step: Space the cutoffs evenly, as the paper does with 0.01. The default is every distinct weight.

    Examples:
        >>> import entropyflow_torch as ef
        >>> club = ef.datasets.load("karate")
        >>> ax = metrics_by_step(club, ef.entropy_flow(club, steps=3, history=True))
    """
    labels = list(labels) if isinstance(labels, Iterator) else labels  # each step reads them
    given = {"labels": labels, "edge_weight": edge_weight, "weights_are": weights_are, "num_nodes": num_nodes}
    if (history := getattr(flow, "history", None)) is None:
        raise ValueError("this figure needs the earlier steps: pass what entropy_flow(..., history=True) returns")
    rows = [best_scores(graph, weight, cutoff_step, device=device, dtype=dtype, **given) for weight in history]
    curves = {name: [row[name] for row in rows] for name in rows[0]}
    ax = _draw_scores(ax, np.arange(len(rows)), curves, marker="o" if len(rows) < 8 else "")
    ax.xaxis.set_major_locator(_whole_ticks())
    return label_chart(ax, "steps of the flow", "score at its best cutoff")


def entropy_histogram(flow: FlowResult | RicciResult | Values, *, ax: Axes | None = None) -> Axes:
    """The edges' entropy before and after a flow, or their curvature if it is a Ricci flow.

    Args:
        flow: As in `weight_histogram`.

    Examples:
        >>> ax = entropy_histogram([0.0, -0.5, 2.0])
    """
    if isinstance(flow, RicciResult):
        return _draw_histogram(ax, flow.curvature, flow.curvature_history, "Ricci curvature")
    if isinstance(flow, FlowResult):
        return _draw_histogram(ax, flow.entropy, flow.entropy_history, "edge entropy (nats)")
    return _draw_histogram(ax, flow, None, "score")


def weight_histogram(flow: FlowResult | RicciResult | Values, *, ax: Axes | None = None) -> Axes:
    """The edges' weights before and after a flow.

    Args:
        flow: A flow's result, which needs `history=True` to show the start, or a finite score for each edge.

    Examples:
        >>> import entropyflow_torch as ef
        >>> club = ef.datasets.load("karate")
        >>> ax = weight_histogram(ef.entropy_flow(club, history=True))
    """
    if isinstance(flow, FlowResult | RicciResult):
        return _draw_histogram(ax, flow.edge_weight, flow.history, "edge weight")
    return _draw_histogram(ax, flow, None, "score")


def dendrogram(result: CommunityResult | np.ndarray, *, max_leaves: int = 40, ax: Axes | None = None) -> Axes:
    """The hierarchy of a graph's nodes, with a dashed line across the branches that are its communities.

    Args:
        result: What `detect_communities` returns for one graph of two nodes or more, or a SciPy linkage matrix.
        max_leaves: How many branches to draw. One that holds several nodes shows their number in brackets.

    Examples:
        >>> import entropyflow_torch as ef
        >>> club = ef.datasets.load("karate")
        >>> ax = dendrogram(ef.detect_communities(club))
    """
    check_count("max_leaves", max_leaves, 2)
    if isinstance(getattr(result, "modularity", None), Tensor):
        raise ValueError("this result is of a Batch; detect the communities of one of its graphs")
    linkage = result.linkage() if hasattr(result, "linkage") else as_array(result)
    if len(linkage) == 0:
        raise ValueError("a dendrogram needs at least two nodes")
    ax = axes_or_new(ax, (7, 3.8))
    names = [str(name) for name in result.node_names] if hasattr(result, "node_names") else None
    hierarchy.dendrogram(
        linkage, p=max_leaves, truncate_mode="lastp", labels=names, link_color_func=lambda _: DARK, ax=ax
    )
    heights = linkage[1 - max_leaves :, 2]
    if hasattr(result, "cutoff"):
        heights = np.append(heights, 1 if result.cutoff is None else float(result.cutoff))
        ax.axhline(heights[-1], color=ORANGE, linestyle="--")
    if np.ptp(heights) > 0:
        if getattr(result, "method", None) != "refined":  # whose heights run from 0 to 2
            ax.set_yscale(**scale_for(heights))
        ax.set_ylim(_padded(ax.yaxis, heights, 0.1, 0.04))
    size = min(8, 0.9 * 72 * ax.bbox.width / ax.figure.dpi / len(ax.get_xticklabels()))  # in points
    for text in ax.get_xticklabels():
        text.set(rotation=90, size=size, parse_math=False)
    return label_chart(ax, "node, or (number of nodes)", "height of the merge")


def _padded(axis: Axis, values: np.ndarray, below: float, above: float) -> tuple[float, float]:
    """Limits that hold `values`, with margins that are these shares of their range on the axis's scale."""
    scale = axis.get_transform()
    low, high = scale.transform(np.array([values.min(), values.max()]))
    return tuple(scale.inverted().transform(np.array([low - below * (high - low), high + above * (high - low)])))


def _draw_scores(ax: Axes | None, x: np.ndarray, curves: Mapping[str, Any], **style: Any) -> Axes:
    ax = axes_or_new(ax)
    for name, curve in curves.items():
        colour, dashes = _LINES[name]
        ax.plot(x, curve, color=colour, linestyle=dashes, linewidth=1.8, label=SCORE_TITLES[name], **style)
    ax.set_ylim(min(ax.get_ylim()[0], 0), 1.02)
    ax.grid(axis="y", alpha=0.25)
    # Below the chart, since the curves can run anywhere in it.
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=4, frameon=False, fontsize="small")
    return ax


def _draw_histogram(ax: Axes | None, values: Any, history: Tensor | None, quantity: str) -> Axes:
    after = as_scores(values)
    before = after if history is None else as_array(history[0])
    both = np.concatenate([before, after])
    ax = axes_or_new(ax)
    starts_level = len(before) > 0 and before.min() == before.max() > 0
    ax.set_xscale(**scale_for(after if starts_level else both))
    scale = ax.xaxis.get_transform()
    if len(both) and np.ptp(both) > 1e-6 * np.abs(both).max():
        bins = scale.inverted().transform(np.histogram_bin_edges(scale.transform(both), _BINS))
        bins[[0, -1]] = both.min(), both.max()  # or rounding could leave those two out
    else:  # equal but for rounding
        bins = np.linspace(-0.5, 0.5, _BINS) * (np.abs(both).max(initial=0) or 1) + both[:1].sum()
    if history is None or len(history) == 1:
        ax.hist(after, bins.tolist(), color=BLUE)
    else:
        ax.hist(before, bins.tolist(), color=ORANGE, alpha=0.6, label="before the flow")
        label = f"after {len(history) - 1} steps"
        counts = ax.hist(after, bins.tolist(), histtype="step", color=BLUE, linewidth=1.8, label=label)[0]
        ax.legend(frameon=False, fontsize="small")
        if starts_level and (top := 1.4 * np.max(counts)) < len(before):
            ax.set_ylim(0, top)  # equal weights at the start are one bar, which would flatten the others
            ax.annotate(f"all {len(before):,}", (before[0], top), (14, -10), textcoords="offset points", size="small")
    ax.yaxis.set_major_locator(_whole_ticks())
    return label_chart(ax, quantity, "edges")


def _whole_ticks() -> MaxNLocator:
    return MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
