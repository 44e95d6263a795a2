import csv
from pathlib import Path

import networkx as nx
import pytest

import entropyflow_torch as ef

ROWS = [[f"Cléo {x}", f"Cléo {y}", f"{x + y}.25", f"note {x}"] for x, y in nx.barbell_graph(10, 0).edges]
HEADER, BRIDGE = ["source", "target", "weight", "note"], ["Cléo 9", "Cléo 10", "19.25", "note 9"]


@pytest.fixture(autouse=True)
def barbell(offline_in_an_empty_folder):
    Path("barbell.csv").write_text("".join(",".join(row) + "\n" for row in [HEADER, *ROWS]), encoding="utf-8")


def test_the_output_keeps_names_weights_and_attributes(run):
    outcome = run("prune", "barbell.csv", "-o", "pruned.csv")
    assert "1 edge to remove (1.10%), which makes 1 more component" in outcome.out
    assert "Cléo 9" in outcome.out
    rows = list(csv.reader(Path("pruned.csv").read_text(encoding="utf-8").splitlines()))
    assert rows == [HEADER, *(row for row in ROWS if row != BRIDGE)]


def test_edges_can_be_marked_instead(run):
    header, *rows = csv.reader(run("prune", "barbell.csv", "--no-remove-edges", "-o", "-").out.splitlines())
    assert header == [*HEADER, "prune_score", "prune_keep"]
    assert [row[:4] for row in rows] == ROWS
    assert [row[:4] for row in rows if row[5] == "0"] == [BRIDGE] == [max(rows, key=lambda row: float(row[4]))[:4]]


def test_a_settings_file_gives_the_share_and_json_lists_what_went(run):
    Path("settings.toml").write_text("share = 0.2\nsteps = 3\n")
    report = run("prune", "barbell.csv", "--config", "settings.toml", "--json", "-o", "pruned.graphml").json
    assert (report["edges"], len(report["removed"]), report["new_components"]) == (91, 18, 1)
    assert [report["removed"][0][end] for end in ("source", "target")] == BRIDGE[:2]
    pruned = ef.read_graph("pruned.graphml")
    assert (pruned.num_nodes, pruned.num_edges) == (20, 73)


def test_a_graph_without_shortcuts_is_said_to_have_none(run, triangles):
    assert "no edge to remove" in run("prune", triangles).out


def test_no_split_keeps_the_only_bridge(run):
    assert run("prune", "barbell.csv", "--no-split", "--json").json["removed"] == []


def test_a_bad_share_and_an_output_over_the_input_are_refused(run):
    assert "share must be a number between 0 and 1" in run("prune", "barbell.csv", "--share", "20").error
    assert "would overwrite the graph" in run("prune", "barbell.csv", "-o", "barbell.csv").error


@pytest.mark.parametrize("ending", ["csv", "json", "gexf", "graphml"])
@pytest.mark.parametrize(
    ("header", "flags", "columns"),
    [
        ("source,target,distance,note", "--weight distance", {"distance", "note"}),
        ("source,target,km,note", "--weight 3 --no-remove-edges", {"km", "note", "prune_score", "prune_keep"}),
        ("source,target,value,note", "--weights-are distance", {"value", "note"}),
        (None, "--weights-are distance", {"distance", "column 4"}),
    ],
)
def test_no_column_is_added_that_would_be_taken_for_strengths(run, ending, header, flags, columns):
    lines = [header] * bool(header) + [",".join(row) for row in ROWS]
    Path("far.csv").write_text("\n".join(lines), encoding="utf-8")
    assert run("prune", "far.csv", *flags.split(), "-o", f"out.{ending}").status == 0
    written = ef.read_graph(f"out.{ending}", weight="none").edge_attributes
    assert set(written) == columns
    assert written[min(columns & {"distance", "km", "value"})][0] == 1.25
