import gzip
import io
import sys

import networkx as nx
import numpy as np
import pytest

from entropyflow_torch import read_graph

from .helpers import STRICT, listings

pytestmark = STRICT

CLEAN = "source,target,weight\nAnn,Bob,1.5\nBob,José,2.25\nJosé,Ann,1200.5\nAnn,Dee Dee,4\n"
EDGES = [("Ann", "Bob", 1.5), ("Bob", "José", 2.25), ("José", "Ann", 1200.5), ("Ann", "Dee Dee", 4.0)]
BODY = CLEAN.partition("\n")[2]
SPACED = CLEAN.replace("Dee Dee", '"Dee Dee"').replace(",", " ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_GRAPH = {
    "no header": BODY,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces and quotes": SPACED,
    "space after comma": CLEAN.replace(",", ", "),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "decimal commas": GERMAN,
    "decimal commas, no header": GERMAN.partition("\n")[2],
    "decimal commas and spaces": SPACED.replace(".", ","),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "comments": '# a "quote\n% and, a, comma\n' + CLEAN + "# the end",
    "trailing comments": SPACED.replace("2.25", "2.25  # checked"),
    "title": "Who knows whom\n\n" + CLEAN,
    "export details": "Exported,today\nRows,4\n" + CLEAN,
    "padded title": "Who knows whom,,\n,,\n" + CLEAN,
    "title, no header": "Who knows whom\n" + BODY,
    "excel hint": "sep=;\n" + GERMAN,
    "commented header": "# " + CLEAN,
    "unknown header": "von,nach,Stärke\n" + BODY,
    "joined files": CLEAN.replace("José,Ann", "\ufeffsource,target,weight\nJosé,Ann"),
    "pandas index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    "gephi": "WEIGHT,Id,Target,Type,Source\n" + "".join(f"{w},7,{t},Undirected,{s}\n" for s, t, w in EDGES),
    "decomposed accent": CLEAN.replace("José,Ann", "Jose\u0301,Ann"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("form", SAME_GRAPH)
def test_a_file_as_people_save_it_equals_the_clean_one(read, form):
    assert listings(read(SAME_GRAPH[form])) == EDGES


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("a b", [("a", "b")]),
        ("a b\nc d\n", [("a", "b"), ("c", "d")]),
        ("0 1\n1 2\n", [("0", "1"), ("1", "2")]),
        ("0 1 2\n1 2 3\n2 0 4\n", [("0", "1", 2), ("1", "2", 3), ("2", "0", 4)]),
        ("0,1,1\n0,2,1\n1,2,1\n", [("0", "1", 1), ("0", "2", 1), ("1", "2", 1)]),
        ("a,b,1\nb,c,2\nc,a,3\n", [("a", "b", 1), ("b", "c", 2), ("c", "a", 3)]),
        ("a,b,1\nb,c,2\n", [("a", "b", 1), ("b", "c", 2)]),
        ("x,y,z\n1,2,3\n2,3,4\n3,1,5\n", [("1", "2", 3), ("2", "3", 4), ("3", "1", 5)]),
        ("1\t2 0.5\n2\t3 2\n", [("1", "2", 0.5), ("2", "3", 2)]),
        ("a\t\tb\nlonger\tb\n", [("a", "b"), ("longer", "b")]),
        (
            "New York\tLos Angeles\nLos Angeles\tSan Diego\n",
            [("New York", "Los Angeles"), ("Los Angeles", "San Diego")],
        ),
        ("Lee, A;Ray, B\nRay, B;Poe, C\n", [("Lee, A", "Ray, B"), ("Ray, B", "Poe, C")]),
        ("# FromNodeId\tToNodeId\n3\t4\n", [("3", "4")]),
        ("% sym\n% 2 3 3\n1 2 5 1199142000\n2 3 6 1199142001\n", [("1", "2", 5), ("2", "3", 6)]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("the of\nfrom to\nto the\n", [("the", "of"), ("from", "to"), ("to", "the")]),
        ("#ai,#ml\n#ml,data\n", [("#ai", "#ml"), ("#ml", "data")]),
        ("1 2\n#2 3\n3 1\n", [("1", "2"), ("3", "1")]),
        ("C#,F#\nF#,100%\n", [("C#", "F#"), ("F#", "100%")]),
        ("a b knows\nb c likes\n", [("a", "b"), ("b", "c")]),
        ("source,target,year\na,b,1999\n", [("a", "b")]),
        ("source,target,count\na,b,3\n", [("a", "b", 3)]),
        ("Network\nwho whom\n1 2\n2 3\n3 4\n", [("1", "2"), ("2", "3"), ("3", "4")]),
    ],
)
def test_small_files_that_invite_a_wrong_guess(read, text, edges):
    assert listings(read(text)) == edges


def test_names_stay_as_typed(read):
    graph = read("007 7\n7 NA\nNA 1000000000000\n1000000000000 1e3\n1e3 null\n")
    assert graph.node_names == ["007", "7", "NA", "1000000000000", "1e3", "null"]


def test_whole_numbers_are_sorted_and_gaps_make_no_nodes(read):
    assert read("10 2\n2 1000000000000\n0 10\n").node_names == ["0", "2", "10", "1000000000000"]


def test_columns_are_chosen_by_name_or_number_and_the_rest_are_kept(read):
    text = "caller,Minutes,callee,calls,code\na,2.5,b,3,007\nb,4,c,1,\n"
    by_name = read(text, source="caller", target="callee", weight="minutes")
    by_number = read(text, source=1, target="3", weight=2)
    assert listings(by_name) == listings(by_number) == [("a", "b", 2.5), ("b", "c", 4)]
    assert by_name.edge_attributes == {"Minutes": [2.5, 4], "calls": [3, 1], "code": ["007", None]}
    assert read(CLEAN, weight="none").edge_weight is None


def test_the_summary_says_what_was_read(read):
    with pytest.warns(UserWarning, match=r"dropped 1 edge of zero weight.*line 6"):
        graph = read("Source,Target,Weight,kind\na,b,1,p\nb,a,1,q\na,b,2,r\nc,c,1,s\nb,d,0,t\nb,c,1,u\n")
    assert graph.summary == (
        "4 nodes, 2 edges, weights from column 'Weight'; 2 repeated or reversed listings merged; 1 self-loop; "
        "1 isolated node; dropped 1 edge of zero weight"
    )
    assert graph.edge_attributes == {"kind": list("pqrsu")}
    with pytest.warns(UserWarning, match="no weights were read.*pass --weight") as caught:
        graph = read("from,to,duration,count\na,b,2,3\n")
    assert "unweighted (--weight can choose 'duration', 'count')" in graph.summary
    assert caught[0].filename.endswith("conftest.py")  # the caller's line, not ours


@pytest.mark.parametrize(
    ("content", "message", "options", "edge"),
    [
        ("a;b;2\nb;c;1,234\n", "line 2.*--decimal", {"decimal": "comma"}, ("b", "c", 1.234)),
        ("a;b;2\nb;c;1,234\n", "line 2.*--decimal", {"decimal": "point"}, ("b", "c", 1234)),
        ("who,whom\na,b\nb,c\nc,a\n", "line 1.*--header or --no-header", {"header": True}, ("c", "a")),
        ("a,b,x;y\nb,c,y;z\n", "line 1.*--delimiter", {"delimiter": "comma"}, ("b", "c")),
        ("a b\nб в\n".encode("cp1251"), "line 2.*--encoding", {"encoding": "cp1251"}, ("б", "в")),
        ("a b 1\nb c -2\n", "line 2.*'-2'.*--weight", {"weight": "none"}, ("b", "c")),
        ("a b 1\nb c\nc a 2\n", "line 2.*missing.*--weight", {"weight": "none"}, ("c", "a")),
        ("3\n1 2\n2 3\n3 1\n", "line 1.*--skip-lines", {"skip_lines": 1}, ("3", "1")),
        ("a:b\nb:c\n", "one column.*--delimiter", {"delimiter": ":"}, ("b", "c")),
        ("0 1 1\n2 0 1\n1 2 0\n", "line 1.*--format", {"format": "matrix"}, (2, 1, 2)),
    ],
)
def test_an_ambiguous_file_names_the_line_and_the_flag_that_settles_it(read, content, message, options, edge):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert listings(read(content, **options))[-1] == edge


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "no rows"),
        ("source,target\n", "no edges"),
        ("source,weight\na,1\nb,2\n", "--target"),
        ("a,b,oops\nb,c,1\nc,a,2\n", "line 1.*'oops' is not a number"),
        ("# one\n\na b 1\nb c nan\n", "line 4.*'nan'"),
        ("a b 1\nb c 1e999\n", "line 2.*finite"),
        ("a;b;1,5\nb;c;2.5\n", "line 2.*differ in their decimal mark"),
        ("source,target,weight\na,b,1,5\n", "line 2.*4 columns"),
        ("a b\nb c\nNew York a\n", "line 3.*quote"),
        ('a,b\nb,"c\nc,a\n', "line 2.*quote"),
        ('a,b\nb,"c\nc,"a"\n', "line 2.*quote"),
        ('a,"two\nlines",1\na,b,1\nb,,1\n', "line 4.*lacks"),
        ("é,b\n".encode() + "b,café\n".encode("cp1252"), "line 2.*--encoding"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        pytest.param(gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cut short", id="truncated gzip"),
    ],
)
def test_a_broken_file_gets_one_line_that_names_it(read, content, message):
    with pytest.raises(ValueError, match=rf"graph\.txt.*{message}") as caught:
        read(content)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message", "count"),
    [
        (CLEAN.encode("cp1252"), "'José' is misspelt, pass --encoding", 4),
        ("New York Boston 2\nBoston Paris 3\nParis Rome 1\n", "line 1.*--skip-lines", 2),
        ("My network 2024\n\na b 1\nb c 2\n", "line 1.*--skip-lines", 2),
        ("Network 2024\n1 2\n2 3\n", "line 1.*--header", 3),
        ("a,b\n#tag,a\nb,c\n", "line 2.*double quotes", 2),
        ("from,to\n-,-\n1,2\n2,3\n", "'-' read as a node", 3),
        ("1,2.0\n2,1.0\n1,3.0\n", "different nodes", 3),
        ("a b 1199142000\nb c 1199143000\n", "--weight none", 2),
        ("a;b;1.200\nb;c;35\n", "--decimal comma", 2),
        ("caller,callee,minutes,calls\na,b,2.5,3\nb,c,4,1\n", "--weight minutes, --weight calls", 2),
        ("x y\na b\nb c\nc a\n", "line 1.*--header", 4),
    ],
)
def test_a_guess_is_never_silent(read, content, message, count):
    with pytest.warns(UserWarning, match=message):
        assert read(content).num_edges == count


@pytest.mark.parametrize(
    "options",
    [{"format": "xls"}, {"delimiter": "ab"}, {"decimal": "dot"}, {"encoding": "zlib"}, {"skip_lines": -1}],
    ids=str,
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        read(CLEAN, **options)


def test_an_unknown_column_lists_the_real_ones(read):
    with pytest.raises(ValueError, match=r"'mass'.*'source', 'target', 'weight'"):
        read(CLEAN, weight="mass")


def test_what_networkx_writes_by_default(tmp_path):
    graph = nx.Graph([(0, 1, {"weight": np.float64(2.5)}), (1, 2, {"weight": 3, "kind": "a, b"}), (2, 3, {})])
    nx.write_edgelist(graph, tmp_path / "g.edges")
    found = read_graph(tmp_path / "g.edges")
    assert listings(found) == [("0", "1", 2.5), ("1", "2", 3), ("2", "3", 1)]
    assert found.edge_attributes == {"kind": [None, "a, b", None]}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(monkeypatch, pack):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(CLEAN.encode())), encoding="ascii"))
    assert listings(read_graph("-")) == EDGES


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot read .*none\.csv"):
        read_graph(tmp_path / "none.csv")
    with pytest.raises(OSError, match="cannot read"):
        read_graph(tmp_path)


@pytest.mark.parametrize(
    ("header", "options", "edge", "remark"),
    [
        ("Year,Exporter,Importer,Value", {}, ("US", "UK", 5.0), "ends from columns 'Exporter' and 'Importer'"),
        ("ID,Caller,Callee,Count", {"source": "Caller"}, ("US", "UK", 5.0), "'Caller' and 'Callee'"),
        ("Year,Sender,Reader,Weight", {}, ("US", "UK", 5.0), "'Sender' and 'Reader'"),
    ],
)
def test_ends_that_the_header_does_not_name(tmp_path, header, options, edge, remark):
    (tmp_path / "trade.csv").write_text(f"{header}\n2020,US,UK,5\n2021,UK,FR,3\n")
    graph = read_graph(tmp_path / "trade.csv", **options)
    assert listings(graph)[0] == edge
    assert remark in graph.summary


def test_years_are_nodes_where_only_a_weight_would_be_left(tmp_path):
    (tmp_path / "wins.csv").write_text("Year,Team,Count\n2020,US,5\n2021,UK,3\n")
    with pytest.warns(UserWarning, match="'Year' and 'Team'; only one of them holds numbers"):
        assert listings(read_graph(tmp_path / "wins.csv"))[0] == ("2020", "US", 5.0)


@pytest.mark.parametrize("before", range(997, 1001))
def test_line_numbers_hold_through_a_long_file_with_a_name_of_several_lines(read, before):
    text = "a,b,1\n" * before + 'a,"one\ntwo\nthree",1\n' + "a,b,1\n" * 2500
    assert read(text).node_names == ["a", "b", "one\ntwo\nthree"]
    with pytest.raises(ValueError, match=f"line {before + 2504}: the weight 'x'"):
        read(text + "a,b,x\n")
