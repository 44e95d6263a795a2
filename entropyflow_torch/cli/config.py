"""Settings, and reading them from a TOML file."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

MAX_CONFIG_BYTES = 1_000_000
_WANTED = {
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    bool: "true or false",
    list: "texts in quotes",
}


@dataclass(frozen=True)
class Setting:
    """One option, which is both the flag `--some-name` and the key `some_name`.

    It has no default of its own: a setting that is not given is not passed on, so the library's applies.
    """

    name: str
    kind: type  # int, float, str, bool, or list for texts whose flag may be repeated
    help: str
    metavar: str | None = None
    choices: Sequence[str] = ()
    also: type | None = None  # a second type that a file may give, such as a number of bytes

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def fault(self, value: Any) -> str:
        """Why `value` is not of the right type or among the choices, if so. Ranges are the library's to check."""
        if self.choices and value not in self.choices:
            return f"must be one of {', '.join(self.choices)}; got {value!r}{suggestion(str(value), self.choices)}"
        fits = type(value) in (self.kind, self.also) or (self.kind is float and type(value) is int)
        if fits and isinstance(value, list):
            fits = all(isinstance(item, str) for item in value)
        return "" if fits else f"must be {_WANTED[self.kind]}; got {value!r:.60}"


@dataclass(frozen=True)
class Group:
    """Settings that go to one library function, under its argument names."""

    title: str
    settings: tuple[Setting, ...]

    def of(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those of `values` that belong to this group."""
        return {setting.name: values[setting.name] for setting in self.settings if setting.name in values}

    def only(self, *names: str) -> tuple[Setting, ...]:
        return tuple(setting for setting in self.settings if setting.name in names)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about a mistyped word, or nothing if no known word is close.

    >>> suggestion("stpes", ["alpha", "steps"])
    "; did you mean 'steps'?"
    """
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def read_config(path: str | Path, settings: Iterable[Setting]) -> dict[str, Any]:
    """The checked values of a TOML file whose keys are names of `settings`."""
    known = {setting.name: setting for setting in settings}
    values: dict[str, Any] = {}
    try:
        for key, value in _parse(Path(path)).items():
            name = key.replace("-", "_")
            if isinstance(value, dict):
                raise ValueError(f"settings go at the top level; remove the line [{key}]")
            if name not in known:
                hint = suggestion(name, known) or "; the keys are the flags that --help lists"
                raise ValueError(f"unknown setting {key!r}{hint}")
            if name in values:
                raise ValueError(f"{name} is set twice")
            if "\N{REPLACEMENT CHARACTER}" in str(value):
                raise ValueError(f"the value of {name} is not UTF-8 text; save the file as UTF-8")
            if fault := known[name].fault(value):
                is_quoted = isinstance(value, str) and re.fullmatch(r"[-+]?\d*\.?\d+(e[-+]?\d+)?|true|false", value)
                raise ValueError(f"{name} {fault}{'; remove the quotes' if is_quoted else ''}")
            values[name] = value
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return values


def _parse(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        content = file.read(MAX_CONFIG_BYTES + 1)
    if len(content) > MAX_CONFIG_BYTES:
        raise ValueError(f"over {MAX_CONFIG_BYTES:,} bytes is too long for a file of settings")
    lines = re.split(r"\r\n?|\n", _decode(content))
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except RecursionError:
        raise ValueError("not valid TOML: values are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f" in {lines[int(place[1]) - 1].strip()!r:.80}" if place else ""
        raise ValueError(f'not valid TOML: {error}{line}; write lines such as alpha = 0.5 or device = "cpu"') from None


def _decode(content: bytes) -> str:
    """TOML is UTF-8, but Windows tools add a byte-order mark or write UTF-16. Comments may be in any code page."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
