"""The course of a batch job. The first rank plans and sums up; all ranks survey and compute."""

import logging
import os
import platform
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import torch

from ... import __version__
from ...distributed import Ranks
from ...graph.convert import resolve_device
from ...io.atomic import StrPath
from ..identity import describe_difference
from ..runner import require_same_job
from ..sharing import share_by_cost
from .earlier import copy_back, is_moving, move_aside
from .folder import RESULTS, SUMMARY, OutputFolder
from .inputs import Reader, find_files
from .naming import with_distinct_names
from .progress import reported
from .records import Item, Record
from .settings import BatchSettings, deciding, digest_of
from .summary import write_summary
from .worker import Worker

logger = logging.getLogger("entropyflow_torch")

_LIBRARIES = ("torch", "torch-geometric", "numpy", "scipy", "numba")


@dataclass(frozen=True)
class BatchReport:
    """How a job went."""

    computed: int
    reused: int
    warned: int  # results with a message in the summary
    failed: list[Item]
    summary: Path
    earlier: str | None  # the folder to which results of other settings were moved


def run_batch(
    inputs: Sequence[StrPath], output: StrPath, settings: BatchSettings, ranks: Ranks, bar: bool = False
) -> BatchReport:
    """Compute what `output` lacks for the graphs in `inputs`. Every rank gets the same report."""
    folder = OutputFolder(output)
    require_same_job(ranks, {**settings.to_dict(), "max_memory": None, "inputs": [os.fspath(path) for path in inputs]})
    files = _agreed(ranks, find_files(inputs, folder.path, settings) if ranks.is_first else [])
    with torch.no_grad(), folder.claimed() if ranks.is_first else nullcontext(), ranks.failing_together():
        folder.stamp(ranks)
        reader = Reader(settings)
        items = _survey(files, reader, ranks)
        earlier = _make_way(folder, settings, files) if ranks.is_first else None
        outcomes, others = _plan(items, folder, settings, ranks.size) if ranks.is_first else ([], [])
        pending = _agreed(ranks, [item for item in outcomes if isinstance(item, Item) and not item.error])
        worker = Worker(_for_this_rank(settings, ranks), folder, reader, ranks.rank)
        own = _own_share(pending, worker, ranks)
        with closing(worker.run(own)) as working:  # no thread may write once the folder is given up
            finished = [vars(outcome) for outcome in reported(working, len(own), ranks, bar)]
        fresh = [(Record if "file" in row else Item)(**row) for rows in ranks.exchange(finished) for row in rows]
        by_name = {outcome.name: outcome for outcome in fresh}
        outcomes = [by_name.get(outcome.name, outcome) for outcome in outcomes]
        records = [outcome for outcome in outcomes if isinstance(outcome, Record)]
        if ranks.is_first:
            folder.check_owned()
            write_summary(folder.path, [*outcomes, *others], settings)
            for checkpoint in folder.checkpoints() if len(records) == len(outcomes) else ():
                checkpoint.unlink()
        failed = _agreed(ranks, [outcome for outcome in outcomes if isinstance(outcome, Item)])
        computed = sum(isinstance(outcome, Record) for outcome in fresh)
        warned = sum(bool(record.facts["message"]) for record in records)
        done, warned, earlier = ranks.exchange([len(records), warned, earlier])[0]
    return BatchReport(computed, done - computed, warned, failed, folder.path / SUMMARY, earlier)


def _agreed(ranks: Ranks, items: list[Item]) -> list[Item]:
    """The items of all ranks, in the order of the ranks."""
    return [Item(**fields) for part in ranks.exchange([vars(item) for item in items]) for fields in part]


def _survey(files: list[Item], reader: Reader, ranks: Ranks) -> list[Item]:
    """Every graph in `files` with its digest, in order."""
    items = _agreed(ranks, [item for file in files[ranks.rank :: ranks.size] for item in reader.graphs_in(file)])
    place = {file.source: position for position, file in enumerate(files)}
    return sorted(items, key=lambda item: place[item.source])


def _make_way(folder: OutputFolder, settings: BatchSettings, files: list[Item]) -> str | None:
    """Move aside any work that was done with other settings, and say where to."""
    folder.check_owned()
    stored, digests = folder.read_settings(), {record.settings for record in folder.read_records()}
    if stored["settings"]:
        digests.add(digest_of(stored["settings"], stored["versions"].get("entropyflow-torch")))
    folder.remove_temporary_files()
    has_work = os.path.lexists(folder.path / RESULTS) or folder.checkpoints()
    if not is_moving(folder) and not (has_work and digests != {settings.digest()}):
        return None
    results = (folder.path / RESULTS).resolve()
    if any(results in Path(file.source).resolve().parents for file in files):
        raise ValueError(f"the inputs include results in {folder.path}, which would move aside; name another folder")
    earlier = move_aside(folder)
    before, now = stored["settings"], settings.to_dict()
    shared = {name: now[name] for name in deciding(before) | deciding(now) if name in before and name in now}
    change = describe_difference(before, shared) or "other settings or another version"
    logger.warning("moved the earlier results to %s, since they are of %s", earlier, change)
    return str(earlier)


def _plan(
    items: list[Item], folder: OutputFolder, settings: BatchSettings, num_ranks: int
) -> tuple[list[Record | Item], list[Record]]:
    """Each item or the record that serves for it, and the records of other inputs. Outdated results go."""
    digest = settings.digest()
    records = {record.name: record for record in folder.read_records() if record.settings == digest}
    (folder.path / SUMMARY).unlink(missing_ok=True)  # a summary stands only for a job that ran to its end
    versions = {"entropyflow-torch": __version__, "python": platform.python_version()}
    versions |= {library: version(library) for library in _LIBRARIES}
    stored = {"settings": settings.to_dict(), "by_node": settings.task.by_node, "versions": versions}
    folder.write_settings({**stored, "ranks": num_ranks})
    items, serving = with_distinct_names(items, records.values()), {}
    for item in items:
        if item.digest and (record := records.pop(item.name, None)):  # an input out of reach keeps its result
            if record.digest == item.digest and folder.is_intact(record):
                serving[item.name] = replace(record, source=item.source, index=item.index)
            else:
                folder.discard(record)
    missing = (item for item in items if item.name not in serving)
    serving |= {record.name: record for record in copy_back(folder, missing, digest)}
    folder.keep_only([*records.values(), *serving.values()])
    pending = sum(item.name not in serving and not item.error for item in items)
    logger.info("%d graph(s): %d up to date, %d to compute", len(items), len(serving), pending)
    return [serving.get(item.name, item) for item in items], list(filter(folder.is_intact, records.values()))


def _for_this_rank(settings: BatchSettings, ranks: Ranks) -> BatchSettings:
    device = resolve_device(ranks.own_device(settings.device) or "cpu")
    flow = replace(settings.task.flow, max_memory=ranks.own_budget(settings.task.flow.max_memory, device))
    return replace(settings, task=replace(settings.task, flow=flow), device=device)


def _own_share(pending: list[Item], worker: Worker, ranks: Ranks) -> list[Item]:
    if ranks.size == 1:
        return pending
    costs = [0.0] * len(pending)
    for rank, part in enumerate(ranks.exchange([worker.cost(item) for item in pending[ranks.rank :: ranks.size]])):
        costs[rank :: ranks.size] = part
    return [item for item, owner in zip(pending, share_by_cost(costs, ranks.size), strict=True) if owner == ranks.rank]
