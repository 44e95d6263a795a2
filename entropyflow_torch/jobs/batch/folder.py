"""A batch job's output folder, and the ledger by which a rerun knows what is done.

A result is written first and entered in the ledger afterwards, with its digest. Each rank appends to a
journal of its own, and the next run merges them, so a kill at any moment costs only unrecorded work.
"""

import errno
import json
import logging
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import SoftFileLease, Timeout, lock_descriptor

from ... import __version__
from ...distributed import Ranks
from ...io.atomic import StrPath, WriteError, atomic_write, is_temporary, naming_errors
from .records import Record, file_digest

FORMAT_VERSION = 2  # version 1 does not name its entropy, which is the paper's
RESULTS, SUMMARY, SETTINGS = OUTPUT_NAMES = ("results", "summary.csv", "settings.json")
LEASE_SECONDS = 30.0  # of silence, after which a job on another machine counts as dead

logger = logging.getLogger("entropyflow_torch")


class OutputFolder:
    def __init__(self, path: StrPath) -> None:
        self.path = Path(path)
        self.state = self.path / ".entropyflow"
        self._token = ""

    def exists(self) -> bool:
        """Whether a batch job has written here."""
        return os.path.isdir(self.state)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Make the folder, and keep other jobs out of it.

        The system's lock answers at once and dies with its process, but a cluster's file system may lack it, or
        keep it to one machine. So the job also holds a lease: a file that it touches for as long as it lives.
        """
        if not self.exists():
            for name in OUTPUT_NAMES:
                if os.path.lexists(self.path / name):
                    raise ValueError(f"{self.path / name} is not from a batch job; move it or name another folder")
        busy = ValueError(f"another batch job is writing to {self.path}; wait or name another folder")
        lease = SoftFileLease(self.state / "lease", lease_duration=LEASE_SECONDS)
        with ExitStack() as held:
            with naming_errors(self.path):
                self.state.mkdir(parents=True, exist_ok=True)
                lock = held.enter_context(open(self.state / "lock", "ab"))
                with suppress(OSError):
                    if not lock_descriptor(lock.fileno(), blocking=False):
                        raise busy
                if lease.owner:
                    logger.info("checking that an earlier job has ended, which may take %d seconds", LEASE_SECONDS)
                try:
                    held.enter_context(lease.acquire(timeout=LEASE_SECONDS + 3))
                except Timeout:
                    if lease.owner:
                        raise busy from None
                    lease.force_break()  # its machine went down before the file's content reached the disk
                    held.enter_context(lease.acquire(timeout=0))
            yield

    def stamp(self, ranks: Ranks) -> None:
        """Mark the folder as this job's. It finds a full disk, or ranks that see different folders, before any work."""
        token = secrets.token_hex(8)
        if ranks.is_first:
            with naming_errors(self.path):
                (self.state / "token").write_bytes(token.encode())
        self._token = ranks.exchange(token)[0]
        if not self._is_stamped():
            raise ValueError(f"{self.path} is not the folder that rank 0 sees; all ranks need one shared file system")

    def check_owned(self) -> None:
        """Call before writing: a job that stood still, or a rank that outlived rank 0, may have been replaced."""
        if not self._is_stamped():
            raise ValueError(f"another batch job has taken over {self.path}, or it was deleted, so this one stops")

    def ledgers(self) -> list[Path]:
        """The ledger, which need not exist, and the journals."""
        return [self.state / "ledger.jsonl", *sorted(self.state.glob("journal-*.jsonl"))]

    def read_records(self) -> list[Record]:
        """The latest record of each name."""
        latest = {}
        for path in self.ledgers():
            for line in path.read_bytes().splitlines() if path.exists() else ():
                if record := self._parse(line):
                    latest[record.name] = record
        return list(latest.values())

    def keep_only(self, records: Iterable[Record]) -> None:
        """Make `records` the whole ledger."""
        ledger, *journals = self.ledgers()
        with atomic_write(ledger) as file:
            file.writelines(map(_line, records))
        for journal in journals:
            journal.unlink()

    def enter(self, record: Record, rank: int) -> None:
        with naming_errors(self.path), open(self.state / f"journal-{rank}.jsonl", "a", encoding="ascii") as journal:
            journal.write(_line(record))

    def is_intact(self, record: Record) -> bool:
        try:
            return file_digest(self.path / record.file) == record.file_digest
        except OSError:
            return False

    def discard(self, record: Record) -> None:
        """Remove an outdated result, unless someone has changed it since it was written."""
        if self.is_intact(record):
            (self.path / record.file).unlink()

    def remove_temporary_files(self) -> None:
        below = (Path(parent, name) for parent, _, names in os.walk(self.path / RESULTS) for name in names)
        own = (temporary for name in OUTPUT_NAMES for temporary in self.path.glob(f".{name}.*"))
        for path in (*below, *own, *self.state.iterdir()):
            if is_temporary(path):
                path.unlink()

    def checkpoint(self, key: str) -> Path:
        return self.state / f"checkpoint-{key}.npz"

    def checkpoints(self) -> list[Path]:
        return sorted(self.state.glob("checkpoint-*.npz"))

    def check_room(self, needed: int) -> None:
        if (free := shutil.disk_usage(self.path).free) < needed:
            cause = f"No space left on device: {free:,} bytes are free and the next results need over {needed:,}"
            raise WriteError(errno.ENOSPC, cause, os.fspath(self.path))

    def read_settings(self) -> dict[str, Any]:
        """What `write_settings` wrote, or nothing if that is gone or damaged."""
        with suppress(FileNotFoundError, ValueError, TypeError, KeyError):
            stored = json.loads((self.path / SETTINGS).read_bytes())
            return {**stored, "settings": dict(stored["settings"]), "versions": dict(stored["versions"])}
        return {"settings": {}, "versions": {}}

    def write_settings(self, facts: Mapping[str, Any]) -> None:
        with atomic_write(self.path / SETTINGS) as file:
            print(json.dumps({"format": "entropyflow batch", "version": FORMAT_VERSION, **facts}, indent=2), file=file)

    def _is_stamped(self) -> bool:
        with suppress(FileNotFoundError):
            return (self.state / "token").read_bytes() == self._token.encode()
        return False

    def _parse(self, line: bytes) -> Record | None:
        """The record on `line`, or None if it was cut short or damaged: its graph is then done again."""
        try:
            fields = json.loads(line)
            version = fields.pop("version")
            if version in range(1, FORMAT_VERSION + 1):
                record = Record(**fields)
                return record if record.file.startswith(f"{RESULTS}/") and ".." not in Path(record.file).parts else None
        except (ValueError, TypeError, KeyError, AttributeError):
            return None
        raise ValueError(
            f"{self.path} has format version {version}, and entropyflow-torch {__version__} reads up to "
            f"{FORMAT_VERSION}; upgrade or name another folder"
        )


def _line(record: Record) -> str:
    return json.dumps({"version": FORMAT_VERSION, **vars(record)}) + "\n"
