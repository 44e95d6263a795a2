"""What each whole job asks of the host when its batch is on a GPU, counted without one, beside its time on the CPU.

The job runs on CPU tensors that pass for CUDA's. Its kernels are counted but not run, as no step of the host depends
on what they find. The host's own time is what remains without the device's operators.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

from torch_geometric.data import Batch

import entropyflow_torch as ef
import entropyflow_torch.transforms as T

from .common import describe_machine, print_table, seconds, verdict
from .imitated_gpu import Trips, imitated_gpu
from .molecules_data import load

SECONDS_PER_CALL, SECONDS_PER_WAIT = 1e-5, 2e-5  # assumed: to issue a torch call or a launch, and to wake from a wait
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


def on_the_host(job: Callable[[Batch], object], batch: Batch) -> tuple[float, Trips]:
    """The host's own seconds in the faster of two runs, and the trips of a run."""
    times = []
    with imitated_gpu(lambda *_, **__: None) as gpu, patch("entropyflow_torch.engine.trial.triton_works", bool):
        moved = batch.clone().to("cuda")
        for _ in range(2):
            start = time.thread_time()
            _, trips = gpu.count(partial(job, moved))
            times.append(time.thread_time() - start - trips.seconds)
    return min(times), trips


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
