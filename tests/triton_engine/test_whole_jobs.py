"""Whole jobs by the CUDA route, on CPU tensors that pass for a GPU's: their values, and their trips to the host."""

import copy
import pickle
import warnings
from functools import cache

import networkx as nx
import pytest
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import Compose

import entropyflow_torch as ef
import entropyflow_torch.transforms as T
from entropyflow_torch import reference
from entropyflow_torch.engine.triton import small
from entropyflow_torch.graph.source import read

from ..core.graphs import assert_close

MOST_LAUNCHES, MOST_WAITS, MOST_VALUES = 4, 12, 40


def fields(result, *names):
    return [getattr(result, name) for name in names]


def sweep(batch, **options):
    flowed = 1 + (batch.edge_index.sum(0) % 5).float()  # with many ties
    result = ef.surgery_sweep(batch, flowed, labels=batch.label, **options)
    scores = fields(result, "cutoffs", "num_communities", "modularity", "cut_modularity", "ari", "nmi", "batch")
    return [score.nan_to_num(-2) for score in scores]


def detect(batch, **options):
    found = ef.detect_communities(batch, method="surgery", steps=1, **options)
    return fields(found, "labels", "modularity", "num_communities", "weak", "cutoff")


def surgery(batch, **options):
    return fields(T.EntropySurgery(steps=1, **options)(batch), "community", "edge_index", "edge_attr")


JOBS = {
    "edge_entropy": lambda batch: [ef.edge_entropy(batch)],
    "context_entropy": lambda batch: [ef.context_entropy(batch)],
    "flow": lambda batch: fields(ef.entropy_flow(batch, steps=1), "edge_weight", "entropy"),
    "context flow": lambda batch: fields(ef.entropy_flow(batch, entropy="context", steps=1), "edge_weight", "entropy"),
    "surgery_sweep": sweep,
    "detect_communities": detect,
    "EntropyFlow": lambda batch: fields(T.EntropyFlow(steps=1)(batch), "flow_weight", "edge_entropy", "edge_weight"),
    "EntropySurgery": surgery,
    "AddEntropyProfile": lambda batch: [T.AddEntropyProfile()(batch).entropy_profile],
    "AddEntropyEncoding": lambda batch: fields(
        T.AddEntropyEncoding(steps=1)(batch), "entropy_encoding", "edge_encoding"
    ),
}
VARIANTS = {
    "a horizon": lambda batch: [ef.entropy_flow(batch, steps=1, horizon=2, divergence="reverse").edge_weight],
    "distances": lambda batch: surgery(batch, weights_are="distance", entropy="context"),
    "a second flow for rounding": lambda batch: [ef.entropy_flow(batch, entropy="context", steps=2, alpha=0.5).entropy],
    "a quantile": lambda batch: surgery(batch, quantile=0.7),
    "a cutoff": lambda batch: surgery(batch, cutoff=1.2),
    "given cutoffs": lambda batch: sweep(batch, cutoffs=[3, -1, 1.5, 9]),
    "n_communities": lambda batch: detect(batch, n_communities=3, entropy="context"),
}


def as_data(graph, seed, is_weighted):
    """Most edges are listed both ways, some one way and some thrice, and two nodes have self-loops."""
    random, edges = torch.Generator().manual_seed(seed), torch.tensor(list(graph.edges)).long().view(-1, 2).T
    weight = 10 ** (torch.rand(edges.size(1), generator=random) - 0.5)
    loops, thrice = torch.arange(min(len(graph), 2)).repeat(2, 1), edges[:, :1].repeat(1, 2)
    edge_index = torch.cat([edges, loops, edges[:, 2:].flip(0), thrice], 1)
    weight = torch.cat([weight, torch.full(loops.shape[1:], 0.5), weight[2:], weight[:1].repeat(2)])
    label = torch.randint(-1, 3, (len(graph),), generator=random)
    data = Data(edge_index=edge_index, edge_attr=torch.arange(len(weight)), label=label, num_nodes=len(graph))
    return data.update({"edge_weight": weight}) if is_weighted else data


def in_pieces(*parts):
    """One graph of these components, whose nodes are interleaved."""
    graph = nx.disjoint_union_all(parts)
    return nx.relabel_nodes(graph, dict(enumerate(torch.randperm(len(graph), generator=torch.manual_seed(0)).tolist())))


@cache
def batch_of(kind, is_weighted=True):
    awkward = [nx.empty_graph(0), nx.barbell_graph(3, 1), nx.empty_graph(3), nx.path_graph(2), nx.empty_graph(0)]
    awkward.insert(2, in_pieces(nx.bull_graph(), nx.empty_graph(2), nx.cycle_graph(4), nx.path_graph(2)))
    shapes = {
        "small": awkward,
        "long": [
            in_pieces(nx.ladder_graph(28), nx.path_graph(8), nx.empty_graph(1)),
            *awkward[:3],
            nx.circular_ladder_graph(8),
        ],
        "large": [
            nx.random_regular_graph(3, 512, 0),
            nx.empty_graph(0),
            in_pieces(nx.balanced_tree(2, 5), nx.empty_graph(2)),
        ],
        "edgeless": [nx.empty_graph(0), nx.empty_graph(2)],
    }[kind]
    return Batch.from_data_list([as_data(graph, seed, is_weighted) for seed, graph in enumerate(shapes)])


def check(job, batch, gpu):
    """The job must give on the GPU what it gives on the CPU in float64, which other tests hold to the reference."""
    exact, moved = batch.clone(), batch.clone().to("cuda")
    if "edge_weight" in batch:
        exact.edge_weight = batch.edge_weight.double()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # that n_communities is missed
        results, trips = gpu.count(lambda: job(moved))
        for found, expected in zip(results, job(exact), strict=True):
            assert found.is_cuda
            torch.testing.assert_close(found.cpu().double(), expected.double(), rtol=1e-4, atol=1e-4)
    assert trips.launches.total() <= MOST_LAUNCHES, trips
    assert trips.waits <= MOST_WAITS, trips
    assert max(trips.to_host, trips.to_device) <= MOST_VALUES, trips
    return trips


@pytest.mark.parametrize("name", JOBS | VARIANTS)
def test_a_job_on_small_and_awkward_graphs(name, gpu):
    check((JOBS | VARIANTS)[name], batch_of("small"), gpu)


@pytest.mark.parametrize("name", JOBS)
def test_a_job_on_deep_graphs_of_65_nodes_without_weights(name, gpu):
    check(JOBS[name], batch_of("long", is_weighted=False), gpu)


@pytest.mark.parametrize("name", JOBS)
def test_a_job_on_512_nodes(name, gpu, launches, monkeypatch):
    monkeypatch.setitem(small.WIDE, "WIDTH", 2**14)  # the interpreter's time follows the turns of a loop
    check(JOBS[name], batch_of("large"), gpu)
    launches.clear()  # races are sought at the true width


@pytest.mark.parametrize("name", JOBS)
def test_a_job_without_edges(name, gpu):
    check(JOBS[name], batch_of("edgeless"), gpu)


def test_the_values_are_the_references(gpu):
    graph = nx.lollipop_graph(4, 3)
    nx.set_edge_attributes(graph, {edge: 1 + sum(edge) / 4 for edge in graph.edges}, "weight")
    for entropy, flow in (("paper", reference.flow), ("context", reference.context_flow)):
        found = ef.entropy_flow(graph, entropy=entropy, device="cuda").edge_weight.cpu()
        flowed = flow(graph)
        assert_close(found, [flowed.edges[edge]["weight"] for edge in graph.edges])


@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_trips_depend_on_neither_the_graphs_nor_their_depth_nor_the_steps(entropy, gpu):
    counted = []
    for shapes, steps in (([nx.star_graph(3)] * 2, 1), ([nx.path_graph(4)] * 4, 4), ([nx.path_graph(70)] * 2, 0)):
        batch = Batch.from_data_list([as_data(graph, 0, True) for graph in shapes]).to("cuda")
        _, trips = gpu.count(lambda b=batch, n=steps: T.EntropySurgery(entropy=entropy, steps=n)(b))
        counted.append((trips.launches, trips.waits, trips.to_host))
    assert counted == counted[:1] * 3


def test_the_count_finds_copies_and_hidden_waits(gpu):
    values = torch.arange(50).cuda()
    for trip, copied in ((values.cpu, 50), (values.tolist, 50), (values.unique, 0), (lambda: values[values > 3], 0)):
        assert fields(gpu.count(trip)[1], "waits", "to_host") == [1, copied]
    with pytest.raises(RuntimeError, match="two devices"):
        values + torch.arange(50)
    with pytest.raises(AssertionError, match="Trips"):
        check(lambda batch: [ef.edge_entropy(batch, backend="sparse")], batch_of("small"), gpu)


@pytest.mark.parametrize("renew", [lambda batch: batch, copy.deepcopy, lambda batch: pickle.loads(pickle.dumps(batch))])
def test_a_batch_splits_after_surgery_with_no_wait_for_each_graph(renew, gpu):
    batch, transform = batch_of("small"), Compose([T.EntropySurgery(steps=0), T.AddEntropyProfile()])
    cut, trips = gpu.count(lambda: transform(batch.clone().to("cuda")))
    assert trips.to_host <= MOST_VALUES
    graphs, trips = gpu.count(renew(cut.cpu()).to_data_list)
    assert trips.waits <= 6  # one for each table that changed
    for found, expected in zip(graphs, transform(batch).to_data_list(), strict=True):
        torch.testing.assert_close(found.to_dict(), expected.to_dict(), rtol=1e-4, atol=1e-4)


def test_repeated_edges_add_up_to_the_bits_of_the_cpu_as_a_checkpoints_hash_needs(gpu):
    edge_index, weight = (
        torch.tensor([[0, 1, 0, 0], [1, 1, 1, 1]]),
        torch.tensor([0.1, 5, 0.2, 0.3], dtype=torch.float64),
    )
    assert read(edge_index, weight, device="cuda").graph.weight.tolist() == [0.1 + 0.2 + 0.3] != [0.3 + 0.2 + 0.1]


@pytest.mark.parametrize(
    ("edges", "weight", "message"),
    [
        ([[0, 1], [1, 3]], [1, 1], r"edge 1 \(1, 3\) has a node index out of range"),
        ([[0, 1], [1, 2]], [1, -1], r"edge 1 \(1, 2\) has weight -1"),
        ([[0, 0], [1, 1]], [3e38, 3e38], "cannot hold"),
    ],
)
def test_bad_input_is_named_on_the_device(edges, weight, message, gpu):
    with pytest.raises(ValueError, match=message):
        ef.entropy_flow(torch.tensor(edges).cuda(), torch.tensor(weight).float().cuda(), num_nodes=3)


@pytest.mark.parametrize("values", [[1, 1, 1, 1], [0, 1, 2, 0], [0.5, 1, 1, 1], [0, 1, 2, 3], [1, 1, float("nan"), 1]])
@pytest.mark.parametrize("name", ["edge_score", "edge_thing"])
def test_notices_are_the_same_on_the_device(name, values, gpu):
    data = Data(
        edge_index=torch.tensor([[0, 1, 1, 2], [1, 0, 2, 1]]), num_nodes=3, **{name: torch.tensor(values).float()}
    )
    assert read(data.clone().to("cuda")).notices == read(data).notices
    assert read(data, [1, 1, 2, 3], device="cuda").notices == read(data, [1, 1, 2, 3]).notices != []


def test_graphs_too_large_for_the_kernels_go_to_the_host(gpu, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.engine.LARGEST_UNITED", 6)
    monkeypatch.setattr("entropyflow_torch.surgery.merges.MOST_LEVELS_UNWATCHED", 6)
    monkeypatch.setattr(small, "LARGEST_IN_BATCH", 8)
    batch = batch_of("small")
    found, trips = gpu.count(lambda: surgery(batch.clone().to("cuda"), entropy="context"))
    assert {"flow_small", "compare_rows"} <= trips.launches.keys()
    assert "join_components" not in trips.launches
    assert all(map(torch.equal, (values.cpu() for values in found), surgery(batch, entropy="context")))
