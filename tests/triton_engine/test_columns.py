"""The walk columns' kernel against their plain definitions, with nothing left to the host."""

import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch

from entropyflow_torch.engine.walk_columns.names import OF_EDGES, OF_NODES
from entropyflow_torch.transforms import AddEntropyEncoding
from entropyflow_torch.transforms.statistics import STATISTICS

from ..pyg.walk_reference import as_data, expected, molecule_like

WALKED = [*OF_NODES, *OF_EDGES]
PARTS = nx.relabel_nodes(nx.disjoint_union(nx.cycle_graph(9), nx.star_graph(3)), {0: 11, 11: 0, 4: 13})
PARTS = nx.compose(nx.empty_graph(15), PARTS)  # components that interleave, with lone nodes inside and after them
BATCHES = {
    "narrow": [molecule_like(20, 4, 0, spread=5), nx.Graph(), PARTS, nx.empty_graph(2), nx.complete_graph(4)],
    "wide and deep": [nx.lollipop_graph(3, 66), molecule_like(70, 9, 1)],
}


def on_gpu(gpu, graphs, transform):
    batch = Batch.from_data_list([as_data(graph, torch.float32) for graph in graphs]).to("cuda")
    result, trips = gpu.count(lambda: transform(batch))
    return (result.entropy_encoding.cpu(), result.edge_encoding.cpu()), trips


@pytest.mark.parametrize(("name", "horizon"), [("narrow", None), ("narrow", 2), ("wide and deep", None)])
def test_one_launch_gives_the_columns_of_a_batch(name, horizon, gpu):
    transform = AddEntropyEncoding(columns=WALKED, horizon=horizon)
    found, trips = on_gpu(gpu, BATCHES[name], transform)
    plain = zip(*(expected(graph, transform) for graph in BATCHES[name]), strict=True)
    assert_close(found, tuple(torch.cat(parts).float() for parts in plain), atol=2e-5, rtol=0)
    assert trips.launches == {"columns_small": 1}
    assert trips.waits <= 8
    assert trips.to_host <= 30


def test_statistics_stay_on_the_device(gpu):
    graph = molecule_like(12, 3, 0)
    transform = AddEntropyEncoding(columns=[f"smaller_side_{name}" for name in STATISTICS])
    found, trips = on_gpu(gpu, [graph, nx.empty_graph(1)], transform)
    assert_close(found[0][:-1], transform(as_data(graph, torch.float32)).entropy_encoding)
    assert not found[0][-1].any()
    assert trips.to_host <= 30


@pytest.mark.parametrize("obstacle", ["size", "weights"])
def test_what_the_kernel_cannot_hold_goes_to_the_host(obstacle, gpu, low_limit):
    graph, transform = molecule_like(70 if obstacle == "size" else 9, 2, 0), AddEntropyEncoding(columns=WALKED)
    if obstacle == "weights":
        graph.edges[next(iter(graph.edges))]["weight"] = 1e38
    plain = tuple(part.float() for part in expected(graph, transform))
    assert_close(on_gpu(gpu, [graph], transform)[0], plain, atol=2e-5, rtol=0)
