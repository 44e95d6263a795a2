import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.cluster import hierarchy
from sklearn.metrics import adjusted_mutual_info_score, adjusted_rand_score
from torch_geometric.data import Batch, Data

import entropyflow_torch as ef

pytestmark = pytest.mark.filterwarnings("ignore::entropyflow_torch.WeakStructureWarning")

METHODS = ["refined", "surgery"]


def with_random_weights(graph, seed=0):
    weights = np.random.default_rng(seed).lognormal(size=graph.size()).tolist()
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return graph


def awkward_graphs():
    looped = nx.barbell_graph(4, 0)
    looped.add_edges_from([(0, 0), (8, 8)])
    return [
        nx.karate_club_graph(),
        nx.empty_graph(1),
        nx.empty_graph(3),
        nx.path_graph(2),
        nx.path_graph(30),
        nx.cycle_graph(24),
        nx.star_graph(12),
        nx.complete_graph(7),
        nx.complete_bipartite_graph(4, 5),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7)),
        nx.random_labeled_tree(40, seed=0),
        nx.gnm_random_graph(80, 70, seed=0),
        nx.ring_of_cliques(12, 4),
        with_random_weights(nx.powerlaw_cluster_graph(150, 3, 0.5, seed=0)),
        looped,
    ]


def as_data(graph):
    edges = list(graph.edges(data="weight", default=1.0))
    return Data(
        edge_index=torch.tensor([edge[:2] for edge in edges], dtype=torch.long).view(-1, 2).T,
        edge_weight=torch.tensor([edge[2] for edge in edges], dtype=torch.float32),
        num_nodes=len(graph),
    )


def assert_connected(graph, found):
    assert nx.community.is_partition(graph, found.to_sets())
    assert all(nx.is_connected(graph.subgraph(members)) for members in found.to_sets())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_any_graph_gets_connected_communities_and_their_modularity(method):
    for graph in awkward_graphs():
        found = ef.detect_communities(graph, method=method)
        assert_connected(graph, found)
        assert list(dict.fromkeys(found.labels.tolist())) == list(range(found.num_communities))
        expected = nx.community.modularity(graph, found.to_sets()) if graph.size() else 0
        assert found.modularity == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_graph_without_nodes(method):
    found = ef.detect_communities(nx.Graph(), method=method)
    assert (found.to_sets(), found.num_communities, found.linkage().shape) == ([], 0, (0, 4))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "surgery"}, {"steps": 3}, {"entropy": "context"}, {"n_communities": 3}, {"resolution": 2}],
)
@pytest.mark.filterwarnings("ignore:found", "ignore:isolated")
def test_each_graph_of_a_batch_gets_what_it_gets_alone(options):
    graphs = [as_data(graph) for graph in awkward_graphs() if len(graph) >= options.get("n_communities", 0)]
    batch = Batch.from_data_list(graphs)
    together = ef.detect_communities(batch, **options)
    assert together.labels.max() + 1 == together.num_communities.sum()
    for position, data in enumerate(graphs):
        alone, own = ef.detect_communities(data, **options), together.labels[batch.batch == position]
        assert torch.equal(own - own[0], alone.labels)
        assert together.modularity[position].item() == pytest.approx(alone.modularity)
        assert together.weak[position] == alone.weak


def test_the_default_runs_no_flow_until_it_is_read(monkeypatch):
    data = as_data(nx.karate_club_graph())
    expected = ef.entropy_flow(data, data.edge_weight / data.edge_weight.mean())
    with monkeypatch.context() as patch:
        patch.setattr("entropyflow_torch.communities.detect.run_flow", None)
        found = ef.detect_communities(data, backend="fused")
        assert "flow=unused" in repr(found).replace("'", "")
        assert (len(found.to_frame()), len(found.linkage()), found.used_flow) == (34, 33, False)
        found = pickle.loads(pickle.dumps(found))
    torch.testing.assert_close(found.flow.edge_weight, expected.edge_weight)
    assert found.flow is found.flow


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_a_flow_that_is_asked_for_is_used_and_recorded(method, entropy):
    graph, options = nx.ring_of_cliques(5, 5), {"entropy": entropy, "steps": 4, "horizon": 2}
    found = ef.detect_communities(graph, method=method, **options)
    assert (found.used_flow, found.flow.entropy_kind, found.flow_options.horizon) == (True, entropy, 2)
    assert f"4 {entropy} steps at horizon 2" in repr(found)
    assert found.labels.tolist() == (np.arange(25) // 5).tolist()
    torch.testing.assert_close(found.flow.edge_weight, ef.entropy_flow(graph, **options).edge_weight)


def test_a_result_pickled_by_the_first_release_keeps_its_hierarchy():
    found = ef.detect_communities(nx.karate_club_graph(), steps=20)
    expected, network = found.linkage(), vars(found._hierarchy.args[0])
    network["affinity"], network["affinity_volume"] = network.pop("flowed"), network.pop("flowed_volume")
    for name in ("used_flow", "flow_options", "_node_names"):
        del vars(found)[name]
    opened = pickle.loads(pickle.dumps(found))
    np.testing.assert_array_equal(opened.linkage(), expected)
    assert (opened.used_flow, len(opened.node_names)) == (True, 34)


def test_surgery_takes_the_sweeps_best_modularity():
    graph = nx.les_miserables_graph()
    found = ef.detect_communities(graph, method="surgery", steps=7)
    sweep = ef.surgery_sweep(graph, ef.entropy_flow(graph, steps=7))
    assert found.modularity == pytest.approx(sweep.modularity.max().item())
    assert torch.equal(found.labels, sweep.partition(found.cutoff))


@pytest.mark.parametrize("factor", [1000, 1e-3, 1e30])
def test_the_unit_of_the_weights_changes_nothing(factor):
    for graph in awkward_graphs():
        data = as_data(graph)
        scaled = ef.detect_communities(data, data.edge_weight * factor)
        assert torch.equal(scaled.labels, ef.detect_communities(data).labels)


def test_the_seed_fixes_the_result_and_global_generators_are_left_alone():
    graph, state = nx.gnm_random_graph(200, 600, seed=0), torch.get_rng_state()
    first, again, other = (ef.detect_communities(graph, seed=seed).labels for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(state, torch.get_rng_state())


def test_both_engines_give_the_same_communities():
    for graph in awkward_graphs():
        sparse, fused = (
            ef.detect_communities(graph, steps=20, backend=backend).labels for backend in ("sparse", "fused")
        )
        assert torch.equal(sparse, fused)


@pytest.mark.parametrize("contrast", [1.5, 1e40])
def test_groups_that_only_the_weights_reveal(contrast):
    graph, groups = nx.complete_graph(60), np.arange(60) % 3
    strength = np.array([contrast if groups[u] == groups[v] else 1 for u, v in graph.edges])
    assert ef.detect_communities(graph, strength).labels.tolist() == groups.tolist()
    assert ef.detect_communities(graph, 1 / strength, weights_are="distance").labels.tolist() == groups.tolist()


@pytest.mark.parametrize(("cliques", "size"), [(2, 3), (4, 6), (30, 5), (12, 3), (24, 3), (400, 3), (150, 4), (60, 10)])
@pytest.mark.parametrize("horizon", [None, 2])
def test_a_ring_of_cliques_has_no_resolution_limit(cliques, size, horizon):
    found = ef.detect_communities(nx.ring_of_cliques(cliques, size), horizon=horizon)
    assert found.labels.tolist() == (np.arange(cliques * size) // size).tolist()
    assert not found.weak


@pytest.mark.parametrize(("count", "size", "inside", "between"), [(2, 150, 0.08, 0.01), (25, 12, 0.7, 0.01)])
def test_the_scale_follows_the_planted_groups(count, size, inside, between):
    graph = nx.planted_partition_graph(count, size, inside, between, seed=0)
    with warnings.catch_warnings(action="error", category=ef.WeakStructureWarning):
        found = ef.detect_communities(graph)
    assert found.num_communities == count
    assert adjusted_rand_score(np.array(graph.nodes) // size, found.labels) > 0.95


@pytest.mark.parametrize(
    "graph",
    [nx.gnm_random_graph(300, edges, seed=0) for edges in (450, 1500)]
    + [with_random_weights(nx.gnm_random_graph(300, 3000, seed=0))]
    + [nx.barabasi_albert_graph(200, 2, seed=0), nx.complete_graph(9), nx.star_graph(9)],
)
def test_a_structureless_graph_is_called_weak(graph):
    assert ef.detect_communities(graph, method="surgery").weak
    with pytest.warns(ef.WeakStructureWarning):
        found = ef.detect_communities(graph)
    assert found.weak
    assert "weak" in repr(found)


def test_a_better_level_is_found_far_beyond_a_good_fine_one():
    random, nodes, parts = np.random.default_rng(0), 12_000, []
    for size, degree in ((30, 6), (3000, 14), (nodes, 1)):
        source = random.integers(nodes, size=nodes * degree // 2)
        parts.append(np.stack([source, source // size * size + random.integers(size, size=len(source))]))
    found = ef.detect_communities(np.unique(np.sort(np.hstack(parts), axis=0), axis=1))
    assert found.labels.tolist() == (np.arange(nodes) // 3000).tolist()


def test_uneven_weights_do_not_hide_structure_that_the_edges_show():
    with warnings.catch_warnings(action="error", category=ef.WeakStructureWarning):
        assert not ef.detect_communities(nx.les_miserables_graph()).weak


def test_reordering_large_graphs_for_the_cache_keeps_their_communities(monkeypatch):
    monkeypatch.setattr("entropyflow_torch.communities.refined._NODES_IN_CACHE", 50)
    name = torch.randperm(10_000, generator=torch.Generator().manual_seed(0))
    ring = Data(edge_index=name[as_data(nx.ring_of_cliques(2000, 5)).edge_index], num_nodes=10_000)
    small = Data(edge_index=as_data(nx.barbell_graph(4, 0)).edge_index, num_nodes=8)
    labels = ef.detect_communities(Batch.from_data_list([small, ring])).labels
    assert labels[:8].tolist() == [0] * 4 + [1] * 4
    assert adjusted_rand_score(np.arange(10_000) // 5, labels[8:][name]) == 1


def test_n_communities_is_met_exactly():
    for graph in filter(nx.is_connected, awkward_graphs()):
        for count in {1, min(2, len(graph)), (len(graph) + 3) // 4, len(graph)}:
            found = ef.detect_communities(graph, n_communities=count, steps=2)
            assert found.num_communities == count
            assert_connected(graph, found)


def test_n_communities_finds_the_asked_level_of_a_hierarchy():
    fine, coarse = np.arange(160) // 20, np.arange(160) // 80
    chance = np.where(np.eye(8), 0.7, np.where(np.arange(8)[:, None] // 4 == np.arange(8) // 4, 0.1, 0.01))
    graph = nx.stochastic_block_model([20] * 8, chance.tolist(), seed=0)
    for groups in (fine, coarse):
        assert ef.detect_communities(graph, n_communities=groups.max() + 1).labels.tolist() == groups.tolist()
    tree = ef.detect_communities(graph).linkage()
    assert adjusted_rand_score(coarse, hierarchy.fcluster(tree, 2, "maxclust")) == 1


@pytest.mark.parametrize("method", METHODS)
def test_fewer_communities_than_components_is_reported(method):
    with pytest.warns(UserWarning, match="found 3 communities, not n_communities=2"):
        ef.detect_communities(nx.caveman_graph(3, 4), n_communities=2, method=method)


def test_a_higher_resolution_gives_smaller_communities():
    graph = nx.les_miserables_graph()
    counts = [ef.detect_communities(graph, resolution=resolution).num_communities for resolution in (0.01, 1, 5, 1e4)]
    assert 1 == counts[0] < counts[1] < counts[2] < counts[3] == len(graph)


def test_without_flow_resolution_one_reaches_the_known_best_modularity():
    graph = nx.karate_club_graph()
    found = ef.detect_communities(graph, [1] * graph.size(), steps=0, resolution=1)
    assert found.modularity == pytest.approx(0.4198, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_linkage_is_valid_and_holds_the_partition(method):
    for graph in awkward_graphs():
        found = ef.detect_communities(graph, method=method)
        tree = found.linkage()
        assert tree.shape == (len(graph) - 1, 4)
        if len(graph) > 1:
            assert hierarchy.is_valid_linkage(tree, throw=True)
            assert hierarchy.is_monotonic(tree)
            assert hierarchy.to_tree(tree).count == len(graph)
            cut = hierarchy.fcluster(tree, 1 if found.cutoff is None else found.cutoff, "distance")
            assert adjusted_rand_score(cut, found.labels) == 1


def test_the_linkage_of_a_dense_graph_with_near_ties_merges_each_node_once():
    for seed in range(10):
        weight = np.random.default_rng(seed).uniform(0.8, 1.2, 435)
        tree = ef.detect_communities(nx.complete_graph(30), weight, n_communities=1).linkage()
        assert sorted(tree[:, :2].ravel()) == list(range(58))


def test_the_surgery_linkage_is_scipys_single_linkage():
    graph = with_random_weights(nx.complete_graph(15))
    found = ef.detect_communities(graph, method="surgery", dtype=torch.float64)
    np.testing.assert_allclose(found.linkage(), hierarchy.linkage(found.flow.edge_weight.numpy(), "single"))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
def test_results_go_back_to_networkx_by_name(kind, tmp_path):
    graph = kind(nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate("hgfedcba"))))
    found = pickle.loads(pickle.dumps(ef.detect_communities(graph)))
    assert found.to_sets() == [set("hgfe"), set("dcba")]
    assert found.to_frame().values.tolist()[-1] == ["a", 1]
    assert not graph.nodes["a"]
    found.annotate(graph)
    nx.write_gexf(graph, tmp_path / "annotated.gexf")
    saved = nx.read_gexf(tmp_path / "annotated.gexf")
    assert saved.nodes["a"]["community"] == 1
    assert set(max(saved.edges(data="entropy"), key=lambda edge: edge[2])[:2]) == {"e", "d"}
    graph.remove_edge("e", "d")
    with pytest.raises(ValueError, match="unchanged"):
        found.annotate(graph)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "leiden"}, "method"),
        ({"seed": 1.5}, "seed"),
        ({"n_communities": 0}, "n_communities"),
        ({"n_communities": 6}, "has 5 nodes"),
        ({"resolution": 0}, "resolution"),
        ({"resolution": 1, "n_communities": 2}, "only one"),
        ({"resolution": 1, "method": "surgery"}, "has none"),
        ({"weights_are": "length"}, "weights_are"),
        ({"step": 3}, "no option 'step'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ef.detect_communities(nx.path_graph(5), **options)


def test_accuracy_on_the_labelled_graphs(data_folder):
    scores = []
    for path in sorted((data_folder / "labelled").glob("*.edges")):
        nodes, groups = np.loadtxt(path.with_suffix(".labels"), dtype=int).T
        labels = ef.detect_communities(np.loadtxt(path, dtype=int).T).labels
        scores.append(adjusted_mutual_info_score(groups, labels[nodes]))
    assert np.mean(scores) >= 0.70
