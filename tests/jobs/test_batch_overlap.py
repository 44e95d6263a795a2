"""Reading and writing go on while the device works. The CPU stands in for it, and events stand in for time."""

import threading
from pathlib import Path

import pytest

from entropyflow_torch.jobs.batch import worker
from entropyflow_torch.jobs.batch.folder import OutputFolder

from .helpers import command, fill_disk, results_in, summary, write_graph_file
from .processes import PATIENCE

COUNT = 4


@pytest.fixture(autouse=True)
def a_graph_to_a_pack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(worker, "OVERLAP_DEVICE", "cpu")
    monkeypatch.setattr(worker, "PACK_COST", 1.9 * worker.HOST_COST_OF_GRAPH)
    for seed in range(COUNT):
        write_graph_file(Path(f"in/g{seed}.edges"), seed)
    yield
    assert [thread for thread in threading.enumerate() if thread.name.startswith(("read", "write"))] == []


def before(patch, owner, name, action):
    """Call `action` with the number of each call of that method."""
    method, calls = getattr(owner, name), []

    def watched(*arguments):
        calls.append(None)
        action(len(calls) - 1)
        return method(*arguments)

    patch.setattr(owner, name, watched)


def test_the_three_stages_are_at_work_together(batch, monkeypatch):
    # The reader learns that a pack is full from the graph after it, so for pack 2 it opens graph 3.
    meeting, met = threading.Barrier(3, timeout=PATIENCE), []
    for name, call in (("_open", 3), ("_solve", 1), ("_write_result", 0)):
        before(monkeypatch, worker.Worker, name, lambda at, call=call: at == call and met.append(meeting.wait()))
    assert batch("in", "--task", "flow") == (COUNT, 0, 0)
    assert len(met) == 3


def test_results_warnings_and_failures_are_those_without_overlap(batch, monkeypatch):
    Path("in/g1x.edges").write_text("a b 1\nb a 3\nb c 0\n")
    Path("in/g2x.edges").write_text("a b -1\n")
    assert batch("in", "--method", "surgery") == (COUNT + 1, 0, 1)
    monkeypatch.setattr(worker, "OVERLAP_DEVICE", "cuda")
    batch("in", "--method", "surgery", "-o", "plain")
    assert (results_in("out"), summary()) == (results_in("plain"), summary("plain"))
    assert [name for name, row in summary().items() if row["message"]] == ["g1x", "g2x"]


def test_ctrl_c_keeps_what_was_solved_and_not_yet_written(batch, monkeypatch):
    pressed = threading.Event()

    def press(call):
        if call == 1:
            pressed.set()
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        before(patch, worker.Worker, "_solve", press)
        before(patch, worker.Worker, "_write_result", lambda call: pressed.wait(PATIENCE))
        assert command("batch", "in", "-o", "out") == 130
    assert [record.name for record in OutputFolder("out").read_records()] == ["g0"]
    assert batch() == (COUNT - 1, 1, 0)


@pytest.mark.parametrize("written", [1, COUNT - 1])
def test_the_writers_error_ends_the_job(batch, monkeypatch, written):
    with monkeypatch.context() as patch:
        fill_disk(patch, after=2 + written)
        assert f"g{written}.csv: No space left on device" in batch()
    assert not Path("out/summary.csv").exists()
    assert batch() == (COUNT - written, written, 0)
