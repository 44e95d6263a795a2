import sys
from pathlib import Path

import networkx as nx
import pandas
import pytest
import torch

import entropyflow_torch as ef
from entropyflow_torch.cli.compare import METHODS
from entropyflow_torch.paper import methods
from entropyflow_torch.ricci.rules import RULES


def rows_of(outcome):
    return {row.pop("method"): row for row in outcome.json["rows"]}


def test_every_method_finds_two_cliques(run):
    nx.write_edgelist(nx.barbell_graph(5, 0), "cliques.edges", data=False)
    Path("sides.csv").write_text("node,group\n" + "".join(f"{node},{node // 5}\n" for node in range(10)))
    threads = torch.get_num_threads()
    rows = rows_of(run("compare", "cliques.edges", "--labels", "sides.csv", "--json", "-o", "table.csv"))
    assert list(rows) == list(METHODS)
    assert {*RULES, *methods.CLASSICAL} < set(rows)
    for row in rows.values():
        assert [row[name] for name in ("communities", "modularity", "ari", "nmi")] == pytest.approx([2, 19 / 42, 1, 1])
    assert pandas.read_csv("table.csv")["seconds"].tolist() == pytest.approx([row["seconds"] for row in rows.values()])
    assert torch.get_num_threads() == threads


def test_the_rows_are_those_of_the_library(run):
    rows = rows_of(run("compare", "karate", "--methods", "Rho, entropy-flow", "--steps", 5, "--json"))
    club = ef.datasets.load("karate")
    assert rows["entropy_flow"]["modularity"] == pytest.approx(
        ef.detect_communities(club, method="surgery", steps=5).modularity
    )
    sweep = ef.surgery_sweep(club, ef.ricci_flow(club, rule="rho", steps=5))
    assert rows["rho"]["modularity"] == pytest.approx(sweep.modularity.max().item())
    assert rows["rho"]["protocol"] == "5 steps of 0.1"


@pytest.mark.parametrize(("weak", "meaning"), [(100, "strength"), (9000, "distance")])
def test_weak_ties_are_cut_whatever_the_weights_mean(run, weak, meaning):
    ring = "".join(f"{node},{(node + 1) % 8},{weak if node % 4 == 3 else 1000}\n" for node in range(8))
    Path("ring.csv").write_text("source,target,weight\n" + ring)
    Path("halves.csv").write_text("node,group\n" + "".join(f"{node},{node // 4}\n" for node in range(8)))
    flags = "--labels", "halves.csv", "--weights-are", meaning, "--methods", "entropy_flow,dorf,rho,louvain"
    assert [row["ari"] for row in rows_of(run("compare", "ring.csv", *flags, "--json")).values()] == [1] * 4


def test_a_method_that_cannot_run_says_why_and_the_others_go_on(run, triangles, monkeypatch):
    outcome = run("compare", triangles, "--methods", "rho,louvain", "--step-size", 2)
    assert "not run: rho (step 1 of 'rho' would make the length" in outcome.out
    assert "louvain 2 0.357" in " ".join(outcome.out.split())
    assert "ARI" not in outcome.out
    monkeypatch.setitem(sys.modules, "ot.lp.emd_wrap", None)
    assert "not run: dorf, rho (Ricci" in run("compare", triangles, "--methods", "dorf,rho,louvain").out
    assert "pip install pot" in run("compare", triangles, "--methods", "dorf").error


def test_a_long_ricci_flow_is_announced(run, triangles, monkeypatch):
    monkeypatch.setattr(methods, "LONG_SECONDS", 0)
    assert "warning: dorf will take about" in run("compare", triangles, "--methods", "dorf").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--methods", "dorff"), "did you mean 'dorf'"),
        (("-o", "table.gexf"), "must end in .csv"),
        (("-o", "triangles.csv"), "would overwrite the graph"),
        (("--steps", "-1"), "steps must be"),
    ],
)
def test_a_mistake_is_named(run, triangles, flags, cause):
    assert cause in run("compare", triangles, *flags).error
