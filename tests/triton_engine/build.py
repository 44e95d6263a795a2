"""Compile launches for GPUs that are not there, by the path that a real launch takes.

It reads launches as JSON and prints their binaries' needs. It must run in a process without the interpreter.
"""

import json
import re
import subprocess
import sys
import tempfile
from importlib import import_module
from types import SimpleNamespace

import torch
import triton
from triton.backends.compiler import GPUTarget


def build(launches, architecture):
    """One row for each binary that the launches need."""
    absent_gpu = SimpleNamespace(
        get_current_device=lambda: architecture,
        get_current_stream=lambda device: 0,
        get_current_target=lambda: GPUTarget("cuda", architecture, 32),
    )
    triton.runtime.driver.set_active(absent_gpu)
    rows = {}
    for module, name, arguments, keywords in launches:
        arguments = [getattr(torch, value) if isinstance(value, str) else value for value in arguments]
        kernel = getattr(import_module(module), name)
        binary = kernel.jit.warmup(*arguments, grid=(1,), **kernel.SETTINGS, **keywords)
        if binary.hash not in rows:
            label = f"{name} {keywords.get('WIDTH', '')}".strip()
            rows[binary.hash] = {"kernel": label, "architecture": architecture, **needs(binary)}
    return list(rows.values())


def needs(binary):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(binary.asm["cubin"])
        file.flush()
        command = [triton.knobs.nvidia.cuobjdump.path, "--dump-resource-usage", file.name]
        usage = dict(re.findall(r"(\w+):(\d+)", subprocess.check_output(command, text=True)))
    return {
        "registers": int(usage["REG"]),
        "spilled bytes": int(usage["STACK"]) + int(usage["LOCAL"]),
        "shared bytes": binary.metadata.shared,
        "atomics": sorted(set(re.findall(r"\b(?:atom|red)\.[\w.]+", binary.asm["ptx"]))),
    }


if __name__ == "__main__":
    given = json.load(sys.stdin)
    print(json.dumps([row for architecture in sys.argv[1:] for row in build(given, int(architecture))]))
