"""Entropy for a few edges only."""

import networkx as nx
import pytest
import torch

import entropyflow_torch as ef

from .graphs import TWO_TRIANGLES, assert_close, edges_of, random_weights

ONCE = edges_of(nx.disjoint_union(nx.powerlaw_cluster_graph(70, 2, 0.5, seed=0), nx.path_graph(5)))
LISTED = torch.cat([ONCE, ONCE.flip(0), torch.tensor([[3], [3]])], 1)
WEIGHT = torch.cat([random_weights(ONCE).repeat(2), torch.ones(1)])


@pytest.mark.parametrize("horizon", [None, 2])
@pytest.mark.parametrize("entropy", [ef.edge_entropy, ef.context_entropy])
def test_each_way_to_choose_gives_the_values_of_the_whole(engine, entropy, horizon):
    whole = entropy(LISTED, WEIGHT, horizon=horizon, **engine)
    positions = [40, len(WEIGHT) - 1, 3, 40, ONCE.size(1) + 3, ONCE.size(1) - 1]
    mask = torch.arange(len(WEIGHT)) % 7 == 0
    for edges, expected in (
        (positions, whole[positions]),
        (LISTED[:, positions], whole[positions]),
        (mask, whole[mask]),
    ):
        assert_close(entropy(LISTED, WEIGHT, horizon=horizon, edges=edges, **engine), expected)
    assert entropy(LISTED, WEIGHT, horizon=horizon, edges=[], **engine).shape == (0,)


def test_chosen_edges_have_the_gradients_of_the_whole():
    weight = WEIGHT.clone().requires_grad_()
    sums = ef.edge_entropy(LISTED, weight, edges=[5, 9]).sum(), ef.edge_entropy(LISTED, weight)[[5, 9]].sum()
    assert_close(*(torch.autograd.grad(total, weight)[0] for total in sums))


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([7], "out of range for 7 edges"),
        ([0.5], "list of edge positions"),
        ([True, False], r"must have the shape \[7\]"),
        ([[0], [5]], r"\(0, 5\), which is no edge"),
        ([[0], [6]], "out of range for 6 nodes"),
        ([[0, 1], [0, 2], [1, 2]], r"shape \[2, chosen\]"),
    ],
)
def test_a_wrong_choice_is_named(edges, message):
    with pytest.raises(ValueError, match=message):
        ef.edge_entropy(TWO_TRIANGLES, edges=edges)


def test_tuples_are_pairs_of_names_and_arrays_stay_rows():
    karate = nx.karate_club_graph()
    assert ef.context_entropy(karate, edges=[(0, 1), (2, 3)]).tolist() == pytest.approx([1.845, 1.624], abs=1e-3)
    for rows in (torch.tensor([[0, 2], [1, 3]]), [[0, 2], [1, 3]]):
        assert ef.context_entropy(karate, edges=rows).tolist() == pytest.approx([1.845, 1.624], abs=1e-3)
    for graph in (nx.les_miserables_graph(), nx.grid_2d_graph(3, 3), nx.relabel_nodes(karate, lambda node: 33 - node)):
        whole = ef.edge_entropy(graph)
        assert torch.allclose(ef.edge_entropy(graph, edges=graph.edges), whole)
        assert torch.allclose(ef.edge_entropy(graph, edges=list(graph.edges)[:2]), whole[:2])
    with pytest.raises(ValueError, match="names 'Nobody'"):
        ef.edge_entropy(nx.les_miserables_graph(), edges=[("Valjean", "Nobody")])
    with pytest.raises(ValueError, match=r"\('Valjean', 'Napoleon'\), which is no edge"):
        ef.edge_entropy(nx.les_miserables_graph(), edges=[("Valjean", "Napoleon")])
    with pytest.warns(UserWarning, match="sources and then targets"):
        ef.edge_entropy(torch.tensor(list(karate.edges)).T, edges=[(0, 1), (2, 3)])
