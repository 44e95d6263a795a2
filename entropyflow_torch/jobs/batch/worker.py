"""One rank's part of a batch job: read, solve, write and record its graphs, a pack at a time."""

import errno
import hashlib
from collections.abc import Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...communities import WeakStructureWarning
from ...graph.source import Source, read
from ...surgery.metrics import agreement
from ..sharing import step_cost
from ..tasks import Answer
from .folder import RESULTS, OutputFolder
from .inputs import Input, Reader
from .overlap import overlapped
from .packing import solve, solve_packed
from .records import Item, Record, error_text, file_digest
from .settings import BatchSettings

# Costs are in edges walked. Reading and writing cost about this much on top of the flow.
HOST_COST_OF_GRAPH = 1e7
HOST_COST_OF_EDGE = 2e4
PACK_COST = 1e10  # some seconds: long enough to hide the engine's set-up, and little to lose to a kill
MIN_BYTES_OF_ROW = 4
OVERLAP_DEVICE = "cuda"  # on the CPU, the next pack would take cores and memory from this one

# These concern one result's name. Any other failure to write would strike every graph, so it ends the job.
_ERRORS_OF_A_NAME = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.EILSEQ, errno.EINVAL)


@dataclass(frozen=True, eq=False)
class _Opened:
    item: Item
    input: Input
    source: Source  # on the host
    cost: float


@dataclass(eq=False)
class _Pack:
    graphs: list[_Opened] = field(default_factory=list)
    unread: list[Item] = field(default_factory=list)  # each with its error
    answers: list[Answer | Exception] = field(default_factory=list)
    cost: float = 0.0


class Worker:
    def __init__(self, settings: BatchSettings, folder: OutputFolder, reader: Reader, rank: int) -> None:
        self._settings, self._task = settings, settings.task
        self._settings_digest = settings.digest()
        self._folder = folder
        self._reader = reader
        self._rank = rank

    def cost(self, item: Item) -> float:
        """The work that `item` will be, which is found by reading it. A bad one is no work."""
        with suppress(Exception):
            return self._open(item).cost
        return 0.0

    def run(self, items: Iterable[Item]) -> Generator[Record | Item, None, None]:
        """For each item the record of its result, or the item with its error."""
        if str(self._settings.device).startswith(OVERLAP_DEVICE):
            return overlapped(self._read(items), self._solve, self._write)
        return (outcome for pack in self._read(items) for outcome in self._write(self._solve(pack)))

    def _read(self, items: Iterable[Item]) -> Iterator[_Pack]:
        pack = _Pack()
        for item in items:
            try:
                opened = self._open(item)
            except Exception as error:
                pack.unread.append(replace(item, error=error_text(error)))
                continue
            if pack.graphs and pack.cost + opened.cost > PACK_COST:
                yield pack
                pack = _Pack()
            pack.graphs.append(opened)
            pack.cost += opened.cost
        yield pack

    def _open(self, item: Item) -> _Opened:
        task, given = self._task, self._reader.open(item)
        source = read(given.graph, dtype=self._settings.dtype, weights_are=task.weights_are)
        given.notes.extend(task.check(source))
        cost = (task.flow.steps + 1) * step_cost(source.graph, task.flow.horizon) if task.entropy else 0
        return _Opened(item, given, source, cost + HOST_COST_OF_GRAPH + HOST_COST_OF_EDGE * given.graph.num_edges)

    def _solve(self, pack: _Pack) -> _Pack:
        graphs = [opened.input.graph for opened in pack.graphs]
        rows = sum(graph.num_nodes if self._task.by_node else graph.num_edges for graph in graphs)
        self._folder.check_room(MIN_BYTES_OF_ROW * rows)
        if len(graphs) == 1 and pack.cost > PACK_COST:
            return replace(pack, answers=[self._solve_with_checkpoint(pack.graphs[0])])
        return replace(pack, answers=solve_packed([opened.source for opened in pack.graphs], self._settings))

    def _solve_with_checkpoint(self, opened: _Opened) -> Answer | Exception:
        checkpoint = self._checkpoint(opened.item) if self._task.entropy else None
        try:
            return solve([opened.source], self._settings, checkpoint)[0]
        except Exception as error:
            if checkpoint and not isinstance(error, OSError | MemoryError):  # if it was at fault, a rerun starts afresh
                checkpoint.unlink(missing_ok=True)
            return error.with_traceback(None)

    def _checkpoint(self, item: Item) -> Path:
        key = ascii([item.name, item.digest, self._settings_digest])
        return self._folder.checkpoint(hashlib.sha256(key.encode()).hexdigest()[:16])

    def _write(self, pack: _Pack) -> Iterator[Record | Item]:
        yield from pack.unread
        for opened, answer in zip(pack.graphs, pack.answers, strict=True):
            self._folder.check_owned()
            try:
                if isinstance(answer, Exception):
                    raise answer
                record = self._write_result(opened, answer)
            except Exception as error:
                if isinstance(error, OSError) and error.errno not in _ERRORS_OF_A_NAME:
                    raise
                yield replace(opened.item, error=error_text(error))
            else:
                self._folder.enter(record, self._rank)
                self._checkpoint(opened.item).unlink(missing_ok=True)
                yield record

    def _write_result(self, opened: _Opened, answer: Answer) -> Record:
        task, item, given, source = self._task, opened.item, opened.input, opened.source
        cautions = task.cautions(source, answer)  # weak structure has a column of its own
        notes = given.notes + [str(caution) for caution in cautions if not isinstance(caution, WeakStructureWarning)]
        facts = {"nodes": source.graph.num_nodes, "edges": source.graph.num_edges, **task.facts(source, answer)}
        if given.labels is not None:
            facts |= agreement(given.labels, answer.of_nodes["community"])
        facts["message"] = " ".join("; ".join(notes).split())
        file = f"{RESULTS}/{item.name}.{task.output_format}"
        path = self._folder.path / file
        path.parent.mkdir(parents=True, exist_ok=True)
        task.write(path, source, answer, given.weight_attribute)
        origin = (item.source, item.index, item.name, item.digest, self._settings_digest)
        return Record(*origin, file, file_digest(path), facts, task.entropy)
