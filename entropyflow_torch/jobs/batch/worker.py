"""One rank's part of a batch job: read, flow, write and record its graphs."""

import errno
import hashlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...communities.cautions import cautions
from ...graph import NamedGraph
from ...graph.source import Source, read
from ...io import write_graph
from ..sharing import step_cost
from .folder import RESULTS, OutputFolder
from .inputs import Reader
from .packing import Solved, solve, solve_packed
from .records import Item, Record, error_text, file_digest
from .settings import BatchSettings

# Costs are in edges walked. Reading and writing cost about this much on top of the flow.
HOST_COST_OF_GRAPH = 1e7
HOST_COST_OF_EDGE = 2e4
PACK_COST = 1e10  # some seconds: long enough to hide the engine's set-up, and little to lose to a kill
MIN_BYTES_OF_ROW = 4

# These concern one result's name. Any other failure to write would strike every graph, so it ends the job.
_ERRORS_OF_A_NAME = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.EILSEQ, errno.EINVAL)


@dataclass(frozen=True, eq=False)
class _Opened:
    item: Item
    named: NamedGraph
    given: Source
    cost: float
    notes: list[str]  # the warnings so far


class Worker:
    def __init__(self, settings: BatchSettings, folder: OutputFolder, reader: Reader, rank: int) -> None:
        self._settings = settings
        self._settings_digest = settings.digest()
        self._folder = folder
        self._reader = reader
        self._rank = rank

    def cost(self, item: Item) -> float:
        """The work that `item` will be, which is found by reading it. A bad one is no work."""
        with suppress(Exception):
            return self._open(item).cost
        return 0.0

    def run(self, items: Iterable[Item]) -> Iterator[Record | Item]:
        """For each item the record of its result, or the item with its error."""
        pack: list[_Opened] = []
        pack_cost = 0.0
        for item in items:
            try:
                opened = self._open(item)
            except Exception as error:
                yield replace(item, error=error_text(error))
                continue
            if pack_cost + opened.cost > PACK_COST:
                yield from self._run_pack(pack)
                pack, pack_cost = [], 0.0
            pack.append(opened)
            pack_cost += opened.cost
        yield from self._run_pack(pack)

    def _open(self, item: Item) -> _Opened:
        settings = self._settings
        notes: list[str] = []
        with _warnings_kept(notes):
            named = self._reader.graph(item)
            given = read(named, device=settings.device, dtype=settings.dtype, weights_are=settings.weights_are).warn()
        if settings.detector is not None:
            settings.detector.check_fits(given.graph)  # which it cannot do in a pack
        flow_cost = (settings.flow.steps + 1) * step_cost(given.graph, settings.flow.horizon) if settings.entropy else 0
        return _Opened(item, named, given, flow_cost + HOST_COST_OF_GRAPH + HOST_COST_OF_EDGE * named.num_edges, notes)

    def _run_pack(self, pack: list[_Opened]) -> Iterator[Record | Item]:
        by_node = self._settings.detector is not None
        rows = sum(opened.named.num_nodes if by_node else opened.named.num_edges for opened in pack)
        self._folder.check_room(MIN_BYTES_OF_ROW * rows)
        if len(pack) == 1 and pack[0].cost > PACK_COST:
            outcomes = [self._solve_with_checkpoint(pack[0])]
        else:
            outcomes = solve_packed([opened.given for opened in pack], self._settings)
        for opened, outcome in zip(pack, outcomes, strict=True):
            self._folder.check_owned()
            try:
                if isinstance(outcome, Exception):
                    raise outcome
                record = self._write_result(opened, outcome)
            except Exception as error:
                if isinstance(error, OSError) and error.errno not in _ERRORS_OF_A_NAME:
                    raise
                yield replace(opened.item, error=error_text(error))
            else:
                self._folder.enter(record, self._rank)
                self._checkpoint(opened.item).unlink(missing_ok=True)
                yield record

    def _solve_with_checkpoint(self, opened: _Opened) -> Solved | Exception:
        checkpoint = self._checkpoint(opened.item)
        try:
            return solve([opened.given], self._settings, checkpoint)[0]
        except Exception as error:
            if not isinstance(error, OSError | MemoryError):  # if the checkpoint was at fault, a rerun starts afresh
                checkpoint.unlink(missing_ok=True)
            return error

    def _checkpoint(self, item: Item) -> Path:
        key = ascii([item.name, item.digest, self._settings_digest])
        return self._folder.checkpoint(hashlib.sha256(key.encode()).hexdigest()[:16])

    def _warn_as_alone(self, given: Source, solved: Solved) -> None:
        """The detector's warnings for one graph. Those for a whole pack could not name it."""
        if (detector := self._settings.detector) is not None:
            labels = solved.node_values["community"].to(given.graph.edge_index.device)
            for caution in cautions(given, detector, self._settings.flow, labels, weak=False):
                warnings.warn(caution, stacklevel=1)

    def _write_result(self, opened: _Opened, solved: Solved) -> Record:
        item, notes = opened.item, opened.notes
        file = f"{RESULTS}/{item.name}.{self._settings.output_format}"
        path = self._folder.path / file
        path.parent.mkdir(parents=True, exist_ok=True)
        with _warnings_kept(notes):
            self._warn_as_alone(opened.given, solved)
            nodes, edges, kind = solved.node_values, solved.edge_values, self._settings.entropy
            write_graph(path, opened.named, node_values=nodes, edge_values=edges, entropy_kind=kind)
        facts = {**solved.facts, "message": "; ".join(notes)}
        origin = (item.source, item.index, item.name, item.digest, self._settings_digest)
        return Record(*origin, file, file_digest(path), facts, self._settings.entropy)


@contextmanager
def _warnings_kept(notes: list[str]) -> Iterator[None]:
    """Add the block's warnings to `notes`: on the terminal they would not say which graph they concern."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    notes += [" ".join(str(warning.message).split()) for warning in caught if issubclass(warning.category, UserWarning)]
