"""What other programs export: the files of tests/data/exports, more of each kind, and the advice that they draw."""

import json
import re
import shlex
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from entropyflow_torch import detect_communities, entropy_flow, read_graph
from entropyflow_torch.graph.edge_table import graph_from_table
from entropyflow_torch.io import ReadOptions
from entropyflow_torch.io.reading import read_with_report
from entropyflow_torch.io.report import Report

from .helpers import STRICT, listings
from .test_inputs import SAVED_AS

pytestmark = STRICT

EXPORTS = Path(__file__).parents[1] / "data" / "exports"
CASES = json.loads((EXPORTS / "cases.json").read_text())
REFUSED = {"cytoscape_edge_table.csv", "nominations_gaps.csv", "pairs_as_names.adjlist", "neo4j_export_all.csv"}
WARNED = {
    "stops_and_lines.csv": "'line', 'time'",
    "interactions_hash_header.tsv": "'Database ID Interactor A'",
    "two_relations.net": "2 relations",
    "members_same_name.csv": "'member3'",
}

GRAPH = nx.relabel_nodes(nx.gnm_random_graph(20, 50, seed=2), lambda node: node + 1)
EDGES = [(str(u), str(v)) for u, v in GRAPH.edges]
NAMED = [(f"n{u}", f"n{v}") for u, v in EDGES]
COUNTS = [number * 7 % 9 + 1 for number in range(len(EDGES))]
PICKS = {node: [(node + step) % 12 + 1 for step in (0, 3, 7)][: 3 - (node % 5 == 0)] for node in range(1, 13)}


def rows(header, row):
    """A row for each edge, with `{u}` and `{v}` for its ends, `{w}` for its count and `{i}` for its number."""
    lines = [row.format(u=u, v=v, w=w, i=i) for i, ((u, v), w) in enumerate(zip(EDGES, COUNTS, strict=True), 1)]
    return "\n".join([header, *lines]) + "\n"


def weighted(edges):
    return [(*edge, count) for edge, count in zip(edges, COUNTS, strict=True)]


def nominations(header, name="{}", gap="", width=3):
    cells = [[name.format(node) for node in (own, *picks[:width])] for own, picks in PICKS.items()]
    return header + "".join(",".join([*row, gap][: width + 1]) + "\n" for row in cells)


def picked(name="{}", width=3):
    return [(name.format(own), name.format(pick)) for own, picks in PICKS.items() for pick in picks[:width]]


def outcome(read, *arguments, **options):
    """The graph, or None if it is refused, and the error's or the warnings' text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(*arguments, **options), " ".join(str(warning.message) for warning in caught)
        except ValueError as error:
            return None, str(error)


def advised(message):
    """The options of each run of whole flags in a message."""
    flag = r"--(?:two-mode|no-two-mode|header|no-header|[a-z-]+ (?!and\b|or\b)(?:'[^']*'|[\w:.]*\w))"
    for run in re.findall(rf"{flag}(?: {flag})*", message):
        options = {}
        for name, *value in map(shlex.split, re.findall(flag, run)):
            key = name.removeprefix("--").removeprefix("no-").replace("-", "_")
            options[key] = not name.startswith("--no-") if not value else value[0]
        yield {key: int(value) if key == "skip_lines" else value for key, value in options.items()}


def totals(graph):
    """The nodes, the edges and their total weight. Both directions of an edge count once."""
    weights = {frozenset(edge[:2]): edge[2:] for edge in listings(graph)}
    return graph.num_nodes, len(weights), None if graph.edge_weight is None else sum(w for (w,) in weights.values())


def test_every_file_has_a_case():
    assert {path.name for path in EXPORTS.iterdir()} == {*CASES, "cases.json"}


@pytest.mark.parametrize("name", CASES)
def test_a_case_as_people_save_it(read, name):
    case, text = CASES[name], (EXPORTS / name).read_text()
    for form, save in SAVED_AS.items():
        if form.endswith("case"):
            continue
        graph, said = outcome(read, save(text), name, **case.get("options", {}))
        assert (graph is None) == (name in REFUSED), form
        if graph is None:
            assert case["or_says"] in said
            continue
        assert WARNED[name] in said if name in WARNED else not said
        nodes, edges, total = totals(graph)
        assert (nodes, edges) == (case.get("nodes", 4), case.get("edges", 4)), form
        if "total_weight" in case or "weighted" in case:
            assert total == pytest.approx(case.get("total_weight")), form


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("interactions_hash_header.tsv", {"source": "2", "target": "3"}),
        ("nominations_gaps.csv", {"format": "adjlist"}),
        ("nominations_gaps.csv", {"format": "adjlist", "header": True}),
    ],
)
def test_a_case_with_its_other_options(name, options):
    assert totals(outcome(read_graph, EXPORTS / name, **options)[0]) == (6, 7, None)


def test_four_planted_groups_are_found_and_not_called_weak():
    labels = detect_communities(read_graph(EXPORTS / "four_groups_called_weak.txt")).labels.tolist()
    assert len({(node // 8, label) for node, label in enumerate(labels)}) == len(set(labels)) == 4


# A text, and the first listing that each advised set of flags must give, in the message's order.
ADVICE = {
    "a line's number": (rows("stop1,stop2,line", "{u},{v},{w}"), [weighted(EDGES)[0], EDGES[0]]),
    "a name with a space": (
        rows("a,b,Bus Route,Minutes", "n{u},n{v},9,{w}"),
        [(*NAMED[0], 9), (*NAMED[0], 1), NAMED[0]],
    ),
    "a name twice": (rows("a,b,n,n", "n{u},n{v},9,{w}"), [(*NAMED[0], 9), (*NAMED[0], 1), NAMED[0]]),
    "named ends": (rows("source,target,calls", "{u},{v},{w}"), [weighted(EDGES)[0], EDGES[0]]),
    "years": (rows("", "{u},{v},201{w}"), [(*EDGES[0], 2011), EDGES[0]]),
    "a category first": (rows("type,who,firm", "t{w},n{u},f{v}"), [("t1", NAMED[0][0])]),
    "a table of nodes": (rows("name,town,height", "p{i},t{u},{w}"), [("p1", f"t{EDGES[0][0]}", 1)]),
    "other ends": (rows("n,who,whom", "{w},n{u},n{v}"), [(*NAMED[0], 1), ("1", NAMED[0][0])]),
    "nominations": (nominations("id,first,second\n", width=2), [("1", "2")]),
    "numbered columns": (rows("0,1,2", "{u},{v},{w}"), [weighted(EDGES)[0], ("0", "1", 2)]),
    "counts": (rows("20 50", "{u} {v}"), [EDGES[0]]),
    "relations": ('*Vertices 3\n*Arcs :1 "is fond of"\n1 2 4\n*Arcs :7\n2 3 5\n', [(1, 2, 4), (2, 3, 5)]),
    "negative": ("a b -2\nb c 3\n", [("b", "c", 3), ("a", "b", 2), ("a", "b")]),
    "decimal": ("a;b;1,234\nb;c;2\n", [("a", "b", 1.234), ("a", "b", 1234)]),
    "header": ("who,whom\na,b\nb,c\nc,a\n", [("a", "b"), ("who", "whom")]),
    "two kinds": ("user,item\n1,2\n2,3\n", [("user:1", "item:2"), ("1", "2")]),
    "square": ("0 1 1\n2 0 1\n1 2 0\n", [(0, 1, 1), ("0", "1", 1)]),
    "rectangle": (",p,q,r\na,1,0,1\nb,0,1,0\nc,0,0,1\nd,1,0,0\n", [("row:a", "column:p", 1), ("1", "0", 1)]),
    "two rows": ("0 1 2\n1 2 3\n", [("0", "1")]),
    "colons": ("a: b c\nb: c d\nc: d a\n", [("a", "b"), ("a:", "b")]),
    "relation between": (rows("", "TF{u}\tsilences\tG{v}"), [("TF1", f"G{EDGES[0][1]}"), ("TF1", "silences")]),
    "measurements": (rows("", "0.{i}1 1.{u}5"), [("0.11", "1.15")]),
}


@pytest.mark.parametrize("kind", ADVICE)
def test_each_advised_flag_gives_the_graph_that_it_promises(read, kind):
    text, expected = ADVICE[kind]
    graphs = [outcome(read, text, **options) for options in advised(outcome(read, text)[1])]
    assert [listings(graph)[0] if graph else said for graph, said in graphs] == expected


@pytest.mark.parametrize("name", [*CASES, *(f"../inputs/{path.name}" for path in sorted(EXPORTS.glob("../inputs/*")))])
def test_no_advice_on_a_sample_leads_to_an_error(name):
    for options in advised(outcome(read_graph, EXPORTS / name)[1]):
        graph, said = outcome(read_graph, EXPORTS / name, **options)
        assert graph is not None, (options, said)


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("stop1,stop2,line", "{u},{v},{w}", "line"),
        ("von,nach,Linie", "{u},{v},{w}", "Linie"),
        ("stop_a,stop_b,route_id", "{u},{v},{w}", "route_id"),
        ("drug,partner,PubMedID", "{u},{v},{w}", "PubMedID"),
        ("left,right,edgeType", "{u},{v},{w}", "edgeType"),
        ("left,right,pubmed", "{u},{v},1{w}20{u:0>3}", "pubmed"),
        ("left,right,office", "{u},{v},00{w}", "office"),
        ("left,right,entry", "{u},{v},{i}", "entry"),
        ("caller,callee,minutes,remark", "{u},{v},{w},late", "minutes"),
        ("caller,callee,calls,year", "{u},{v},{w},201{w}", "calls"),
        ("#left\tright\tlayer", "{u}\t{v}\t{w}", "layer"),
        ("# left,right,time", "{u},{v},{w}", "time"),
        ("# stop1 stop2 line", "{u} {v} {w}", "line"),
        ("#Trip ID;Station A;Station B;Fare zone", "9{i};{u};{v};{w}", "'Fare zone'"),
        ("source,target,prune_score", "{u},{v},0.{w}", "prune_score"),
    ],
)
def test_numbers_that_may_be_no_weights_are_passed_over_aloud(read, header, row, name):
    with pytest.warns(UserWarning, match=f"--weight {name}"):
        assert listings(read(rows(header, row), two_mode=False)) == EDGES


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("caller,callee,minutes", "n{u},n{v},{w}"),
        (",caller,callee,number_of_calls,", "{i},n{u},n{v},{w},"),
        ("reader,author,rating,timestamp", "n{u},n{v},{w},170000000{w}"),
        ("caller,callee,line,weight", "n{u},n{v},7,{w}"),
        ("source,target,count,prune_score", "n{u},n{v},{w},0.5"),
        ("# calls, by pair, in March\ncaller,callee,minutes", "n{u},n{v},{w}"),
        ("source,target,notes,weight", "n{u},n{v},{{'x': 1}},{w}"),
        ("# my weighted graph", "n{u} n{v} {w}"),
        ("0,1,2", "n{u},n{v},{w}"),
        ("0\t1\t2\t3", "n{u}\tn{v}\t{w}\tx"),
        ("20 50", "n{u} n{v} {w}"),
        ("50,20", "n{u},n{v},{w}"),
        ("# note\n" * 3000, "n{u}; n{v}; {w}"),
        ("%\n\n" * 1500 + "from|to|weight", "n{u}|n{v}|{w}" + "\n# a note" * 40),
        ("", "n{u},n{v},{{'weight': {w}, 'kind': 'a, b'}}"),
        ("", "n{u};n{v};{{'kind': 'x', 'weight': np.int64({w})}}"),
        ("", 'n{u}\tn{v}\t{{"weight": {w}}}'),
        ("", "n{u}, n{v}, {{'weight': {w}}}"),
        ("source,target,data", "n{u},n{v},\"{{'weight': {w}, 'x': 0}}\""),
    ],
    ids=lambda text: text[:30],
)
def test_weights_are_found(read, header, row):
    assert listings(read(rows(header, row))) == weighted(NAMED)


def test_weights_inside_a_later_column_are_pointed_out(read):
    with pytest.warns(UserWarning, match="weights inside column 'data'"):
        read(rows("source,target,kind,data", "{u},{v},road,{{'weight': {w}}}"))


def test_numbered_columns_above_numbered_nodes(read):
    with pytest.warns(UserWarning, match="--no-header"):
        assert listings(read(rows("0,1,2", "{u},{v},{w}.0"))) == weighted(EDGES)
    assert listings(read(rows("0,1", "n{u},n{v}"))) == NAMED
    assert listings(read("0,1\n0,2\n1,2\n"))[0] == ("0", "1")
    with pytest.warns(UserWarning, match="--header"):
        read("0,1\n0,1\n0,2\n")


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        (rows("SUID,interaction,name,weight", "7{i},pp,n{u} (interacts with) n{v},{w}"), "Cytoscape"),
        (rows("shared name,EdgeBetweenness", "n{u} (pd) n{v},{w}"), "Cytoscape"),
        (rows("type,person,firm", "t{w},p{u},f{v}"), "category"),
        (rows("origin_db,person,firm", "crm,p{u},f{v}"), "category"),
        (rows("name,department,floor", "p{i},d{w},{u}"), "table of nodes"),
        (rows("id,gender,class", "{i},g{w},c{u}"), "category"),
        (rows("node,degree,closeness", "{i},{w},0.{u}"), "category or an attribute"),
        (nominations("id,person1,person2,person3\n"), "nominations"),
        (nominations("child,mother,father\n", "p{}", width=2), "nominations"),
        (nominations("", "p{}"), "nominations"),
        ("when," + nominations("who,a,b,c\n", "p{}").replace("\np", "\n2024-01-02,p"), "adjlist on a file of"),
        (rows("id,labels,start,end\n1,Person,,", ",,{u},{v}"), "Neo4j"),
    ],
    ids=lambda text: text[:30],
)
def test_a_table_of_another_kind_is_named(read, text, seems):
    with pytest.raises(ValueError, match=seems):
        read(text)


@pytest.mark.parametrize(
    "header", ["id,stop1,stop2", "edge_id,from_stop,to_stop", "Record ID,Gene Interactor A,Gene Interactor B"]
)
def test_numbered_edges_are_no_nominations(read, header):
    assert listings(read(rows(header, "{i},{u},{v}"), two_mode=False, weight="none")) == EDGES


@pytest.mark.parametrize(("name", "gap"), [("{}", ""), ("p{}", ""), ("{}", "NA"), ("{}", "0"), ("p{}", "-")])
def test_nominations_are_read_as_advised(read, name, gap):
    text = nominations("pupil,best friend,second,third\n", name, gap)
    graph, said = outcome(read, text, **next(advised(outcome(read, text)[1])))
    assert listings(graph) == picked(name)
    assert ("no neighbour" in said) == bool(gap)


def test_nominations_through_pandas(read):
    table = pd.DataFrame([[own, *picks, None][:4] for own, picks in PICKS.items()], columns=["id", "a1", "a2", "a3"])
    with pytest.raises(ValueError, match="nominations"):
        read_graph(table)
    with pytest.raises(ValueError, match="to_csv"):
        read_graph(table, format="adjlist")
    assert listings(read(table.to_csv(index=False), format="adjlist")) == picked()


@pytest.mark.parametrize(
    "sections",
    [
        '*Arcs :1 "likes"\n1 2 3\n*Edges :5 "dislikes"\n2 3 -1\n',
        '*Arcs :1 "likes"\n*Arcs :5 "dislikes"\n*Arcs\n5: 2 3 -1\n1: 1 2 3\n',
        '*Matrix :1 "likes"\n0 3 0\n0 0 0\n0 0 0\n*Matrix :5 "dislikes"\n0 0 0\n0 0 -1\n0 0 0\n',
    ],
)
def test_one_relation_of_pajek_is_chosen(read, sections):
    text = "*Vertices 3\n" + sections
    assert listings(read(text, relation="likes")) == listings(read(text, relation=1)) == [(1, 2, 3)]
    assert listings(read(text, relation="5", negative="abs")) == [(2, 3, 1)]
    with pytest.warns(UserWarning, match="--relation likes"):
        assert sorted(read(text, weight="none").edge_attributes["relation"]) == ["dislikes", "likes"]
    with pytest.raises(ValueError, match=r"'hates'.*'likes'"):
        read(text, relation="hates")


def test_one_relation_of_sif_is_chosen(read):
    text = "a pp b c\nb pd d\ne\n"
    assert "2 relations" in read(text, "g.sif").summary
    graph = read(text, "g.sif", relation="pp")
    assert listings(graph) == [("a", "b"), ("a", "c")]
    assert sorted(graph.node_names) == list("abcde")
    with pytest.raises(ValueError, match="--relation"):
        read("a b\n", relation="pp")


@pytest.mark.parametrize("size", [3, 4, 5, 6, 7, 12])
@pytest.mark.parametrize("prefix", ["V", "X"])
def test_a_matrix_as_r_writes_it(read, size, prefix):
    numbers = range(1, size + 1)
    table = pd.DataFrame(nx.to_numpy_array(nx.cycle_graph(size), dtype=int), numbers, [f"{prefix}{i}" for i in numbers])
    for text in (table.to_csv(), table.to_csv(sep=" ", index_label=False), table.to_csv(index=False)):
        assert totals(read(text)) == (size, size, size)
    assert totals(read_graph(table)) == (size, size, size)


def test_a_matrix_of_r_with_a_further_column_is_no_edge_list(read):
    with pytest.raises(ValueError, match="no square"):
        read((EXPORTS / "r_matrix_six.csv").read_text().replace("\n", ",note\n"))


def test_an_edge_list_as_r_writes_it(read):
    assert listings(read('"","V1","V2","V3"\n"1",1,2,5\n"2",2,3,6\n"3",3,4,7\n', weight="V3"))[2] == ("3", "4", 7)


@pytest.mark.parametrize("mark", ["inf", "Inf", "-inf", "#NUM!"])
@pytest.mark.parametrize("size", [3, 9])
def test_an_infinite_diagonal_is_no_edge(read, mark, size):
    table = pd.DataFrame(0.5 + np.diag([np.inf] * size), *[[f"n{i}" for i in range(size)]] * 2)
    expected = (size, size * (size - 1) // 2, size * (size - 1) / 4)
    for text in (table.to_csv(), table.to_csv(index=False, header=False))[: 1 + (mark[0] != "#")]:
        assert totals(read(text.replace("inf", mark))) == expected
    assert totals(read_graph(table)) == expected


@pytest.mark.parametrize("corner", ["", "name"])
@pytest.mark.parametrize("shape", [(2, 3), (3, 3), (4, 3), (5, 4), (3, 4), (3, 2), (9, 4)])
def test_a_two_mode_matrix_of_any_shape(read, corner, shape):
    ties = (np.add.outer(*map(range, shape)) % 3 == 0).astype(int)
    table = pd.DataFrame(ties, [f"m{i}" for i in range(shape[0])], [f"club{i}x" for i in range(shape[1])])
    graph = read(table.to_csv(index_label=corner), two_mode=True, format="matrix")
    assert listings(graph) == [(f"row:m{i}", f"column:club{j}x", 1) for i, j in np.argwhere(ties)]


def test_members_of_one_name_stay_apart(read):
    table = pd.DataFrame(np.eye(4, dtype=int)[[0, 1, 2, 3, 0]], list("abcda"), list("pqrp"))
    for graph, said in (outcome(read, table.to_csv(), two_mode=True), outcome(read_graph, table, two_mode=True)):
        assert (graph.num_nodes, listings(graph)[-1]) == (9, ("row:a (5)", "column:p (1)", 1))
        assert "'a'" in said


@pytest.mark.parametrize("kind", [np.float64, np.float32, np.int64])
def test_numpy_weights_as_networkx_writes_them(read, kind):
    graph = nx.Graph([("a", "b", {"weight": kind(2)}), ("b", "c", {"weight": kind(3)})])
    texts = ["\n".join(nx.generate_edgelist(graph, delimiter)) for delimiter in " \t,;|"]
    for text in [*texts, "\n".join(nx.generate_gml(graph))] if kind is np.float64 else texts:
        assert listings(read(text)) == [("a", "b", 2), ("b", "c", 3)]
    assert listings(read_graph(pd.DataFrame(graph.edges(data=True)))) == [("a", "b", 2), ("b", "c", 3)]


def test_pairs_as_names_are_read_as_advised(read):
    text = "\n".join(nx.generate_adjlist(nx.grid_2d_graph(2, 3), "\t"))
    assert totals(read(text, "grid.adjlist")) == (6, 7, None)
    quoted = re.sub(r"\(.*?\)", r'"\g<0>"', (EXPORTS / "pairs_as_names.adjlist").read_text())
    assert totals(read(quoted, "grid.adjlist")) == (6, 7, None)


def test_remarks_come_back_as_values(saved):
    report = Report()
    read_with_report(saved("a,b,minutes\nx,y,0\ny,z,2\n"), ReadOptions(), report)
    assert (len(report.warnings), report.weight_attribute) == (1, "minutes")
    with pytest.warns(UserWarning, match=r"graph\.txt: dropped 1 edge"):
        report.emit()
    assert len(graph_from_table(pd.DataFrame({"source": ["1", "2"], "target": [2, 3]}))[1]) == 1


@pytest.mark.parametrize("name", ["line", "layer"])
def test_a_function_warns_once_of_a_column_that_it_passes_over(name):
    table = pd.DataFrame({"stop1": list("abc"), "stop2": list("bca"), name: [1, 2, 7]})
    with pytest.warns(UserWarning, match=f"'{name}'.*edge_weight=") as caught:
        unweighted = entropy_flow(table, steps=0)
    assert (len(caught), unweighted.edge_weight.tolist()) == (1, [1, 1, 1])
    assert entropy_flow(table, name, steps=0).edge_weight.tolist() == [1, 2, 7]


def test_a_large_matrix_with_its_names_in_a_column():
    table = nx.to_pandas_adjacency(nx.cycle_graph([f"n{i}" for i in range(9)])).reset_index()
    assert totals(read_graph(table)) == (9, 9, 9)


def test_titles_and_closing_delimiters_change_nothing(read):
    assert listings(read(rows("Calls in March\n0,1,2", "n{u},n{v},{w}"))) == weighted(NAMED)
    assert listings(read(nominations("Class 4b\nid,a,b,c\n"), format="adjlist")) == picked()
    members = (EXPORTS / "members_one_row_more.csv").read_text().replace("\n", ",\n")
    assert totals(read(members, two_mode=True, format="matrix")) == (7, 6, 6)
