import networkx as nx
import numpy as np
import pytest
import torch

from entropyflow_torch.distributed import Ranks, join_ranks
from entropyflow_torch.graph.source import read
from entropyflow_torch.jobs.sharing import share_by_cost, share_edges, step_cost


def shuffled(graph):
    edges = read(graph).graph.edge_index
    return read(torch.from_numpy(np.random.default_rng(0).permutation(len(graph)))[edges]).graph


def sources_of_ranks(graph, num_ranks, horizon=None):
    owners = torch.from_numpy(share_edges(graph, horizon, num_ranks))
    assert ((owners >= 0) & (owners < num_ranks)).all()
    return [graph.edge_index[:, owners == rank].unique() for rank in range(num_ranks)]


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(40, 40), nx.ring_of_cliques(80, 10), nx.star_graph(999)], ids=str)
@pytest.mark.parametrize("num_ranks", [2, 7])
def test_ranks_walk_from_few_and_equally_many_sources(graph, num_ranks):
    counts = list(map(len, sources_of_ranks(shuffled(graph), num_ranks)))
    assert max(counts) <= 1.2 * len(graph) / num_ranks


def test_a_walk_costs_what_its_component_does():
    graph = shuffled(nx.disjoint_union_all([nx.grid_2d_graph(20, 20), *[nx.path_graph(4)] * 200]))
    large = torch.tensor(sorted(max(nx.connected_components(nx.Graph(graph.edge_index.T.tolist())), key=len)))
    assert all(180 <= torch.isin(sources, large).sum() <= 240 for sources in sources_of_ranks(graph, 2))


@pytest.mark.parametrize("horizon", [None, 1, 2, 50])
@pytest.mark.parametrize("seed", range(6))
def test_every_edge_has_a_rank_however_few_there_are(seed, horizon):
    graph = read(nx.gnm_random_graph(12, seed**2, seed=seed)).graph
    assert torch.equal(torch.cat(sources_of_ranks(graph, 5, horizon)).unique(), graph.edge_index.unique())


def test_a_collection_is_shared_by_cost_and_not_by_count():
    costs = np.array([1.0] * 100 + [60, 40])
    assert np.bincount(share_by_cost(costs, 2), costs).tolist() == [100, 100]


def test_the_cost_of_a_step_follows_components_and_the_horizon():
    ring, rings = (read(nx.disjoint_union_all([nx.cycle_graph(2000 // k)] * k)).graph for k in (1, 10))
    assert [step_cost(ring, None), step_cost(rings, None), step_cost(ring, 2)] == [2000 * 2000, 2000 * 200, 2000 * 6]


def test_world_size_without_a_rendezvous_means_one_rank(monkeypatch):
    monkeypatch.setenv("WORLD_SIZE", "4")
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    with join_ranks() as ranks:
        assert (ranks.size, ranks.is_first) == (1, True)


@pytest.mark.parametrize(("local_rank", "visible", "gpu"), [(1, 2, 1), (3, 1, 0), (3, 2, 1)])
def test_plain_cuda_means_the_gpus_that_a_rank_sees_in_turn(monkeypatch, local_rank, visible, gpu):
    monkeypatch.setenv("LOCAL_RANK", str(local_rank))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: visible)
    ranks = Ranks()
    ranks.size = 4
    assert [str(ranks.own_device(name)) for name in ("cuda", "cuda:0", "cpu")] == [f"cuda:{gpu}", "cuda:0", "cpu"]
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    with pytest.raises(ValueError, match="'cuda' is not available"):
        ranks.own_device("cuda")
