"""Formats in the forms that their programs write, and the files that only look like them."""

import io
import json

import numpy as np
import pytest

from entropyflow_torch.io import FORMATS, is_graph_file, read_labels
from entropyflow_torch.io.formats import READABLE

from .helpers import STRICT, listings

pytestmark = STRICT

PATH = [("a", "b"), ("b", "c")]
WEIGHTED = [("a", "b", 2), ("b", "c", 3)]
NUMBERED = [("1", "2"), ("2", "3")]


def d3(nodes, *ends, source="source", target="target"):
    return json.dumps({"nodes": nodes, "links": [{source: first, target: second} for first, second in ends]})


def test_the_table_has_every_format():
    assert set(READABLE) == set(FORMATS)


@pytest.mark.parametrize(
    ("name", "text", "edges"),
    [
        ("g.sif", "heat shock\tinteracts with\tb\t\tc d\nb\t\t\n", [("heat shock", "b"), ("heat shock", "c d")]),
        ("g.sif", "node1 xx node2\nnode2 yy node3\n", [("node1", "node2"), ("node2", "node3")]),
        ("g.txt", "a likes b\nb hates c d\ne\n", [*PATH, ("b", "d")]),
        ("g.sif", "TP53 pp 4193\nATM pp 7157\n", [("TP53", "4193"), ("ATM", "7157")]),
        ("g.sif", "1 pp 2 3\n2 pp 3 4\n", [("1", "2"), ("1", "3"), ("2", "3"), ("2", "4")]),
        ("g.sif", "1,2-diol pp 5'-AMP\n", [("1,2-diol", "5'-AMP")]),
        ("g.sif", "a,likes,b\nb,likes,c\n", PATH),
        ("g.sif", "PARTICIPANT_A\tINTERACTION_TYPE\tPARTICIPANT_B\tSOURCE_DB\na\tx\tb\tKEGG\nb\tx\tc\tPID\n", PATH),
        ("g.sif", "a pp b 2\nb pp c 3\n", WEIGHTED),
        ("g.sif", "a b 2\nb c 3\n", WEIGHTED),
        ("g.sif", "a b\nb c\n", PATH),
        ("g.txt", "a\tcontrols-state-change-of\tb\nb\tin-complex-with\tc\n", PATH),
        ("g.txt", "a -> b\nb -> c\n", PATH),
        ("g.txt", "#a\nb\n#b\nc\n", PATH),
        ("g.txt", "# 1\n2 5\n# 2\n3 7\n", [("1", "2", 5), ("2", "3", 7)]),
        ("g.lgl", "# a\nb 2\nc\n", [("a", "b", 2), ("a", "c", 1)]),
        ("g.txt", "# edges\n1 2\n2 3\n", NUMBERED),
        ("g.txt", "# 2019\n1 2\n# 2020\n2 3\n", NUMBERED),
        ("g.txt", "# 1\n1 2\n# 2\n2 3\n", NUMBERED),
        ("g.txt", "# friends\na,b\nb,c\n", PATH),
        ("g.adjlist", "1 2 3\n2 3\n3\n", [("1", "2"), ("1", "3"), ("2", "3")]),
        ("g.graph", "3 2 1\n2 5\n1 5 3 7\n2 7\n", [(1, 2, 5), (2, 3, 7)]),
        ("g.txt", "3 2 011\n9 2 5\n8 1 5 3 7\n7 2 7\n", [(1, 2, 5), (2, 3, 7)]),
        ("g.txt", "3 2 110 2\n1 9 9 2\n1 8 8 1 3\n1 7 7 2\n", [(1, 2), (2, 3)]),
        ("g.txt", "5 2 0\n\n4\n% a comment\n\n2 5\n4", [(2, 4), (4, 5)]),
        ("g.txt", "3 3\n2 3\n1 3\n1 2\n", [(1, 2), (1, 3), (2, 3)]),
        ("g.graph", "1 2\n2 3\n", NUMBERED),
        ("out.g", "% asym positive\n1 2 1\t1199142000\n2 3 4\t1199142001\n", [("1", "2", 1), ("2", "3", 4)]),
        ("g.edges", "% bip posweighted\n1,1,2\n2,1,3\n", [("left:1", "right:1", 2), ("left:2", "right:1", 3)]),
        ("g.txt", "nodedef> name\n'a'\nb\n\"c\"\nedgedef> NodeA VARCHAR, NodeB VARCHAR\n'a', 'b'\nb, c\n", PATH),
        ("g.txt", "edgedef>node1,node2,color VARCHAR(32),weight DOUBLE default 3\na,b,'1,2,3',2\nb,c\n", WEIGHTED),
        ("g.txt", "nodedef>name;;\n#a;;\nb;;\nedgedef>node1;node2;weight DOUBLE\n#a;b;1,5\n", [("#a", "b", 1.5)]),
        ("g.txt", 'edgedef>node1,node2\n\'O\'Hara, S\',"say ""hi"", B"\n', [("O'Hara, S", 'say "hi", B')]),
        ("g.txt", '# Infomap\n*Vertices\n#id name\n0 "a"\n5 "b"\n9 "c"\n*Links\n0 5 2\n5 9 3\n', WEIGHTED),
        ("g.txt", '*Vertices 3\n0 "a"\n1 "b"\n2 "c"\n*Edges 2\n0 1\n1 2\n', PATH),
        ("g.txt", "# links\n*Bipartite 4\n1 4 1\n2 4 0.5\n", [(1, 4, 1), (2, 4, 0.5)]),
        ("g.net", "1 2\n2 3\n", NUMBERED),
        ("g.net", '*Vertices 3\n*Arcs :1 "likes"\n*Arcs\n1: 1 2 5 [1-3]\n1: 2 3 [4]\n', [(1, 2, 5), (2, 3, 1)]),
        ("g.net", "*Vertices 3\n*Matrix\n0 5\n0\n0 0\n7\n0 0\n0\n", [(1, 2, 5), (2, 3, 7)]),
        ("g.paj", "*Cluster c\n1\n*Vector v\n*Vertices 1\n2\n*Network n\n*Vertices 2\n*Arcs\n1 2\n", [(1, 2)]),
        ("g.json", d3([{"id": "a"}, {"id": "b"}, {"id": "c"}], (0, 1), (1, 2)), PATH),
        ("g.json", d3([{"id": i, "name": name} for i, name in enumerate("abc")], *PATH), PATH),
        ("g.json", d3([{"name": 1}, {"name": 2}, {"name": 3}], (1, 2), (2, 3)), NUMBERED),
        ("g.json", d3([{"name": "2"}, {"name": "1"}, {"name": "0"}], ("2", "1")), [("2", "1")]),
        ("g.json", d3([{"id": 1}, {"id": 0}], (0, 1)), [("0", "1")]),
        ("g.json", d3(["a", "b", "c"], *PATH, source="from", target="to"), PATH),
        ("g.json", d3([{"id": "a"}, {"id": "b"}], ({"id": "a", "x": 1}, {"id": "b"})), PATH[:1]),
        ("g.json", '[{"source": "a", "target": "b", "attributes": {"weight": 2}}]', WEIGHTED[:1]),
        ("g.txt", ",0,1,2,3,4\n0,1,2,3,4,5\n1,2,3,4,5,1\n", [*NUMBERED, ("3", "4"), ("4", "5"), ("5", "1")]),
        ("g.txt", "1 2 5 1199142000\n2 3 6 1199142001\n", [("1", "2", 5), ("2", "3", 6)]),
        ("g.csv", "source,1,2,3\ntarget,2,3,4\n", [*NUMBERED, ("3", "4")]),
        ("g.txt", "DL AA 4\nAA UA 2\n", [("DL", "AA", 4), ("AA", "UA", 2)]),
        ("g.txt", "graph tree {'weight': 2}\n", [("graph", "tree", 2)]),
        ("g.graphml", '<graphml><edge source="a" target="b" weight="2"/></graphml>', WEIGHTED[:1]),
    ],
)
def test_the_edges_of_a_file(read, name, text, edges):
    assert listings(read(text, name)) == edges


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("g.sif", "a pp b\nb c\n", "line 2.*relation"),
        ("g.txt", "a binds b assay\nb binds c paper\n", "--source 1 --target 3"),
        ("g.lgl", "# a\nb 1 2\n", "line 2.*neighbour"),
        ("g.txt", "# train\nu 10\n# test\nv 11\n", "--format lgl or edgelist"),
        ("g.txt", "# names\nAnn\nBob\n", "one column"),
        ("g.csv", "date,caller,callee,minutes\n", "a header but no edges"),
        ("g.csv", ",a,b,c,Remarks\na,,1,2,x\nb,1,,3,y\nc,2,3,,\n", "no square"),
        ("g.lgl", "# a\nb x\n", "line 2.*'x' is not a number"),
        ("g.graph", "4 3\n2\n1 3\n2 4\n", "line 1.*4 of these 4 nodes need a line, but 3"),
        ("g.graph", "3 2\n2\n1 3\n1\n", "line 2.*node 1 lists 2|line 3.*node 2 lists 3"),
        ("g.graph", "3 2 1\n2 5\n1 6 3 7\n2 7\n", "line 2.*in the same way"),
        ("g.graph", "3 2 1\n2 5\n1 5 3\n2 7\n", "line 3.*lacks a weight"),
        ("g.graph", "3 5\n2\n1 3\n2\n", "5 edges are declared, but 2"),
        ("g.graph", "3 2\n1\n0 2\n1\n", "line 3.*from 1 to 3"),
        ("g.gdf", "nodedef>name\na\n", "edgedef>"),
        ("g.gdf", "edgedef>node1,node2\na,b,c\n", "line 2.*3 columns"),
        ("g.gdf", "edgedef>node1,node2\na,'b\n", "line 2.*quote"),
        ("g.gdf", "edgedef>node1,node2\na,b\na\n", "line 3.*lacks"),
        ("g.net", "*Vertices 2\n*Intra\n1 1 2 1\n", "line 2.*multilayer"),
        ("g.clu", "*Vertices 2\n1\n2\n", "no edges"),
        ("g.gml", "graph [ node [ id 1 ] ]", "no edges"),
        ("g.json", '{"nodes": [{"id": 1}], "links": []}', "no edges"),
        ("g.txt", "0 0 0\n0 0 0\n0 0 0\n", "no edges"),
        ("g.txt", "a a\nb b\n", "no edges.*2 self-loops"),
        ("g.txt", "a b 0\n", "no edges.*zero weight"),
        ("g.txt", "1 2 3 4\n2 3 4 5\n3 4 5 6\n4 5 6 1\n5 6 1 2\n6 1 2 3\n", "--format adjlist"),
        ("g.csv", "Id,Label,Class\n1,Ann,2\n2,Bob,2\n", "table of nodes"),
        ("g.txt", '// made by hand\nstrict digraph "my net"\n{\na -> b\n}\n', "DOT.*gv2gml"),
        ("g.txt", "dl\nN=2\nFORMAT = FULLMATRIX\nDATA:\n0 1\n1 0\n", "UCINET.*Gephi"),
        ("g.txt", "c a graph\np edge 3 2\ne 1 2\ne 2 3\n", "DIMACS"),
        ("g.txt", "1 First\n2 Second\n#\n1 2 knows\n", "Trivial Graph Format"),
        ("g.txt", "*Node data\nID age\na 3\n*Tie data\nfrom to\na b\n", "VNA"),
        ("g.txt", '<?xml version="1.0"?>\n<graph xmlns="http://www.cs.rpi.edu/XGMML"/>', "XGMML"),
        ("g.txt", "<urn:a> <urn:knows> <urn:b> .\n", "RDF"),
        ("g.txt", "graph TD\nA --> B\n", "Mermaid"),
        ("g.txt", "edges:\n- [a, b]\n", "YAML"),
        ("g.txt", '# path flow name\n1:1 0.5 "a" 1\n1:2 0.5 "b" 2\n', "Infomap's tree"),
        ("g.json", '{"source": 1, "target": 2}\n{"source": 2, "target": 3}\n', "JSON Lines"),
    ],
)
def test_a_refusal_names_its_cause(read, name, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, name)


def test_signs_as_the_relations_of_sif(read):
    text = "a 1 b\nb -1 c\n"
    with pytest.warns(UserWarning, match="--weight interaction"):
        assert listings(read(text, "g.sif")) == PATH
    assert listings(read(text, "g.sif", weight="interaction", negative="drop")) == [("a", "b", 1)]


def test_a_title_above_a_format_without_a_mark(read):
    assert listings(read("My pathway\na pp b\nb pp c\n", "g.sif", skip_lines=1)) == PATH


def test_an_npz_with_other_keys(read):
    np.savez(buffer := io.BytesIO(), edge_index=[[0], [1]], x=[1.0, 2.0])
    with pytest.raises(ValueError, match=r"\.npz with the keys 'edge_index', 'x'.*save_npz"):
        read(buffer.getvalue(), "g.npz")


def test_what_stands_beside_the_edges_is_kept(read):
    assert read("a pp b c\nb pd c\nd\n", "g.sif").edge_attributes == {"interaction": ["pp", "pp", "pd"]}
    assert read("2 1 10\n7 2\n8 1\n").node_attributes == {"weight": [7, 8]}
    konect = read("% bip unweighted\n1 1 1 900000000\n2 1 1 900000009\n")
    assert konect.edge_attributes == {"time": [900000000, 900000009]}
    assert konect.node_attributes == {"mode": ["left", "left", "right"]}
    gdf = read("nodedef>name,zip VARCHAR,age INT\na,01,3\nb,2,\nedgedef>node1,node2,weight,n INT\na,b,2,7\n")
    assert (gdf.node_attributes, gdf.edge_attributes) == ({"zip": ["01", "2"], "age": [3, None]}, {"n": [7]})


def test_a_project_gives_its_partitions_as_labels_and_warns_of_a_second_network(read):
    text = "*Network one\n*Vertices 3\n*Edges\n1 2\n*Partition teams\n*Vertices 3\n5\n5\n7\n"
    assert read_labels("teams", read(text)).tolist() == [0, 0, 1]
    with pytest.warns(UserWarning, match="only the first network.*line 10"):
        assert listings(read(text + "*Network two\n*Vertices 3\n*Edges\n2 3\n")) == [(1, 2)]


def test_a_pajek_edge_without_the_weight_gets_a_remark(read):
    text = "*Vertices 3\n*Edges\n1 2 2 cost 7\n2 3\n"
    assert all("weight 1 for 1 edge with none" in read(text, weight=key).summary for key in (None, "cost"))


@pytest.mark.parametrize("declared", ['id="weight" title="Weight"', 'id="0" title="Weight"', 'id="0" title="weight"'])
def test_a_default_weight_in_gexf_serves_only_edges_without_their_own(read, declared):
    graph = read(
        f'<gexf><attributes class="edge"><attribute {declared} type="float"><default>3</default></attribute>'
        '</attributes><edge source="a" target="b" weight="2"/><edge source="b" target="c"/></gexf>'
    )
    assert listings(graph) == WEIGHTED


def test_a_konect_file_is_a_graph_file_and_another_output_is_not(saved):
    assert is_graph_file(saved("% sym unweighted\n1 2\n", "out.ucidata-zachary"))
    assert not is_graph_file(saved("done\n", "out.log"))
