"""Results go back into the caller's own kind of graph, and labels and scores come in the caller's own forms."""

import copy
import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import torch
from sklearn.metrics import adjusted_rand_score
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

import entropyflow_torch as ef

KARATE = nx.karate_club_graph()
EDGES = torch.tensor(list(KARATE.edges)).T
WEIGHT = torch.tensor([weight for *_, weight in KARATE.edges(data="weight")]).float()
CLUB = [int(club != "Mr. Hi") for _, club in KARATE.nodes(data="club")]
FORMS = {
    "NetworkX": KARATE,
    "MultiGraph": nx.MultiGraph(KARATE),
    "igraph": igraph.Graph.from_networkx(KARATE),
    "table": nx.to_pandas_edgelist(KARATE),
    "Data": Data(edge_index=EDGES, edge_weight=WEIGHT),
    "Batch": Batch.from_data_list([Data(edge_index=EDGES, num_nodes=34)] * 2),
    "NamedGraph": ef.NamedGraph(range(34), EDGES),
    "matrix table": nx.to_pandas_adjacency(KARATE, dtype=int),
    "SciPy": nx.to_scipy_sparse_array(KARATE),
    "SciPy with repeats": scipy.sparse.coo_array((np.ones(156), EDGES.repeat(1, 2).numpy()), (34, 34)),
    "torch": torch.tensor(nx.to_numpy_array(KARATE)).to_sparse(),
}


@pytest.mark.parametrize("graph", FORMS.values(), ids=FORMS)
def test_a_flows_graph_is_of_the_inputs_kind_and_has_the_flowed_weights(graph):
    before = ef.entropy_flow(graph, steps=0).edge_weight
    flow = ef.entropy_flow(graph, steps=3)
    assert type(flow.graph) is type(graph)
    assert_close(ef.entropy_flow(flow.graph, steps=0).edge_weight, flow.edge_weight, check_dtype=False)
    assert torch.equal(ef.entropy_flow(graph, steps=0).edge_weight, before)
    assert_close(pickle.loads(pickle.dumps(flow)).graph.edge_weight, flow.edge_weight, check_dtype=False)


def test_annotate_writes_on_edges_and_nodes():
    flow = ef.entropy_flow(KARATE)
    means = [np.mean(flow.entropy[(node == EDGES).any(0)].tolist()) for node in KARATE]
    graph, network, table, data = (copy.deepcopy(FORMS[name]) for name in ("NetworkX", "igraph", "table", "Data"))
    for each in (graph, network, table, data):
        flow.annotate(each)
    for values in (nx.get_edge_attributes(graph, "flow_weight").values(), network.es["flow_weight"], table.flow_weight):
        assert list(values) == flow.edge_weight.tolist() == data.flow_weight.tolist()
    for values in (
        nx.get_node_attributes(graph, "entropy").values(),
        network.vs["entropy"],
        data.node_entropy.tolist(),
    ):
        assert list(values) == pytest.approx(means)
    with pytest.raises(TypeError, match="holds no attributes"):
        flow.annotate(EDGES)
    graph.remove_edge(0, 1)
    with pytest.raises(ValueError, match="unchanged"):
        flow.annotate(graph)


@pytest.mark.parametrize(("entropy", "of_edges"), [("paper", ef.edge_entropy), ("context", ef.context_entropy)])
def test_node_entropy_counts_each_neighbour_once(entropy, of_edges):
    values, listed = of_edges(EDGES), torch.cat([EDGES, EDGES[:, :9].flip(0), torch.tensor([[3], [3]])], 1)
    expected = torch.stack([*(values[(node == EDGES).any(0)].mean() for node in KARATE), torch.tensor(0.0)])
    assert_close(ef.node_entropy(listed, entropy=entropy, num_nodes=35), expected)


def test_a_prunings_table():
    table = ef.prune(nx.relabel_nodes(nx.barbell_graph(10, 0), str)).to_frame()
    assert table.loc[~table.keep, ["source", "target"]].to_numpy().tolist() == [["9", "10"]]
    assert table.score.idxmax() == table.keep.idxmin()


def test_labels_in_every_form():
    graph = nx.relabel_nodes(KARATE, "member {}".format)
    flow, clubs = ef.entropy_flow(graph), nx.get_node_attributes(graph, "club")
    sets = [{node for node in clubs if clubs[node] == club} for club in set(clubs.values())]
    for labels in ("club", clubs, dict(reversed(clubs.items())), sets, iter(sets), pd.Series(clubs)[::-1]):
        assert_close(ef.surgery_sweep(graph, flow, labels=labels).ari, ef.surgery_sweep(graph, flow, labels=CLUB).ari)
    partial = ef.surgery_sweep(graph, flow, labels=[-1, *CLUB[1:]]).ari
    del graph.nodes["member 0"]["club"], clubs["member 0"]
    for labels in ("club", clubs, [group - {"member 0"} for group in sets], [None, *CLUB[1:]], [np.nan, *CLUB[1:]]):
        assert_close(ef.surgery_sweep(graph, flow, labels=labels).ari, partial)
    for labels, cause in (
        ("team", "nodes have 'club'"),
        ({0: 1}, "names none"),
        ([sets[0], set(graph)], "several sets"),
    ):
        with pytest.raises(ValueError, match=cause):
            ef.surgery_sweep(graph, flow, labels=labels)


@pytest.mark.parametrize("shift", [0, 1.5, 99])
def test_a_sweep_takes_scores_of_any_sign(shift):
    scores = ef.context_entropy(KARATE) - shift
    assert (scores <= 0).any()
    sweep = ef.surgery_sweep(KARATE, scores, labels="club")
    assert sweep.cutoffs.tolist() == scores.unique().tolist()
    assert sweep.cut_modularity.isfinite().all()
    for row, cutoff in enumerate(sweep.cutoffs.tolist()):
        parts = list(
            nx.connected_components(nx.restricted_view(KARATE, [], [*map(tuple, EDGES.T[scores > cutoff].tolist())]))
        )
        assert sweep.modularity[row] == pytest.approx(nx.community.modularity(KARATE, parts))
        assert sweep.ari[row] == pytest.approx(adjusted_rand_score(CLUB, sweep.partition(cutoff)))
        assert sweep.partition(cutoff).max() + 1 == len(parts)
    assert ef.surgery_sweep(KARATE, scores, cutoffs=[-1000, 1000]).num_communities.tolist() == [34, 1]
    assert torch.equal(sweep.partition(), sweep.partition(sweep.cutoffs[sweep.modularity.argmax()]))
