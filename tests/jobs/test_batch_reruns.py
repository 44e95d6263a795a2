"""A rerun with other settings loses nothing, wherever it is stopped."""

import json
import os
import shutil
from itertools import count
from pathlib import Path

import pytest

import entropyflow_torch as ef
from entropyflow_torch.jobs.batch import worker

from .helpers import command, interrupt_at, results_in, save_every_step, summary, watch_steps, write_graph_file

FIRST = ("in", "--task", "flow", "--steps", 3)


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [write_graph_file(Path(f"in/g{seed}.edges"), seed) for seed in range(2)]


def all_of(folder):
    return results_in(folder), *(Path(folder, name).read_bytes() for name in ("summary.csv", "settings.json"))


def test_each_set_of_results_moves_aside_whole(batch):
    batch(*FIRST)
    Path("out/results/notes.txt").write_text("mine")
    first = all_of("out")
    assert batch() == (2, 0, 0)
    assert "moved the earlier results to out/earlier-1" in batch.stderr
    assert "task='flow', not 'communities'; steps=3, not 20" in batch.stderr
    assert batch.report["earlier_results"] == "out/earlier-1"
    second = all_of("out")
    assert batch("in", "--task", "prune") == (2, 0, 0)
    assert batch("in", "--task", "prune") == (0, 2, 0)
    assert [all_of(folder) for folder in sorted(Path("out").glob("earlier-*"))] == [first, second]
    assert "entropy" in ef.load_batch("out/earlier-1")
    assert batch(*FIRST, "-o", "out/earlier-1") == (0, 2, 0)


def test_the_first_settings_again_find_their_results(batch, graphs):
    batch(*FIRST)
    first = all_of("out")
    batch()
    write_graph_file(graphs[1], seed=5)
    assert batch(*FIRST) == (1, 1, 0)
    assert results_in("out")["g0.csv"] == first[0]["g0.csv"]
    assert results_in("out")["g1.csv"] != first[0]["g1.csv"]
    assert all_of("out/earlier-1") == first


def test_the_summary_lists_every_result_beside_it(batch, graphs):
    batch(graphs[0])
    batch(graphs[1])
    assert {row["result"] for row in summary().values()} == {"results/g0.csv", "results/g1.csv"}
    graphs[0].unlink()
    assert batch(*graphs) == (0, 1, 1)
    assert (summary()["g0"]["status"], summary()["g0"]["result"]) == ("failed", "results/g0.csv")
    batch(graphs[1], "--seed", 1)
    assert (list(summary()), list(results_in("out"))) == (["g1"], ["g1.csv"])


def test_a_folder_that_an_earlier_release_left_with_two_settings_is_sorted_out(batch, graphs):
    batch(graphs[0], "-o", "other", "--seed", 1)
    batch(graphs[1])
    shutil.copy("other/results/g0.csv", "out/results")
    shutil.copy("other/.entropyflow/journal-0.jsonl", "out/.entropyflow/journal-1.jsonl")
    with pytest.warns(UserWarning, match="several settings"):
        ef.load_batch("out")
    assert batch(graphs[1]) == (0, 1, 0)
    assert (set(results_in("out")), set(results_in("out/earlier-1"))) == ({"g1.csv"}, {"g0.csv", "g1.csv"})


def test_results_without_their_ledger_move_too(batch):
    batch(*FIRST)
    first = all_of("out")
    Path("out/.entropyflow/journal-0.jsonl").unlink()
    batch()
    assert all_of("out/earlier-1") == first


def test_a_long_flow_keeps_its_checkpoint(batch, graphs, monkeypatch):
    monkeypatch.setattr(worker, "PACK_COST", 0)
    save_every_step(monkeypatch)
    with monkeypatch.context() as patch:
        watch_steps(patch, interrupt_at(15))
        assert command("batch", graphs[0], "-o", "out", "--task", "flow") == 130
    batch()
    calls = watch_steps(monkeypatch)
    assert batch(graphs[0], "--task", "flow", "-o", "out/earlier-1") == (1, 0, 0)
    assert len(calls) == 6


def test_results_that_are_the_input_or_that_a_bad_setting_meets_stay(batch):
    batch(*FIRST)
    first = all_of("out")
    assert "name another folder" in batch("out/results/g0.csv")
    assert "share must be" in batch("in", "--task", "prune", "--share", 2)
    assert all_of("out") == first


def test_earlier_results_among_the_inputs_are_not_read_back(batch):
    batch(*FIRST, "-o", "in")
    assert batch("in", "-o", "in") == (2, 0, 0)
    assert batch(*Path("in").glob("[!.]*"), "-o", "in") == (0, 2, 0)


class Killed(BaseException):
    pass


def kill_at(patch, number):
    """From the change of a name with that number on, none takes place, as after a kill."""
    changes = count()

    def mortal(change):
        def checked(*paths, **options):
            is_tidying = change is not replace and any(word in str(paths[0]) for word in ("lease", ".tmp"))
            if not is_tidying and next(changes) >= number:
                raise Killed
            return change(*paths, **options)

        return checked

    replace = os.replace
    for name in ("rename", "replace", "unlink"):
        patch.setattr(os, name, mortal(getattr(os, name)))


def assert_each_folder_is_described(flowed):
    for folder in (Path("out"), *Path("out").glob("earlier-*")):
        results = results_in(folder)
        if results:
            task = json.loads((folder / "settings.json").read_text())["settings"]["task"]
            assert {content in flowed.values() for content in results.values()} == {task == "flow"}
        if (folder / "summary.csv").exists():
            assert {f"{name}.csv" for name in summary(folder)} == set(results)


@pytest.mark.parametrize("next_run", [FIRST, ("in",)])
def test_a_kill_at_any_point_of_the_move_loses_nothing(batch, monkeypatch, next_run):
    batch(*FIRST, "-o", "finished")
    first = all_of("finished")
    for number in count():
        shutil.rmtree("out", ignore_errors=True)
        shutil.copytree("finished", "out")
        with monkeypatch.context() as patch:
            kill_at(patch, number)
            try:
                batch()
                break
            except Killed:
                pass
        assert_each_folder_is_described(first[0])
        computed, _, failed = batch(*next_run)
        assert (computed if next_run == FIRST else 0, failed) == (0, 0)
        assert_each_folder_is_described(first[0])
        assert all_of("out/earlier-1" if os.path.exists("out/earlier-1") else "out") == first
        assert not Path("out/earlier-moving").exists()
    assert number > 10
