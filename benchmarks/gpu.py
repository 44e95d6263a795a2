"""What each whole job asks of the host when its batch is on a GPU, counted without one, beside its time on the CPU.

The job runs on CPU tensors that pass for CUDA's. Its kernels are counted but not run, as no step of the host depends
on what they find. The host's own time is that of a replay in which the device's operators return at once.
"""

import argparse
import statistics
import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves
from torch_geometric.data import Batch

import entropyflow_torch as ef
import entropyflow_torch.transforms as T

from .common import describe_machine, print_table, seconds, verdict
from .imitated_gpu import OnGpu, Trips, imitated_gpu
from .molecules_data import load

SECONDS_PER_CALL, SECONDS_PER_WAIT = 1e-5, 2e-5  # assumed: to issue a torch call or a launch, and to wake from a wait
ON_HOST = object()  # in place of an answer, for a call that the host must make itself
BATCHES = {"zinc": 10_000, "peptides": 1_000}
JOBS: dict[str, Callable[[Batch], object]] = {
    "edge_entropy": ef.edge_entropy,
    "context_entropy": ef.context_entropy,
    "entropy_flow": ef.entropy_flow,
    "context flow": partial(ef.entropy_flow, entropy="context"),
    "surgery_sweep": lambda batch: ef.surgery_sweep(batch, batch.flow_lengths),
    "detect_communities": partial(ef.detect_communities, method="surgery"),
    "EntropyFlow": T.EntropyFlow(),
    "EntropySurgery": T.EntropySurgery(),
    "AddEntropyProfile": T.AddEntropyProfile(),
    "AddEntropyEncoding": T.AddEntropyEncoding(),
}


class Replay(TorchFunctionMode):
    """Records what the device answers to each call of a job. Played back, the job gets those answers at no cost."""

    def __init__(self) -> None:
        super().__init__()
        self.answers: list[object] = []
        self.playing: Iterator[object] | None = None

    def __torch_function__(self, function, types, args=(), kwargs=None):
        answer = ON_HOST if self.playing is None else next(self.playing)
        if answer is ON_HOST:
            with torch._C.DisableTorchFunction() if self.playing else nullcontext():
                answer = function(*args, **(kwargs or {}))
        if self.playing is None:
            on_gpu = any(isinstance(value, OnGpu) for value in tree_leaves((args, answer)))
            self.answers.append(_hollow(answer) if on_gpu else ON_HOST)
        return answer


def _hollow(answer: object) -> object:
    """Without the device's data, which nothing will read. Even a shape is an answer of its own."""
    if isinstance(answer, OnGpu):
        with torch._C.DisableTorchFunction():
            return vars(answer).setdefault("hollow", torch.empty(0).as_subclass(OnGpu))
    return type(answer)([_hollow(part) for part in answer]) if isinstance(answer, tuple | list) else answer


def on_the_host(job: Callable[[Batch], object], batch: Batch) -> tuple[float, Trips]:
    """The host's own seconds, as the median of some replays, and the job's trips."""
    replay = Replay()

    def played() -> None:
        replay.playing = iter(replay.answers)
        job(moved)
        assert next(replay.playing, replay) is replay, "the replay took another way than the job"

    with imitated_gpu(lambda *_, **__: None) as gpu, patch("entropyflow_torch.engine.trial.triton_works", bool):
        moved = batch.clone().to("cuda")
        with replay:
            _, trips = gpu.count(partial(job, moved))
            return statistics.median(timeit.repeat(played, timer=time.thread_time, number=1)), trips


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=BATCHES, default=BATCHES)
    print(describe_machine())
    for name in parser.parse_args().only:
        batch, rows = Batch.from_data_list(load(name).graphs[: BATCHES[name]]), []
        batch.flow_lengths = ef.entropy_flow(batch).edge_weight
        for title, job in JOBS.items():
            host, trips = on_the_host(job, batch)
            on_cpu, launches = seconds(partial(job, batch), 1), trips.launches.total()
            issuing = (launches + trips.operators) * SECONDS_PER_CALL + trips.waits * SECONDS_PER_WAIT
            counts = launches, trips.operators, trips.waits, f"{trips.to_host} / {trips.to_device}"
            ratios = verdict(on_cpu / host, 20), verdict(on_cpu / (host + issuing))
            rows.append([title, *counts, f"{1000 * on_cpu:,.0f}", f"{1000 * host:.1f}", *ratios])
        header = ["Job", "Launches", "Torch calls", "Waits", "Values to host / device", "CPU, ms", "Host, ms"]
        header += ["CPU / host", "With the assumed cost of calls"]
        print_table(f"{batch.num_graphs:,} graphs of {name}, at the default settings", header, rows)


if __name__ == "__main__":
    main()
