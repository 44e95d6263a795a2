"""Graphs as users hold them."""

import sys
import warnings
from types import SimpleNamespace

import anndata
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph
from torch_geometric import EdgeIndex
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.utils import from_networkx

import entropyflow_torch as ef
from entropyflow_torch.graph.source import read

from .graphs import TWO_TRIANGLES, assert_close, random_weights

EDGES, WEIGHT = TWO_TRIANGLES, random_weights(TWO_TRIANGLES)


def torch_matrix(edge_index=EDGES):
    return torch.sparse_coo_tensor(edge_index, WEIGHT, (6, 6), check_invariants=True)


def networkx_graph(kind):
    graph = kind()
    graph.add_weighted_edges_from(
        (f"n{u}", f"n{v}", w) for u, v, w in zip(*EDGES.tolist(), WEIGHT.tolist(), strict=True)
    )
    return graph


FORMS = {
    "int32": lambda: (EDGES.int(), WEIGHT),
    "numpy": lambda: (EDGES.numpy(), WEIGHT.numpy()),
    "list of weights": lambda: (EDGES, WEIGHT.tolist()),
    "column of weights": lambda: (EDGES, WEIGHT[:, None]),
    "EdgeIndex": lambda: (EdgeIndex(EDGES), WEIGHT),
    "Data": lambda: (Data(edge_index=EDGES, edge_weight=WEIGHT, edge_attr=torch.zeros(7, 3)),),
    "Data with other weights": lambda: (Data(edge_index=EDGES, edge_weight=-WEIGHT), WEIGHT),
    "adj_t": lambda: (Data(adj_t=torch_matrix(EDGES.flip(0))),),
    "dense adj": lambda: (Data(adj=torch_matrix().to_dense()),),
    "igraph": lambda: (igraph.Graph(EDGES.T.tolist(), edge_attrs={"weight": WEIGHT.tolist()}),),
    "torch COO": lambda: (torch_matrix(),),
    "torch CSR": lambda: (torch_matrix().to_sparse_csr(),),
    "torch CSC": lambda: (torch_matrix().to_sparse_csc(),),
    "SciPy array": lambda: (scipy.sparse.csr_array((WEIGHT.numpy(), EDGES.numpy()), shape=(6, 6)),),
    "SciPy matrix": lambda: (scipy.sparse.coo_matrix((WEIGHT.numpy(), EDGES.numpy()), shape=(6, 6)),),
    "Graph": lambda: (networkx_graph(nx.Graph),),
    "MultiDiGraph": lambda: (networkx_graph(nx.MultiDiGraph),),
    "DataFrame": lambda: (pd.DataFrame({"source": EDGES[0], "target": EDGES[1], "weight": WEIGHT}),),
}


@pytest.mark.filterwarnings("ignore:Sparse CS")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_entropy(form):
    entropy = ef.edge_entropy(*FORMS[form](), divergence="forward", dtype=torch.float64)
    assert_close(entropy, ef.edge_entropy(EDGES, WEIGHT, divergence="forward"))


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16, torch.float32, torch.float64, torch.long], ids=str)
def test_results_follow_the_floating_type(dtype, engine):
    flow = ef.entropy_flow(EDGES, torch.ones(7, dtype=dtype), **engine)
    assert flow.edge_weight.dtype == flow.entropy.dtype == (dtype if dtype.is_floating_point else torch.float32)
    assert_close(flow.edge_weight, ef.entropy_flow(EDGES).edge_weight, 1e-2)


def test_untyped_weights_widen_only_when_they_must():
    assert ef.edge_entropy(EDGES, [1.0] * 7).dtype == torch.float32
    assert ef.edge_entropy(EDGES, [1e-60] * 7).dtype == torch.float64
    with pytest.raises(ValueError, match=r"edge \(0, 1\).*float32 cannot hold"):
        ef.edge_entropy(EDGES, [1e-60] * 7, dtype=torch.float32)


def test_both_directions_and_unweighted_repeats_are_one_edge():
    listed = torch.cat([EDGES, EDGES.flip(0), EDGES[:, :2]], dim=1)
    expected = ef.entropy_flow(EDGES, divergence="forward").edge_weight
    assert_close(
        ef.entropy_flow(listed, divergence="forward").edge_weight, torch.cat([expected, expected, expected[:2]])
    )


def test_the_first_listing_sets_the_direction():
    listed = torch.cat([EDGES.flip(0), EDGES], dim=1)
    assert_close(ef.edge_entropy(listed, divergence="forward")[:7], ef.edge_entropy(EDGES, divergence="reverse"))


def test_weighted_repeats_add_and_directions_average():
    listed = torch.tensor([[0, 0, 1, 1], [1, 1, 0, 2]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ef.entropy_flow(listed, [1, 2, 3, 5], steps=0).edge_weight.tolist() == [3, 3, 3, 5]
    with pytest.warns(UserWarning, match=r"averaged.*\(0, 1\) with 3 and 9"):
        assert ef.entropy_flow(listed, [1, 2, 9, 5], steps=0).edge_weight.tolist() == [6, 6, 6, 5]


def test_self_loops_take_no_part(engine):
    listed, weight = torch.cat([torch.tensor([[2, 7], [2, 7]]), EDGES], dim=1), torch.cat([WEIGHT[:2] * 9, WEIGHT])
    flow = ef.entropy_flow(listed, weight, **engine)
    assert flow.edge_weight[:2].tolist() == weight[:2].tolist()
    assert flow.entropy[:2].tolist() == [0, 0]
    assert_close(flow.edge_weight[2:], ef.entropy_flow(EDGES, WEIGHT).edge_weight)


@pytest.mark.parametrize("horizon", [None, 2])
@pytest.mark.parametrize("num_nodes", [0, 3])
def test_no_edges(num_nodes, horizon, engine):
    for graph in (nx.empty_graph(num_nodes), Data(x=torch.ones(num_nodes, 1))):
        assert ef.entropy_flow(graph, horizon=horizon, **engine).edge_weight.shape == (0,)
        assert_close(ef.walk_distributions(graph, **engine), torch.eye(num_nodes))


def test_the_input_is_left_alone(engine):
    data = Data(edge_index=EDGES.clone(), edge_weight=WEIGHT.clone())
    for steps in (0, 3):
        ef.entropy_flow(data, steps=steps, **engine).edge_weight.zero_()
    assert torch.equal(data.edge_weight, WEIGHT)
    assert torch.equal(data.edge_index, EDGES)


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
def test_a_bad_weight_names_its_edge(value):
    with pytest.raises(ValueError, match=r"edge 3 \(2, 3\) has weight"):
        ef.edge_entropy(EDGES, [1, 1, 1, value, 1, 1, 1])
    with pytest.raises(ValueError, match=r"\('b', 'c'\) has weight"):
        ef.edge_entropy(nx.Graph([("a", "b"), ("b", "c", {"weight": value})]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"graph": EDGES, "num_nodes": 5}, r"edge 5 \(3, 5\).*out of range"),
        ({"graph": EDGES - 1}, r"edge 0 \(-1, 0\).*out of range"),
        ({"graph": Data(x=torch.ones(4, 1), edge_index=EDGES)}, "out of range for 4 nodes"),
        ({"graph": EDGES * 10**12}, "number them from 0"),
        ({"graph": EDGES.T}, r"shape \[2, edges\]"),
        ({"graph": EDGES.float()}, "must hold integers"),
        ({"graph": EDGES, "edge_weight": np.ones(6)}, "each of the 7 edges"),
        ({"graph": EDGES, "edge_weight": "weight"}, "array of numbers"),
        ({"graph": scipy.sparse.eye(2, 3)}, "square"),
        ({"graph": nx.path_graph(3), "num_nodes": 9}, "has 3 nodes"),
        ({"graph": nx.Graph([(0, 1, {"weight": "heavy"})])}, "not a number"),
    ],
)
def test_a_bad_graph_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        ef.edge_entropy(**arguments)


@pytest.mark.parametrize(("graph", "hint"), [("edges.csv", "read_graph"), (HeteroData(), "to_homogeneous")])
def test_other_objects_get_a_hint(graph, hint):
    with pytest.raises(TypeError, match=hint):
        ef.edge_entropy(graph)


def with_attribute(form, name, values):
    """The two triangles in one `form`, with one attribute on the edges."""
    graph = nx.Graph((u, v, {name: value}) for u, v, value in zip(*EDGES.tolist(), values, strict=True))
    if form == "Data":
        return Data(edge_index=EDGES, num_nodes=6, **{name: torch.tensor(values)})
    return graph if form == "NetworkX" else igraph.Graph.from_networkx(graph)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["NetworkX", "igraph", "Data"])
@pytest.mark.parametrize("name", ["Weight", "weights", "edgeWeight", "value", "edge_attr", "capacity", "n_emails"])
def test_weights_that_are_passed_over_are_named_with_the_option(form, name):
    values = [3.0 if name == "edge_attr" else 3, 1, 4, 1, 5, 9, 2]
    graph = with_attribute(form, name, values)
    with pytest.warns(UserWarning, match=f"edge_weight='{name}'.*edge_weight='none'") as caught:
        assert_close(ef.edge_entropy(graph), ef.edge_entropy(EDGES))
    assert [warning.filename for warning in caught] == [__file__]
    assert_close(ef.edge_entropy(graph, name), ef.edge_entropy(EDGES, values))
    assert_close(ef.edge_entropy(graph, values), ef.edge_entropy(EDGES, values))
    assert_close(ef.edge_entropy(graph, "none"), ef.edge_entropy(EDGES))
    with pytest.raises(ValueError, match=f"got 'heft', and they have.*'{name}'"):
        ef.edge_entropy(graph, "heft")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["NetworkX", "igraph", "Data"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((name, [3, 1, 4, 1, 5, 9, 2]) for name in ("year", "e_id", "edge_type", "flow_weight", "entropy")),
        ("Weight", [1] * 7),
        ("edge_attr", [[2.0, 3.0]] * 7),
        ("seen", [True, False] * 3 + [True]),
    ],
)
def test_other_attributes_get_no_warning(form, name, values):
    assert_close(ef.edge_entropy(with_attribute(form, name, values)), ef.edge_entropy(EDGES))


def test_weights_that_libraries_leave_under_other_names():
    with pytest.warns(UserWarning, match="edge_weight='weight'"):
        ef.edge_entropy(from_networkx(nx.karate_club_graph()))
    with pytest.warns(UserWarning, match="edge_weight='Weight'"):  # where it is all that an edge has
        ef.edge_entropy(nx.Graph([(0, 1, {"weight": 2}), (1, 2, {"Weight": 3})]))
    with pytest.warns(UserWarning, match="edge_weight='Weight'"):  # beside the ones that GEXF fills in
        ef.edge_entropy(nx.Graph([(0, 1, {"weight": 1.0, "Weight": 2}), (1, 2, {"weight": 1.0, "Weight": 3})]))
    with pytest.warns(UserWarning, match="edge_weight='calls'"):  # with zeros, and in a plain list
        ef.edge_entropy(Data(edge_index=EDGES, calls=[3, 0, 4, 1, 5, 9, 2], num_nodes=6))
    with pytest.warns(UserWarning, match="edge_weight='weight'"):  # beside ones, as after ToSparseTensor
        ef.edge_entropy(Data(edge_index=EDGES, edge_weight=torch.ones(7), weight=WEIGHT, num_nodes=6))
    table = pd.DataFrame({"source": EDGES[0], "target": EDGES[1], "calls": WEIGHT, "texts": WEIGHT * 2})
    with pytest.warns(UserWarning, match="'calls' and 'texts'"):
        ef.edge_entropy(table)
    assert_close(ef.edge_entropy(table, "calls", dtype=torch.float64), ef.edge_entropy(EDGES, WEIGHT))


@pytest.mark.filterwarnings("error")
def test_a_nodes_attribute_is_no_weight_where_nodes_and_edges_are_as_many():
    ef.edge_entropy(Data(x=torch.ones(3, 1), age=torch.tensor([30, 41, 52]), edge_index=EDGES[:, :3]))


def test_igraph_graphs_keep_their_names_and_isolated_nodes():
    graph = nx.les_miserables_graph()
    graph.add_node("Nobody")
    expected = ef.entropy_flow(graph, steps=1).to_frame()
    named = igraph.Graph.from_networkx(graph)
    named.vs["name"] = named.vs["_nx_name"]
    assert ef.entropy_flow(named, steps=1).node_names == list(graph)
    assert_close(*(torch.tensor(frame.weight) for frame in (ef.entropy_flow(named, steps=1).to_frame(), expected)))
    named.vs[0]["name"] = named.vs[1]["name"]
    with pytest.warns(UserWarning, match="missing or repeated"):
        assert ef.entropy_flow(named, steps=0).node_names is None


def with_stored_zeros():
    """The two triangles, after zeros on the diagonal, between two unlinked nodes, and opposite an edge."""
    index = torch.cat([torch.tensor([[0, 5, 0, 1], [0, 5, 5, 0]]), EDGES], dim=1)
    return index, torch.cat([WEIGHT.new_zeros(4), WEIGHT])


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("form", ["SciPy", "torch", "adj_t"])
def test_a_stored_strength_of_zero_is_no_edge(form):
    index, values = with_stored_zeros()
    matrix = torch.sparse_coo_tensor(index, values, (6, 6), check_invariants=True)
    forms = {"SciPy": scipy.sparse.coo_array((values.numpy(), index.numpy())), "torch": matrix}
    matrix = forms.get(form, Data(adj_t=matrix))
    flow, expected = ef.entropy_flow(matrix), ef.entropy_flow(EDGES, WEIGHT)
    for name in ("edge_weight", "entropy"):
        assert_close(getattr(flow, name), torch.cat([values[:4], getattr(expected, name)]))
    assert_close(ef.edge_entropy(matrix, "none")[4:], ef.edge_entropy(EDGES))
    sweep, plain = ef.surgery_sweep(matrix, flow), ef.surgery_sweep(EDGES, expected, edge_weight=WEIGHT)
    assert_close(sweep.modularity, plain.modularity)
    assert_close(sweep.cut_modularity, plain.cut_modularity)


@pytest.mark.parametrize("dtype", [bool, np.uint16, np.int64, np.float32])
def test_a_matrix_after_setdiag(dtype):
    matrix = (nx.to_scipy_sparse_array(nx.barbell_graph(4, 0)) + scipy.sparse.eye_array(8)).astype(dtype).tocsr()
    matrix.setdiag(0)
    assert ef.detect_communities(matrix).labels.tolist() == [0] * 4 + [1] * 4
    with pytest.raises(ValueError, match="has weight -1"):
        ef.edge_entropy(-matrix.astype(float))


def test_a_matrix_of_correlations_is_told_a_way_forward():
    with pytest.raises(ValueError, match=r"pass abs\(matrix\)"):
        ef.edge_entropy(torch.tensor([[0, -0.5], [-0.5, 0]]).to_sparse())


def test_a_distance_of_zero_is_the_closest_tie_of_its_own_graph():
    pair = torch.tensor([[0, 1, 2, 0], [1, 2, 3, 0]])
    graphs = [Data(edge_index=pair, num_nodes=4, edge_weight=torch.tensor(w)) for w in ([0.0, 5, 7, 0], [0.0] * 4)]
    given = read(Batch.from_data_list(graphs), weights_are="distance")
    assert given.weight_per_listing(given.graph.weight).tolist() == [5, 5, 7, 0, 1, 1, 1, 0]
    assert given.strengths("distance").loops.count_nonzero() == 0


@pytest.mark.filterwarnings("ignore:the community structure is weak")
@pytest.mark.parametrize("options", [{}, {"method": "surgery"}, {"method": "surgery", "entropy": "context"}])
@pytest.mark.parametrize("with_diagonal", [False, True])
def test_repeated_rows_stay_together_in_a_neighbour_graph(options, with_diagonal):
    """The eight copies of one row have only each other as neighbours, all at a stored distance of 0."""
    points = np.concatenate([np.full((8, 2), 50.0), np.random.default_rng(0).normal(size=(30, 2))])
    matrix = kneighbors_graph(points, 5, mode="distance")
    if with_diagonal:
        matrix = KNeighborsTransformer(n_neighbors=5).fit_transform(points)
    options = {**options, "weights_are": "distance"}
    labels = ef.detect_communities(matrix, **options).labels.tolist()
    assert labels.count(0) == labels[:8].count(0) == 8
    assert ef.communities_job(matrix, **options).labels.tolist() == labels
    assert ef.EntropyFlowClustering(affinity="precomputed", **options).fit(matrix).labels_.tolist() == labels


def test_an_anndata_is_told_which_matrix_to_pass_and_that_works():
    cells = anndata.AnnData(np.zeros((8, 1)), obsp={"knn": nx.to_scipy_sparse_array(nx.barbell_graph(4, 0))})
    with pytest.raises(TypeError, match=r"obsp\['connectivities'\].*it has 'knn'"):
        ef.edge_entropy(cells)
    assert ef.detect_communities(cells.obsp["knn"]).labels.tolist() == [0] * 4 + [1] * 4
    cells.obsp["pruned"] = ef.prune(cells.obsp["knn"], share=0.25).graph
    assert cells.obsp["pruned"].nnz == 2 * 10
    assert ef.edge_entropy(cells[:4].obsp["knn"]).shape == (12,)  # a view, which has a class of its own


def test_a_matrix_of_torch_sparse(monkeypatch):
    """The package has no wheel for current versions of torch, so this stands in for the two methods that we call."""

    class SparseTensor(SimpleNamespace): ...

    monkeypatch.setitem(sys.modules, "torch_sparse", SimpleNamespace(SparseTensor=SparseTensor))
    matrix = SparseTensor(coo=lambda: (*EDGES, WEIGHT), sizes=lambda: [6, 6])
    for graph, divergence in ((matrix, "forward"), (Data(adj_t=matrix), "reverse")):
        assert_close(
            ef.edge_entropy(graph, divergence=divergence), ef.edge_entropy(EDGES, WEIGHT, divergence="forward")
        )


def test_a_graph_on_a_device_without_an_engine_is_refused():
    """The meta device stands in for MPS."""
    with pytest.raises(ValueError, match=r"graph is on 'meta'.*device='cpu'"):
        ef.edge_entropy(EDGES.to("meta"))


def test_distances_are_walked_as_their_reciprocals():
    index, values = torch.cat([EDGES, torch.tensor([[0], [5]])], 1), torch.cat([WEIGHT, WEIGHT.new_zeros(1)])
    raised, distances = values.clamp(min=WEIGHT.min()), {"weights_are": "distance"}
    for entropy in (ef.edge_entropy, ef.context_entropy):
        assert_close(entropy(index, values, **distances), entropy(index, 1 / raised))
    for entropy, walked in (("paper", raised), ("context", 1 / raised)):
        flow = ef.entropy_flow(index, values, entropy=entropy, **distances)
        assert_close(flow.edge_weight, ef.entropy_flow(index, walked, entropy=entropy).edge_weight)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph, igraph.Graph.from_networkx])
def test_one_way_edges_get_one_warning(kind):
    with pytest.warns(UserWarning, match="direction was dropped: 7 one-way") as caught:
        ef.detect_communities(kind(nx.DiGraph(EDGES.T.tolist())), method="surgery").flow.to_frame()
    assert len(caught) == 1
    ef.edge_entropy(kind(nx.DiGraph(nx.Graph([*EDGES.T.tolist(), (1, 1)]))))


def test_reading_warns_of_nothing_and_returns_its_notices():
    graph = nx.DiGraph([(0, 1, {"weight": 1, "w": 2}), (1, 0, {"weight": 2}), (1, 2, {"w": 3})])
    with warnings.catch_warnings(action="error"):
        assert [notice.kind for notice in read(graph).notices] == ["unused weights", "direction", "averaged weights"]


@pytest.mark.parametrize("seed", range(12))
def test_sorting_merges_a_listing_as_counting_does(seed, monkeypatch):
    listed = torch.randint(6, (2, seed * seed), generator=torch.Generator().manual_seed(seed))
    counted = read(listed, num_nodes=6)
    monkeypatch.setattr("entropyflow_torch.graph.distinct._MOST_COUNTED", 0)
    by_sorting = read(listed, num_nodes=6)
    assert torch.equal(by_sorting.graph.edge_index, counted.graph.edge_index)
    assert torch.equal(by_sorting.edge_of_listing, counted.edge_of_listing)
    assert by_sorting.has_loops == counted.has_loops
    with pytest.raises(ValueError, match="out of range"):
        read(torch.tensor([[0, 1], [1, seed + 6]]), num_nodes=6)
