import networkx as nx
import numpy as np
import pytest

import entropyflow_torch as ef

pytestmark = pytest.mark.filterwarnings("ignore::entropyflow_torch.WeakStructureWarning")


def rewirings(graph, count):
    edges = graph.size()
    return [nx.double_edge_swap(graph.copy(), 3 * edges, 100 * edges, seed=seed) for seed in range(count)]


@pytest.mark.parametrize(
    "graph",
    [
        nx.planted_partition_graph(4, 8, 0.55, 0.05, seed=1),
        nx.planted_partition_graph(3, 8, 0.6, 0.05, seed=0),
        nx.watts_strogatz_graph(24, 4, 0.05, seed=0),
        nx.convert_node_labels_to_integers(nx.ladder_graph(20)),
    ],
)
def test_the_verdict_on_small_sparse_graphs_is_that_of_their_rewirings(graph):
    found, by_chance = ef.detect_communities(graph), [ef.detect_communities(each) for each in rewirings(graph, 12)]
    assert found.modularity > max(each.modularity for each in by_chance)
    assert not found.weak
    assert sum(each.weak for each in by_chance) >= 10


def test_surgery_is_not_weak_on_many_small_cliques_or_on_two_large_groups():
    for graph in (nx.ring_of_cliques(12, 4), nx.planted_partition_graph(2, 60, 0.3, 0.005, seed=0)):
        assert not ef.detect_communities(graph, method="surgery", entropy="context").weak


@pytest.mark.parametrize("spread", [0.5, 2, 5])
@pytest.mark.parametrize(("nodes", "edges"), [(100, 300), (400, 4000)])
def test_uneven_weights_on_a_random_graph_are_no_structure(nodes, edges, spread):
    weight = np.random.default_rng(0).lognormal(0, spread, edges)
    assert ef.detect_communities(nx.gnm_random_graph(nodes, edges, seed=0), weight).weak
