"""What goes and what stays."""

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array, triu
from sklearn import datasets

import entropyflow_torch as ef
from entropyflow_torch.pruning import rule

from .graphs import SHEET, SHEETS, component_sizes, crosses, neighbours, planted


def distinct_edges(matrix):
    return np.stack(triu(matrix + matrix.T, 1).nonzero()).astype(np.int64)


def test_sheets_that_only_shortcuts_joined_are_parted():
    result, is_shortcut = ef.prune(SHEETS), crosses(SHEETS, SHEET)
    assert is_shortcut.sum() >= 10
    assert not result.keep[is_shortcut].any()
    assert (~result.keep[~is_shortcut]).double().mean() < 0.002
    assert (component_sizes(result.graph), result.new_components) == ([300, 300], 1)


@pytest.mark.parametrize("share", [None, 0.2])
def test_without_split_the_shortcut_of_lowest_score_stays(share):
    result, is_shortcut = ef.prune(SHEETS, split=False, share=share), crosses(SHEETS, SHEET)
    assert (component_sizes(result.graph), result.new_components) == ([600], 0)
    assert len(result.keep[is_shortcut].nonzero()) in (1, 2)  # one edge, in one direction or both
    assert result.score[is_shortcut][result.keep[is_shortcut]].unique() == result.score[is_shortcut].min()


def test_without_split_a_clean_curve_is_not_cut_at_its_gaps():
    matrix = neighbours(np.random.default_rng(0).random((1000, 1)), 8)
    assert ef.prune(matrix).new_components > 1
    assert component_sizes(ef.prune(matrix, split=False).graph) == component_sizes(matrix)


def test_a_bundle_goes_though_each_of_its_edges_has_common_neighbours():
    points = np.random.default_rng(0).random((800, 2))
    edges = distinct_edges(neighbours(points, 20))
    left, right = (np.linalg.norm(points - centre, axis=1).argsort()[:4] for centre in ([0.2, 0.2], [0.8, 0.8]))
    bundle = np.stack([left.repeat(4), np.tile(right, 4)])
    result = ef.prune(np.hstack([edges, bundle]))
    assert result.keep.tolist() == [True] * edges.shape[1] + [False] * 16
    assert result.new_components == 0


def test_an_outlier_between_two_surfaces_stays_with_one():
    graph = nx.disjoint_union(nx.complete_graph(30), nx.complete_graph(30))
    graph.add_edges_from(("outlier", node) for node in (0, 1, 2, 3, 30, 31))
    pruned = ef.prune(graph).graph
    assert sorted(pruned["outlier"]) == [0, 1, 2, 3]


@pytest.mark.parametrize("added", [0.005, 0.03, 0.2])
def test_random_edges_go_even_when_they_are_many(added):
    random = np.random.default_rng(1)
    edges = distinct_edges(neighbours(random.random((2000, 2))))
    result = ef.prune(np.hstack([edges, random.integers(2000, size=(2, int(added * edges.shape[1])))]))
    assert (~result.keep[edges.shape[1] :]).double().mean() > 0.8
    assert (~result.keep[: edges.shape[1]]).double().mean() < 0.003


CLEAN = {
    "line": lambda random: random.random((600, 1)),
    "square": lambda random: random.random((600, 2)),
    "few points": lambda random: random.random((40, 2)),
    "uneven": lambda random: random.normal(size=(600, 3)) * np.exp(random.normal(size=(600, 1))),
    "5 dimensions": lambda random: random.random((1000, 5)),
    "40 dimensions": lambda random: random.normal(size=(500, 40)),
    "digits": lambda _: datasets.load_digits().data,
    "wine": lambda _: datasets.load_wine().data,
}


@pytest.mark.parametrize("k", [2, 4, 8, 20])
@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_graph_loses_under_one_per_cent(name, k):
    matrix = neighbours(CLEAN[name](np.random.default_rng(k)), k, mode="connectivity")
    result = ef.prune(matrix)
    assert result.removed.size(1) < 0.01 * distinct_edges(matrix).shape[1]
    assert component_sizes(result.graph)[0] >= min(6, component_sizes(matrix)[0])


@pytest.mark.parametrize(
    "graph", [nx.path_graph(200), nx.star_graph(200), nx.complete_graph(20), nx.grid_2d_graph(20, 20)], ids=str
)
def test_plain_graphs_lose_nothing(graph):
    assert ef.prune(graph).keep.all()


@given(st.integers(0, 1000), st.none() | st.floats(0, 1))
def test_no_node_is_stranded_and_a_share_splits_no_more_than_the_default(seed, share):
    graph = nx.random_partition_graph([25, 25, 12, 3, 1, 1], 0.7, 0.01, seed=seed)
    default, result = ef.prune(graph), ef.prune(graph, share=share)
    assert set(nx.isolates(result.graph)) == set(nx.isolates(graph))
    count = nx.number_connected_components
    assert count(result.graph) - count(graph) == result.new_components <= default.new_components
    if share is not None:
        spare = graph.number_of_edges() - len(graph) + count(default.graph)
        assert result.removed.size(1) == min(round(share * graph.number_of_edges()), spare)


def test_a_share_takes_the_shortcuts_first_and_then_the_highest_scores():
    default, result = ef.prune(SHEETS), ef.prune(SHEETS, share=0.05)
    assert not result.keep[~default.keep].any()
    assert result.score[default.keep & ~result.keep].min() >= result.score[result.keep].max() - 1e-4


def test_the_score_is_the_context_entropy_and_orders_the_removed_edges():
    result = ef.prune(SHEETS)
    torch.testing.assert_close(result.score, ef.context_entropy(SHEETS, "none", horizon=2))
    entries = SHEETS.tocoo()
    score = coo_array((result.score.numpy(), (entries.row, entries.col))).toarray()[tuple(result.removed.numpy())]
    assert score.min() > 0
    assert (np.diff(score) <= 0).all()


def test_the_engines_agree(device):
    edges = torch.from_numpy(distinct_edges(SHEETS))
    assert torch.equal(ef.prune(edges.to(device), backend="sparse").keep.cpu(), ef.prune(edges).keep)


def unshared(ends):
    """Scores that are the same on any machine: high where the ends have few neighbours in common, with few ties."""
    upper = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(ends.max() + 1,) * 2).toarray()
    common = (upper + upper.T) @ (upper + upper.T)
    return (1 + 8 / (1 + common[tuple(ends.T)]) + ends.sum(1) % 100 / 100).round(4)


@pytest.mark.parametrize(
    ("ends", "count", "checksum"),
    [
        (planted(4, 70, 0.3, 0.003), 86, 119716),
        (planted(8, 40, 0.8, 0.005), 220, 557040),
        (planted(20, 40, 0.3, 0.002), 641, 1713943),
        (planted(3, 150, 0.08, 0.001), 0, 0),
        (planted(2, 100, 0, 0.3), 0, 0),
        (planted(2, 100, 0.001, 0.3), 0, 0),
        (distinct_edges(SHEETS).T, 15, 23198),
    ],
)
def test_the_rule_removes_what_adding_arc_by_arc_does(ends, count, checksum):
    """The figures are those of the released rule, which used no bits and no bounds."""
    removed = np.flatnonzero(~rule.kept_edges(ends, unshared(ends)))
    assert (len(removed), removed.sum()) == (count, checksum)


def test_a_long_job_returns_to_python_often_so_that_ctrl_c_is_seen(monkeypatch):
    starts, restore = [], rule.restore
    monkeypatch.setattr(rule, "restore", lambda first, *rest: starts.append(first) or restore(first, *rest))
    assert ef.prune(planted(2, 200, 0.001, 0.3).T).keep.all()
    assert len(set(starts)) > 3
