import csv
import io
import json
from pathlib import Path

import networkx
import pandas
import pytest
import torch

import entropyflow_torch as ef

NAMES = ["Ann", "Bob", "Cléo", "007", "NA", "Fay"]


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("method", ["refined", "surgery"])
def test_communities_keep_the_users_names(run, triangles, method):
    outcome = run("communities", triangles, "--method", method, "--json")
    assert outcome.json["communities"] == dict(zip(NAMES, [0, 0, 0, 1, 1, 1], strict=True))
    assert outcome.json["modularity"] == pytest.approx(5 / 14)
    assert "6 nodes" in outcome.err
    assert "7 edges" in outcome.err


def test_communities_as_csv_and_text(run):
    outcome = run("communities", "karate", "-o", "out.csv")
    expected = ef.detect_communities(ef.datasets.load("karate"))
    header, *rows = rows_of("out.csv")
    assert header == ["node", "community"]
    assert [int(community) for _, community in rows] == expected.labels.tolist()
    assert f"{expected.num_communities} communities, modularity {expected.modularity:.3f}" in outcome.out
    assert "ARI" in outcome.out


def test_communities_as_a_graph_for_gephi(run, triangles):
    assert run("communities", triangles, "-o", "out.gexf", "--plot", "out.png").status == 0
    graph = networkx.read_gexf("out.gexf")
    assert [graph.nodes[name]["community"] for name in NAMES] == [0, 0, 0, 1, 1, 1]
    assert graph["Cléo"]["007"]["entropy"] > graph["Ann"]["Bob"]["entropy"]
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_partial_labels_only_score(run, triangles):
    Path("groups.txt").write_text("Fay b\nAnn a\nBob a\nNA b\n")
    outcome = run("communities", triangles, "--labels", "groups.txt", "--json")
    assert (outcome.json["ari"], outcome.json["nmi"]) == (1, 1)
    assert "4 of 6 nodes in 2 groups" in outcome.err
    assert "ari" not in run("communities", triangles, "--json").json


def test_detector_flags_reach_the_detector(run):
    assert run("communities", "karate", "--n-communities", 3, "--json").json["num_communities"] == 3


def test_communities_run_no_flow_unless_asked(run, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.engine.base.Engine.__init__", lambda *_: pytest.fail("ran a flow"))
    for output in ([], ["-o", "out.csv.gz"], ["--backend", "sparse", "--plot", "out.svg"]):
        assert run("communities", "karate", "--json", *output).json["entropy_kind"] is None


@pytest.mark.parametrize("method", ["refined", "surgery"])
def test_a_settings_file_chooses_the_context_entropy(run, method):
    Path("job.toml").write_text(f'entropy = "context"\nmethod = "{method}"\n')
    facts = run("communities", "karate", "--config", "job.toml", "--json").json
    expected = ef.detect_communities(ef.datasets.load("karate"), method=method, entropy="context")
    assert (facts["entropy_kind"], list(facts["communities"].values())) == ("context", expected.labels.tolist())


def test_the_context_flow_of_distances_is_that_of_their_reciprocals(run):
    edges = list(networkx.barbell_graph(4, 0).edges)
    for name, power in (("strength", 1), ("distance", -1)):
        Path(name).write_text("".join(f"{u} {v} {(1.0 + u + v) ** power}\n" for u, v in edges))
    for command, key, column in (("flow", "flow", "weight"), ("sweep", "sweep", "modularity")):
        strong, near = (
            [row[column] for row in run(command, name, "--weights-are", name, "--entropy=context", "--json").json[key]]
            for name in ("strength", "distance")
        )
        assert near == pytest.approx(strong, rel=1e-4)


def test_the_flow_of_distances_runs_no_detection_and_can_give_each_nodes_entropy(run, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.jobs.one_graph.partition", pytest.fail)
    Path("near.txt").write_text("a b 0\nb c 2\nc a 1\nc d 9\nd e 1\ne f 3\nf d 1\nf f 1\nb a 0\n")
    words = ("flow", "near.txt", "--weights-are", "distance", "--entropy", "context", "--node-entropy")
    graph, options = (
        ef.read_graph("near.txt", weights_are="distance"),
        {"weights_are": "distance", "entropy": "context"},
    )
    facts, expected = run(*words, "--json").json, ef.entropy_flow(graph, **options).edge_weight.tolist()
    assert [row["weight"] for row in facts["flow"]] == pytest.approx(expected)
    assert ef.flow_job(graph, checkpoint="saved.npz", **options).edge_weight.tolist() == pytest.approx(expected)

    assert run(*words, "--steps", 0, "-o", "nodes.csv").status == 0
    header, *rows = rows_of("nodes.csv")
    assert (header, [name for name, _ in rows]) == (["node", "entropy"], list(facts["node_entropies"]))
    assert [float(value) for _, value in rows] == pytest.approx(ef.node_entropy(graph, **options).tolist())
    assert "edges alone" in run(*words, "-o", "nodes.npz").error


def test_a_distance_of_zero_in_a_file_is_the_closest_tie(run):
    Path("near.txt").write_text("a b 0\nb c 0\nc a 0\nc d 9\nd e 1\ne f 1\nf d 1\n")
    distances = ("near.txt", "--weights-are", "distance")
    assert list(run("communities", *distances, "--json").json["communities"].values()) == [0, 0, 0, 1, 1, 1]
    assert run("batch", *distances, "-o", "out").status == 0
    assert run("communities", *distances, "-o", "near.gexf").status == 0
    assert ef.read_graph("near.gexf").edge_attributes["input_weight"] == [0, 0, 0, 9, 1, 1, 1]
    assert [row[1] for row in rows_of("out/results/near.csv")[1:]] == list("000111")
    for command in ("flow", "sweep"):
        assert run(command, *distances, "--entropy", "context", "--json").json["edges"] == 7
        assert run(command, *distances, "--json").json["edges"] == 7


def test_flow_gives_the_papers_example(run, triangles):
    outcome = run("flow", triangles, "--steps", 10, "-o", "out.csv")
    header, *rows = rows_of("out.csv")
    assert header == ["source", "target", "weight", "entropy"]
    assert [round(float(row[2]), 2) for row in rows] == [1.43, 1.94, 1.94, 2.80, 1.94, 1.94, 1.43]
    assert outcome.out.splitlines()[6].split()[:2] == ["Cléo", "007"]


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 3, "step_size": 0.5, "alpha": 0.3, "divergence": "reverse"},
        {"horizon": 1, "backend": "sparse", "max_memory": "100MB", "device": "cpu"},
        {"tol": 4.0},
        {"entropy": "context"},
    ],
)
def test_flow_flags_reach_the_flow(run, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    facts = run("flow", "karate", "--dtype", "float64", "--json", *flags).json
    expected = ef.entropy_flow(ef.datasets.load("karate"), dtype=torch.float64, **options)
    assert (facts["steps"], facts["entropy_kind"]) == (expected.steps, expected.entropy_kind)
    assert [edge["weight"] for edge in facts["flow"]] == pytest.approx(expected.edge_weight.tolist(), rel=1e-12)


def test_reading_flags_reach_the_reader(run):
    Path("calls.txt").write_text("my calls\nday|to|from|a|b\n1|x|y|1,5|7\n2|y|z|2,5|8\n")
    flags = "--skip-lines 1 --header --delimiter pipe --source from --target 2 --weight a --decimal comma"
    edges = run("flow", "calls.txt", "--steps", 0, "--json", *flags.split()).json["flow"]
    assert [(edge["source"], edge["target"], edge["weight"]) for edge in edges] == [("y", "x", 1.5), ("z", "y", 2.5)]


def test_flow_resumes_from_its_checkpoint(run):
    run("flow", "karate", "--steps", 4, "--checkpoint", "saved.npz")
    outcome = run("flow", "karate", "--steps", 9, "--checkpoint", "saved.npz", "-o", "out.npz")
    assert "step 4" in outcome.err
    expected = ef.entropy_flow(ef.datasets.load("karate"), steps=9)
    torch.testing.assert_close(ef.load_result("out.npz").edge_weight, expected.edge_weight)


@pytest.mark.parametrize(
    ("command", "header"),
    [("communities", "node,community"), ("flow", "source,target,weight,entropy"), ("sweep", "cutoff,num_communities")],
)
def test_a_dash_prints_the_table_alone(run, triangles, command, header):
    out = run(command, triangles, "-o", "-").out
    assert out.startswith(header)
    assert not pandas.read_csv(io.StringIO(out)).iloc[:, -1].isna().any()


def test_sweep_table_plot_and_best_rows(run):
    facts = run("sweep", "karate", "-o", "sweep.tsv", "--plot", "sweep.svg", "--json").json
    table = pandas.read_csv("sweep.tsv", sep="\t")
    assert list(table) == ["cutoff", "num_communities", "modularity", "cut_modularity", "ari", "nmi"]
    assert facts["cutoffs"] == len(table)
    for score in ("modularity", "cut_modularity", "ari", "nmi"):
        assert facts["best"][score][score] == pytest.approx(table[score].max())
    assert "<svg" in Path("sweep.svg").read_text()


def test_sweep_on_an_even_grid(run, triangles):
    run("sweep", triangles, "--steps", 10, "--cutoff-step", 0.5, "-o", "sweep.json")
    rows = json.loads(Path("sweep.json").read_text())["sweep"]
    assert [(round(row["cutoff"], 1), row["num_communities"]) for row in rows] == [(2.8, 1), (2.3, 2), (1.8, 4)]


@pytest.mark.parametrize("command", ["communities", "flow", "sweep"])
def test_a_graph_without_edges(run, command):
    ef.io.write_graph("lonely.json", ef.NamedGraph(list("abc"), torch.empty(2, 0, dtype=torch.long)))
    plot = [] if command == "flow" else ["--plot", "out.png"]
    assert run(command, "lonely.json", "--json", *plot).json["edges"] == 0


def test_ricci_weights_are_distances_unless_told_otherwise(run, data_folder, monkeypatch):
    monkeypatch.setenv("ENTROPYFLOW_DATA", str(data_folder))
    assert run("communities", "football-ricci", "--json").json["ari"] > 0.8
    assert run("communities", "football-ricci", "--weights-are", "strength", "--json").json["ari"] < 0.5


def test_an_edge_listed_both_ways_is_reported_once(run):
    Path("edges.txt").write_text("1 2\n2 1\n2 3\n3 2\n")
    facts = run("flow", "edges.txt", "--json").json
    assert (facts["edges"], len(facts["flow"])) == (2, 4)
    assert len(run("flow", "edges.txt").out.partition("source")[2].splitlines()) == 3


def test_a_file_comes_before_a_data_set_of_its_name(run):
    Path("karate").write_text("1 2\n2 3\n")
    assert run("flow", "karate", "--json").json["nodes"] == 3


def test_a_warning_is_one_plain_line_and_spares_json(run):
    Path("edges.txt").write_text("1 2 1\n2 3 0\n3 1 2\n")
    outcome = run("flow", "edges.txt", "--json")
    assert outcome.json["edges"] == 2
    assert outcome.err.count("entropyflow: warning: ") == 1
    assert ".py" not in outcome.err


@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_files_record_which_entropy_they_hold(run, triangles, entropy):
    settings = (triangles, "--entropy", entropy, "--backend", "sparse", "--steps", 1, "-o")
    for command, output in (("flow", "g.graphml"), ("communities", "g.gexf"), ("flow", "g.json"), ("sweep", "s.json")):
        assert run(command, *settings, output).status == 0
    assert run("batch", *settings, "out", "--task", "flow", "--output-format", "json").status == 0
    assert networkx.read_graphml("g.graphml").graph["entropy_kind"] == entropy
    assert f"entropy_kind={entropy}" in Path("g.gexf").read_text("utf-8")
    for name in ("g.json", "out/results/triangles.json"):
        assert json.loads(Path(name).read_bytes())["graph"] == {"entropy_kind": entropy}
    assert json.loads(Path("s.json").read_bytes())["entropy_kind"] == entropy
    assert {ef.read_graph(f"g.{ending}").num_edges for ending in ("graphml", "gexf", "json")} == {7}
