"""The commands as real processes: killed, over two ranks, and under torchrun."""

import contextlib
import errno
import fcntl
import io
import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import numpy as np
import pandas
import pytest

import entropyflow_torch as ef
from entropyflow_torch.jobs.batch import folder, worker

from .helpers import column, command, read_table, results_in, save_every_step, watch_steps, write_graph_file
from .processes import INTERFACE, LOOPBACK, PATIENCE, free_port, kill_self, run_processes

BATCH = ("batch", "in", "--task", "flow", "--dtype", "float64", "--json", "-o")


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [write_graph_file(Path(f"in/g{seed}.edges"), seed) for seed in range(8)]


def run_command(rank, words, victim=None, trouble=None):
    """The exit status, stdout and stderr."""
    save_every_step(pytest.MonkeyPatch())
    if rank == victim:
        trouble()
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            status = command(*words)
        except SystemExit as stop:
            status = stop.code
    return status, out.getvalue(), err.getvalue()


def kill_in_third_result():
    rename, results = os.replace, count(1)

    def rename_or_die(draft, path):
        if "results" in Path(path).parts and next(results) == 3:
            os.truncate(draft, 50)
            kill_self()
        rename(draft, path)

    os.replace = rename_or_die


def kill_in_fifth_step():
    watch_steps(pytest.MonkeyPatch(), lambda step: kill_self() if step == 5 else None)


def limit_file_size():
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


def move_away():
    os.chdir("elsewhere")


def assert_same_results(out, whole):
    assert set(results_in(out)) == set(results_in(whole))
    for name in results_in(whole):
        found, expected = (column(f"{each}/results/{name}", "weight") for each in (out, whole))
        np.testing.assert_allclose(found, expected, rtol=1e-10)
    assert read_table(f"{out}/summary.csv") == read_table(f"{whole}/summary.csv")


def test_two_ranks_share_a_batch_by_cost_and_equal_one():
    large = write_graph_file(Path("in/large.edges"), groups=2, size=90)
    assert len(large.read_text().splitlines()) * worker.HOST_COST_OF_EDGE > 10 * worker.HOST_COST_OF_GRAPH
    Path("in/bad.edges").write_text("a b 1\nb c -1\n")
    (status, out, err), (other_status, other_out, _) = run_processes(2, run_command, (*BATCH, "out"))
    assert (status, other_status, other_out) == (1, 1, "")
    assert json.loads(out)["computed"] == 9
    assert "bad.edges" in err
    assert sorted(len(path.read_text().splitlines()) for path in Path("out").rglob("journal-*")) == [1, 8]
    command(*BATCH, "whole")
    assert_same_results("out", "whole")


@pytest.mark.parametrize(("ranks", "victim", "left"), [(1, 0, 6), (2, 0, 2), (2, 1, 2)])
def test_a_killed_batch_job_is_finished_by_a_rerun(ranks, victim, left):
    outcomes = run_processes(ranks, run_command, (*BATCH, "out"), victim, kill_in_third_result)
    assert outcomes.pop(victim) == signal.SIGKILL
    for status, _, err in outcomes:
        assert status == 1
        assert "error: lost contact with another rank" in err
    assert not Path("out/summary.csv").exists()
    assert 50 in map(len, results_in("out").values())
    status, out, _ = run_processes(ranks, run_command, (*BATCH, "out"))[0]
    assert (status, json.loads(out)["computed"]) == (0, left)
    command(*BATCH, "whole")
    assert_same_results("out", "whole")


@pytest.mark.parametrize("task", ["prune", "encode", "communities"])
def test_each_task_resumes_on_two_ranks_and_other_results_move_aside(task):
    command(*BATCH, "out")
    before, words = results_in("out"), ("batch", "in", "--task", task, "--json", "-o")
    assert run_processes(2, run_command, (*words, "out"), 1, kill_in_third_result)[1] == signal.SIGKILL
    status, out, _ = run_processes(2, run_command, (*words, "out"))[0]
    assert (status, json.loads(out)["computed"]) == (0, 2)
    command(*words, "whole")
    pandas.testing.assert_frame_equal(ef.load_batch("out"), ef.load_batch("whole"), atol=1e-5)
    assert [path.name for path in Path("out").glob("earlier-*")] == ["earlier-1"]
    assert results_in("out/earlier-1") == before


def move_to_host(name, code):
    """Be on a machine whose flock fails with `code`, or without one succeeds and is seen by no other machine."""

    def flock(*_):
        if code:
            raise OSError(code, os.strerror(code))

    fcntl.flock, socket.gethostname, folder.LEASE_SECONDS = flock, lambda: name, 2.0


def batch_on_host(rank, name, code, trouble=None):
    move_to_host(name, code)
    return run_command(rank, (*BATCH, "out"), trouble and rank, trouble)


@pytest.mark.parametrize(("code", "emptied"), [(errno.ENOSYS, False), (errno.ENOLCK, True)])
def test_without_flock_a_killed_batch_resumes_from_another_host(code, emptied):
    assert run_processes(1, batch_on_host, "node1", code, kill_in_third_result) == [signal.SIGKILL]
    if emptied:  # as by a loss of power
        Path("out/.entropyflow/lease").write_bytes(b"")
    ((status, out, err),) = run_processes(1, batch_on_host, "node2", code)
    assert status == 0, err
    assert (json.loads(out)["up_to_date"], json.loads(out)["computed"]) == (2, 6)


def wait_for(name):
    deadline = time.monotonic() + PATIENCE
    while not os.path.exists(name) and time.monotonic() < deadline:
        time.sleep(0.02)


def two_batches(rank, code, first_falls_silent):
    """The first job stands before its first result until the second, on another host, has ended."""
    del os.environ["MASTER_ADDR"]
    move_to_host(f"node{rank}", code)
    if rank == 1:
        wait_for("begun")
        outcome = run_command(rank, (*BATCH, "out", "--steps", 3))
        os.mkdir("ended")
        return outcome
    if first_falls_silent:
        os.utime = lambda *_, **__: None
    folder.OutputFolder.check_room = lambda *_: (os.makedirs("begun", exist_ok=True), wait_for("ended"))
    return run_command(rank, (*BATCH, "out"))


@pytest.mark.parametrize("code", [errno.ENOSYS, None])
def test_without_a_shared_flock_a_living_batch_keeps_its_folder(code):
    (status, _, _), (second_status, _, err) = run_processes(2, two_batches, code, False)
    assert (status, second_status) == (0, 1)
    assert "another batch job is writing to out" in err


def test_a_batch_that_was_taken_for_dead_writes_no_more():
    (status, _, err), (second_status, _, _) = run_processes(2, two_batches, errno.ENOSYS, True)
    assert (status, second_status) == (1, 0)
    assert "another batch job has taken over out" in err
    command(*BATCH, "whole", "--steps", 3)
    assert_same_results("out", "whole")


@pytest.mark.parametrize(
    ("trouble", "message"), [(limit_file_size, "File too large"), (move_away, "one shared file system")]
)
def test_trouble_with_one_ranks_disk_stops_both(trouble, message):
    Path("elsewhere").mkdir()
    (status, _, err), (other_status, _, _) = run_processes(2, run_command, (*BATCH, "out"), 1, trouble)
    assert status == other_status == 1
    assert "rank 1 failed" in err
    assert message in err


@pytest.mark.parametrize(("name", "values"), [("flow", "weight"), ("communities", "community")])
def test_a_command_with_a_killed_rank_resumes(graphs, capsys, name, values):
    words = (name, graphs[0], "--dtype", "float64", "--checkpoint", "saved.npz", "--json", "-o", "out.csv")
    (status, _, err), killed = run_processes(2, run_command, words, 1, kill_in_fifth_step)
    assert (status, killed) == (1, signal.SIGKILL)
    assert "lost contact" in err
    assert not Path("out.csv").exists()
    (status, out, err), other = run_processes(2, run_command, words)
    assert (status, other) == (0, (0, "", ""))
    assert json.loads(out)
    assert "resuming from step 5" in err
    assert command(name, graphs[0], "--dtype", "float64", "-o", "whole.csv") == 0
    np.testing.assert_allclose(column("out.csv", values), column("whole.csv", values), rtol=1e-10)
    assert command(*words, "--alpha", 0.3) == 1
    assert "alpha=0.5, not 0.3" in capsys.readouterr().err


def test_an_unwritable_output_stops_both_ranks_before_the_flow(graphs):
    words = ("flow", graphs[0], "-o", "absent/out.csv")
    (status, _, err), (other_status, _, _) = run_processes(2, run_command, words, 1, kill_in_fifth_step)
    assert status == other_status == 1
    assert "absent does not exist" in err


def test_torchrun_itself(graphs):
    launch = f"-m torch.distributed.run --nproc-per-node 2 --master-addr {LOOPBACK} --local-addr {LOOPBACK}".split()
    words = ["--master-port", str(free_port()), "-m", "entropyflow_torch", "flow", graphs[0], "--json", "-o", "out.csv"]
    environment = {**os.environ, "GLOO_SOCKET_IFNAME": INTERFACE}
    with subprocess.Popen([sys.executable, *launch, *words], env=environment, stdout=subprocess.PIPE) as launcher:
        try:
            out, _ = launcher.communicate(timeout=PATIENCE)
        finally:
            launcher.terminate()  # which, unlike a kill, takes its ranks along
    assert launcher.returncode == 0
    assert json.loads(out)
    assert command("flow", graphs[0], "-o", "whole.csv") == 0
    np.testing.assert_allclose(column("out.csv", "weight"), column("whole.csv", "weight"), rtol=1e-4)
