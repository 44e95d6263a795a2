"""What a batch job knows of each graph, before and after computing it."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Item:
    """One graph among the inputs."""

    source: str  # its file's absolute path
    index: int | None  # its place in a data set
    name: str  # of its result, without the ending
    digest: str = ""  # of its content; empty if that could not be read
    error: str = ""
    labels: str | None = None  # the file or attribute of its known groups


@dataclass(frozen=True)
class Record:
    """A finished result. It counts only while the result's file still has `file_digest`."""

    source: str
    index: int | None
    name: str
    digest: str
    settings: str  # their digest
    file: str  # from the output folder
    file_digest: str
    facts: dict[str, Any] = field(default_factory=dict)  # the summary's columns
    entropy: str | None = "paper"  # of its flow, if one was run


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def error_text(error: Exception) -> str:
    """Why a graph failed, on one line."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    text = " ".join(str(error).split())
    return text if text and isinstance(error, ValueError | OSError) else f"{type(error).__name__}: {text}"
