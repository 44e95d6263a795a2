"""What a whole command costs, from its imports to its exit."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .common import data_folder, describe_machine, print_table

COMMANDS = ("communities karate", "communities cora.edges -o out.csv", "sweep karate")
REPEATS = 2  # the best counts, since the first may compile
HERE = Path(__file__).parents[1]


def process_seconds(folder: str | Path, *words: str) -> float:
    """How long a user waits for `python WORDS`."""
    environment = os.environ | {"PYTHONPATH": str(HERE.resolve()), "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    print(describe_machine())
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "cora.edges").write_bytes((data_folder() / "labelled/cora.edges").read_bytes())
        runs = {'python -c "import torch"': ("-c", "import torch")}
        runs |= {command: ("-m", "entropyflow_torch", *command.split()) for command in COMMANDS}
        best = {name: min(process_seconds(folder, *words) for _ in range(REPEATS)) for name, words in runs.items()}
    print_table("Time from start to exit", ["Command", "Seconds"], [[name, f"{best[name]:.1f}"] for name in best])


if __name__ == "__main__":
    main()
