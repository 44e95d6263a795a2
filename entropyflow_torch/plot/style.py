"""What all figures share: colours, axes and their scales, and tensors as arrays."""

from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes

from ..graph.listing import as_tensor

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"
BLUE, ORANGE, GREEN, PINK, SKY, VERMILION = COLOURS[:6]
GREY, DARK = "#B4B4B4", "#222222"


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6, 3.8)) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only here, so that a caller with axes of their own needs no display

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def label_chart(ax: Axes, x: str, y: str) -> Axes:
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def scale_for(values: np.ndarray) -> dict[str, Any]:
    """The arguments of `set_xscale` for an axis on which `values` do not crowd at one end."""
    size = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(size) == 0 or size.max() <= 10 * size.min():
        return {"value": "linear"}
    low, middle, high = np.quantile(size, [0, 0.5, 1])
    if (values <= 0).any():
        return {"value": "symlog", "linthresh": middle} if high > 30 * middle else {"value": "linear"}
    # Where the median lies on either axis, from 0 to 1: the one nearer the middle wins.
    linear, logarithmic = (middle - low) / (high - low), np.log(middle / low) / np.log(high / low)
    return {"value": "log" if linear < 1 - logarithmic else "linear"}


def as_array(values: Any) -> np.ndarray:
    if not isinstance(values, torch.Tensor):
        return np.asarray(values)
    values = values.detach().cpu()
    return (values.double() if values.is_floating_point() else values).numpy()


def as_scores(values: Any) -> np.ndarray:
    """A number for each edge [edges], of any sign."""
    scores = as_array(as_tensor(values, "the scores"))
    scores = scores[:, 0] if scores.shape[1:] == (1,) else scores
    if scores.ndim != 1 or np.iscomplexobj(scores):
        raise ValueError(f"the scores must be one real number for each edge; got shape {list(scores.shape)}")
    if not np.isfinite(scores).all():
        edge = np.isfinite(scores).argmin()
        raise ValueError(f"the scores must be finite; edge {edge} has {scores[edge]}")
    return scores.astype(float)
