import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
from scipy import sparse

from entropyflow_torch import read_graph

from .helpers import STRICT, listings

pytestmark = STRICT


def adjacency(size, weighted=True):
    ring = nx.to_numpy_array(nx.cycle_graph(size))
    upper = np.triu(ring * (np.random.default_rng(size).integers(1, 40, ring.shape) / 4 if weighted else 1))
    return upper + upper.T if weighted else (upper + upper.T).astype(int)


def dense(graph):
    matrix = np.zeros((graph.num_nodes, graph.num_nodes))
    matrix[tuple(graph.edge_index)] = 1 if graph.edge_weight is None else graph.edge_weight
    return matrix


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("size", [3, 4, 9])
@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False},
        {"index": False, "header": False},
        {"index_label": "node"},
        {"index_label": False},
        {"sep": ";", "decimal": ","},
        {"sep": "\t"},
    ],
    ids=str,
)
def test_a_matrix_as_pandas_saves_it(read, options, named, size, weighted):
    matrix, names = adjacency(size, weighted), [f"p {i}" if named else str(i) for i in range(size)]
    graph = read(pd.DataFrame(matrix, names, names).to_csv(**options), "m.csv")
    assert np.array_equal(dense(graph), matrix)
    assert list(graph.node_names) == (names if options.get("header", True) else list(range(size)))


@pytest.mark.parametrize("size", [2, 3, 5, 12])
def test_a_matrix_as_numpy_saves_it(tmp_path, size):
    np.savetxt(tmp_path / "m.txt", adjacency(size))
    assert np.array_equal(dense(read_graph(tmp_path / "m.txt")), adjacency(size))


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,,2,\nb,2,,3\nc,,3,\n",
        ",a,b,c\na,-,2,0\nb,2,-,3\nc,0,3,-\n",
        ",c,a,b\na,0,0,2\nb,3,2,0\nc,0,0,3\n",
        "Ties,,,\n\n,a,b,c\na,0,2,0\nb,2,0,3\nc,0,3,0\n",
        "  a b c\na 0 2 0\nb 2 0 3\nc 0 3 0\n",
        "a,0,2,0\nb,2,0,3\nc,0,3,0\n",
        ",2,0\n2,,3\n0,3,\n",
    ],
)
def test_a_matrix_as_people_type_it(read, text):
    assert dense(read(text)).tolist() == [[0, 2, 0], [2, 0, 3], [0, 3, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,0,0,1\n1,0,1,0,0\n0,1,0,1\n0,0,1,0,1\n1,0,0,1,0\n", "line 3.*no square"),
        (",a,b,c,d\na,0,1,2,3\nb,1,0,4,5\nc,2,4,0,6\n", "no square"),
        ("oops,1.5,2.5\n1.5,0,1\n2.5,1,0\n", "line 1.*'oops'"),
        (",a,b,c\na,0,1,1\nb,1,0,-1\nc,1,-1,0\n", "line 3.*'-1'"),
        (",a,a,c\na,0,1,1\na,1,0,1\nc,1,1,0\n", "twice"),
    ],
)
def test_a_broken_matrix_is_not_taken_for_an_edge_list(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", [sparse.coo_array, np.array])
def test_matrix_market_as_scipy_writes_it(tmp_path, form, symmetry):
    matrix = np.pad(adjacency(5), (0, 1))
    scipy.io.mmwrite(tmp_path / "m.mtx", form(matrix), symmetry=symmetry)
    graph = read_graph(tmp_path / "m.mtx")
    assert np.array_equal(dense(graph), matrix if symmetry == "general" else np.tril(matrix))
    assert list(graph.node_names) == [1, 2, 3, 4, 5, 6]


def test_a_matrix_market_pattern_has_no_weights(read):
    assert listings(read("%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n3 2\n")) == [(2, 1), (3, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real general\n2 3 1\n1 2 1\n", "line 2.*square"),
        ("real general\n3 3 2\n1 2 1\n", "line 2.*2 entries are declared, but 1"),
        ("real general\n3 3 2\n1 2 1\n0 1 1\n", "line 4.*from 1 to 3"),
        ("real general\n3 3 1\n1 2 -1\n", "line 3.*--weight none"),
        ("complex general\n3 3 1\n1 2 1 1\n", "line 1.*no adjacency matrix"),
    ],
)
def test_broken_matrix_market(read, text, message):
    with pytest.raises(ValueError, match=message):
        read("%%MatrixMarket matrix coordinate " + text)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "bsr", "dia"])
@pytest.mark.filterwarnings("ignore:.*zero weight")
def test_npz(tmp_path, layout):
    sparse.save_npz(tmp_path / "m.npz", sparse.coo_array(adjacency(5)).asformat(layout))
    assert np.array_equal(dense(read_graph(tmp_path / "m.npz")), adjacency(5))


@pytest.mark.parametrize(
    ("matrix", "message"),
    [(np.ones((2, 3)), "square"), (-adjacency(3), r"entry \(0, 1\)"), (adjacency(3) * 1j, "real numbers")],
)
def test_an_npz_that_is_no_graph(tmp_path, matrix, message):
    sparse.save_npz(tmp_path / "m.npz", sparse.csr_array(matrix))
    with pytest.raises(ValueError, match=message):
        read_graph(tmp_path / "m.npz")


def test_a_matrix_has_no_column_to_choose_as_the_weight(tmp_path):
    matrix = sparse.coo_array([[0, 2, 0], [2, 0, 5], [0, 5, 0]])
    sparse.save_npz(tmp_path / "g.npz", matrix)
    (tmp_path / "g.mtx").write_text("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 2\n3 2 5\n")
    (tmp_path / "g.csv").write_text(",a,b,c\na,0,2,0\nb,2,0,5\nc,0,5,0\n")
    for name in ("g.npz", "g.mtx", "g.csv"):
        assert read_graph(tmp_path / name, weight="weight").edge_weight.max() == 5
        with pytest.raises(ValueError, match=r"'cost', but a matrix .* has no such column"):
            read_graph(tmp_path / name, weight="cost")
