import networkx as nx
import numpy as np
import pytest
import torch
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score
from torch_geometric.data import Batch, Data

import entropyflow_torch as ef
from entropyflow_torch.graph.source import read
from entropyflow_torch.graph.strengths import as_strengths
from entropyflow_torch.surgery import best_cut, cut_at
from entropyflow_torch.surgery.metrics import agreement

CURVES = ("cutoffs", "num_communities", "modularity", "cut_modularity", "ari", "nmi")
TWO_TRIANGLES = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])


def random_case(seed, scale=1.0):
    """A graph with self-loops, isolated nodes, tied flowed weights and unlabelled nodes."""
    random = np.random.default_rng(seed)
    count = int(random.integers(1, 30))
    graph = nx.empty_graph(count)
    for u, v in random.integers(count, size=(random.integers(3 * count), 2)).tolist():
        graph.add_edge(u, v, weight=scale * random.uniform(0.1, 5), flowed=scale * random.integers(1, 25) / 4)
    labels = random.integers(-1, random.integers(1, 6), size=count)
    labels[0] = 0
    return graph, [value for _, _, value in graph.edges(data="flowed")], labels


def as_data(graph, flowed, labels):
    return Data(
        edge_index=torch.tensor(list(graph.edges), dtype=torch.long).view(-1, 2).T,
        edge_weight=torch.tensor([value for _, _, value in graph.edges(data="weight")], dtype=torch.float64),
        flowed=torch.tensor(flowed, dtype=torch.float64),
        y=torch.from_numpy(labels),
        num_nodes=len(graph),
    )


@pytest.mark.parametrize("cutoffs", [None, [3.1, -1, 0, 100, 2, 2, float("inf")]])
@pytest.mark.parametrize("seed", range(20))
def test_every_cutoff_matches_networkx_and_scikit_learn(seed, cutoffs):
    graph, flowed, labels = random_case(seed)
    sweep = ef.surgery_sweep(graph, flowed, labels=labels, cutoffs=cutoffs)
    distinct = sorted({value for u, v, value in graph.edges(data="flowed") if u != v})
    assert sweep.cutoffs.tolist() == (cutoffs or distinct or [0])
    for row, cutoff in enumerate(sweep.cutoffs.tolist()):
        cut = graph.copy()
        cut.remove_edges_from([(u, v) for u, v, value in graph.edges(data="flowed") if value > cutoff and u != v])
        components = list(nx.connected_components(cut))
        found = sweep.partition(cutoff).numpy()
        assert [set(np.flatnonzero(found == label)) for label in range(found.max() + 1)] == components
        expected = {
            "num_communities": len(components),
            "modularity": nx.community.modularity(graph, components) if graph.size() else 0,
            "cut_modularity": nx.community.modularity(cut, components, "flowed") if cut.size() else 0,
            "ari": adjusted_rand_score(labels[labels >= 0], found[labels >= 0]),
            "nmi": normalized_mutual_info_score(labels[labels >= 0], found[labels >= 0]),
        }
        assert {name: getattr(sweep, name)[row].item() for name in expected} == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("cutoffs", [None, [2.0, 0.0, 4.0]])
def test_each_graph_of_a_batch_gets_what_it_gets_alone(cutoffs):
    graphs = [as_data(*random_case(seed, scale=10.0 ** (30 * (seed % 3 - 1)))) for seed in range(25)]
    batch = Batch.from_data_list(graphs)
    together = ef.surgery_sweep(batch, batch.flowed, labels=batch.y, cutoffs=cutoffs)
    given = read(batch, batch.flowed).graph
    best, best_cutoffs = best_cut(given, read(batch).strengths())
    assert torch.equal(best, together.partition(best_cutoffs))
    assert torch.equal(best, cut_at(given, best_cutoffs))
    for position, data in enumerate(graphs):
        alone = ef.surgery_sweep(data, data.flowed, labels=data.y, cutoffs=cutoffs)
        for name in CURVES:
            rows = getattr(together, name)[together.batch == position]
            torch.testing.assert_close(rows, getattr(alone, name), rtol=0, atol=1e-12)
        own = best[batch.batch == position]
        assert torch.equal(own - own[0], alone.partition(best_cutoffs[position]))
        if cutoffs is None:
            assert alone.modularity[alone.cutoffs == best_cutoffs[position]] >= alone.modularity.max() - 1e-12


def test_repeated_listings_do_not_add_up():
    flowed = torch.tensor([1.0, 2, 2, 3, 2, 2, 1])
    listed = torch.cat([TWO_TRIANGLES, TWO_TRIANGLES.flip(0), TWO_TRIANGLES[:, :2]], 1)
    repeated = ef.surgery_sweep(listed, torch.cat([flowed, flowed, flowed[:2]]))
    assert repeated.to_frame().equals(ef.surgery_sweep(TWO_TRIANGLES, flowed).to_frame())


def test_listings_that_disagree_are_reported():
    with pytest.warns(UserWarning, match="1 edge"):
        assert ef.surgery_sweep(torch.tensor([[0, 1], [1, 0]]), [1, 3]).cutoffs.tolist() == [2]


def test_distances_count_as_their_reciprocals():
    graph, flowed, _ = random_case(3)
    inverse = [1 / value for _, _, value in graph.edges(data="weight")]
    torch.testing.assert_close(
        ef.surgery_sweep(graph, flowed, weights_are="distance").modularity,
        ef.surgery_sweep(graph, flowed, edge_weight=inverse).modularity,
    )


def test_a_cutoff_meets_weights_in_their_own_type():
    sweep = ef.surgery_sweep(torch.tensor([[0], [1]]), torch.tensor([0.3]), cutoffs=[0.3])
    assert sweep.num_communities.tolist() == [1]


def test_a_graph_without_nodes():
    sweep = ef.surgery_sweep(nx.Graph(), [])
    assert sweep.num_communities.tolist() == [0]
    assert sweep.partition(1).tolist() == []


def test_the_best_cut_does_not_part_weights_that_differ_by_rounding():
    ring = read(nx.cycle_graph(12)).graph
    noisy = ring.with_weight(3 + 2.4e-7 * (torch.arange(12) % 4 == 0))
    assert len(noisy.weight.unique()) == 2
    assert best_cut(noisy, as_strengths(ring))[0].tolist() == [0] * 12


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"flowed_weight": [1, 2]}, "each of the 7 edges"),
        ({"flowed_weight": [1, 1, 1, float("nan"), 1, 1, 1]}, r"edge 3 \(2, 3\)"),
        ({"labels": [0, 1]}, "each of the 6 nodes"),
        ({"labels": [0.5] * 6}, "whole numbers"),
        ({"labels": [-1] * 6}, "unlabelled"),
        ({"cutoffs": [float("nan")]}, "cutoffs"),
        ({"cutoffs": []}, "cutoffs"),
        ({"weights_are": "length"}, "weights_are"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ef.surgery_sweep(TWO_TRIANGLES, **{"flowed_weight": [1] * 7, **arguments})


@pytest.mark.parametrize(
    ("name", "attribute", "weighted", "steps", "step_size", "expected", "tolerance"),
    [
        ("karate", "club", True, 0, 0.1, (0.385, 0.491, 0.670), 0.001),
        ("karate", "club", True, 30, 0.1, (0.772, 0.677, 0.840), 0.001),
        ("football", "value", True, 5, 0.01, (0.913, 0.936, 0.906), 0.001),
        ("karate", "club", False, 30, 0.1, (0.59, 0.63, 0.83), 0.006),
    ],
)
def test_the_papers_table(data_folder, name, attribute, weighted, steps, step_size, expected, tolerance):
    graph = nx.read_gexf(next((data_folder / "paper").glob(f"{name}*.gexf")))
    weight = [value if weighted else 1 for _, _, value in graph.edges(data="weight")]
    flowed = ef.entropy_flow(graph, weight, steps=steps, step_size=step_size, dtype=torch.float64).edge_weight
    labels = [value for _, value in graph.nodes(data=attribute)]
    cutoffs = np.arange(flowed.max().item(), flowed.min().item(), -0.01)
    sweep = ef.surgery_sweep(graph, flowed, labels=labels, cutoffs=cutoffs)
    best = [curve.max().item() for curve in (sweep.ari, sweep.nmi, sweep.cut_modularity)]
    assert best == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("seed", range(20))
def test_the_agreement_of_one_partition_is_scikit_learns(seed):
    known = torch.from_numpy(random_case(seed)[2])
    chosen = torch.from_numpy(np.random.default_rng(seed).integers(1 + seed % 5, size=len(known)))
    for found in (chosen, known + 7, torch.arange(len(known))):
        pair = known[known >= 0], found[known >= 0]
        expected = {"ari": adjusted_rand_score(*pair), "nmi": normalized_mutual_info_score(*pair)}
        assert agreement(known, found) == pytest.approx(expected, abs=1e-9)
