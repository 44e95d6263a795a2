"""What each floating type can be trusted with."""

from ctypes import addressof, c_char
from typing import NamedTuple

import numpy as np

from ...options import FlowOptions

USUAL_REMAINDER = 1e-3  # of a walk without the ends of an edge; `widest_gap` has room for scaling that up to 1


class Constants(NamedTuple):
    """The numbers that the kernels compute with.

    Masses are held at `floor` or above, which keeps slow subnormal numbers away. That changes an edge's
    entropy only where one walk is near the floor and the other is far above it. So if a walk has touched the floor,
    and the two logarithms at some node differ by more than `widest_gap`, a kernel answers NaN and a wider
    type takes over.
    """

    alpha: float
    symmetric: float  # 1 for both directions of the divergence, 0 for one
    floor: float
    widest_gap: float
    context: bool = False


def constants(options: FlowOptions, dtype: np.dtype) -> Constants:
    floor, widest_gap = (1e-30, 36.0) if dtype.itemsize == 4 else (1e-290, 600.0)
    symmetric = float(options.divergence == "symmetric")
    return Constants(float(options.alpha), symmetric, floor, widest_gap, options.entropy == "context")


def weights_in_range(least: float, greatest: float, dtype: np.dtype) -> bool:
    """Whether sums of such weights, their reciprocals and their ratios stay normal numbers. False for NaN."""
    limit = 1e26 if dtype.itemsize == 4 else 1e280
    return 1 / limit < least and greatest < limit * min(least, 1)


def aligned_empty(count: int, dtype: np.dtype) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    raw = np.empty(count + 16, dtype)
    skip = -addressof(c_char.from_buffer(raw.data)) % 64 // raw.itemsize
    return raw[skip : skip + count]
