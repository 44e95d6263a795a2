"""What reading a graph has to tell its caller, as values, and how each kind of caller words them."""

import re
import sys
import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

_WEIGHT_WORDS = re.compile(
    r".*weight(?!ed).*|w|wt|attr|value|strength|count|freq|frequency|score|similarity|affinity|capacity|corr"
    r"|correlation|connectivities|dist|distances?|length|cost|travel|size|gewicht|poids|peso"
)
_OTHER_WORDS = re.compile(
    r"id|index|key|row|unnamed|t|ts|time|timestamp|date|year|start|end|type|label|class|category|kind|relation"
    r"|layer|group|community|colou?r|mask|x|y|z|pos|batch|ptr|node|flow|entropy"
)
_SAMPLE = 10_000


class Wording(NamedTuple):
    """How a caller's users choose the attribute that holds the weights, and how they ignore all weights."""

    choose: str
    ignore: str


FUNCTION = Wording("edge_weight={!r}", "edge_weight='none'")
TRANSFORM = Wording("weight_attr={!r}", "weight_attr=None")
COMMAND = Wording("--weight={!r}", "--weight='none'")


class Notice(NamedTuple):
    kind: str  # "unused weights", "averaged weights", "direction", "names" or "table"
    text: str
    attribute: Any = None  # that may hold the weights

    def worded(self, wording: Wording = FUNCTION) -> str:
        if self.attribute is None:
            return self.text
        choose = wording.choose.format(self.attribute)
        return f"{self.text}; pass {choose} to use them, or {wording.ignore} to ignore all weights"


def unused_weights(attributes: Mapping[Any, Any]) -> list[Notice]:
    """A notice if any of the edges' `attributes`, which were passed over, looks like weights."""
    if not (names := [name for name, values in attributes.items() if looks_like_weights(name, values)]):
        return []
    text = f"the edges have {' and '.join(map(repr, names[:5]))}, which may hold weights that were not used"
    return [Notice("unused weights", text, names[0])]


def looks_like_weights(name: Any, values: Any) -> bool:
    """Whether `values` [edges] are numbers named like weights, or varied, more than flags and not named otherwise.

    >>> [looks_like_weights(name, [3, 5]) for name in ("Weight", "emails", "year", "flow_weight")]
    [True, True, False, False]
    """
    if (is_named := _names_weights(str(name))) is False:
        return False
    if isinstance(values, Tensor) and values.is_cuda and not values.is_complex():  # judged where they are
        ordered = values.detach().flatten().double().sort().values
        changes, is_number = (ordered.diff() > 0).sum(), ~ordered.isnan()
        is_varied = (changes > 2) | ((changes > 0) & (ordered[:1] > 0).all())
        return bool(((ordered != 1) & is_number).any() if is_named else is_varied)
    step = len(values) // _SAMPLE + 1
    try:
        sample = values[::step].tolist() if isinstance(values, Tensor) else values[::step]
        numbers = np.array([value for value in sample if value is not None], dtype=float)
    except (TypeError, ValueError):
        return False
    numbers = numbers[~np.isnan(numbers)] if numbers.size == len(numbers) else np.empty(0)
    if is_named:
        return bool((numbers != 1).any())
    return bool(len(numbers) and (0 < numbers.min() < numbers.max() or len(np.unique(numbers)) > 3))


@lru_cache
def _names_weights(name: str) -> bool | None:
    """None if the name tells nothing."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if any(map(_WEIGHT_WORDS.fullmatch, words)):
        return not {"flow", "node"} & set(words)  # "flow_weight" is a result of ours, and "node_weight" is no edge's
    return False if any(map(_OTHER_WORDS.fullmatch, words)) else None


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call, since Python shows a warning once for each line."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("entropyflow_torch."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)
