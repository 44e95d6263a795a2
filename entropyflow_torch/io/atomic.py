"""Write a file whole or not at all."""

import errno
import os
import re
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

StrPath = str | os.PathLike[str]

# Windows replaces no file that a program has open. A virus scanner lets go in a moment; a spreadsheet does not.
SECONDS_FOR_OPEN_FILE = 2.0
_OPEN_ELSEWHERE = (5, 32)  # ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION


class WriteError(OSError):
    """A file could not be written. The message names the file and the cause; `errno` is kept."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


def check_writable(path: StrPath) -> None:
    """Raise now the `OSError` that writing `path` would raise after a long computation."""
    with naming_errors(path):
        target = _target(path)
        if target is not None:
            if target.exists() and not _replaced(target, target):
                raise OSError(errno.EACCES, "another program has it open; close it there")
            temporary = _temporary_beside(target)
            try:
                with open(temporary, "xb") as file:
                    file.write(bytes(4096))  # an empty file fits on a full disk
            finally:
                temporary.unlink(missing_ok=True)


@contextmanager
def atomic_write(path: StrPath, mode: str = "w") -> Iterator[IO[Any]]:
    """Open a temporary file that takes the place of `path` once the block ends without an error.

    `mode` is "w" (UTF-8, line ends as written) or "wb". A new file gets the usual permissions, an old
    one keeps its own, and a symbolic link is written through. Pipes and devices are written directly.
    """
    if mode not in ("w", "wb"):
        raise ValueError(f"mode must be 'w' or 'wb'; got {mode!r}")
    text: dict[str, Any] = {"encoding": "utf-8", "newline": ""} if mode == "w" else {}
    with naming_errors(path):
        target = _target(path)
        if target is None:
            with open(path, mode, **text) as file:
                yield file
            return
        temporary = _temporary_beside(target)
        try:
            with open(temporary, mode.replace("w", "x"), **text) as file:
                # Some shared file systems have no permissions to set.
                with suppress(OSError):
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
                yield file
                file.flush()
                os.fsync(file.fileno())
            if not _replaced(temporary, target):
                kept = temporary.rename(target.with_name(f"unsaved-{secrets.token_hex(2)}-{target.name}"))
                raise OSError(errno.EACCES, f"another program has it open, so the new content is in {kept.name}")
        finally:
            temporary.unlink(missing_ok=True)


def _replaced(source: Path, target: Path) -> bool:
    """Rename `source` to `target`, or return False if either stays open in another program."""
    deadline = time.monotonic() + SECONDS_FOR_OPEN_FILE
    while True:
        try:
            os.replace(source, target)
            return True
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _OPEN_ELSEWHERE:
                raise
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)


def _target(path: StrPath) -> Path | None:
    """The regular file to replace, or None for a pipe or a device."""
    given = Path(path)
    if given.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, "it is a folder")
    if given.exists() and not os.access(given, os.W_OK):
        raise OSError(errno.EACCES, "it is read-only")
    if given.exists() and not given.is_file():
        return None
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, f"the folder {given.parent} does not exist")
    return target


def is_temporary(path: Path) -> bool:
    """Whether `path` is named like what `atomic_write` leaves when it is killed."""
    return re.fullmatch(r"\..+\.[0-9a-f]{8}\.tmp", path.name) is not None


def _temporary_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def naming_errors(path: StrPath) -> Iterator[None]:
    """Raise the system's errors in the block as a `WriteError` about `path`."""
    try:
        yield
    except OSError as error:
        if isinstance(error, WriteError | BrokenPipeError) or error.errno is None:
            raise
        raise WriteError(error.errno, error.strerror, os.fspath(path)) from error
