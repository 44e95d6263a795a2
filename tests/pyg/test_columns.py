"""The choice of an encoding's columns, and their values against plain definitions."""

import inspect
import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from entropyflow_torch.engine.walk_columns import host
from entropyflow_torch.engine.walk_columns.names import OF_EDGES, OF_NODES
from entropyflow_torch.transforms import AddEntropyEncoding, encoding, transform_dataset
from entropyflow_torch.transforms.statistics import STATISTICS, node_statistics

from .walk_reference import as_data, expected, molecule_like

WALKED = [*OF_NODES, *OF_EDGES]
GRAPHS = {
    "tree": molecule_like(30, 0, 0),
    "sparse": molecule_like(40, 4, 1),
    "dense": molecule_like(25, 30, 2),
    "uneven": molecule_like(40, 6, 3, spread=30),
    "deep": nx.lollipop_graph(4, 80),
    "fused rings": nx.convert_node_labels_to_integers(nx.hexagonal_lattice_graph(2, 2)),
    "parts": nx.disjoint_union_all([nx.star_graph(5), nx.empty_graph(1), nx.path_graph(2), nx.cycle_graph(11)]),
    "no edges": nx.empty_graph(3),
}


def encoded(data, **settings):
    result = AddEntropyEncoding(**settings)(data)
    return result.entropy_encoding, result.edge_encoding


def by_name(data, **settings):
    transform, (of_nodes, of_edges) = AddEntropyEncoding(**settings), encoded(data, **settings)
    return dict(zip(transform.columns + transform.edge_columns, [*of_nodes.T, *of_edges.T], strict=True))


@pytest.mark.parametrize("horizon", [None, 2, 3])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_walk_columns_match_their_definitions(name, horizon):
    settings = {"columns": WALKED, "horizon": horizon}
    found = encoded(as_data(GRAPHS[name]), **settings)
    assert_close(found, expected(GRAPHS[name], AddEntropyEncoding(**settings)), atol=1e-11, rtol=0)


def test_threads_share_the_work_without_changing_it(monkeypatch):
    data = as_data(molecule_like(300, 20, 0))
    alone = encoded(data, columns=WALKED)
    monkeypatch.setattr(host, "SOURCES_PER_TASK", 7)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    assert_close(encoded(data, columns=WALKED), alone, atol=0, rtol=0)


def test_a_star_of_many_leaves_takes_one_search():
    """With a search for each leaf, this would visit 9e10 nodes."""
    leaves = torch.arange(1, 300_001)
    star = Data(edge_index=torch.stack([0 * leaves, leaves]), edge_weight=1.0 + leaves % 7, num_nodes=300_001)
    assert by_name(star, columns="walk")["nodes_at_2"][1:].expm1().sub(299_999).abs().max() < 1


def test_each_column_alone_is_what_it_is_among_the_others():
    data = as_data(GRAPHS["sparse"])
    together = by_name(data, columns="molecules")
    for name, values in together.items():
        assert_close(by_name(data, columns=name), {name: values})


def test_the_presets_hold_one_another():
    data = as_data(GRAPHS["sparse"])
    walk, default, molecules = (encoded(data, columns=preset) for preset in ("walk", None, "molecules"))
    assert [[part.size(1) for part in parts] for parts in (walk, default, molecules)] == [[21, 0], [25, 4], [45, 17]]
    assert_close(default, (molecules[0][:, :25], molecules[1][:, :4]))
    assert_close(walk[0], default[0][:, 4:])


def test_names_keep_their_order_and_count_once():
    transform = AddEntropyEncoding(columns=["eccentricity", "context", "paper_max", "walk", "context"])
    assert transform.columns[:3] == ("eccentricity", "paper_max", "nodes_at_1")
    assert len(transform.columns) == 22
    assert transform.edge_columns == ("context",)


@pytest.mark.parametrize(
    ("columns", "flows", "depths"),
    [
        ("walk", [], [40]),
        ("paper_mean", [("paper", 0)], []),
        (["context_flowed", "nodes_at_2", "rings_of_7"], [("context", 2)], [3]),
    ],
)
def test_only_what_is_asked_for_is_computed(columns, flows, depths, monkeypatch):
    ran, searched, run_flow = [], [], encoding.run_flow
    monkeypatch.setattr(encoding, "run_flow", lambda g, o, **k: ran.append((o.entropy, o.steps)) or run_flow(g, o, **k))
    monkeypatch.setattr(
        "entropyflow_torch.engine.walk_columns.on_host",
        lambda graph, depth, *rest: searched.append(depth) or host.on_host(graph, depth, *rest),
    )
    encoded(as_data(GRAPHS["sparse"]), columns=columns)
    assert (ran, searched) == (flows, depths)


@pytest.mark.parametrize("name", ["sparse", "fused rings", "parts"])
def test_renumbering_the_nodes_changes_nothing(name):
    data = as_data(GRAPHS[name])
    number = torch.randperm(data.num_nodes, generator=torch.Generator().manual_seed(0))
    of_nodes, of_edges = encoded(data.clone().update({"edge_index": number[data.edge_index]}), columns="molecules")
    assert_close((of_nodes[number], of_edges), encoded(data, columns="molecules"))


@pytest.mark.parametrize("columns", ["molecules", "walk", "smallest_ring"])
def test_a_graph_gets_the_same_in_a_batch(columns):
    graphs = [as_data(graph) for name, graph in GRAPHS.items() if name != "uneven"] + [as_data(nx.Graph())]
    transform = AddEntropyEncoding(columns=columns)
    for together in (transform(Batch.from_data_list(graphs)).to_data_list(), transform_dataset(graphs, transform)):
        for data, found in zip(graphs, together, strict=True):
            assert_close((found.entropy_encoding, found.edge_encoding), encoded(data, columns=columns))


def test_appending_no_columns_leaves_integers_alone():
    data = as_data(nx.path_graph(3)).update({"edge_attr": torch.tensor([1, 2])})
    assert AddEntropyEncoding(columns="walk", edge_attr_name=None)(data).edge_attr.dtype == torch.long


def test_the_choice_survives_and_shows_but_the_default_leaves_no_trace():
    chosen, default = AddEntropyEncoding(columns="molecules"), AddEntropyEncoding(columns="default")
    for copy in (pickle.loads(pickle.dumps(chosen)), replace(chosen, steps=2)):
        assert (repr(copy), copy.edge_columns) == (repr(chosen), chosen.edge_columns)
    assert "columns=('molecules',)" in repr(chosen)
    assert "columns" not in repr(default)
    assert b"_asked" not in pickle.dumps(default)
    assert {"columns", "steps", "horizon"} < inspect.signature(AddEntropyEncoding).parameters.keys()
    assert AddEntropyEncoding.edge_columns == default.edge_columns


@pytest.mark.parametrize(
    ("columns", "message"),
    [("molecule", "did you mean 'molecules'"), (["paper_sum"], "got 'paper_sum'"), ([], "a list"), (3, "a list")],
)
def test_a_bad_choice_is_named_at_once(columns, message):
    with pytest.raises(ValueError, match=message):
        AddEntropyEncoding(columns=columns)


@pytest.mark.parametrize("with_tensors", [False, True])
def test_the_statistics_are_numpys(with_tensors):
    edge_index = as_data(nx.disjoint_union(nx.barabasi_albert_graph(150, 1, seed=0), nx.wheel_graph(90))).edge_index + 1
    values = torch.rand(edge_index.size(1), generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    around = [values[(edge_index == node).any(0)].numpy() for node in range(242)]
    plain = [[getattr(np, name)(own) if len(own) else 0.0 for name in STATISTICS] for own in around]
    assert_close(node_statistics(edge_index, values.requires_grad_(with_tensors), 242), torch.tensor(plain).double())


@pytest.mark.parametrize("backend", ["auto", "fused", "sparse"])
def test_no_gradient_passes_through_the_encoding(backend):
    edge_index, weight = torch.tensor([[0, 0, 1, 2, 3], [1, 2, 2, 3, 4]]), torch.arange(1.0, 6)
    plain, learning = (
        AddEntropyEncoding(backend=backend)(Data(edge_index=edge_index, edge_weight=each, num_nodes=5))
        for each in (weight, weight.clone().requires_grad_())
    )
    for name in ("entropy_encoding", "edge_encoding"):
        assert not learning[name].requires_grad
        assert torch.equal(learning[name], plain[name])
