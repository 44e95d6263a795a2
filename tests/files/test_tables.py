import io

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse

import entropyflow_torch as ef

from .helpers import STRICT, listings

pytestmark = STRICT


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"Weight": [2, 3], "note": "x", "TARGET": [5, 10**12], "Source": [9, 5]}, index=[7, 3]),
        pd.DataFrame([[9, 5, 2], [5, 10**12, 3]]),
        pd.DataFrame({"id": [0, 1], "caller": [9, 5], "callee": [5, 10**12], "count": [2.0, 3.0]}),
        pd.DataFrame({"u": [9, 5], "v": pd.Categorical([5, 10**12]), "w": pd.array([2, 3], dtype="Int64")}),
    ],
)
def test_rows_keep_their_order_and_names_their_type(table):
    before = table.copy()
    graph = ef.read_graph(table)
    assert listings(graph) == [(9, 5, 2), (5, 10**12, 3)]
    assert graph.node_names == [5, 9, 10**12]
    assert table.equals(before)


def test_a_table_gives_the_result_of_its_edge_index():
    edge_index = torch.tensor([[3, 2, 1, 0, 2, 2], [2, 1, 0, 2, 2, 3]])
    table = pd.DataFrame({"source": edge_index[0], "target": edge_index[1]})
    assert torch.equal(ef.edge_entropy(table), ef.edge_entropy(edge_index))


def test_only_read_graph_drops_zero_weights():
    table = pd.DataFrame({"a": ["x", "y"], "b": ["y", "z"], "calls": [0, 2], "minutes": [1, 1]})
    with pytest.warns(UserWarning, match="zero weight"):
        assert listings(ef.read_graph(table, weight="calls")) == [("y", "z", 2)]
    with pytest.raises(ValueError, match=r"\('x', 'y'\)"):
        ef.edge_entropy(table.rename(columns={"calls": "weight"}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (pd.DataFrame({"source": ["a", None], "target": ["b", "c"]}), "row 1.*'source'"),
        (pd.DataFrame({"source": ["a"], "target": ["b"], "weight": ["x"]}), "'weight' must hold numbers"),
        (pd.DataFrame({"source": ["a"], "target": ["b"], "weight": [np.nan]}), "row 0.*nan"),
        (pd.DataFrame({"source": ["a"]}), "a source and a target"),
        (pd.DataFrame(np.eye(3), list("abc"), list("abc")), "no edges"),
        (pd.crosstab(pd.Series(list("aab")), pd.Series(list("bcc"))), "rows .* differ.*--two-mode"),
        (pd.DataFrame([[0, 1, 0], [1, 0, 0], [0, 0, 1], [1, 1, 0]], list("pqrs"), list("xyz")), "--two-mode"),
        (pd.DataFrame({"n": [5, 7, 9], "who": list("abc"), "whom": list("bca")}), "--source 2 --target 3"),
    ],
)
def test_a_table_that_is_no_edge_table(table, message):
    with pytest.raises(ValueError, match=message):
        ef.read_graph(table)


def test_the_frame_of_a_result_with_repeats_carries_on_the_flow():
    edge_index = torch.tensor([[0, 0, 0, 1, 2], [1, 1, 2, 2, 3]])
    first = ef.entropy_flow(edge_index, steps=2)
    torch.testing.assert_close(ef.entropy_flow(first.to_frame(), steps=0).edge_weight, first.edge_weight)


RING = pd.DataFrame(nx.to_numpy_array(nx.cycle_graph(5)) * np.add.outer(range(5), range(5)), *[list("abcde")] * 2)
SERIES = [f"n{i}" for i in range(5)]
NUMBERED = RING.set_axis(range(10, 15)).set_axis(range(10, 15), axis=1)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv()), **options)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        (RING, "abcde"),
        (RING[list("dbeac")], "abcde"),
        (RING.replace(0, np.nan), "abcde"),
        (RING.reset_index(drop=True), "abcde"),
        (through_csv(RING), "abcde"),
        (RING.set_axis(SERIES).set_axis(SERIES, axis=1).reset_index(), SERIES),
        (through_csv(NUMBERED), range(10, 15)),
        (through_csv(NUMBERED, index_col=0), range(10, 15)),
        (pd.DataFrame(RING.to_numpy()), range(5)),
    ],
)
def test_an_adjacency_table_is_read_as_a_matrix(table, names):
    expected = [(names[i], names[j], RING.iloc[i, j]) for i, j in zip(*RING.to_numpy().nonzero(), strict=True)]
    assert sorted(listings(ef.read_graph(table))) == expected


def test_an_adjacency_table_gives_the_result_of_its_sparse_matrix():
    for table in (RING, nx.to_pandas_adjacency(nx.path_graph(3))):
        expected = ef.edge_entropy(sparse.coo_array(table.to_numpy()), dtype=torch.float64, backend="sparse")
        assert torch.equal(ef.edge_entropy(table, dtype=torch.float64, backend="sparse"), expected)


def test_correlations_name_the_way_forward():
    table = pd.DataFrame([[1, -0.5, 0.25], [-0.5, 1, 0.75], [0.25, 0.75, 1]], list("abc"), list("abc"))
    with pytest.raises(ValueError, match=r"read_graph\(table, negative='drop'\)"):
        ef.edge_entropy(table)
    with pytest.raises(ValueError, match=r"\('a', 'b'\).*--negative"):
        ef.read_graph(table)
    assert ef.read_graph(table, negative="abs").edge_weight.tolist() == table.abs().to_numpy().ravel().tolist()


def test_two_kinds_of_node_in_a_table():
    table = pd.DataFrame({"user_id": [1, 1, 2], "movie_id": [1, 2, 2]})
    with pytest.raises(ValueError, match=r"--two-mode.*read_graph"):
        ef.edge_entropy(table)
    assert ef.read_graph(table, two_mode=True).node_names == ["user_id:1", "user_id:2", "movie_id:1", "movie_id:2"]
    crossed = ef.read_graph(pd.crosstab(table.user_id, table.movie_id), two_mode=True)
    assert listings(crossed) == [("row:1", "column:1", 1), ("row:1", "column:2", 1), ("row:2", "column:2", 1)]


def test_an_edge_index_as_a_table():
    assert listings(ef.read_graph(pd.DataFrame([[0, 0, 1, 2], [1, 2, 2, 3]]))) == [(0, 1), (0, 2), (1, 2), (2, 3)]
