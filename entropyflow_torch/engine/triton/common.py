"""What the kernels share: how they are defined, the range of float32, and the divergence of two walks."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import ClassVar, TypeAlias

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from ...options import FlowOptions

Pointer: TypeAlias = tl.tensor
Tile: TypeAlias = tl.tensor

UNSEEN = tl.constexpr(255)  # in place of the hops to a node that a search has not reached
ONE_WAY, SYMMETRIC, CONTEXT = map(tl.constexpr, range(3))

# A walk starts with this mass in place of 1, which uses the upper half of float32's range. With weights between the
# limit and its reciprocal, a mass over a sum of weights cannot overflow, and an arc loses at most 2e-46 of the walk.
WEIGHT_LIMIT = 1e15
WHOLE_MASS, LOG_WHOLE_MASS = tl.constexpr(2.0**76), tl.constexpr(76 * math.log(2))
# So a part of a walk below 1e-38 may be wrong, and a sum of parts below 1e-28. An edge's *doubt* is what both walks
# have where either is that low. If it is more than a trace of them, the entropy is NaN, and the engine hands over.
LOG_DOUBTFUL_MASS, DOUBTFUL_SUM = tl.constexpr(math.log(1e-38)), tl.constexpr(1e-28)
GREATEST_DOUBT = tl.constexpr(1e-9)
TINY = tl.constexpr(1e-37)  # in place of 0, for a logarithm


class Unsuitable(Exception):
    """The kernels cannot do this job."""


class Kernel:
    """A Triton kernel with one binary for all values of its `int` arguments, so that the trial's is every job's."""

    SETTINGS: ClassVar = {"enable_fp_fusion": True}  # Triton warns unless it is told

    def __init__(self, function: Callable[..., None]) -> None:
        self.name = function.__name__
        integers = [name for name, kind in function.__annotations__.items() if kind is int]
        self.jit = triton.jit(function, do_not_specialize=integers)

    def launch(self, programs: int, *arguments: Tensor | float, **settings: int) -> None:
        self.jit[(programs,)](*arguments, **self.SETTINGS, **settings)


def launching_on(device: torch.device) -> AbstractContextManager[object]:
    # Triton launches on the current GPU. Its interpreter computes with NumPy, which warns of masked entries.
    return np.errstate(all="ignore") if INTERPRETED else torch.cuda.device(device)


def kind_of(options: FlowOptions) -> int:
    """The divergence as the kernels name it. The reverse one is `ONE_WAY` with each edge's ends swapped."""
    if options.entropy == "context":
        return CONTEXT.value
    return (SYMMETRIC if options.divergence == "symmetric" else ONE_WAY).value


@triton.jit
def log_mass(mass: Tile) -> Tile:
    """The logarithm of `mass` / `WHOLE_MASS`. Dividing first is more exact, wherever it cannot underflow."""
    is_large = mass > 1
    logarithm = tl.log(tl.where(is_large, mass * (1 / WHOLE_MASS), tl.maximum(mass, TINY)))
    return tl.where(is_large, logarithm, logarithm - LOG_WHOLE_MASS)


@triton.jit
def entropy_from(forward: Tile, backward: Tile, mass_x: Tile, mass_y: Tile, doubt: Tile, kind: int) -> Tile:
    """The entropy from Σ p·log(p/q), Σ q·log(q/p), Σ p and Σ q over the outcomes that count."""
    scaled = forward / mass_x + backward / mass_y
    entropy = tl.where(kind == CONTEXT, scaled, tl.where(kind == SYMMETRIC, forward + backward, forward))
    entropy = tl.where(entropy < 0, 0.0, entropy)  # rounding can take a divergence of 0 just below it
    return tl.where(doubt + DOUBTFUL_SUM < tl.minimum(mass_x, mass_y) * GREATEST_DOUBT, entropy, float("nan"))


@triton.jit
def entropy_with_rest(
    forward: Tile, backward: Tile, mass_x: Tile, mass_y: Tile, rest_x: Tile, rest_y: Tile, doubt: Tile, kind: int
) -> Tile:
    """The same with one more outcome: all that lies outside the horizon of x or of y."""
    ratio = tl.log(tl.maximum(rest_x, TINY)) - tl.log(tl.maximum(rest_y, TINY))
    doubt += tl.where(tl.minimum(rest_x, rest_y) < DOUBTFUL_SUM, rest_x + rest_y, 0.0)
    forward, backward = forward + rest_x * ratio, backward - rest_y * ratio
    return entropy_from(forward, backward, mass_x + rest_x, mass_y + rest_y, doubt, kind)


# Triton decides as it defines each function, and torch may have had it define its own before the variable was set.
INTERPRETED = not any(isinstance(function, triton.JITFunction) for function in (log_mass, tl.sum))
