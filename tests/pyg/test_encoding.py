"""The encoding for graph-level learning."""

import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch, Data
from torch_geometric.nn import GCNConv, GINConv, GINEConv

import entropyflow_torch as ef
from benchmarks import graph_sets_training as training
from benchmarks.molecules_training import SumMessages
from entropyflow_torch.transforms import AddEntropyEncoding

from .graphs import as_nx, barbell, from_nx, weighted


def columns(data, **settings):
    transform = AddEntropyEncoding(**settings)
    return dict(zip(transform.columns, transform(data).entropy_encoding.expm1().T, strict=True))


def random_graph(seed):
    return from_nx(nx.gnm_random_graph(20, 18 + 6 * seed, seed=seed))


def test_edges_get_both_entropies_before_and_after_their_flows_and_nodes_their_statistics():
    data, transform = random_graph(3), AddEntropyEncoding(statistics=["max", "mean"])
    paper, context = (
        ef.entropy_flow(data, entropy=kind, steps=2, step_size=1).entropy for kind in ("paper", "context")
    )
    expected = torch.stack([ef.edge_entropy(data), paper, ef.context_entropy(data), context], 1).log1p()
    result = transform(data)
    assert_close(result.edge_encoding, expected)
    own = expected[data.edge_index[0] == 5]
    assert_close(result.entropy_encoding[5, :8], torch.stack([own.amax(0), own.mean(0)], 1).flatten())
    assert transform.columns[2] == "paper_flowed_max"


@pytest.mark.parametrize("seed", range(3))
def test_the_walk_columns_describe_the_engines_walks(seed):
    data = weighted(random_graph(seed))
    found, walks, hops = columns(data), ef.walk_distributions(data), torch.zeros(20, 20)
    for source, distances in nx.all_pairs_shortest_path_length(as_nx(data)):
        hops[source, list(distances)] = torch.tensor(list(distances.values())).float()
    expected = {f"nodes_at_{hop}": (hops == hop).sum(1).float() for hop in range(1, 7)}
    expected |= {"walk_entropy": torch.special.entr(walks).sum(1), "walk_length": (walks * hops).sum(1)}
    expected |= {"eccentricity": hops.amax(1), "nodes_reached": (walks > 0).sum(1) - 1.0}
    expected |= {"mean_distance": hops.sum(1) / (walks > 0).sum(1)}
    assert_close({name: found[name] for name in expected}, expected)


@pytest.mark.parametrize("size", range(3, 9))
def test_a_ring_shows_in_the_column_of_its_size(size):
    found = {name: float(values[0]) for name, values in columns(from_nx(nx.cycle_graph(size))).items()}
    met = {name: value for name, value in found.items() if name.startswith(("rings", "dead")) and value}
    assert met == pytest.approx({f"rings_of_{size}": 1, f"dead_ends_at_{size // 2}": 1})


def test_a_horizon_ends_the_walks():
    found = columns(from_nx(nx.path_graph(9)), horizon=2)
    assert_close(found["nodes_reached"], torch.tensor([2.0, 3, 4, 4, 4, 4, 4, 3, 2]))
    assert_close(found["walk_length"][4], torch.tensor(0.75))


@pytest.mark.parametrize(
    "data", [weighted(random_graph(2)), from_nx(nx.petersen_graph()), from_nx(nx.complete_graph(6))]
)
def test_the_order_of_nodes_and_edges_does_not_matter(data):
    generator = torch.Generator().manual_seed(0)
    name, order = (torch.randperm(count, generator=generator) for count in (data.num_nodes, data.num_edges))
    shuffled = data.edge_subgraph(order).update({"edge_index": name[data.edge_index[:, order]]})
    expected, actual = AddEntropyEncoding()(data), AddEntropyEncoding()(shuffled)
    assert_close(actual.entropy_encoding[name], expected.entropy_encoding, atol=1e-4, rtol=0)
    assert_close(actual.edge_encoding, expected.edge_encoding[order], atol=1e-4, rtol=0)


def test_lone_nodes_and_self_loops_get_zeros():
    result = AddEntropyEncoding()(Data(edge_index=torch.tensor([[0, 2], [1, 2]]), num_nodes=4))
    assert result.entropy_encoding.isfinite().all()
    assert not result.entropy_encoding[2:].any()
    assert not result.edge_encoding[1].any()
    assert AddEntropyEncoding()(Data(num_nodes=0)).entropy_encoding.shape == (0, 25)


def test_masses_that_underflow_on_a_long_path_leave_it_finite():
    assert AddEntropyEncoding(steps=0)(from_nx(nx.path_graph(1100))).entropy_encoding.isfinite().all()


def test_it_feeds_a_layer_through_x_and_edge_attr():
    data = AddEntropyEncoding(None, edge_attr_name=None)(barbell())
    assert GINEConv(torch.nn.Linear(27, 3), edge_dim=6)(data.x, data.edge_index, data.edge_attr).shape == (10, 3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 1}, "at least 2"),
        ({"statistics": "mean"}, "must be a list"),
        ({"statistics": ["sum"]}, "got 'sum'"),
        ({"attr_name": "pe", "edge_attr_name": "pe"}, "must differ"),
        ({"edge_attr_name": "edge_weight"}, "holds something else"),
    ],
)
def test_a_bad_setting_is_named_at_once(settings, message):
    with pytest.raises(ValueError, match=message):
        AddEntropyEncoding(**settings)


@pytest.mark.parametrize("kind", ["GCN", "GIN"])
def test_the_benchmarks_messages_are_pygs(kind):
    graphs = Batch.from_data_list([barbell(side).update({"y": torch.tensor([0])}) for side in (3, 4)])
    (batch,), x = training._collator(graphs, graphs.x, kind)(torch.arange(2).numpy()), graphs.x.requires_grad_()
    layer = GCNConv(2, 2, bias=False) if kind == "GCN" else GINConv(torch.nn.Identity())
    if kind == "GCN":
        torch.nn.init.eye_(layer.lin.weight)
    results = training.SymmetricProduct.apply(x, batch.matrix), layer(x, graphs.edge_index)
    assert_close(*results)
    assert_close(*(torch.autograd.grad(result.square().sum(), x) for result in results))


def test_the_molecule_benchmarks_messages_are_pygs():
    edge_index = barbell().edge_index
    inputs = [torch.randn(rows, 3, requires_grad=True) for rows in (10, edge_index.size(1))]
    layer = GINEConv(torch.nn.Identity())
    results = SumMessages.apply(*inputs, edge_index.numpy()), layer(inputs[0], edge_index, inputs[1])
    assert_close(*results)
    assert_close(*(torch.autograd.grad(result.square().sum(), inputs) for result in results))
