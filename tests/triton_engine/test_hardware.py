"""What a GPU asks of the kernels and the interpreter does not: binaries, freedom from races, and wide offsets.

The `launches` fixture looks for races in every launch of every test. Here it must find planted ones.
"""

import json
import mmap
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import networkx as nx
import pytest
import torch
import triton.language as tl

import entropyflow_torch as ef
from entropyflow_torch.cli.console import format_table
from entropyflow_torch.engine import trial
from entropyflow_torch.engine.triton import INTERPRETED, balls, columns, exact, forest, small, walks
from entropyflow_torch.engine.triton.common import Kernel

from ..core.graphs import assert_close
from .hazards import hazards
from .test_values import in_float64, shuffled
from .trace import traced

interpreted = pytest.mark.skipif(not INTERPRETED, reason="needs the interpreter")
ARCHITECTURES = (80, 90)
KERNELS = {
    kernel.name: module.__name__
    for module in (small, forest, walks, exact, balls, columns)
    for kernel in vars(module).values()
    if isinstance(kernel, Kernel)
}


def test_the_trial_runs_every_kernel_and_each_compiles_without_spills(launches, device, tmp_path, record_property):
    trial.run_trial(torch.device(device))
    described = [
        (
            KERNELS[launch.kernel.name],
            launch.kernel.name,
            [
                str(value.dtype).removeprefix("torch.") if torch.is_tensor(value) else value
                for value in launch.arguments
            ],
            launch.settings,
        )
        for launch in launches
    ]
    built = subprocess.run(
        [sys.executable, "-m", "tests.triton_engine.build", *map(str, ARCHITECTURES)],
        input=json.dumps(described),
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
        env={**os.environ, "TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": str(tmp_path)},
    )
    assert built.returncode == 0, built.stderr
    rows = json.loads(built.stdout)
    header = ["kernel", "architecture", "registers", "spilled bytes", "shared bytes"]
    table = format_table(header, [[row[column] for column in header] for row in rows])
    record_property("summary", f"Triton kernels, compiled but not run:\n{table}")

    # One binary each, though the launches differ in their numbers. So the trial checks the binaries of every job.
    by_width = {"flow_small", "columns_small"}
    binaries = [*KERNELS.keys() - by_width]
    binaries += [f"{name} {own['WIDTH']}" for name in by_width for own in (small.NARROW, small.WIDE)]
    for architecture in ARCHITECTURES:
        assert sorted(row["kernel"] for row in rows if row["architecture"] == architecture) == sorted(binaries)
    assert all(row["spilled bytes"] == 0 < row["registers"] for row in rows), table
    assert all(row["shared bytes"] <= 48 * 1024 for row in rows), table  # which every GPU has
    assert all(atomic.endswith("exch.b32") for row in rows for atomic in row["atomics"])


@Kernel
def copy(values, read: int, read_stride: int, write: int, write_stride: int, waits: int):
    value = tl.load(values + read + read_stride * tl.program_id(0))
    if waits:
        tl.debug_barrier()
    tl.store(values + write + write_stride * tl.program_id(0), value)


@interpreted
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((0, 0, 2, 1, 0), []),
        ((0, 1, 0, 1, 1), []),
        ((0, 1, 1, 1, 1), ["a program touches an address that another writes"]),  # after the write
        ((1, 1, 0, 1, 1), ["a program touches an address that another writes"]),  # before it
        ((0, 1, 2, 0, 1), ["a program touches an address that another writes"]),  # both write
        ((0, 1, 0, 1, 0), ["a program writes an address and uses it again with no barrier between"]),
        ((3, 1, 0, 1, 1), ["an address is outside every tensor"]),
    ],
)
def test_the_checker_finds_planted_faults(arguments, expected):
    with traced() as launches:
        copy.launch(2, torch.zeros(8)[:4], *arguments)
    assert hazards(launches[0]) == expected


def far_into(tensor, offset):
    """A vector that has a copy of `tensor` at `offset`. The pages before it are never touched, so take no memory."""
    no_reserve = 0x4000
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | no_reserve
    memory = mmap.mmap(-1, offset * tensor.element_size() + tensor.nbytes, flags)
    vector = torch.frombuffer(memory, dtype=tensor.dtype)
    vector[offset:] = tensor.flatten()
    return vector


@interpreted
@pytest.mark.parametrize("horizon", [None, 1])
def test_offsets_beyond_32_bits(horizon, kernels_only, low_limit):
    """Each launch is moved so that its strips, rows or balls start more than 2^31 entries into their arrays."""
    graph, launch = shuffled(nx.wheel_graph(66)), Kernel.launch
    strips = 2**31 // (66 * 64) + 1
    cells, places = strips * 66 * 64, 2**31

    def moved(kernel, programs, *given, **settings):
        arguments, offsets = list(given), {}
        if kernel.name == "walk_layer":
            arguments[5], offsets = given[5] + strips * given[-2], {6: cells, 7: cells, 8: cells}
        elif kernel.name == "compare_rows":
            arguments[1], offsets = given[1] + torch.tensor([0, 1, 1, 0, 0, 0, 0]).int() * strips * 64, {0: cells}
        elif kernel.name.endswith(("ball", "balls")):
            starts = 5 if kernel.name == "walk_ball" else 0
            arguments[starts] = given[starts] + places
            offsets = {starts + 1: places, starts + 2: places, starts + 3: 2 * places}
        for index, offset in offsets.items():
            arguments[index] = far_into(given[index], offset)
        launch(kernel, programs, *arguments, **settings)
        for index, offset in offsets.items():
            given[index].view(-1).copy_(arguments[index][offset:])

    options = {"edges": [0, 100], "horizon": horizon}
    with patch.object(Kernel, "launch", moved):
        found = ef.edge_entropy(*graph, **options, **kernels_only)
    assert_close(found, in_float64(ef.edge_entropy, graph, **options))
