import io

import matplotlib
import networkx
import numpy as np
import pytest
import torch
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

import entropyflow_torch as ef
from entropyflow_torch import plot
from entropyflow_torch.plot.drawings import MAX_DRAWN_EDGES
from entropyflow_torch.plot.style import DARK, GREY, VERMILION

TRIANGLES = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])
SIDES = [0, 0, 0, 1, 1, 1]


@pytest.fixture
def ax():
    figure = Figure(figsize=(4, 3), dpi=40)
    yield figure.subplots()
    figure.savefig(io.BytesIO())  # some faults show only in drawing


def test_bridges_are_dark_and_communities_differ_in_colour(ax):
    pos = np.arange(12.0).reshape(6, 2)
    assert plot.communities(TRIANGLES, SIDES, pos=pos, ax=ax) is ax
    inner, bridges, left, right, _ = ax.collections
    assert len(inner.get_segments()) == 6
    np.testing.assert_array_equal(bridges.get_segments(), [pos[[2, 3]]])
    assert to_hex(bridges.get_color()[0]) == DARK
    np.testing.assert_array_equal(right.get_offsets(), pos[3:])
    assert to_hex(left.get_facecolor()[0]) != to_hex(right.get_facecolor()[0])


def test_unlabelled_and_isolated_nodes_are_grey(ax):
    plot.communities(TRIANGLES, [*SIDES, -1, -1], ax=ax)
    rest = ax.collections[-1]
    assert (len(rest.get_offsets()), to_hex(rest.get_facecolor()[0])) == (2, GREY.lower())


def test_names_are_written_as_they_are(ax):
    graph = networkx.Graph([("$\\oops$", "b"), ("b", ("c", 1))])
    plot.communities(graph, ["x", "x", "y"], pos=networkx.circular_layout(graph), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["$\\oops$", "b", "('c', 1)"]


def test_a_large_graph_has_discs_that_do_not_overlap(ax):
    labels = torch.arange(5000) % 8
    edges = torch.randint(5000, (2, 30_000), generator=torch.Generator().manual_seed(0))
    pos = plot.layout(edges, labels)
    centres = np.array([pos[labels == group].mean(0) for group in range(8)])
    assert pdist(centres).min() > 2 * np.linalg.norm(pos - centres[labels], axis=1).max()
    plot.communities(edges, labels, ax=ax)
    assert len(ax.collections[1].get_segments()) == MAX_DRAWN_EDGES
    assert not ax.texts


@pytest.mark.parametrize("count", [1, 2, 400])
def test_nodes_without_edges_get_places_of_their_own(count):
    pos = plot.layout(networkx.empty_graph(count), range(count))
    assert np.isfinite(pos).all()
    assert len(np.unique(pos, axis=0)) == count


def test_a_walk_shows_its_masses(ax):
    graph = networkx.Graph([("a", "b"), ("b", "c"), ("far", "off")])
    plot.walk(graph, "a", alpha=0.4, ax=ax)
    _, unreached, reached, _ = ax.collections
    assert len(unreached.get_offsets()) == 2
    assert reached.get_array().tolist() == pytest.approx([0.24, 0.36, 0.4])


def test_a_large_walk_lies_on_rings(ax):
    plot.walk(networkx.disjoint_union(networkx.balanced_tree(7, 3), networkx.path_graph(2)), 0, ax=ax)
    radius = np.linalg.norm(ax.collections[2].get_offsets(), axis=1)
    assert np.bincount(radius.round().astype(int)).tolist() == [1, 7, 49, 343]


def test_metrics_by_cutoff(ax):
    sweep = ef.surgery_sweep(TRIANGLES, [1, 2, 2, 3, 2, 2, 1], labels=SIDES, cutoffs=[3, 1, 2])
    lines = {line.get_label(): line for line in plot.metrics_by_cutoff(sweep, ax=ax).lines}
    assert list(lines) == ["ARI", "NMI", "cut modularity", "modularity"]
    assert lines["ARI"].get_xydata()[1:].tolist() == [[2, 1], [3, 0]]
    assert len({line.get_linestyle() for line in lines.values()}) == 4


def test_metrics_by_step(ax):
    flow = ef.entropy_flow(TRIANGLES, steps=2, history=True)
    assert plot.metrics_by_step(TRIANGLES, flow, labels=SIDES, ax=ax).lines[0].get_ydata().tolist() == [0, 1, 1]


@pytest.mark.parametrize(("draw", "tallest"), [(plot.entropy_histogram, 4), (plot.weight_histogram, 7)])
def test_histograms_count_every_edge(ax, draw, tallest):
    draw(ef.entropy_flow(TRIANGLES, torch.ones(7, requires_grad=True), steps=3, history=True), ax=ax)
    before = [bar.get_height() for bar in ax.containers[0]]
    assert (sum(before), max(before)) == (7, tallest)
    assert [text.get_text() for text in ax.get_legend().texts] == ["before the flow", "after 3 steps"]


@pytest.mark.parametrize(("max_leaves", "leaves"), [(40, list("abcdef")), (2, ["(3)", "(3)"])])
def test_dendrogram(ax, max_leaves, leaves):
    graph = networkx.relabel_nodes(networkx.barbell_graph(3, 0), dict(enumerate("abcdef")))
    plot.dendrogram(ef.detect_communities(graph), max_leaves=max_leaves, ax=ax)
    assert sorted(text.get_text() for text in ax.get_xticklabels()) == leaves


def test_without_axes_a_figure_is_started():
    matplotlib.use("agg")
    from matplotlib import pyplot

    ax = plot.communities(TRIANGLES, SIDES)
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plot.communities(networkx.path_graph(3), [0, 1]), "each of the 3 nodes"),
        (lambda: plot.communities(TRIANGLES, SIDES, pos={0: (0, 0)}), "no position for node 1"),
        (lambda: plot.communities(TRIANGLES, SIDES, pos=np.zeros((6, 3))), r"shape \[6, 2\]"),
        (lambda: plot.walk(TRIANGLES, 6), "no node 6"),
        (lambda: plot.metrics_by_step(TRIANGLES, ef.entropy_flow(TRIANGLES)), "history=True"),
        (lambda: plot.weight_histogram([1, np.nan]), "edge 1 has nan"),
        (lambda: plot.entropy_histogram(np.ones((2, 3))), "one real number for each edge"),
        (lambda: plot.pruning(TRIANGLES, ef.prune(networkx.path_graph(3))), "as it was before pruning"),
    ],
)
def test_a_mistake_is_named(draw, cause):
    with pytest.raises(ValueError, match=cause):
        draw()


def test_edges_are_coloured_by_their_values_with_the_highest_on_top(ax):
    pos = [(0, 0), (1, 0), (1, 1), (0, 1)]
    plot.edges(torch.tensor([[0, 1, 2], [1, 2, 3]]), [2.0, 500.0, 1.0], pos=pos, ax=ax)
    lines = ax.collections[0]
    assert lines.get_array().tolist() == [1, 2, 500]
    assert lines.get_segments()[-1].tolist() == [[1, 0], [1, 1]]
    with pytest.raises(ValueError, match="each of the 3 edges"):
        plot.edges(torch.tensor([[0, 1, 2], [1, 2, 3]]), [1.0])


def shares_of_the_axis(ax, values, axis=0):
    points = np.ones((len(values), 2))
    points[:, axis] = values
    return (ax.transData - ax.transAxes).transform(points)[:, axis]


@pytest.mark.parametrize("entropy", ["paper", "context"])
@pytest.mark.parametrize("heaviest", [1, 1000])
def test_figures_spread_their_values_over_the_axes(entropy, heaviest):
    club = ef.datasets.load("karate")
    weight = torch.ones(78).index_fill_(0, torch.tensor([0, 40]), heaviest)
    flow = ef.entropy_flow(club, weight, entropy=entropy, history=True)
    sweep = ef.surgery_sweep(club, flow)
    by_cutoff, histogram, tree = Figure().subplots(3)

    plot.metrics_by_cutoff(sweep, ax=by_cutoff)
    places = shares_of_the_axis(by_cutoff, sweep.cutoffs[sweep.num_communities > 1])
    assert 0 < places.min() < places.max() < 1
    assert np.ptp(np.quantile(places, [0.1, 0.9])) > 0.1
    plot.weight_histogram(flow.edge_weight, ax=histogram)
    assert max(bar.get_height() for bar in histogram.containers[0]) < 39
    found = ef.detect_communities(club, weight, method="surgery", entropy=entropy)
    places = shares_of_the_axis(plot.dendrogram(found, ax=tree), found.linkage()[:, 2], axis=1)
    assert 0 < places.min() < places.max() < 1
    assert np.ptp(np.quantile(places, [0.1, 0.9])) > 0.1


@pytest.mark.parametrize(
    ("scores", "scale"),
    [
        ([-1, 0, 0, 2], "linear"),
        ([0, -1, 1, 2, 3, 1e6], "symlog"),
        ([0.3, 0.7, 1.1, 3e6], "log"),
        ([0, 0], "linear"),
        ([1e20, 1e20], "linear"),
        ([1, 1 + 1e-15], "linear"),
        ([], "linear"),
    ],
)
def test_a_histogram_takes_any_scores(ax, scores, scale):
    plot.entropy_histogram(scores, ax=ax)
    assert (sum(bar.get_height() for bar in ax.containers[0]), ax.get_xscale()) == (len(scores), scale)


def test_a_ricci_flow_goes_into_the_figures(ax):
    flow = ef.ricci_flow(TRIANGLES, steps=2)
    by_step, weights, curvatures = Figure().subplots(3)
    assert plot.metrics_by_step(TRIANGLES, flow, labels=SIDES, ax=by_step).lines[0].get_ydata().tolist() == [0, 1, 1]
    assert plot.weight_histogram(flow, ax=weights).get_legend().texts[1].get_text() == "after 2 steps"
    assert plot.entropy_histogram(flow, ax=curvatures).get_xlabel() == "Ricci curvature"
    assert plot.edges(TRIANGLES, flow, ax=ax).collections[0].get_array()[-1] == flow.edge_weight[3]


def test_zero_is_the_middle_of_the_colours_for_signed_values(ax):
    assert plot.edges(TRIANGLES, [3, 2, 2, -1, 0, 2, 3], ax=ax).collections[0].norm(0) == 0.5


@pytest.mark.parametrize("form", [networkx.Graph, networkx.to_scipy_sparse_array])
def test_pruned_edges_are_red(ax, form):
    graph = form(networkx.barbell_graph(10, 0))
    pos = np.arange(40.0).reshape(20, 2)
    kept, removed, _ = plot.pruning(graph, ef.prune(graph), pos=pos, ax=ax).collections
    np.testing.assert_array_equal(removed.get_segments(), [pos[[9, 10]]])
    assert (len(kept.get_segments()), to_hex(removed.get_color()[0])) == (90, VERMILION.lower())


@pytest.mark.parametrize(
    "labels",
    ["side", {"f": "x", "e": "x", "a": "y", "b": "y", "c": "y"}, [{"e", "f"}, {"a", "b", "c"}], [*"yyy", None, *"xx"]],
)
def test_labels_in_any_form(ax, labels):
    graph = networkx.relabel_nodes(networkx.barbell_graph(3, 0), dict(enumerate("abcdef")))
    networkx.set_node_attributes(graph, {"a": 1, "b": 1, "c": 1, "e": 0, "f": 0}, "side")
    pos = plot.layout(graph, labels)
    *_, larger, smaller, unlabelled = plot.communities(graph, labels, ax=ax).collections
    for dots, nodes in ((larger, [0, 1, 2]), (smaller, [4, 5]), (unlabelled, [3])):
        np.testing.assert_array_equal(dots.get_offsets(), pos[nodes])
    flow = ef.entropy_flow(graph, steps=1, history=True)
    assert plot.metrics_by_step(graph, flow, labels=labels, ax=Figure().subplots()).lines[0].get_ydata()[-1] == 1
