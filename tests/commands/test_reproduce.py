import sys
from itertools import product
from pathlib import Path

import pandas
import pytest

from entropyflow_torch.cli.reproduce import FIGURES, TABLES
from entropyflow_torch.paper.experiments import PROTOCOLS

PAGE = Path(__file__).resolve().parents[2] / "docs" / "results-paper.md"


def scores_of(row):
    return [row["ari"], row["nmi"], row["cut_modularity"]]


def as_cell(*scores):
    return "/".join(f"{score:.2f}".removeprefix("0") for score in scores)


def test_the_papers_rows(run, data_folder):
    facts = run("reproduce", "--data", data_folder, "--json").json
    assert facts["missing"] == {}
    rows = {(row["protocol"], row["graph"], row["steps"]): row for row in facts["rows"]}
    assert {key[:2] for key in rows} == {(p, graph) for p in PROTOCOLS for graph in ("Karate", "Football", "Facebook")}
    for key in (("paper", "Karate", 0), ("paper", "Karate", 30), ("paper", "Football", 5)):
        assert scores_of(rows[key]) == pytest.approx(rows[key]["published"], abs=0.005)
    assert scores_of(rows["unit weights", "Facebook", 5]) == pytest.approx([0.28, 0.50, 0.90], abs=0.005)
    marked = {key[:2] for key, row in rows.items() if row["stand_in"]}
    assert marked == {("paper", "Facebook"), ("no labels", "Facebook")}

    table1 = {(entry["method"], entry["graph"]): entry for entry in facts["table1"]}
    for key in product(("DORF", "NDORF"), ("Karate", "Football")):
        assert table1[key]["values"] == pytest.approx(table1[key]["published"], abs=0.005)
    for key, ari in {("NDSRF", "Karate"): 0.772, ("Rho", "Karate"): 0.591, ("RhoN", "Football"): 0.903}.items():
        assert table1[key]["values"]["ari"] == pytest.approx(ari, abs=0.001)
    assert "--full" in table1["DORF", "Facebook"]["skipped"]
    assert "scaled up from one step" in facts["table2"][-1]["protocol"]

    page = PAGE.read_text(encoding="utf-8")
    # The default detector's search may end elsewhere with another processor's rounding.
    for protocol in PROTOCOLS.keys() - {"default detector"}:
        flowed = [row for row in facts["rows"] if row["protocol"] == protocol and row["steps"]]
        cells = [as_cell(row["ari"], row["nmi"], row["cut_modularity"] or row["modularity"]) for row in flowed]
        assert f"| {protocol} | {' | '.join(cells)} |" in page
    for key in product(("DORF", "NDORF", "NDSRF", "Rho", "RhoN"), ("Karate", "Football")):
        assert f"{as_cell(*table1[key]['values'].values())} ({as_cell(*table1[key]['published'].values())})" in page


def test_offline_it_does_what_it_can_and_writes_every_file(run):
    outcome = run("reproduce", "-o", "new/paper")
    assert outcome.status == 0
    assert "unit weights Karate 30 0.592 0.630 0.826" in " ".join(outcome.out.split())
    assert "left out: karate-ricci, football-ricci, football, facebook-ricci, facebook" in outcome.out
    assert "warning: left out football: " in outcome.err

    folder = Path("new/paper")
    assert all((folder / name).read_bytes().startswith(b"\x89PNG") for name in FIGURES)
    scores = pandas.read_csv(folder / "table1_scores.csv", index_col=["method", "source"])
    computed = {method for method, source in scores.index if source == "computed"}
    assert computed == {"Girvan-Newman", "Greedy modularity", "Label propagation", "DORF", "NDORF", "NDSRF"}
    assert "DORF computed 0.59 0.57 0.69 - - - - - - trimmed" in " ".join(outcome.out.split())
    for method in computed - {"NDSRF"}:
        assert scores["Karate ARI"][method, "computed"] == scores["Karate ARI"][method, "quoted"]
    assert scores["Karate ARI"]["RhoN", "quoted"] == 0.77
    seconds = pandas.read_csv(folder / "table2_seconds.csv", index_col=["method", "source"])
    assert seconds["Karate"]["one_evol", "quoted"] == 6.71
    assert (seconds["Karate"][:, "computed"] > 0).tolist() == [True, True]
    assert seconds["Football"]["Entropy flow", "computed"] == "-"
    assert "Left out facebook-ricci" in (folder / "report.md").read_text(encoding="utf-8")


def test_without_the_extras_it_writes_the_tables_and_says_what_is_needed(run, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("entropyflow_torch.plot") or "paper.figures" in name]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.delitem(vars(sys.modules["entropyflow_torch"]), "plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setitem(sys.modules, "ot.lp.emd_wrap", None)
    outcome = run("reproduce", "-o", "paper")
    assert "pip install matplotlib" in outcome.err
    for methods in ("DORF, NDORF, NDSRF", "one_evol"):
        assert f"not run on Karate: {methods} (Ricci curvature needs the package POT" in outcome.out
    assert {path.name for path in Path("paper").iterdir()} == {*TABLES, "report.md"}
    assert "pip install matplotlib" in run("sweep", "karate", "--plot", "sweep.png").error
