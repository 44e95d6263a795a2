import networkx as nx
import numpy as np
import pytest
import torch
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale
from torch_geometric.data import Batch, Data

import entropyflow_torch as ef
from entropyflow_torch.communities.outliers import tempered
from entropyflow_torch.graph.source import read

pytestmark = pytest.mark.filterwarnings("error::entropyflow_torch.WeakStructureWarning")

CONTEXT_SURGERY = {"method": "surgery", "entropy": "context"}
# Each takes the cliques [2, edges] at the edges' ends.
WEIGHTS = {
    "an inner edge": lambda ends, _: np.where(np.arange(ends.shape[1]) == np.argmax(ends[0] == ends[1]), 1e3, 1),
    "a bridge": lambda ends, _: np.where(np.arange(ends.shape[1]) == np.argmax(ends[0] != ends[1]), 1e9, 1),
    "several edges": lambda ends, random: np.where(random.permutation(ends.shape[1]) < 5, 1e4, 1),
    "one clique": lambda ends, _: np.where((ends == 0).all(0), 1e4, 1),
    "tiny cliques": lambda ends, _: np.where((ends < 4).any(0), 1e-9, 1),
    "a heavy tail": lambda ends, random: 1 + random.pareto(0.5, ends.shape[1]),
}


def ring(cliques, size, kind):
    edges, groups = np.array(nx.ring_of_cliques(cliques, size).edges).T, np.arange(cliques * size) // size
    return edges, WEIGHTS[kind](groups[edges], np.random.default_rng(0)), groups


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize(("cliques", "size"), [(10, 10), (30, 6), (8, 20)])
def test_outlying_weights_do_not_hide_the_cliques(cliques, size, kind):
    edges, weight, groups = ring(cliques, size, kind)
    for options, least in (({}, 0.95), ({"n_communities": cliques}, 0.95), (CONTEXT_SURGERY, 0.7)):
        assert adjusted_rand_score(groups, ef.detect_communities(edges, weight, **options).labels) > least


@pytest.mark.parametrize("kind", ["an inner edge", "a bridge"])
def test_the_papers_surgery_cuts_off_the_ends_of_a_heavy_edge_at_most(kind):
    edges, weight, groups = ring(10, 10, kind)
    assert adjusted_rand_score(groups, ef.detect_communities(edges, weight, method="surgery").labels) > 0.95


def test_modularity_and_resolution_are_those_of_the_weights_as_given():
    graph = nx.ring_of_cliques(10, 10)
    nx.set_edge_attributes(graph, 1, "weight")
    graph.edges[0, 2]["weight"] = 1e6
    found = ef.detect_communities(graph)
    assert found.modularity == pytest.approx(nx.community.modularity(graph, found.to_sets()))
    assert ef.detect_communities(graph, resolution=1).modularity > found.modularity


@pytest.mark.parametrize("options", [{}, CONTEXT_SURGERY])
def test_outliers_are_judged_within_each_graph_of_a_batch_and_in_any_unit(options):
    rings = [ring(8, 6, kind)[:2] for kind in WEIGHTS]
    graphs = [Data(edge_index=torch.tensor(e), edge_weight=torch.tensor(w * 1.0), num_nodes=50) for e, w in rings]
    together = ef.detect_communities(Batch.from_data_list(graphs), **options).labels.view(-1, 50)
    for data, own in zip(graphs, together, strict=True):
        assert torch.equal(own - own[0], ef.detect_communities(data, data.edge_weight * 1e-3, **options).labels)


def test_ordinary_weights_are_searched_as_they_are():
    strengths = read(nx.karate_club_graph()).strengths()
    assert torch.equal(tempered(strengths)[0].weight, strengths.weight)


def test_groups_that_only_the_weights_reveal_survive_an_outlier():
    edges, groups = np.array(nx.gnm_random_graph(200, 4000, seed=0).edges).T, np.arange(200) % 4
    weight = np.where(groups[edges[0]] == groups[edges[1]], 10.0, 1)
    weight[np.argmax(weight)] = 1e12
    assert adjusted_rand_score(groups, ef.detect_communities(edges, weight).labels) > 0.95


def test_repeated_rows_leave_the_digits_as_they_were():
    features, digits = load_digits(return_X_y=True)
    rows = np.r_[np.arange(len(digits)), 0, 1]
    distances = kneighbors_graph(scale(features)[rows], 10, mode="distance")
    distances.data[distances.data < 1e-3] = 1.7e-7  # what the expanded square can give for 0
    assert adjusted_rand_score(digits[rows], ef.detect_communities(distances, weights_are="distance").labels) > 0.8


@pytest.mark.parametrize("options", [{}, {"resolution": 0.5}, {"method": "surgery"}, CONTEXT_SURGERY])
@pytest.mark.parametrize(("originals", "gap"), [(30, 1e-7), (30, 1e-2), (15, 1e-5), (30, 0)])
def test_near_copies_stay_in_their_blobs(originals, gap, options):
    features, groups = make_blobs(300, centers=12 * np.eye(3, 8), random_state=0)
    rows = np.r_[np.arange(300), np.arange(30) % originals]
    features = features[rows] + gap * np.random.default_rng(0).normal(size=(330, 8))
    found = ef.detect_communities(kneighbors_graph(features, 10, mode="distance"), weights_are="distance", **options)
    assert adjusted_rand_score(groups[rows], found.labels) > (0.85 if options == CONTEXT_SURGERY else 0.95)
