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
    "Gephi's table": nx.to_pandas_edgelist(KARATE).rename(columns=str.title),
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
    for labels in (
        "club",
        clubs,
        clubs.items(),
        graph.nodes(data="club"),
        dict(reversed(clubs.items())),
        sets,
        iter(sets),
        pd.Series(clubs)[::-1],
    ):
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


def test_labels_that_may_be_misplaced_get_a_warning():
    graph, clubs = nx.Graph(sorted(KARATE.edges)), dict(enumerate(CLUB))
    for labels, text in (
        (pd.Series(clubs), "to_dict"),
        ({node + 1: club for node, club in clubs.items()}, "such as 34"),
    ):
        with pytest.warns(UserWarning, match=text):
            ef.surgery_sweep(graph, ef.entropy_flow(graph), labels=labels)


def test_a_result_from_another_order_of_the_edges_is_refused():
    flow = ef.entropy_flow(nx.Graph(sorted(KARATE.edges)))
    for use in (ef.surgery_sweep, ef.plot.edges):
        with pytest.raises(ValueError, match="another order"):
            use(KARATE, flow)
    expected = ef.surgery_sweep(EDGES, ef.entropy_flow(EDGES)).modularity
    for same in (33 - EDGES, EDGES.flip(0)):
        assert_close(ef.surgery_sweep(same, ef.entropy_flow(EDGES)).modularity, expected)


@pytest.mark.parametrize("entropy", ["paper", "context"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_best_partition_is_not_made_of_rounding(entropy, sign):
    lengths = ef.entropy_flow(nx.cycle_graph(30), entropy=entropy).edge_weight
    lengths = sign * lengths * (1 + 1e-6 * (torch.arange(30) % 8 == 0))
    assert ef.surgery_sweep(nx.cycle_graph(30), lengths).partition().max() == 0


def test_a_pickled_flow_keeps_its_isolated_nodes():
    assert pickle.loads(pickle.dumps(ef.entropy_flow(EDGES, num_nodes=36))).graph.num_nodes == 36


def test_repeated_lengths_are_not_added_in_silence():
    roads = nx.MultiGraph([(0, 1, {"weight": 1}), (0, 1, {"weight": 3}), (1, 2), (0, 2)])
    for use in (ef.ricci_curvature, lambda graph: ef.edge_entropy(graph, weights_are="distance")):
        with pytest.warns(UserWarning, match="1 repeated edge"):
            use(roads)
