"""Results of other settings move aside, into `earlier-1`, `earlier-2` and so on: each a batch folder of its own.

The move gathers them in `earlier-moving`, which takes its number last. Every step can be repeated, so the next job
finishes a move that was killed, and after no step does a summary or a settings file stand beside other results.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path

from ...io.atomic import atomic_write
from .folder import RESULTS, SETTINGS, SUMMARY, OutputFolder
from .records import Item, Record

MOVING = "earlier-moving"


def is_moving(folder: OutputFolder) -> bool:
    return OutputFolder(folder.path / MOVING).exists()


def move_aside(folder: OutputFolder) -> Path:
    """Empty `folder` of its results and all that describes them, and return where they are now."""
    moving = OutputFolder(folder.path / MOVING)
    moving.state.mkdir(parents=True, exist_ok=True)
    describing = [path for path in (*folder.ledgers(), folder.path / SETTINGS) if path.exists()]
    for path in describing:
        _copy(path, moving.path / path.relative_to(folder.path))
    for source, target in (
        (folder.path / SUMMARY, moving.state / SUMMARY),  # out of sight while its results move
        (folder.path / RESULTS, moving.path / RESULTS),
        (moving.state / SUMMARY, moving.path / SUMMARY),
        *((path, moving.state / path.name) for path in folder.checkpoints()),
    ):
        if os.path.lexists(source):
            source.rename(target)
    for path in describing:
        path.unlink()
    moving.remove_temporary_files()
    numbered = (folder.path / f"earlier-{number}" for number in count(1))
    return moving.path.rename(next(path for path in numbered if not os.path.lexists(path)))


def copy_back(folder: OutputFolder, items: Iterable[Item], settings_digest: str) -> Iterator[Record]:
    """Copy the results that were moved aside and serve for any of `items`, and give their records."""
    wanted = {(item.name, item.digest, settings_digest): item for item in items}
    for earlier in map(OutputFolder, sorted(folder.path.glob("earlier-*/"))):
        for record in earlier.read_records():
            if (key := (record.name, record.digest, record.settings)) in wanted and earlier.is_intact(record):
                _copy(earlier.path / record.file, folder.path / record.file)
                item = wanted.pop(key)
                yield replace(record, source=item.source, index=item.index)


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with open(source, "rb") as original, atomic_write(target, "wb") as copy:
        shutil.copyfileobj(original, copy)
