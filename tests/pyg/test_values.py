"""What each transform computes."""

import networkx as nx
import numpy as np
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Data
from torch_geometric.nn import GCNConv
from torch_geometric.utils import is_undirected

import entropyflow_torch as ef
from entropyflow_torch.transforms import AddEntropyProfile, EntropyFlow, EntropyRewire, EntropySurgery

from .graphs import as_nx, assert_same, barbell, from_nx, is_bridge, lollipop, weighted


def karate():
    return from_nx(nx.karate_club_graph())


@pytest.mark.parametrize("settings", [{}, {"steps": 4, "step_size": 0.5, "alpha": 0.3}, {"horizon": 1}])
def test_the_flow_is_the_papers_and_the_strength_its_reciprocal(settings):
    result, expected = EntropyFlow(**settings)(karate()), ef.entropy_flow(karate(), **settings)
    assert_close(result.flow_weight, expected.edge_weight)
    assert_close(result.edge_entropy, expected.entropy)
    strength = 1 / expected.edge_weight
    assert_close(result.edge_weight, strength / strength.mean())


def test_a_gcn_passes_less_over_the_bridge():
    data = EntropyFlow()(barbell())
    assert data.edge_weight[is_bridge(data)].max() < data.edge_weight[~is_bridge(data)].min()
    layer, signal = GCNConv(1, 1, bias=False), (torch.arange(10) < 5).float().view(-1, 1)
    assert 0 < layer(signal, data.edge_index, data.edge_weight)[5] / layer(signal, data.edge_index)[5] < 0.8


@pytest.mark.parametrize(("weights_are", "tie"), [("strength", 5.0), ("distance", 0.2)])
def test_strong_ties_get_high_strength_and_survive_surgery(weights_are, tie):
    data = from_nx(nx.complete_graph(10))
    across = is_bridge(data)
    data.edge_weight = torch.where(across, 1.0, tie)
    strength = EntropyFlow(weights_are=weights_are)(data).edge_weight
    assert strength[across].max() < strength[~across].min()
    assert EntropySurgery(weights_are=weights_are)(data).community.tolist() == [0] * 5 + [1] * 5


def test_the_strength_can_be_renamed_left_out_or_appended():
    data = weighted(barbell())
    usual = EntropyFlow()(data)
    renamed, appended = EntropyFlow(attr_name="edge_strength")(data), EntropyFlow(attr_name=None, cat=True)(data)
    assert_close(renamed.edge_strength, usual.edge_weight)
    assert renamed.edge_weight is appended.edge_weight is data.edge_weight
    columns = [data.edge_attr, usual.flow_weight, usual.edge_entropy, usual.edge_weight]
    assert_close(appended.edge_attr, torch.column_stack(columns))
    assert EntropyFlow(cat=True)(lollipop()).edge_attr.shape == (6, 3)


def test_surgery_cuts_the_bridge_or_only_labels():
    data = barbell()
    cut, labelled = EntropySurgery()(data), EntropySurgery(remove_edges=False)(data)
    assert cut.community.tolist() == labelled.community.tolist() == [0] * 5 + [1] * 5
    assert torch.equal(cut.edge_index, data.edge_index[:, ~is_bridge(data)])
    assert labelled.edge_index is data.edge_index


def test_surgery_at_a_cutoff_a_quantile_and_the_best_modularity():
    data = karate()
    length = EntropyFlow()(data).flow_weight
    once = length[data.edge_index[0] < data.edge_index[1]]
    for transform, cutoff in ((EntropySurgery(5.0), 5.0), (EntropySurgery(quantile=0.8), once.quantile(0.8) + 1e-4)):
        cut = transform(data)
        assert 0 < cut.num_edges < data.num_edges
        assert torch.equal(cut.edge_index, data.edge_index[:, length <= cutoff])
        parts = {frozenset((cut.community == label).nonzero().flatten().tolist()) for label in cut.community}
        assert parts == set(map(frozenset, nx.connected_components(as_nx(cut))))
    assert EntropySurgery(quantile=1)(data).num_edges == data.num_edges
    assert torch.equal(EntropySurgery()(data).community, ef.detect_communities(data, method="surgery").labels)


def test_surgery_cuts_the_flow_that_came_before_it():
    flowed = EntropyFlow(steps=3, attr_name=None)(karate())
    assert torch.equal(EntropySurgery(1.4)(flowed).flow_weight, flowed.flow_weight[flowed.flow_weight <= 1.4])
    anew = EntropySurgery(5.0, reuse_flow=False)(flowed)
    assert torch.equal(anew.edge_index, EntropySurgery(5.0)(karate()).edge_index)
    flowed.edge_index = flowed.edge_index[:, 1:]
    with pytest.raises(ValueError, match=r"156 values for 155 edges.*before the transform that made flow_weight"):
        EntropySurgery()(flowed)


@pytest.mark.parametrize("horizon", [None, 1])
def test_the_profile_holds_the_statistics_of_each_nodes_edges(horizon):
    data = from_nx(nx.disjoint_union_all([nx.empty_graph(1), nx.karate_club_graph(), nx.empty_graph(1)]))
    entropy = ef.edge_entropy(data, horizon=horizon).numpy()
    expected = torch.zeros(36, 5)
    for node in range(1, 35):
        own = entropy[data.edge_index[0].numpy() == node]
        expected[node] = torch.tensor([own.min(), own.max(), own.mean(), own.std(), np.median(own)])
    assert_close(AddEntropyProfile(horizon=horizon)(data).entropy_profile, expected)
    assert_close(AddEntropyProfile(None, horizon=horizon)(data).x, torch.cat([data.x, expected], 1))


@pytest.mark.parametrize("x", [None, torch.arange(6), torch.eye(6).double(), torch.eye(6).to_sparse()])
def test_the_profile_joins_any_x_without_being_truncated(x):
    result = AddEntropyProfile(None)(Data(x=x, edge_index=lollipop().edge_index, num_nodes=6)).x.to_dense()
    assert_close(result[:, -5:].float(), AddEntropyProfile()(lollipop()).entropy_profile)
    if x is not None:
        assert_close(result[:, :-5], x.to_dense().view(6, -1), check_dtype=False)


@pytest.mark.parametrize("budget", [1, 3, 5])
def test_rewiring_spends_its_budget_across_the_bridge(budget):
    data = barbell(8)
    result = EntropyRewire(budget)(data)
    assert result.edge_is_new.sum() == 2 * budget
    assert is_bridge(result, 8)[result.edge_is_new].all()
    assert torch.equal(result.edge_index[:, ~result.edge_is_new], data.edge_index)
    assert ef.edge_entropy(result).max() < ef.edge_entropy(data).max()
    assert nx.edge_connectivity(as_nx(result)) > 1


@pytest.mark.parametrize("seed", range(12))
def test_rewiring_keeps_to_its_budgets_and_to_the_components(seed):
    graph = nx.gnm_random_graph(18, 10 + 4 * seed, seed=seed)
    result = EntropyRewire(0.25, drop=1.0 if seed % 2 else 3)(from_nx(graph))
    rewired = as_nx(result)
    assert sorted(map(sorted, nx.connected_components(rewired))) == sorted(map(sorted, nx.connected_components(graph)))
    assert is_undirected(result.edge_index)
    assert result.num_edges == 2 * rewired.number_of_edges()  # no repeats and no self-loops
    assert [not graph.has_edge(*edge) for edge in result.edge_index.T.tolist()] == result.edge_is_new.tolist()
    assert 0 < result.edge_is_new.sum() // 2 <= len(graph.edges) // 4
    spare = len(graph.edges) - len(graph) + nx.number_connected_components(graph)
    assert len(nx.difference(graph, rewired).edges) == (spare if seed % 2 else min(spare, 3))


def test_rewiring_drops_the_edges_of_least_entropy():
    graph = nx.gnm_random_graph(25, 50, seed=0)
    data = from_nx(graph)
    for edge in data.edge_index[:, ef.edge_entropy(data).argsort()].T.tolist():
        if len(graph.edges) > 35 and graph.has_edge(*edge):
            graph.remove_edge(*edge)
            if not nx.has_path(graph, *edge):
                graph.add_edge(*edge)
    assert nx.utils.edges_equal(as_nx(EntropyRewire(0, drop=15)(data)).edges, graph.edges)


def test_a_clique_has_no_room_for_new_edges():
    data = from_nx(nx.complete_graph(5))
    assert_same(EntropyRewire(10**30)(data), data.update({"edge_is_new": torch.zeros(20, dtype=torch.bool)}))


def test_a_second_rewiring_keeps_the_first_ones_marks():
    assert EntropyRewire(1)(EntropyRewire(2)(barbell())).edge_is_new.sum() == 6


@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_one_huge_weight_does_not_hide_the_other_communities_from_surgery(entropy):
    edge_index = torch.tensor(list(nx.ring_of_cliques(4, 6).edges)).T
    weight = torch.ones(edge_index.size(1)).index_fill(0, torch.tensor(7), 1e4)
    cut = EntropySurgery(entropy=entropy)(Data(edge_index=edge_index, edge_weight=weight, num_nodes=24))
    assert (cut.community[6:] - cut.community[6]).tolist() == 6 * [0] + 6 * [1] + 6 * [2]
