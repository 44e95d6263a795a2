"""Every form of graph comes back as it went in, less the removed edges."""

import copy
import pickle
import warnings

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import torch
from sklearn.cluster import DBSCAN
from sklearn.manifold import Isomap
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.utils import from_networkx, to_torch_csr_tensor

import entropyflow_torch as ef
from entropyflow_torch.transforms import EntropyPrune

from .graphs import SHEET, SHEET_POINTS, SHEETS, crosses, neighbours

BARBELL = nx.barbell_graph(10, 0)
BRIDGE = list(BARBELL.edges).index((9, 10))
EDGES = np.array(BARBELL.edges).T


def entries(matrix):
    coo = matrix.tocoo()
    return list(zip(coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), strict=True))


@pytest.mark.parametrize("kind", [sp.csr_matrix, sp.csr_array, sp.csc_array, sp.coo_matrix, sp.lil_array, sp.dok_array])
def test_a_scipy_matrix_keeps_its_class_values_and_order(kind):
    matrix = kind(SHEETS.copy())
    before = entries(matrix)
    result = ef.prune(matrix)
    assert type(result.graph) is kind
    assert entries(matrix) == before
    assert not result.keep[crosses(matrix, SHEET)].any()
    assert entries(result.graph) == [entry for entry, stays in zip(before, result.keep, strict=True) if stays]


def test_distances_and_connectivities_lose_the_same_edges_without_a_warning():
    def gone(matrix, **options):
        return {frozenset(pair) for pair in ef.prune(matrix, **options).removed.T.tolist()}

    lopsided = sp.diags_array(np.arange(1.0, 601)) @ SHEETS
    with_diagonal = neighbours(SHEET_POINTS, 13, include_self=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for matrix in (SHEETS > 0, SHEETS.maximum(SHEETS.T), lopsided, with_diagonal):
            assert gone(matrix) == gone(SHEETS, weights_are="distance") != set()


@pytest.mark.parametrize("weights_are", ["strength", "distance"])
@pytest.mark.parametrize("share", [None, 0.9])
def test_the_diagonal_and_the_zeros_of_repeated_points_stay(weights_are, share):
    matrix = neighbours(np.vstack([SHEET_POINTS, SHEET_POINTS[:20]]), 13, include_self=True)
    result = ef.prune(matrix, weights_are=weights_are, share=share)
    assert not result.keep.all()
    assert result.keep[matrix.data == 0].all()
    assert (result.graph.data == 0).sum() == 620 + 40


def test_repeated_points_count_as_neighbours_or_the_caller_is_warned():
    matrix = neighbours(np.vstack([SHEET_POINTS, SHEET_POINTS[:200]]))
    with pytest.warns(UserWarning, match="400 stored zero.*weights_are='distance'"):
        ef.prune(matrix)
    connectivities = matrix.copy()
    connectivities.data[:] = 1
    assert torch.equal(ef.prune(matrix, weights_are="distance").score.float(), ef.prune(connectivities).score)


def test_scikit_learn_goes_on_from_the_result():
    pruned = ef.prune(SHEETS).graph
    assert DBSCAN(eps=1, metric="precomputed").fit_predict(SHEETS).max() == 0
    assert DBSCAN(eps=1, metric="precomputed").fit_predict(pruned).tolist() == SHEET.tolist()
    sheet = pruned[::2][:, ::2]
    flat = Isomap(n_neighbors=None, radius=np.inf, metric="precomputed").fit_transform(sheet.maximum(sheet.T))
    assert np.linalg.lstsq(flat, SHEET_POINTS[::2, :2] - 0.5)[1].sum() < 0.02 * len(flat) / 6


@pytest.mark.parametrize("form", [np.asarray, torch.from_numpy])
def test_directions_and_repeats_agree_and_self_loops_stay(form):
    listed = form(np.hstack([EDGES, [[10, 9, 9], [9, 10, 9]]]))
    result = ef.prune(listed)
    assert (~result.keep).nonzero().flatten().tolist() == [BRIDGE, 91, 92]
    assert type(result.graph) is type(listed)
    assert result.graph.tolist() == np.hstack([np.delete(EDGES, BRIDGE, 1), [[9], [9]]]).tolist()
    assert repr(pickle.loads(pickle.dumps(result))) == "PruneResult(removed=1, share=3.19%, new_components=1)"


@pytest.mark.parametrize("layout", [torch.sparse_coo, torch.sparse_csr, torch.sparse_csc])
def test_a_torch_matrix_keeps_its_layout(layout):
    dense = torch.from_numpy(nx.to_numpy_array(BARBELL)) * torch.arange(1, 21)
    pruned = ef.prune(dense.to_sparse(layout=layout)).graph
    dense[9, 10] = dense[10, 9] = 0
    assert pruned.layout == layout
    assert torch.equal(pruned.to_dense(), dense)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_networkx_keeps_names_and_attributes(kind):
    graph = kind(title="two teams")
    graph.add_node("alone", age=3)
    graph.add_edges_from((f"n{x}", f"n{y}", {"weight": 1 + x, "note": y}) for x, y in [*BARBELL.edges, (10, 9)])
    expected = copy.deepcopy(graph)
    expected.remove_edges_from([("n9", "n10"), ("n10", "n9")])
    result = ef.prune(graph)
    assert nx.utils.graphs_equal(result.graph, expected)
    assert graph.has_edge("n9", "n10")
    assert {result.node_names[node] for node in result.removed[:, 0]} == {"n9", "n10"}


def test_igraph_pandas_and_named_graphs_keep_their_attributes():
    notes = [f"edge {edge}" for edge in range(91)]
    left = notes[:BRIDGE] + notes[BRIDGE + 1 :]
    assert ef.prune(igraph.Graph(EDGES.T.tolist(), edge_attrs={"note": notes})).graph.es["note"] == left
    table = pd.DataFrame({"source": EDGES[0], "target": EDGES[1], "note": notes}, index=notes)
    pd.testing.assert_frame_equal(ef.prune(table).graph, table.loc[left])
    named = ef.NamedGraph(range(20), torch.from_numpy(EDGES), torch.arange(1.0, 92), {}, {"note": notes})
    pruned = ef.prune(named).graph
    assert pruned.edge_attributes == {"note": left}
    assert pruned.edge_weight.tolist() == [edge + 1 for edge in range(91) if edge != BRIDGE]


def pyg_graphs():
    coo = SHEETS.tocoo()
    indices = [
        from_networkx(BARBELL).edge_index,
        torch.empty(2, 0, dtype=torch.long),
        torch.from_numpy(np.stack([coo.row, coo.col])).long(),
        from_networkx(nx.karate_club_graph()).edge_index,
    ]
    sizes = (21, 3, 600, 34)
    return [Data(torch.ones(size, 1), index, index.T.float()) for size, index in zip(sizes, indices, strict=True)]


@pytest.mark.parametrize("share", [None, 0.1])
@pytest.mark.parametrize("by_transform", [False, True])
def test_each_graph_of_a_batch_is_pruned_as_it_is_alone(by_transform, share):
    graphs = pyg_graphs()
    batch = Batch.from_data_list(graphs, follow_batch=["edge_attr"])
    pruned = EntropyPrune(share)(batch) if by_transform else ef.prune(batch, share=share).graph
    assert pruned.num_edges == len(pruned.edge_attr_batch) < batch.num_edges
    for graph, part in zip(graphs, pruned.to_data_list(), strict=True):
        assert torch.equal(part.edge_index, graph.edge_index[:, ef.prune(graph, share=share).keep])
        assert torch.equal(part.edge_attr, part.edge_index.T.float())
        assert part.num_nodes == graph.num_nodes


@pytest.mark.parametrize("pruned", [EntropyPrune(), lambda data: ef.prune(data).graph], ids=["transform", "function"])
@pytest.mark.parametrize("with_index", [False, True])
def test_adj_t_is_pruned_too(pruned, with_index):
    index = from_networkx(BARBELL).edge_index
    data = Data(edge_index=index if with_index else None, adj_t=to_torch_csr_tensor(index), num_nodes=20)
    assert (data.adj_t.to_dense() - pruned(data).adj_t.to_dense()).nonzero().tolist() == [[9, 10], [10, 9]]


def test_the_transform_can_mark_edges_and_takes_hetero_data():
    data = pyg_graphs()[2]
    marked, result = EntropyPrune(remove_edges=False)(data), ef.prune(data)
    assert torch.equal(marked.edge_index, data.edge_index)
    assert torch.equal(marked.edge_keep, result.keep)
    assert torch.equal(marked.edge_score, result.score)
    hetero = HeteroData(point={"x": data.x}, point__near__point={"edge_index": data.edge_index})
    assert torch.equal(EntropyPrune()(hetero)["near"].edge_index, result.graph.edge_index)
    assert EntropyPrune(split=False)(data).num_edges == ef.prune(data, split=False).keep.sum() > result.keep.sum()
    assert "share=0.1" in repr(EntropyPrune(0.1))


@pytest.mark.parametrize("share", [None, 1])
@pytest.mark.parametrize(
    "graph",
    [nx.Graph(), nx.empty_graph(3), nx.Graph([(0, 0)]), nx.path_graph(2), sp.csr_array((4, 4)), Data(num_nodes=2)],
)
def test_graphs_with_nothing_to_judge_come_back_whole(graph, share):
    result = ef.prune(graph, share=share)
    assert type(result.graph) is type(graph)
    assert result.keep.all()
    assert (result.keep.dtype, result.removed.shape, result.new_components) == (torch.bool, (2, 0), 0)
    assert "removed=0" in repr(result)


@pytest.mark.parametrize(
    ("graph", "options", "error", "cause"),
    [
        (SHEETS, {"share": 10}, ValueError, "share must be a number between 0 and 1"),
        (SHEETS, {"share": float("nan")}, ValueError, "share"),
        (SHEETS, {"weights_are": "length"}, ValueError, "weights_are"),
        (SHEETS, {"max_memory": 10}, ef.MemoryBudgetError, "max_memory"),
        (SHEETS * np.nan, {}, ValueError, "has weight nan"),
        (-SHEETS, {}, ValueError, "must be positive"),
        (SHEETS[:5], {}, ValueError, "must be square"),
        (SHEET_POINTS, {}, ValueError, "edge_index must hold integers"),
        ("edges.csv", {}, TypeError, "read_graph"),
    ],
)
def test_bad_input_names_its_cause(graph, options, error, cause):
    with pytest.raises(error, match=cause):
        ef.prune(graph, **options)


def test_the_transform_refuses_a_bad_share_at_once():
    with pytest.raises(ValueError, match="share"):
        EntropyPrune(-1)


@pytest.mark.parametrize("dtype", [float, int, bool])
def test_a_table_that_holds_a_matrix_comes_back_as_one(dtype):
    table = nx.to_pandas_adjacency(nx.relabel_nodes(BARBELL, "cell {}".format), dtype=dtype)
    expected = table.copy()
    expected.iloc[9, 10] = expected.iloc[10, 9] = dtype(0)
    for shown in (lambda table: table, lambda table: table.iloc[:, ::-1], pd.DataFrame.reset_index):
        pd.testing.assert_frame_equal(ef.prune(shown(table)).graph, shown(expected))
    assert table.iloc[9, 10]


def test_a_table_that_holds_an_edge_index_comes_back_as_one():
    assert ef.prune(pd.DataFrame(EDGES)).graph.to_numpy().tolist() == np.delete(EDGES, BRIDGE, 1).tolist()
