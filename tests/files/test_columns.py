"""Which columns are ends and weights, two kinds of node, negative weights and names that nearly agree."""

import numpy as np
import pytest
from scipy import sparse

from entropyflow_torch import read_graph

from .helpers import STRICT, listings

pytestmark = STRICT

NAMES = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "b")]
IDS = [("11", "12"), ("12", "13"), ("13", "11"), ("13", "14"), ("14", "12")]


def table(header, row, edges=NAMES):
    """A row for each edge, in which `{s}` and `{t}` stand for its ends and `{i}` for its number from 1."""
    return "\n".join([header, *(row.format(s=s, t=t, i=i) for i, (s, t) in enumerate(edges, 1))])


@pytest.mark.parametrize("edges", [NAMES, IDS])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "2024-03-0{i},{s},{t}"),
        ("", "03/0{i}/2024 10:00\t{s}\t{t}"),
        ("", "{s},09:0{i}:00,{t}"),
        ("", "170000000{i} {s} {t}"),
        ("", "170000000{i}000 {s} {t}"),
        ("wann,wer,wen", "0{i}.03.2024,{s},{t}"),
        ("caller,time,callee", "{s},{i}0,{t}"),
        ("start,end,caller,callee", "2024-03-0{i},2024-04-0{i},{s},{t}"),
    ],
)
def test_a_time_is_neither_a_node_nor_a_weight(read, header, row, edges):
    assert listings(read(table(header, row, edges))) == edges


@pytest.mark.parametrize(
    ("header", "row", "edges", "ends"),
    [
        ("Minuten,Anrufer,Partner", "{i},{s},{t}", NAMES, (2, 3)),
        ("Minuten,Anrufer,Partner", "{i},{s},{t}", IDS, (2, 3)),
        ("Anrufer,Minuten,Partner", "{s},{i}.5,{t}", IDS, (1, 3)),
        ("art,wer,wen,n", "Anruf,{s},{t},{i}", NAMES, (2, 3)),
        ("count,shopper,store", "{i},{s},x{t}", NAMES, (2, 3)),
        ("rating,shopper,ware", "{i},{s},1{t}", IDS, (2, 3)),
        ("id,parent,depth", "{s},{t},{i}", NAMES, (1, 2)),
        ("", "{s} knows {t}", NAMES, (1, 3)),
        ("", "0.{i} {s} {t}", IDS, (2, 3)),
        ("", "{i}0 {s} {t}", IDS, (2, 3)),
    ],
)
def test_reordered_columns_are_not_guessed_at(read, header, row, edges, ends):
    text = table(header, row, edges)
    with pytest.raises(ValueError, match="pass --source {} --target {}, or else".format(*ends)):
        read(text)
    found = listings(read(text, source=ends[0], target=ends[1], weight="none"))
    assert [(edge[0], edge[1].removeprefix("x")[-2:]) for edge in found] == edges


def test_times_in_the_place_of_weights(read):
    text = table("", "{s} {t} 88125094{i}", IDS)
    with pytest.warns(UserWarning, match="column 3 looks like Unix times.*--weight 3"):
        graph = read(text)
    assert (listings(graph), list(graph.edge_attributes)) == (IDS, ["time"])
    assert read(text, weight=3).edge_weight[0] == 881250941


def test_the_weight_after_a_column_of_times(read):
    assert read(table("", "{i}0 {s} {t} 2.{i}"), source=2, target=3).edge_weight[0] == 2.1


def test_a_column_that_numbers_the_rows_under_an_unknown_name(read):
    with pytest.warns(UserWarning, match="'ACTIONID' and 'TARGETID'; the first may only number the rows"):
        read(table("ACTIONID\tUSERID\tTARGETID", "{i}\t{s}\t7{t}", IDS * 2), weight="none")


def test_a_row_that_groups_the_columns_is_a_title(read):
    with pytest.warns(UserWarning, match="skipped 1 title line"):
        graph = read(table("Details,,,Values\ndate,caller,callee,count", "2024-03-0{i},{s},{t},{i}"))
    assert listings(graph)[0] == ("a", "b", 1)


def test_a_short_log_is_not_misread_in_silence(read):
    with pytest.warns(UserWarning, match="--source 2 --target 3"):
        read("20 1 2\n20 2 3\n40 4 5\n")


def test_ids_of_ten_digits_are_nodes(read):
    edges = [(f"20255501{s}", f"20255501{t}") for s, t in IDS]
    assert listings(read(table("", "{s},{t},{i}", edges)))[0] == (*edges[0], 1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("protein1 protein2 combined_score", "{s} {t} {i}"),
        ("protein1 protein2 fusion textmining combined_score", "{s} {t} 0 7{i} {i}"),
        ("stringId_A\tstringId_B\tncbiTaxonId\tscore\tnscore\tfscore", "{s}\t{t}\t9606\t{i}\t0\t0.{i}"),
        ("source,target,rank,confidenceScore", "{s},{t},9{i},{i}"),
        ("#node1\tnode2\tfusion\tcombined_score\t", "{s}\t{t}\t0\t{i}\t"),
        ("source,target,weight", "{s},{t},{i}．０"),
        ("row,col,value", "{s},{t},{i}"),
    ],
)
def test_the_weight_among_other_numbers(read, header, row):
    assert listings(read(table(header, row))) == [(*edge, i) for i, edge in enumerate(NAMES, 1)]


def test_two_scores_are_not_chosen_between(read):
    with pytest.warns(UserWarning, match="--weight home_score, --weight away_score"):
        assert read(table("home,away,home_score,away_score", "{s},{t},{i},2{i}")).edge_weight is None


def test_the_signs_of_a_snap_file_are_not_passed_over_in_silence(read):
    text = "# Nodes: 3 Edges: 2\n# FromNodeId\tToNodeId\tSign\n0\t1\t-1\n1\t2\t1\n"
    with pytest.warns(UserWarning, match="--weight Sign"):
        read(text)
    assert listings(read(text, weight="sign", negative="drop")) == [("1", "2", 1)]


def test_a_line_of_counts_is_not_taken_for_an_edge_in_silence(read):
    with pytest.warns(UserWarning, match="counts the nodes and edges, pass --skip-lines 1"):
        read("4 5\n1 2\n2 3\n3 1\n3 4\n4 2\n")


@pytest.mark.parametrize("header", ["user,item", "UserID,MovieID", "author_id,paper_id", "drug,disease", "uid,iid"])
def test_two_kinds_of_node_with_the_same_ids(read, header):
    text = f"{header}\n1,2\n2,3\n3,2\n"
    with pytest.raises(ValueError, match="--two-mode"):
        read(text)
    graph = read(text, two_mode=True)
    assert (graph.num_nodes, graph.node_attributes["mode"][-1]) == (5, header.partition(",")[2])
    assert read(text, two_mode=False).num_nodes == 3
    assert read(f"{header}\n1,12\n2,13\n3,12\n").num_nodes == 5  # no id stands in both


def test_ids_under_unknown_words_get_a_remark(read):
    assert "--two-mode" in read("Kunde,Ware\n1,2\n2,3\n").summary
    with pytest.warns(UserWarning, match="'1' stands in both 'Kunde' and 'Ware'.*--two-mode"):
        read("Kunde,Ware\n1,1\n2,1\n")
    assert "--two-mode" not in read("source,target\n1,1\n2,1\n").summary


@pytest.mark.parametrize(
    ("text", "first"),
    [
        (",p,q,r\na,1,0,1\nb,0,1,0\nc,0,0,1\nd,1,0,0\ne,0,1,0\n", ("row:a", "column:p", 1)),
        ("p q r\na 1 0 1\nb 0 1 0\nc 0 0 1\nd 1 0 0\ne 0 1 0\n", ("row:a", "column:p", 1)),
        ("1 0 1\n0 1 0\n0 0 1\n1 0 0\n0 1 0\n", ("row:0", "column:0", 1)),
        (
            "%%MatrixMarket matrix coordinate real general\n5 3 6\n1 1 1\n1 3 1\n2 2 1\n3 3 1\n4 1 1\n5 2 1\n",
            ("row:1", "column:1", 1),
        ),
    ],
)
def test_a_matrix_of_two_kinds_of_node(read, text, first):
    with pytest.raises(ValueError, match="--two-mode"):
        read(text)
    graph = read(text, two_mode=True)
    assert listings(graph)[0] == first
    assert graph.edge_index.tolist() == [[0, 0, 1, 2, 3, 4], [5, 7, 6, 7, 5, 6]]


def test_two_mode_says_where_it_has_no_effect(read):
    with pytest.warns(UserWarning, match="--two-mode had no effect"):
        read("*Vertices 2\n*Edges\n1 2\n", two_mode=True)


@pytest.mark.parametrize(
    "text",
    [
        "a b -2\nb c 3\n",
        "a;b;−2,0\nb;c;3\n",
        "0 -2 0\n0 0 3\n0 0 0\n",
        "% sym signed\n1 2 -2\n2 3 3\n",
        "# a\nb -2.0\n# b\nc 3\n",
        "3 2 1\n2 -2\n1 -2 3 3\n2 3\n",
        "edgedef>node1,node2,weight\na,b,-2\nb,c,3\n",
        "*Vertices 3\n*Edges\n1 2 -2\n2 3 3\n",
        "graph [ edge [ source 1 target 2 weight -2 ] edge [ source 2 target 3 weight 3 ] ]",
        "%%MatrixMarket matrix array real symmetric\n3 3\n0\n-2\n0\n0\n3\n0\n",
    ],
)
def test_negative_weights_in_any_format(read, text):
    with pytest.raises(ValueError, match=r"line \d.*--negative drop.*--negative abs"):
        read(text)
    dropped = read(text, negative="drop")
    assert (dropped.num_nodes, dropped.edge_weight.tolist()) == (3, [3])
    assert read(text, negative="abs").edge_weight.tolist() == [2, 3]


def test_options_that_contradict_each_other(read):
    with pytest.raises(ValueError, match="--negative has no effect with --weight none"):
        read("a b -1", negative="drop", weight="none")


def test_a_distance_of_zero_is_kept(tmp_path):
    sparse.save_npz(tmp_path / "g.npz", sparse.coo_array((np.array([0.0, 2]), ([0, 1], [1, 2])), (3, 3)))
    assert listings(read_graph(tmp_path / "g.npz", weights_are="distance")) == [(0, 1, 0), (1, 2, 2)]


@pytest.mark.parametrize("twin", ["MYRIEL", "Ｍｙｒｉｅｌ", "Myriel.", "myriel。"])
@pytest.mark.parametrize("text", ["Myriel,b\nb,{}\n", "Myriel pp b {}\n", '*Vertices 3\n1 Myriel\n2 "{}"\n*Arcs\n1 3'])
def test_names_that_nearly_agree_stay_apart_with_a_remark(read, text, twin):
    graph = read(text.format(twin))
    assert graph.num_nodes == 3
    assert f"'Myriel' and '{twin}' are different nodes" in graph.summary
