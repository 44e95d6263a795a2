"""The layer that brings an encoding's columns into a model."""

import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Batch

from entropyflow_torch.nn import EntropyEncoder
from entropyflow_torch.transforms import AddEntropyEncoding, AddEntropyProfile

from .walk_reference import as_data, molecule_like

TRANSFORM = AddEntropyEncoding(columns="molecules")


@pytest.fixture(scope="module")
def graphs():
    return [TRANSFORM(as_data(molecule_like(8 + seed, seed % 3, seed), torch.float32)) for seed in range(9)]


def trained(graphs):
    encoder = EntropyEncoder(8, TRANSFORM)
    for data in graphs:
        encoder(data)
    return encoder.eval()


def test_it_standardises_by_all_that_it_saw_in_training(graphs):
    encoder, batch = trained(graphs), Batch.from_data_list(graphs)
    for half, found in zip((encoder.nodes, encoder.edges), encoder(batch), strict=True):
        deviation, mean = torch.std_mean(batch[half.name], 0, correction=0)
        standardised = ((batch[half.name] - mean) / deviation).where(deviation > 1e-4, 0)
        assert_close(found, standardised @ half.weight.T + half.bias, atol=1e-4, rtol=0)


def test_its_statistics_travel_in_the_state_dict_and_rest_in_evaluation(graphs):
    encoder, other = trained(graphs), EntropyEncoder(8, TRANSFORM).eval()
    other.load_state_dict(encoder.state_dict())
    other(graphs[1])
    assert_close(other(graphs[0]), encoder(graphs[0]))
    other.reset_parameters()
    assert other.nodes.rows_seen == 0
    assert not other.edges.mean.any()


def test_a_column_that_never_varied_has_no_say(graphs):
    encoder, changed = trained(graphs), graphs[0].clone()
    changed.entropy_encoding[:, TRANSFORM.columns.index("nodes_beyond_64")] = 5
    assert_close(encoder(changed), encoder(graphs[0]))


def test_atom_and_bond_types_stay_integers():
    data = as_data(nx.path_graph(3), torch.float32).update(
        {"x": torch.tensor([5, 6, 5]), "edge_attr": torch.tensor([1, 2])}
    )
    data = TRANSFORM(data)
    EntropyEncoder(8, TRANSFORM)(data)
    assert_close((data.x, data.edge_attr), (torch.tensor([5, 6, 5]), torch.tensor([1, 2])))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.bfloat16])
@pytest.mark.parametrize("columns", ["molecules", "walk", "paper"])
def test_it_trains_on_one_row_no_edges_or_no_columns(columns, dtype):
    transform = AddEntropyEncoding(columns=columns)
    encoder = EntropyEncoder(8, transform).to(dtype)
    results = [encoder(transform(as_data(nx.path_graph(nodes)))) for nodes in (1, 2, 5)]
    assert [part.shape for part in results[-1]] == [(5, 8), (4, 8)]
    sum(part.sum() for parts in results for part in parts).backward()
    assert all(parameter.grad.isfinite().all() for parameter in encoder.parameters())


def test_it_compiles_whole(graphs):
    encoder = EntropyEncoder(8, TRANSFORM)
    found = torch.compile(encoder, fullgraph=True, backend="aot_eager")(graphs[0])
    assert_close(found, encoder.eval()(graphs[0]))


def test_a_mismatch_is_named(graphs):
    with pytest.raises(ValueError, match=r"gives 25 columns in 'entropy_encoding'; got shape \[8, 45\]"):
        EntropyEncoder(8, AddEntropyEncoding())(graphs[0])
    with pytest.raises(ValueError, match="got none"):
        EntropyEncoder(8, TRANSFORM)(as_data(nx.path_graph(3)))
    with pytest.raises(ValueError, match="must not append"):
        EntropyEncoder(8, AddEntropyEncoding(None))
    with pytest.raises(TypeError, match="got AddEntropyProfile"):
        EntropyEncoder(8, AddEntropyProfile())
