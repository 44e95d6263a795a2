"""A function and its transform read and write a PyG graph alike, and corrupt nothing in it."""

import pickle
import threading
import warnings

import networkx as nx
import pandas as pd
import pytest
import torch
from torch.testing import assert_close
from torch_geometric import EdgeIndex, seed_everything
from torch_geometric.data import Batch, Data, HeteroData
from torch_geometric.transforms import AddSelfLoops, RandomLinkSplit, ToSparseTensor

import entropyflow_torch as ef
from entropyflow_torch import options
from entropyflow_torch.graph import model
from entropyflow_torch.graph.topology import Topology
from entropyflow_torch.transforms import (
    AddEntropyEncoding,
    EntropyFlow,
    EntropyPrune,
    EntropyRewire,
    EntropySurgery,
    transform_dataset,
)

from .graphs import assert_same, barbell, from_nx, lollipop, weighted

pytestmark = pytest.mark.filterwarnings("ignore:Sparse (CSR|CSC|invariant)")


def karate(**attributes):
    return from_nx(nx.karate_club_graph()).update(attributes)


def training_split():
    seed_everything(0)
    return RandomLinkSplit(0, 0.1, is_undirected=True)(karate())[0]  # with as many labels as edges


def with_zeros():
    matrix = ToSparseTensor(layout=torch.sparse_coo)(weighted(karate(edge_attr=None))).adj_t.coalesce()
    values = matrix.values() * (matrix.indices().sum(0) % 7 != 0)
    return Data(adj_t=torch.sparse_coo_tensor(matrix.indices(), values).coalesce())


def both_ways_in_a_batch():
    batch = Batch.from_data_list([lollipop(), lollipop(), lollipop()])
    return batch.update({"edge_index": torch.cat([batch.edge_index, batch.edge_index.flip(0)], 1)})


AWKWARD = {
    "weighted": lambda: weighted(karate()),
    "no node count": lambda: Data(edge_index=karate().edge_index),
    "int32": lambda: karate(edge_index=karate().edge_index.int()),
    "as many edges as nodes": lambda: lollipop(y=torch.arange(6)),
    "no edges": lambda: Data(x=torch.ones(3, 1)),
    "bond types": lambda: karate(edge_attr=torch.arange(156) % 3 + 1),
    "a list of weights": lambda: karate(edge_weight=weighted(karate()).edge_weight.tolist()),
    "training split": training_split,
    "sample": lambda: karate(num_sampled_edges=[56, 100], num_sampled_nodes=[4, 10, 20], e_id=torch.arange(156)),
    "EdgeIndex": lambda: karate(edge_index=EdgeIndex(karate().edge_index, sparse_size=(34, 34), sort_order="row")),
    "adj_t": lambda: ToSparseTensor()(weighted(karate())),
    "adj_t alone": lambda: Data(adj_t=ToSparseTensor()(karate()).adj_t),
    "adj_t beside edge_index": lambda: ToSparseTensor(remove_edge_index=False)(weighted(karate())).update(
        {"edge_weight": None}
    ),
    "stored zeros": with_zeros,
    "batch": lambda: Batch.from_data_list(
        [karate(), barbell(), from_nx(nx.empty_graph(2))], follow_batch=["edge_attr"]
    ),
    "batch with loops": lambda: AddSelfLoops("edge_attr")(Batch.from_data_list([karate(), barbell()])),
    "batch out of order": both_ways_in_a_batch,
}
each_input = pytest.mark.parametrize("make", AWKWARD.values(), ids=AWKWARD)


@each_input
@pytest.mark.filterwarnings("error::UserWarning", "ignore:Sparse", "ignore:.*stored zero")
def test_a_function_and_its_transform_agree(make):
    data = make()
    assert_close(EntropyFlow(0)(data).edge_entropy, ef.edge_entropy(data))
    assert_close(EntropyFlow(0, weight_attr=None)(data).edge_entropy, ef.edge_entropy(data, "none"))
    assert_close(
        EntropyFlow(2, entropy="context")(data).edge_entropy, ef.entropy_flow(data, steps=2, entropy="context").entropy
    )
    distances = {"weights_are": "distance"}
    assert_close(
        EntropyFlow(0, entropy="context", **distances)(data).edge_entropy, ef.context_entropy(data, **distances)
    )
    result = ef.prune(data, share=0.2)
    assert_same(pickle.loads(pickle.dumps(result)).graph, EntropyPrune(0.2)(data))
    assert torch.equal(EntropyPrune(0.2, remove_edges=False)(data).edge_keep, result.keep)
    assert len(ef.edge_entropy(result.graph)) == result.keep.sum()
    if "edge_index" in data:
        assert torch.equal(result.graph.edge_index, data.edge_index[:, result.keep])
    if "edge_attr" in data:
        assert torch.equal(result.graph.edge_attr, data.edge_attr[result.keep])
    assert_same(data, make())


def test_pruning_leaves_the_labels_of_links_and_recounts_a_sample():
    train = training_split()
    pruned = ef.prune(train, share=0.1).graph
    assert pruned.num_edges < train.num_edges == len(train.edge_label)
    assert pruned.edge_label is train.edge_label
    assert pruned.edge_label_index is train.edge_label_index
    result = ef.prune(AWKWARD["sample"](), share=0.1)
    assert result.graph.num_sampled_edges == [result.keep[:56].sum(), result.keep[56:].sum()]


def test_a_batch_that_was_changed_after_collation_splits_rightly_or_not_at_all():
    pruned = ef.prune(AWKWARD["batch with loops"](), share=0.2).graph
    for part, data in zip(pruned.to_data_list(), (karate(), barbell()), strict=True):  # PyG's split drops the loops
        assert_same(part, EntropyPrune(0.2)(data))
    with pytest.raises(RuntimeError, match="Cannot reconstruct"):
        ef.prune(both_ways_in_a_batch(), share=0.2).graph.to_data_list()


def test_a_matrix_that_differs_from_edge_index_loses_the_same_edges():
    data = barbell(10)
    data.adj_t = ToSparseTensor()(AddSelfLoops("edge_attr")(data)).adj_t
    assert (data.adj_t.to_dense() - ef.prune(data).graph.adj_t.to_dense()).nonzero().tolist() == [[9, 10], [10, 9]]


class TwoSided(Data):
    def __inc__(self, key, value, *args, **kwargs):
        return torch.tensor([[len(self.x_s)], [len(self.x_t)]]) if key == "edge_index" else 0


@pytest.mark.filterwarnings("ignore:Unable to accurately infer")
@pytest.mark.parametrize("use", [ef.edge_entropy, ef.prune, EntropyFlow(), EntropyPrune()])
def test_two_sides_are_not_merged(use):
    index, sides = torch.tensor([[0, 0, 1], [0, 1, 2]]), {"x_s": torch.ones(3, 1), "x_t": torch.ones(3, 1)}
    for data in (
        TwoSided(edge_index=index, **sides),
        Batch.from_data_list([TwoSided(edge_index=index, **sides)] * 2),
        Data(edge_index=index, x_s=torch.ones(2, 1), x_t=torch.ones(3, 1)),
        Data(edge_index=EdgeIndex(index, sparse_size=(2, 3))),
        Data(adj_t=torch.ones(3, 2).to_sparse()),
        Data(edge_index_s=index, edge_index_t=index, **sides),
    ):
        with pytest.raises(ValueError, match="HeteroData"):
            use(data)


@pytest.mark.parametrize("edit", [lambda data: ef.prune(data, share=0.1), EntropySurgery(), EntropyRewire()])
@pytest.mark.parametrize("name", ["edge_attr", "edge_type"])
@pytest.mark.parametrize("batched", [False, True])
def test_an_attribute_of_the_wrong_length_is_pointed_out(edit, name, batched):
    data = karate(edge_attr=None).update({name: torch.zeros(156, dtype=torch.long)})
    with pytest.warns(UserWarning, match=f"{name} has .* rows for .* edges"):
        edit(AddSelfLoops()(Batch.from_data_list([data, data]) if batched else data))


def test_a_relation_of_a_hetero_data_is_checked_alike():
    data = HeteroData(a={"num_nodes": 34}, a__to__a={"edge_index": karate().edge_index, "edge_attr": torch.ones(5, 2)})
    with pytest.warns(UserWarning, match="edge_attr has 5 rows for 156 edges"):
        EntropyPrune(0.1)(data)


def test_pruning_leaves_the_warning_filters_alone():
    data = Data(edge_index=karate().edge_index, edge_weight=torch.arange(1.0, 157), weight=torch.arange(156.0))
    EntropyPrune()(data)  # imports may change the filters
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        before = list(warnings.filters)
        threads = [threading.Thread(target=lambda: [ef.prune(data) for _ in range(20)]) for _ in range(4)]
        for action in ("start", "join"):
            for thread in threads:
                getattr(thread, action)()
        for _ in range(3):
            warnings.warn("shown once", stacklevel=1)
            EntropyPrune()(data)
        assert warnings.filters == before
    assert len(caught) == 1


def test_a_call_checks_no_setting_and_finds_one_topology(monkeypatch):
    transform, made = AddEntropyEncoding(), []
    transform(karate())
    monkeypatch.setattr(options, "check_between", lambda *_, **__: made.append("check"))
    monkeypatch.setattr(model, "Topology", lambda *shape: made.append("topology") or Topology(*shape))
    transform(weighted(karate()))
    assert made == ["topology"]


def test_a_setting_that_is_changed_later_takes_effect():
    transform = EntropyFlow(1)
    transform(karate())
    transform.steps = 4
    assert_same(transform(karate()), EntropyFlow(4)(karate()))


def test_logarithms_fit_half_precision_where_the_values_do_not():
    data = barbell(40).update({"edge_attr": None})
    plain, logs = (EntropyFlow(entropy="context", cat=cat)(data).edge_attr for cat in (True, "log"))
    assert plain.max() > 1e8
    assert_close(logs, torch.stack([plain[:, 0].log(), plain[:, 1].log1p(), plain[:, 2].log()], 1))
    data.edge_attr = torch.ones(data.num_edges, 2).half()
    assert EntropyFlow(entropy="context", cat="log")(data).edge_attr.isfinite().all()
    with pytest.raises(ValueError, match="cat='log'"):
        EntropyFlow(entropy="context", cat=True)(data)


def test_unusual_attributes_follow_their_edges_or_are_pointed_out():
    data = karate(edge_attr=torch.eye(156).to_sparse(), edge_label_weight=torch.ones(156))
    data.edge_label_index = data.edge_index
    result = ef.prune(data, share=0.1)
    assert torch.equal(result.graph.edge_attr.to_dense(), torch.eye(156)[result.keep])
    assert result.graph.edge_label_weight is data.edge_label_weight
    odd = {
        "edge_feats": {"a": torch.ones(156)},
        "edge_kind": pd.Series(range(156)),
        "edge_bond_index": torch.ones(156, 3),
    }
    for name, value in odd.items():
        with pytest.warns(UserWarning, match=f"{name} is "):
            ef.prune(karate(**{name: value}), share=0.1)


@pytest.mark.filterwarnings("ignore:the graph has as many")
@pytest.mark.parametrize(
    "change",
    [
        lambda data: {"edge_type_index": torch.ones(data.num_edges).long()},
        lambda data: {"edge_weight": weighted(data).edge_weight.double().numpy()},
        lambda data: {"edge_weight": weighted(data).edge_weight.tolist()},
        lambda data: {"capacity": torch.arange(data.num_edges)},
    ],
)
def test_a_data_set_with_unusual_attributes_equals_one_graph_at_a_time(change):
    graphs = [data.update(change(data)) for data in (barbell(4), barbell(5), lollipop(edge_attr=torch.ones(6, 2)))]
    for transform in (EntropyRewire(2, weight_attr=None), EntropyFlow()):
        for result, data in zip(transform_dataset(graphs, transform), graphs, strict=True):
            assert_same(result, transform(data))
    assert_close(ef.edge_entropy(Batch.from_data_list(graphs[:2]))[:26], ef.edge_entropy(graphs[0]), check_dtype=False)
