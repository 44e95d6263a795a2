"""Files and tables that have the shape of a plain edge list, and are something else."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from entropyflow_torch import read_graph

from .helpers import STRICT, listings

pytestmark = STRICT

EDGES = list(nx.gnm_random_graph(25, 60, seed=1).edges)
NAMED = [(str(u), str(v)) for u, v in EDGES]
WEIGHTED = [("a", "b", 2), ("b", "c", 3)]


def rows(row, header=""):
    return header + "".join(row.format(u=u, v=v, i=i, digit=i * 7 % 9 + 1) + "\n" for i, (u, v) in enumerate(EDGES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph my-graph {\na -> b\nb -> c\n}", "DOT"),
        ("digraph G // made by hand\n{\na -> b\nb -> c\n}", "DOT"),
        ("digraph {}", "DOT"),
        ("CREATE (a)-[:KNOWS]->(b)\nCREATE (b)-[:KNOWS]->(c)\n", "Cypher"),
        ("t # 0\nv 0 1\nv 1 2\nv 2 1\ne 0 1 1\n", "gSpan"),
        ("tensor([[ 0,  0,  1,  2],\n        [15, 24,  3,  4]])", "printed array"),
        (rows("({u}, {v})"), "brackets"),
        (rows("[{u}, {v}],"), "brackets"),
        (rows("('n{u}', 'n{v}')"), "brackets"),
        (rows("({u}, 0) ({v}, 0) {{}}"), "quote"),
        (rows("{u} -- {v};"), "--format"),
        ("0: 1 2\n1: 0 2\n2: 0 1\n", "--format adjlist"),
        ("a: b, c\nb: c, d\nc: d, a\n", "--format adjlist"),
        (rows("TF{u}\tsilences\tG{v}"), "--format sif"),
        (rows("0.{i}1 1.{u}5"), "fractions"),
        (rows("5.{digit},n{u}", "length,kind\n"), "fractions"),
    ],
)
def test_another_notation_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_what_only_resembles_another_notation_is_read(read):
    assert listings(read("Alien: Covenant,Scott\nDune: Part Two,Scott\n"))[0] == ("Alien: Covenant", "Scott")
    assert listings(read("f(x) g(y)\ng(y) h\n"))[0] == ("f(x)", "g(y)")
    assert listings(read("1.1 1.2\n1.2 2.1\n2.1 1.1\n"))[0] == ("1.1", "1.2")
    assert read(rows("0.{i}1 1.{u}5"), source=1, target=2).num_edges == 60


def test_lists_after_a_colon(read):
    for text in ("a: b c\nb: c\nd:\n", "a: b, c\nb: c,\nd:,\n"):
        graph = read(text, format="adjlist")
        assert (listings(graph), graph.num_nodes) == ([("a", "b"), ("a", "c"), ("b", "c")], 4)


def test_a_damaged_metis_file_of_even_degrees_is_no_edge_list(read):
    with pytest.raises(ValueError, match="5 edges are declared"):
        read("4 5\n2 4\n1 3\n2 4\n1 3\n", "ring.graph")


@pytest.mark.parametrize(
    "text",
    [
        "nodedef>name\na\nb\nc\nedgedef>weight DOUBLE,node1,node2\n2,a,b\n3,b,c\n",
        "nodedef>label,name\nAnn,a\nBob,b\nCy,c\nedgedef>node1,node2,weight\na,b,2\nb,c,3\n",
        *(
            json.dumps({"nodes": nodes, "edges": [edge(*values) for values in WEIGHTED]})
            for nodes, edge in [
                ([{"character": name} for name in "abc"], lambda u, v, w: {"source": u, "target": v, "value": w}),
                (list("abc"), lambda u, v, w: {"source": u, "target": v, "properties": {"Weight": w}}),
                ([{"data": {"id": n}} for n in "abc"], lambda u, v, w: {"data": {"source": u, "target": v, "w": w}}),
            ]
        ),
        ",,0\na,b,2\nb,c,3\n",
    ],
)
def test_ends_and_weights_in_unusual_places(read, text):
    graph = read(text)
    assert (listings(graph), graph.num_nodes) == (WEIGHTED, 3)


def test_a_short_edge_index_with_weights(read):
    with pytest.warns(UserWarning, match="--format edgelist"):
        graph = read("0 1 2 3 4\n1 2 3 4 0\n.5 1 1 1 2\n")
    assert listings(graph)[::4] == [("0", "1", 0.5), ("4", "0", 2)]


def test_movielens_separates_by_two_colons(read):
    graph = read(rows("{u}::{v}::{digit}::97830076{digit}"), "ratings.dat", two_mode=True)
    assert listings(graph)[0] == (f"left:{EDGES[0][0]}", f"right:{EDGES[0][1]}", 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows("{u},{v},2020010{digit}"), "looks like dates"),
        (rows("{u},{v},201{digit}"), "looks like dates"),
        (rows("{u},{v},0.00{digit}", "x,y,p_value\n"), "no weights were read"),
    ],
)
def test_numbers_that_are_no_strengths(read, text, message):
    with pytest.warns(UserWarning, match=message):
        assert listings(read(text)) == NAMED


def test_the_times_of_a_konect_list_without_weights(read):
    assert listings(read(rows("{u} {v}  120000000{digit}", "% asym unweighted\n"))) == NAMED


@pytest.mark.parametrize(
    ("text", "message"),
    [(rows("124626242{digit},n{u}", "stamp,user\n"), "looks like times"), (rows("{digit},{u},{v}"), "--source 2")],
)
def test_doubtful_ends_get_a_warning(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


def test_gaps_that_r_leaves_in_a_matrix(read):
    with pytest.warns(UserWarning, match="2 NAs read as no edge"):
        graph = read(",a,b,c\na,0,2,NA\nb,0,0,3\nc,NA,0,0\n")
    assert listings(graph) == WEIGHTED


@pytest.mark.parametrize(
    "reshape",
    [
        lambda matrix: matrix.astype(object),
        lambda matrix: matrix.rename(columns="node{}".format),
        lambda matrix: matrix.stack()[lambda weight: weight > 0].to_frame("weight").assign(other=2.5),
        lambda matrix: nx.to_pandas_edgelist(nx.from_pandas_adjacency(matrix)).set_index("source"),
    ],
)
def test_tables_as_pandas_reshapes_them(reshape):
    matrix = nx.to_pandas_adjacency(nx.karate_club_graph())
    graph, found = read_graph(reshape(matrix), two_mode=False), np.zeros((34, 34))
    found[tuple(graph.edge_index)] = graph.edge_weight
    assert np.array_equal(np.maximum(found, found.T), matrix)


def test_ends_of_two_types_get_a_warning():
    with pytest.warns(UserWarning, match="differ only in type"):
        read_graph(pd.DataFrame({"source": ["1", "2"], "target": [2, 3]}))


def neighbours(joint, name="n{}"):
    graph = nx.relabel_nodes(nx.Graph(EDGES), name.format)
    return "".join(f'{node},"{joint.join(graph[node])}"\n' for node in graph)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(("name,knows\n" + neighbours(joint), "lists of neighbours") for joint in (";", ", ", "|", " ")),
        ("source,target\n" + neighbours("; ", "Ann-{} Lee"), "lists of neighbours"),
        ("id,knows\n" + neighbours(";", "{}"), "lists of neighbours"),
        ("paper,authors\np1,Ann; Bob\np2,Eve\np3,Joe\np4,Ann\n", "lists of neighbours"),
        *((rows(f"n{{u}}{joint}n{{v}},{{digit}}", "what,count\n"), "both ends") for joint in ("-", " -> ", "_")),
        (rows('"({u}, {v})",0.{digit}', "key,score\n"), "both ends"),
        (rows("{digit},user{u}-item{v}", "n,pair\n"), "both ends"),
    ],
)
def test_several_names_in_a_cell_are_refused(read, text, message):
    with pytest.raises(ValueError, match=f"{message}.*--source 1 --target 2"):
        read(text)
    with pytest.raises(ValueError, match=message):
        read_graph(pd.read_csv(io.StringIO(text)))
    assert read(text, header=True, source=1, target=2).num_edges == text.count("\n") - 1


@pytest.mark.parametrize(
    "row",
    [
        '"Lee, A{u}","Lee, A{v}"',
        '"({u}, {digit})","({v}, {digit})"',
        "{u}-{digit},{v}-{digit}",
        "Ann{u} Lee{digit},{v}",
        "{u},{v}_{digit}",
        'land{u},"town{v}, land{digit}"',
        'n{u},"n{u};n{v}"',
        'sample{u},"Bacteria;p{digit};g{v}"',
    ],
)
def test_names_of_several_parts_are_read(read, row):
    assert read(rows(row, "one,other\n"), header=True).num_edges == len(EDGES)


@pytest.mark.parametrize(
    ("text", "format"),
    [("007,a\n'007,b\n'008,008\n", None), ("'007,a,b\nb,007\n", "adjlist"), ("'007,a,{}\nb,007,{}\n", None)],
)
def test_names_that_differ_only_in_the_mark_for_spreadsheets(read, text, format):
    with pytest.warns(UserWarning, match="007.*read as one node.*double the apostrophe") as caught:
        merged = read(text, format=format)
    assert (len(caught), "'007" in merged.node_names) == (1, False)
    assert {"007", "'007"} <= set(read(text.replace("'", "''"), format=format).node_names)


def test_a_csv_with_spaces_in_its_names_is_no_sif(read):
    edges = [("Thomas Lee", "Ann Ray"), ("Ann Ray", "Bob Thomas")]
    assert listings(read("source,target\n" + "\n".join(map(",".join, edges)))) == edges


def test_relations_of_sif_that_join_the_same_nodes(read):
    with pytest.warns(UserWarning, match="2 relations read as one.*--relation pd"):
        read(text := "a pp b c\nb pd a\n", "g.sif")
    assert listings(read(text, "g.sif", relation="pd")) == [("b", "a")]


@pytest.mark.parametrize("name", ["calls", "rating"])
def test_a_lone_column_is_the_weight_only_beside_ends_of_unknown_names(read, name):
    assert listings(read(f"caller,callee,{name}\na,b,2\nb,c,3\n")) == WEIGHTED
    with pytest.warns(UserWarning, match=f"--weight {name}"):
        assert read(f"source,target,{name}\na,b,2\nb,c,3\n").edge_weight is None
