import gzip
import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest
import torch

import entropyflow_torch as ef
from entropyflow_torch.jobs import runner
from entropyflow_torch.jobs.batch import worker
from entropyflow_torch.jobs.batch.folder import OutputFolder

from .helpers import (
    column,
    command,
    fill_disk,
    interrupt_at,
    read_table,
    results_in,
    save_every_step,
    summary,
    watch_steps,
    write_graph_file,
)


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return [write_graph_file(Path(f"in/g{seed}.edges"), seed, size=6 + seed) for seed in range(4)]


@pytest.fixture
def packs(monkeypatch):
    """The number of graphs in each flow that is run."""
    sizes, run_flow = [], runner.run_flow

    def counted(graph, options, progress):
        sizes.append(graph.num_graphs)
        return run_flow(graph, options)

    monkeypatch.setattr(runner, "run_flow", counted)
    return sizes


def awkward_graphs():
    """Self-loops, repeats, components and no weights."""
    texts = ["a b 2\nb b 5\nb c 1\nb c 3\nd e 1\n", "a a\na a\na b\nb c\nc a\nc d\nd e\n", "a a\nb b\nc d\n", "a b\n"]
    paths = [Path(f"in/g{number}x.edges") for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


@pytest.mark.parametrize(
    "options",
    [{}, {"tol": 2.2}, {"horizon": 2, "divergence": "forward"}, {"backend": "sparse"}, {"entropy": "context"}],
)
def test_packed_flows_equal_each_alone(batch, graphs, packs, options):
    flags = [word for name, value in options.items() for word in (f"--{name}", value)]
    graphs += awkward_graphs()
    assert batch("in", "--task", "flow", "--dtype", "float64", *flags) == (8, 0, 0)
    assert sorted(packs) == [3, 5]  # without and with weights
    for path in graphs:
        alone = ef.entropy_flow(ef.read_graph(path), dtype=torch.float64, **options)
        np.testing.assert_allclose(column(f"out/results/{path.stem}.csv", "weight"), alone.edge_weight, rtol=1e-9)
        np.testing.assert_allclose(column(f"out/results/{path.stem}.csv", "entropy"), alone.entropy, 1e-9, 1e-12)


@pytest.mark.filterwarnings("ignore:the community structure is weak")
@pytest.mark.parametrize(
    "options", [{}, {"steps": 5}, {"method": "surgery"}, {"method": "surgery", "entropy": "context"}]
)
def test_packed_communities_equal_each_alone(batch, graphs, packs, options):
    graphs += awkward_graphs()
    assert batch("in", *(f"--{name}={value}" for name, value in options.items())) == (8, 0, 0)
    assert bool(packs) == bool(options)
    for path in graphs:
        alone, row = ef.detect_communities(ef.read_graph(path), **options), summary()[path.stem]
        assert bool(row["mean_entropy"]) == alone.used_flow
        table = read_table(Path("out", row["result"]))
        assert [line["node"] for line in table] == list(alone.node_names)
        assert [int(line["community"]) for line in table] == alone.labels.tolist()
        assert (row["status"], row["input"]) == ("done", str(path.absolute()))
        assert (int(row["nodes"]), int(row["communities"])) == (len(table), alone.num_communities)
        assert float(row["modularity"]) == pytest.approx(alone.modularity, abs=1e-5)
        assert row["weak_structure"] == str(alone.weak)


def test_a_number_of_communities_that_a_graph_cannot_have(batch, graphs):
    graphs[0].write_text("a b 1\n")
    graphs[1].write_text("a b 1\nc d 1\ne f 1\ng h 1\n")
    assert batch("in", "--n-communities", 3) == (3, 0, 1)
    assert "has 2 nodes" in summary()["g0"]["message"]
    assert "found 4 communities, not n_communities=3" in summary()["g1"]["message"]
    assert (summary()["g2"]["communities"], summary()["g2"]["message"]) == ("3", "")


def test_weights_in_a_unit_that_surgery_cannot_use_are_named_in_their_row(batch, graphs):
    graphs[1].write_text("a b 1000\nb c 2000\n")
    assert batch("in", "--method", "surgery") == (4, 0, 0)
    assert [name for name, row in summary().items() if "rescale the weights" in row["message"]] == ["g1"]


def test_the_example_config_runs_and_settings_and_versions_are_recorded(batch):
    assert batch("in", "--config", Path(__file__).parents[2] / "configs/batch.toml", "--alpha", 0.4) == (4, 0, 0)
    assert "4/4 graphs" in batch.stderr
    recorded = json.loads(Path("out/settings.json").read_text())
    assert recorded["settings"].items() >= {"alpha": 0.4, "divergence": "symmetric", "task": "communities"}.items()
    assert recorded["versions"].items() >= {"entropyflow-torch": ef.__version__, "numpy": np.__version__}.items()


def test_a_terminal_gets_a_bar(batch, graphs, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.cli.batch.shows_progress", lambda: True)
    graphs[0].write_text("")
    assert batch() == (3, 0, 1)
    assert "100%" in batch.stderr
    assert "failed=1" in batch.stderr


def test_bad_files_are_reported_and_skipped_until_mended(batch):
    Path("in/bad.edges").write_text("a b 1\nb c -2\n")
    Path("in/broken.gexf").write_text("<gexf")
    assert batch("in", "absent.csv") == (4, 0, 3)
    for name in ("bad", "broken", "absent"):
        assert f"{name}." in batch.stderr
        assert (summary()[name]["status"], summary()[name]["result"]) == ("failed", "")
        assert summary()[name]["message"]
    write_graph_file(Path("in/bad.edges"))
    assert batch() == (1, 4, 1)


def test_a_graph_that_fails_in_its_pack_loses_no_other(batch, graphs, monkeypatch):
    run_flow = runner.run_flow

    def fail_on_marked(graph, options, progress):
        if (graph.weight == 77).any():
            raise MemoryError("too large")
        return run_flow(graph, options)

    monkeypatch.setattr(runner, "run_flow", fail_on_marked)
    graphs[1].write_text("a b 77\nb c 1\n")
    assert batch("in", "--task", "flow") == (3, 0, 1)
    assert "too large" in summary()["g1"]["message"]
    assert set(results_in("out")) == {"g0.csv", "g2.csv", "g3.csv"}


def test_a_graph_that_needs_float64_does_not_widen_its_pack(batch, graphs):
    batch("in", "-o", "plain", "--task", "flow")
    graphs[1].write_text("a b 1e60\nb c 2e60\n")
    assert batch("in", "--task", "flow") == (4, 0, 0)
    assert column("out/results/g1.csv", "weight").tolist() == [1e60, 2e60]
    assert ef.load_batch("out").query("graph == 'g1'").weight.tolist() == [1e60, 2e60]
    assert len(results_in("out")["g0.csv"]) == pytest.approx(len(results_in("plain")["g0.csv"]), rel=0.1)


def test_a_warning_goes_to_its_graphs_row(batch, graphs):
    graphs[2].write_text("a b 1\nb a 3\nb c 1\n")
    assert batch("in", "--task", "flow") == (4, 0, 0)
    assert [name for name, row in summary().items() if "averaged" in row["message"]] == ["g2"]


def test_a_rerun_does_only_what_is_missing_or_changed(batch, graphs):
    batch()
    whole, table = results_in("out"), summary()
    os.utime(graphs[0], (1, 1))
    assert batch("in", "--seed", 0, "--backend", "sparse", "--max-memory", "1GB") == (0, 4, 0)
    Path("out/results/g1.csv").unlink()
    Path("out/results/g2.csv").write_bytes(whole["g2.csv"][:30])
    assert batch() == (2, 2, 0)
    assert (results_in("out"), summary()) == (whole, table)

    before = graphs[3].stat()
    graphs[3].write_text(graphs[3].read_text().replace("n", "m"))
    os.utime(graphs[3], ns=(before.st_atime_ns, before.st_mtime_ns))
    assert batch() == (1, 3, 0)
    assert results_in("out")["g3.csv"] != whole["g3.csv"]


@pytest.mark.parametrize("change", [("--steps", 3), ("--seed", 1), ("--weight", "none"), ("--task", "flow")])
def test_other_settings_compute_again(batch, change):
    batch()
    assert batch("in", *change) == (4, 0, 0)


def test_the_ledger_names_the_entropy_and_results_of_another_do_not_serve(batch):
    held = []
    for flags in (
        [],
        ["--entropy", "paper"],
        ["--entropy", "context", "--steps", 20, "--step-size", 0.1, "--alpha", 0.5],
    ):
        assert batch("in", *flags) == (4, 0, 0)
        held.append({record.entropy for record in OutputFolder("out").read_records()})
    assert held == [{None}, {"paper"}, {"context"}]
    assert "out/earlier-2, since they are of other settings (entropy='paper', not 'context')" in batch.stderr


def test_no_outdated_result_stays(batch, graphs):
    batch()
    graphs[0].write_text("a b 1\nb c -1\n")
    assert batch("in", "--output-format", "graphml") == (3, 0, 1)
    assert set(results_in("out")) == {"g1.graphml", "g2.graphml", "g3.graphml"}
    assert len(nx.get_node_attributes(nx.read_graphml("out/results/g1.graphml"), "community")) == 21
    assert nx.get_edge_attributes(nx.read_graphml("out/results/g1.graphml"), "entropy")


def test_an_input_out_of_reach_keeps_its_result_and_a_moved_one_finds_it(batch, graphs):
    batch(*graphs)
    graphs[0].rename("away")
    assert batch(*graphs) == (0, 3, 1)
    Path("away").rename(graphs[0])
    Path("in").rename("moved")
    assert batch("moved") == (0, 4, 0)
    assert len(results_in("out")) == 4


def test_a_moved_input_finds_the_result_that_was_named_before_a_clash(batch):
    batch()
    write_graph_file(Path("in/g0.txt"), size=4)
    assert batch() == (1, 4, 0)
    Path("in").rename("moved")
    assert batch("moved") == (0, 5, 0)
    assert len(results_in("out")) == 5


def test_inputs_of_one_name_keep_their_own_results(batch):
    paths = ["a/g.edges", "b/g.edges", "b/g.txt", "c/G.edges", "later/g.edges", "last/g.edges"]
    for size, path in enumerate(paths, start=5):
        write_graph_file(Path(path), size=size, groups=2)
    assert batch("a", "b", "c/G.edges", "a/g.edges") == (4, 0, 0)
    assert batch("later") == batch("last") == (1, 0, 0)
    assert batch(*reversed(paths)) == (0, 6, 0)
    assert len({name.lower() for name in results_in("out")}) == 6
    for row in summary().values():
        assert len(read_table(Path("out", row["result"]))) == ef.read_graph(row["input"]).num_nodes


def test_folders_are_searched_for_graph_files(batch, graphs):
    Path("in/deep/er").mkdir(parents=True)
    Path("in/deep/er/z.edges.gz").write_bytes(gzip.compress(graphs[0].read_bytes()))
    Path("in/deep/loop").symlink_to("..")
    Path("in/README.md").write_text("# Graphs")
    Path("in/.hidden.csv").write_text("?")
    assert batch() == (5, 0, 0)
    assert "README.md" in batch.stderr
    assert results_in("out")["deep/er/z.csv"] == results_in("out")["g0.csv"]


@pytest.mark.parametrize("output", ["in/out", "in"])
def test_output_among_the_inputs_is_not_read_back(batch, output):
    assert batch("in", "-o", output) == (4, 0, 0)
    assert batch("in", "-o", output) == (0, 4, 0)
    assert batch(*Path("in").glob("[!.]*"), "-o", output) == (0, 4, 0)
    assert batch("in", "-o", "elsewhere") == (4, 0, 0)


def test_results_can_be_the_next_jobs_input(batch):
    batch("in", "--task", "flow")
    assert batch("out/results", "-o", "next") == (4, 0, 0)


def test_what_cannot_work_is_refused_before_any_computing(batch, packs, monkeypatch):
    Path("mine").mkdir()
    Path("mine/summary.csv").write_text("mine")
    assert "found no graph file at absent" in batch("absent")
    assert "alpha must be" in batch("in", "--alpha", 2)
    assert "--seed has no effect" in batch("in", "--task", "flow", "--seed", 1)
    assert not Path("out").exists()
    assert "summary.csv is not from a batch job" in batch("in", "-o", "mine")
    assert "mine/summary.csv/out: Not a directory" in batch("in", "-o", "mine/summary.csv/out")
    assert Path("mine/summary.csv").read_text() == "mine"
    with OutputFolder("out").claimed():
        assert "another batch job is writing to out" in batch()
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=100))
        assert "No space left on device: 100 bytes are free" in batch()
    with monkeypatch.context() as patch:
        fill_disk(patch)
        assert "No space left on device" in batch()
    assert packs == []


def test_a_disk_that_fills_ends_the_job_and_keeps_what_was_done(batch, monkeypatch):
    batch("in", "-o", "whole")
    with monkeypatch.context() as patch:
        fill_disk(patch, after=4)  # the ledger, the settings and two results
        assert "g2.csv: No space left on device" in batch()
    assert set(results_in("out")) == {"g0.csv", "g1.csv"}
    assert not Path("out/summary.csv").exists()
    assert batch() == (2, 2, 0)
    assert results_in("out") == results_in("whole")


def test_a_large_graph_goes_on_from_its_checkpoint(batch, graphs, monkeypatch):
    monkeypatch.setattr(worker, "PACK_COST", 0)
    save_every_step(monkeypatch)
    batch(graphs[0], "-o", "whole", "--task", "flow")
    with monkeypatch.context() as patch:
        watch_steps(patch, interrupt_at(15))
        assert command("batch", graphs[0], "-o", "out", "--task", "flow") == 130
    calls = watch_steps(monkeypatch)
    assert batch(graphs[0], "--task", "flow") == (1, 0, 0)
    assert len(calls) == 6
    assert results_in("out") == results_in("whole")
    assert list(Path("out").rglob("*.npz")) == []


def test_a_torn_ledger_line_costs_its_graph_alone(batch):
    batch()
    journal = Path("out/.entropyflow/journal-0.jsonl")
    journal.write_bytes(journal.read_bytes()[:-40])
    assert batch() == (1, 3, 0)
    assert batch() == (0, 4, 0)


def test_a_ledger_of_version_1_opens_and_a_later_one_is_refused(batch):
    ledger = Path("out/.entropyflow/ledger.jsonl")
    ledger.parent.mkdir(parents=True)
    shutil.copy(Path(__file__).parent / "version1/ledger.jsonl", ledger)
    (record,) = OutputFolder("out").read_records()
    assert (record.file, record.facts["nodes"]) == ("results/triangle.csv", 3)
    ledger.write_text(ledger.read_text().replace('"version": 1', '"version": 3'))
    assert "format version 3" in batch()


def test_a_batch_that_version_1_began_is_finished(batch, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.jobs.batch.settings.__version__", "0.1.0")  # another computes all again
    shutil.copytree(Path(__file__).parent / "version1/batch", ".", dirs_exist_ok=True)
    assert batch("in", "--task", "flow") == (4, 1, 0)
    assert (summary()["triangle"]["nodes"], len(results_in("out"))) == ("3", 5)
    assert batch("in", "--task", "flow", "--entropy", "context") == (5, 0, 0)


def test_konect_files_keep_the_names_that_tell_them_apart(batch, graphs):
    assert batch(graphs[0].rename("out.dolphins"), graphs[1].rename("out.edges")) == (2, 0, 0)
    assert set(results_in("out")) == {"out.dolphins.csv", "out.csv"}
