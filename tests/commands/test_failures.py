import os
import subprocess
import sys
from pathlib import Path

import pytest

from entropyflow_torch import jobs
from entropyflow_torch.distributed import RankError

COMMAND = [sys.executable, "-m", "entropyflow_torch"]


@pytest.fixture
def nothing_is_computed(monkeypatch):
    for name in ("flow_job", "communities_job"):
        monkeypatch.setattr(jobs, name, lambda *_, **__: pytest.fail("computed before the checks"))


@pytest.mark.usefixtures("nothing_is_computed")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "name a command"),
        ("comunities karate", "did you mean 'communities'"),
        ("flow", "GRAPH"),
        ("flow karat", "did you mean 'karate'"),
        ("flow missing.csv", "no such file or data set: missing.csv"),
        ("flow .", "Is a directory"),
        ("flow football", "football"),
        ("flow karate --stesp 3", "did you mean '--steps'"),
        ("flow karate --steps many", "--steps: must be a whole number; got 'many'"),
        ("flow karate --steps -1", "steps must be"),
        ("flow karate --alpha 1", "alpha must be"),
        ("flow karate --step-size nan", "step_size must be"),
        ("flow karate --divergence foward", "did you mean 'forward'"),
        ("flow karate --max-memory lots", "max_memory must be"),
        ("flow karate --device cuda:99", "cuda:99"),
        ("flow karate --config none.toml", "none.toml: No such file"),
        ("flow karate -o nowhere/out.csv", "nowhere"),
        ("flow karate -o out.xlsx", "csv"),
        ("flow karate --output=", "--output needs"),
        ("flow karate -o - --json", "both print to stdout"),
        ("flow karate -o a.npz --checkpoint ./a.npz", "would overwrite --output"),
        ("flow triangles.csv -o ./triangles.csv", "would overwrite the graph"),
        ("flow triangles.csv --checkpoint triangles.csv", "would overwrite the graph"),
        ("communities karate --labels triangles.csv -o triangles.csv", "would overwrite the labels"),
        ("communities karate --labels clubs", "clubs"),
        ("communities karate --n-communities 0", "n_communities must be"),
        ("communities karate --plot out.txt", ".png"),
        ("sweep karate --plot nowhere/out.png", "nowhere"),
        ("sweep karate --cutoff-step 0", "cutoff_step must be"),
        ("sweep karate -o out.gexf", ".csv"),
        ("reproduce --data nowhere", "nowhere is not a folder"),
        ("reproduce -o triangles.csv", "is not a folder"),
    ],
)
def test_a_mistake_is_named_before_any_work(run, triangles, words, cause):
    before = triangles.read_bytes()
    assert cause in run(*words.split()).error
    assert os.listdir() == [triangles.name]
    assert triangles.read_bytes() == before


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_the_input_is_known_through_a_link(run, triangles, link):
    link(triangles, "alias.csv")
    assert "would overwrite the graph" in run("flow", triangles, "-o", "alias.csv").error


def test_a_grid_too_fine_is_refused(run):
    assert "raise it" in run("sweep", "karate", "--cutoff-step", 1e-12).error


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (MemoryError(), 1, "out of memory"),
        (RuntimeError("DefaultCPUAllocator: can't allocate memory"), 1, "out of memory"),
        (RuntimeError("CUDA out of memory.\nTried to allocate"), 1, "out of memory"),
        (RankError("rank 1 failed"), 1, "error: rank 1 failed"),
        (KeyError("slip"), 1, "unexpected KeyError"),
    ],
)
def test_a_failed_run_leaves_the_old_output(run, monkeypatch, error, status, message):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("entropyflow_torch.jobs.tasks.final_state", fail)
    Path("out.csv").write_text("old")
    outcome = run("flow", "karate", "-o", "out.csv", "--json")
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err.splitlines()[-1]
    assert os.listdir() == ["out.csv"]
    assert Path("out.csv").read_text() == "old"


def test_standard_input_in_and_a_closed_pipe_out():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, "flow", "-"], input="1 2\n2 3\n", stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert done.returncode == 141
    (what_was_read,) = done.stderr.splitlines()
    assert "3 nodes" in what_was_read


@pytest.mark.parametrize("words", ["--version", "--help", "communities --help", "batch --help", "reproduce --help"])
def test_help_does_not_load_torch(words):
    done = subprocess.run([sys.executable, "-X", "importtime", *COMMAND[1:], *words.split()], capture_output=True)
    assert done.returncode == 0
    assert b"entropyflow" in done.stdout
    imported = {line.rpartition(b"|")[2].strip() for line in done.stderr.splitlines()}
    assert b"argparse" in imported
    assert not imported & {b"torch", b"numpy"}
