"""What results share: a short repr, a table in notebooks, and pickles of plain values with a version."""

from functools import cached_property
from html import escape
from typing import Any

PICKLE_VERSION = 2  # those without one hold the package's inner classes


def fields_of(instance: Any) -> dict[str, Any]:
    """What `instance` holds, less what it can compute again."""
    derived = {
        name for kind in type(instance).__mro__ for name, value in vars(kind).items() if type(value) is cached_property
    }
    return {name: value for name, value in vars(instance).items() if name not in derived}


def restored(kind: Any, fields: dict[str, Any]) -> Any:
    """The inverse of `fields_of`. A class whose fields have changed since migrates them in `__setstate__`."""
    instance = object.__new__(kind)
    getattr(instance, "__setstate__", vars(instance).update)(fields)
    return instance


class Summarised:
    """A result that describes itself by a few headline facts."""

    def __getstate__(self) -> dict[str, Any]:
        return {"version": PICKLE_VERSION, **self._as_plain(fields_of(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        values = dict(state)
        if (version := values.pop("version", 1)) > PICKLE_VERSION:
            raise ValueError(f"this {type(self).__name__} was pickled by a later release, as version {version}")
        vars(self).update(values if version == 1 else self._from_plain(values))

    def _as_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        """The fields, with inner classes taken apart so that a later release is free to change them."""
        return values

    def _from_plain(self, values: dict[str, Any]) -> dict[str, Any]:
        return values

    def _facts(self) -> dict[str, Any]:
        raise NotImplementedError

    def _shown_facts(self) -> list[tuple[str, str]]:
        facts = self._facts().items()
        return [(name, f"{value:.4g}" if isinstance(value, float) else str(value)) for name, value in facts]

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{name}={text}' for name, text in self._shown_facts())})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{escape(name.replace('_', ' '))}</th><td>{escape(text)}</td></tr>"
            for name, text in self._shown_facts()
        )
        return f"<table><caption>{type(self).__name__}</caption>{rows}</table>"
