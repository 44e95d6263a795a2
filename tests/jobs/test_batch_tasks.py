"""Each task gives in a batch what its command or its transform gives, and `load_batch` gives it back."""

import json
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pandas
import pytest
import torch
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from torch_geometric.data import Data

import entropyflow_torch as ef

from .helpers import command, read_table, results_in, summary, write_graph_file

NAMES = ["007", "1e3", "NA", "=x", "'t Hooft", "'007", " padded ", 'a,"b"', "two\nlines", "nan", "7"]


@pytest.fixture(autouse=True)
def graphs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [write_graph_file(Path(f"in/g{seed}.edges"), seed, size=6 + seed) for seed in range(2)]
    nx.write_edgelist(nx.barbell_graph(10, 0), "in/barbell.edges", data=False)
    Path("in/odd.edges").write_text("a b 2\nb b 5\nb c 1\nb c 3\nc a 0\nd e 1\n")
    return [*paths, Path("in/barbell.edges"), Path("in/odd.edges")]


@pytest.mark.parametrize(
    "words",
    [
        "prune",
        "prune --share 0.3 --no-split --weights-are distance",
        "prune --no-remove-edges",
        "flow --entropy context --weights-are distance",
        "flow --weights-are distance",
        "flow --node-entropy",
        "communities --weights-are distance",
    ],
)
def test_a_task_writes_what_its_command_writes(batch, graphs, words):
    assert batch("in", "--task", *words.split()) == (4, 0, 0)
    for path in graphs:
        assert command(*words.split(), path, "-o", "alone.csv") == 0
        packed, alone = (pandas.read_csv(file) for file in (f"out/results/{path.stem}.csv", "alone.csv"))
        pandas.testing.assert_frame_equal(packed, alone, rtol=1e-4, atol=1e-5)


def test_the_summary_counts_what_pruning_removed(batch, graphs):
    batch("in", "--task", "prune", "--share", 0.2)
    for path in graphs[:3]:
        alone, row = ef.prune(ef.read_graph(path), share=0.2), summary()[path.stem]
        assert (int(row["removed"]), int(row["new_components"])) == (alone.removed.size(1), alone.new_components)
    assert summary()["barbell"]["new_components"] == "1"


@pytest.mark.parametrize(
    "options", [{}, {"columns": "walk"}, {"columns": "molecules", "steps": 1, "weights_are": "distance"}]
)
def test_encoding_gives_what_the_transform_gives(batch, graphs, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert batch("in", "--task", "encode", *flags) == (4, 0, 0)
    transform, table = ef.transforms.AddEntropyEncoding(**options), ef.load_batch("out")
    assert list(table) == ["graph", "node", *transform.columns]
    for path in graphs[:3]:
        graph = ef.read_graph(path)
        data = transform(Data(edge_index=graph.edge_index, edge_weight=graph.edge_weight, num_nodes=graph.num_nodes))
        np.testing.assert_allclose(table[table.graph == path.stem].iloc[:, 2:], data.entropy_encoding, atol=1e-4)


def test_encoding_chosen_columns_or_the_edges(batch, graphs):
    batch("in", "--task", "encode", "--columns", "eccentricity, nodes_at_1")
    assert list(ef.load_batch("out")) == ["graph", "node", "eccentricity", "nodes_at_1"]
    assert "give edges no encoding" in batch("in", "--task", "encode", "--columns", "walk", "--edge-encoding")
    batch(graphs[2], "--task", "encode", "--edge-encoding")
    data = ef.transforms.AddEntropyEncoding()(Data(edge_index=ef.read_graph(graphs[2]).edge_index, num_nodes=20))
    np.testing.assert_allclose(ef.load_batch("out").iloc[:, 3:], data.edge_encoding, atol=1e-4)


def assert_scored(name, known):
    table = ef.load_batch("out")
    found = table[table.graph == name].set_index("node").community[list(known)]
    for column, score in (("ari", adjusted_rand_score), ("nmi", normalized_mutual_info_score)):
        assert float(summary()[name][column]) == pytest.approx(score(list(known.values()), found), abs=1e-5)


def test_labels_in_a_file_beside_each_graph(batch):
    def write_labels(known):
        Path("in/g0_groups.csv").write_text("".join(f"{node},{group}\n" for node, group in known.items()))
        return known

    known = write_labels({f"n{node}": node // 5 for node in range(15)})
    assert batch("in", "--labels", "in/{name}_groups.csv") == (4, 0, 0)
    assert_scored("g0", known)
    assert (summary()["g1"]["ari"], summary()["g1"]["message"][:10]) == ("", "not scored")
    known = write_labels({f"n{node}": node // 7 for node in range(18)})
    assert batch("in", "--labels", "in/{name}_groups.csv") == (1, 3, 0)
    assert_scored("g0", known)
    assert "in/{name}.csv" in batch("in", "--labels", "in")


def test_labels_in_an_attribute(batch):
    karate = nx.karate_club_graph()
    known = {str(node): int(club == "Officer") for node, club in karate.nodes(data="club")}
    nx.write_graphml(karate, "karate.graphml")
    data = Data(edge_index=torch.tensor(list(karate.edges)).T, club=torch.tensor(list(known.values())), num_nodes=34)
    torch.save([data], "set.pt")
    assert batch("karate.graphml", "set.pt", "--labels", "club") == (2, 0, 0)
    assert_scored("karate", known)
    assert_scored("set/0", known)


def test_files_that_are_no_graphs_can_be_excluded(batch):
    Path("in/notes").mkdir()
    for name in ("in/notes/a.csv", "in/g0_nodes.csv", "in/README.txt"):
        Path(name).write_text("?")
    assert batch("in", "--exclude", "notes", "--exclude", "*_nodes.csv", "--exclude", "./in/README.txt") == (4, 0, 0)
    Path("job.toml").write_text('exclude = ["*.csv", "*.txt", "typo"]')
    assert batch("in", "--config", "job.toml") == (0, 4, 0)
    assert "'typo' matches no input" in batch.stderr


def test_a_setting_of_another_task_is_refused_as_a_flag_and_named_as_a_key(batch):
    assert "--alpha has no effect with --task prune" in batch("in", "--task", "prune", "--alpha", 0.3)
    Path("job.toml").write_text('task = "prune"\nshare = 0.1\nsteps = 3\ncheckpoint = "a.npz"')
    assert batch("in", "--config", "job.toml") == (4, 0, 0)
    assert "job.toml: steps had no effect with --task prune" in batch.stderr
    assert "job.toml: checkpoint had no effect in entropyflow batch" in batch.stderr


@pytest.mark.parametrize("flags", ["csv", "tsv", "csv --plain-names", "json", "gexf", "graphml"])
@pytest.mark.parametrize("task", ["communities", "flow", "prune"])
def test_names_come_back_exactly_as_they_were_read(batch, task, flags):
    edges = list(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))
    links = [{"source": x, "target": y, "graph": x} for x, y in edges]
    for name in ("007", "NA"):
        Path(f"{name}.json").write_text(json.dumps({"nodes": [{"id": name} for name in NAMES], "links": links}))
    assert batch("007.json", "NA.json", "--task", task, "--output-format", *flags.split()) == (2, 0, 0)
    table = ef.load_batch("out")
    assert table.graph.tolist() == ["007"] * len(NAMES) + ["NA"] * len(NAMES)
    if task == "communities":
        assert (table.node.tolist(), table.community.dtype) == (2 * NAMES, int)
    else:
        assert list(zip(table.source, table.target, strict=True)) == 2 * edges
        assert table.input_graph.tolist() == 2 * NAMES if task == "prune" else table.entropy.dtype == float


def test_plain_names_join_with_the_input(batch):
    Path("007.csv").write_text("source,target\n007,=x\n")
    for flags, names in (([], ["'007", "'=x"]), (["--plain-names"], ["007", "=x"])):
        batch("007.csv", *flags)
        assert [row["node"] for row in read_table("out/results/007.csv")] == names
        assert list(summary()) == names[:1]


def test_what_cannot_be_loaded_is_named(batch):
    with pytest.raises(ValueError, match="not the folder of a batch job"):
        ef.load_batch("in")
    batch()
    Path("out/results/g0.csv").write_text("node,community\n")
    Path("out/summary.csv").unlink()
    with pytest.warns(UserWarning, match="not reached its end"), pytest.warns(UserWarning, match="results/g0.csv"):
        assert set(ef.load_batch("out").graph) == {"g1", "barbell", "odd"}


def test_a_folder_of_version_2_loads_and_resumes(batch, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.jobs.batch.settings.__version__", "0.1.0")
    shutil.copytree(Path(__file__).parent / "version2", "old")
    before, table = results_in("old/out"), ef.load_batch("old/out")
    assert table.graph.tolist() == ["007"] * 4 + ["names"] * 6
    assert table.node.tolist()[4:] == NAMES[:6] == list(ef.read_graph("old/in/names.csv").node_names)
    assert batch("old/in", "-o", "old/out") == (1, 2, 0)
    assert batch.report["earlier_results"] is None
    assert results_in("old/out").items() > before.items()


def test_a_folder_of_version_1_loads():
    with pytest.warns(UserWarning, match="not reached its end"):
        table = ef.load_batch(Path(__file__).parent / "version1/batch/out")
    assert (list(table), len(table)) == (["graph", "source", "target", "weight", "entropy"], 3)


@pytest.mark.parametrize("format", ["csv", "json"])
def test_long_integers_load_exactly_beside_gaps_and_floats(batch, format):
    ids = [12345678901234567, 12345678901234568]
    Path("a.csv").write_text("source,target,id,ref,gap_id\na,b,{0},{0},{0}\nb,c,{1},{1},\n".format(*ids))
    Path("b.csv").write_text("source,target,ref\na,b,0.5\n")
    batch("a.csv", "b.csv", "--task", "prune", "--weight", "none", "--output-format", format)
    table = ef.load_batch("out")
    assert table["id"].tolist() == [*ids, pandas.NA]
    assert table.gap_id.tolist() == [ids[0], pandas.NA, pandas.NA]
    assert table.ref.tolist() == [*ids, 0.5]


def test_results_of_inputs_that_are_gone_or_left_out_stay(batch):
    batch()
    Path("in/g0.edges").rename("in/new.edges")
    batch("in", "--exclude", "g1.edges")
    names = {"g0", "g1", "new", "barbell", "odd"}
    assert set(ef.load_batch("out").graph) == set(pandas.read_csv("out/summary.csv").graph) == names
