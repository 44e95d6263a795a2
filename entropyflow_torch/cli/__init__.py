"""The `entropyflow` command.

Each command is a module with `add_parser(subparsers)` and `run(args) -> int`. It imports torch only
inside `run`, so that help comes at once, and it raises errors for `main` to print.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from .. import __version__
from .config import suggestion
from .console import note

COMMANDS = ("communities", "prune", "flow", "sweep", "batch", "inspect", "compare", "reproduce", "doctor")
FAILED, MISUSED, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and name the flag that was probably meant."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            word = next((word for word in unknown if word.startswith("-")), unknown[0]).partition("=")[0]
            self.error(f"unknown argument {word}{suggestion(word, self._option_string_actions)}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        note(f"entropyflow: error: {message} (see {self.prog} --help)")
        self.exit(MISUSED)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="entropyflow",
        description="Entropy flow on weighted graphs.",
        epilog="To start: entropyflow communities karate",
    )
    parser.add_argument("--version", action="version", version=f"entropyflow {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for command in COMMANDS:
        import_module(f".{command}", __name__).add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    if sys.stderr is None:  # closed by the caller; `print` would fall back to stdout
        sys.stderr = io.StringIO()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: note(f"entropyflow: warning: {_one_line(message)}")
            status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader has left, as `head` does. Python flushes stdout again on exit, so that must lead nowhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except KeyboardInterrupt:
        note("entropyflow: interrupted")
        return INTERRUPTED
    except Exception as error:
        if os.environ.get("ENTROPYFLOW_DEBUG"):
            raise
        print(f"entropyflow: error: {_one_line(describe_error(error))}", file=sys.stderr)
        return FAILED


def _run(words: list[str]) -> int:
    parser = build_parser()
    try:
        if words and not words[0].startswith("-") and words[0] not in COMMANDS:
            parser.error(f"unknown command {words[0]!r}{suggestion(words[0], COMMANDS)}")
        if not words:
            parser.error(f"name a command: {', '.join(COMMANDS)}")
        args = parser.parse_args(words)
        if isinstance(sys.stdout, io.TextIOWrapper):
            # A name that the console cannot show is no failure, but a table for another program must keep it.
            is_data = getattr(args, "output", None) == "-" and not sys.stdout.isatty()
            sys.stdout.reconfigure(encoding="utf-8" if is_data else None, errors="backslashreplace")
        return import_module(f".{args.command}", __name__).run(args)
    except SystemExit as stop:
        return int(stop.code or 0)


def describe_error(error: Exception) -> str:
    """The cause of `error` in the user's terms."""
    text = str(error)
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ValueError | OSError | ImportError):
        return text
    # PyTorch reports a failed allocation as a RuntimeError.
    if isinstance(error, MemoryError) or "out of memory" in text or "can't allocate memory" in text:
        return "out of memory; set a lower --max-memory, or try --horizon 2"
    if type(error).__name__ in ("RankError", "RankLostError"):  # by name, since importing them would load torch
        return text
    return f"unexpected {type(error).__name__}: {text} (set ENTROPYFLOW_DEBUG=1 to see where)"


def _one_line(message: object) -> str:
    return " ".join(line.strip() for line in str(message).splitlines())
