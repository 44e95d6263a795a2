"""Batches, loaders, pooling and whole data sets."""

import copy
import pickle

import pytest
import torch
import torch_geometric.transforms as pyg
from torch_geometric.data import Batch, Data, InMemoryDataset
from torch_geometric.loader import DataLoader
from torch_geometric.nn import avg_pool, max_pool_x
from torch_geometric.transforms import Compose, ToSparseTensor

from entropyflow_torch.transforms import (
    AddEntropyEncoding,
    AddEntropyProfile,
    EntropyFlow,
    EntropyRewire,
    EntropySurgery,
    community_data,
    transform_dataset,
)

from .graphs import assert_same, assorted, barbell, each_edit, each_transform, lollipop

EVERYTHING = Compose(
    [EntropyRewire(), AddEntropyProfile(), AddEntropyEncoding(), EntropyFlow(2, entropy="context"), EntropySurgery()]
)


class Assorted(InMemoryDataset):
    def __init__(self, root, **options):
        super().__init__(str(root), **options)
        self.load(self.processed_paths[0])

    processed_file_names = "graphs.pt"

    def process(self):
        graphs = assorted()
        self.save(
            transform_dataset(graphs, self.pre_transform) if self.pre_transform else graphs, self.processed_paths[0]
        )


class Anchored(Data):
    def __inc__(self, key, value, *args, **kwargs):
        return self.num_nodes if key == "anchor" else super().__inc__(key, value, *args, **kwargs)


@each_transform
@pytest.mark.parametrize("with_weights", [False, True])
def test_each_graph_of_a_batch_gets_what_it_gets_alone(transform, with_weights):
    graphs = assorted(with_weights)
    batch, alone = Batch.from_data_list(graphs), [transform(data) for data in graphs]
    result = transform(batch)
    assert_same(result, Batch.from_data_list(alone))
    for part, expected in zip(pickle.loads(pickle.dumps(result)).to_data_list(), alone, strict=True):
        assert type(part) is type(expected)
        assert_same(part, expected)
    for part, original in zip(batch.to_data_list(), graphs, strict=True):
        assert_same(part, original)


@each_edit
def test_follow_batch_is_renewed(transform):
    graphs, follow = [barbell(4), barbell(5)], ["edge_attr", "x"]
    result = transform(Batch.from_data_list(graphs, follow_batch=follow))
    assert_same(result, Batch.from_data_list([transform(data) for data in graphs], follow_batch=follow))


@pytest.mark.parametrize("collate_first", [False, True])
def test_communities_stay_apart_and_feed_pooling(collate_first):
    surgery, graphs = EntropySurgery(remove_edges=False), [barbell(4), barbell(5), barbell(4)]
    (batch,) = DataLoader(graphs if collate_first else [surgery(data) for data in graphs], batch_size=3)
    batch = surgery(batch) if collate_first else batch
    assert batch.community.bincount().tolist() == [4, 4, 5, 5, 4, 4]
    assert max_pool_x(batch.community, batch.x, batch.batch)[1].tolist() == [0, 0, 1, 1, 2, 2]
    pooled = avg_pool(batch.community, batch)
    assert pooled.edge_index.T.tolist() == [[0, 1], [1, 0], [2, 3], [3, 2], [4, 5], [5, 4]]
    assert EntropyFlow()(pooled).edge_weight.tolist() == [1] * 6  # a Batch that was never collated


def test_a_users_own_class_keeps_its_rules_and_pickles():
    data = EntropySurgery()(Anchored(**barbell().to_dict(), anchor=torch.tensor([1])))
    saved = pickle.dumps(data)
    community_data._counting_class.cache_clear()  # as in another process
    batch = Batch.from_data_list([pickle.loads(saved), pickle.loads(saved)])
    assert isinstance(batch, Anchored)
    assert (batch.anchor.tolist(), int(batch.community.max())) == ([1, 11], 3)


@pytest.mark.filterwarnings("error:Weights only load failed")
def test_a_pre_transform_survives_the_disk_and_a_stale_one_is_noticed(tmp_path):
    Assorted(tmp_path, pre_transform=EVERYTHING)
    (batch,) = DataLoader(Assorted(tmp_path, pre_transform=copy.deepcopy(EVERYTHING)), batch_size=20)
    assert_same(batch, EVERYTHING(Batch.from_data_list(assorted())))
    changed = Compose([EntropyRewire(rounds=2), *EVERYTHING.transforms[1:]])
    with pytest.warns(UserWarning, match="pre_transform"):
        Assorted(tmp_path, pre_transform=changed)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_loader_workers(tmp_path, start):
    dataset = Assorted(tmp_path, transform=EVERYTHING)
    expected = list(DataLoader(dataset, batch_size=6))
    loader = DataLoader(dataset, batch_size=6, num_workers=1, multiprocessing_context=start)
    for batch, wanted in zip(loader, expected, strict=True):
        assert_same(batch, wanted)


@each_transform
@pytest.mark.filterwarnings("ignore:Sparse (CSR|invariant)")
def test_a_data_set_in_batches_equals_one_graph_at_a_time(transform):
    graphs = [data.update({"name": "graph", "score": 0.5}) for data in assorted()]
    graphs += [lollipop(), *assorted(True)[:2], ToSparseTensor()(barbell()), ToSparseTensor()(barbell(4))]
    results = transform_dataset(iter(graphs), transform, batch_size=6, device="cpu")
    for result, data in zip(results, graphs, strict=True):
        assert_same(result, transform(data))


FOREIGN = {
    "walks": pyg.AddRandomWalkPE(3),
    "loops": pyg.AddSelfLoops("edge_attr"),
    "bare loops": pyg.AddSelfLoops(),
    "laplacian": pyg.AddLaplacianEigenvectorPE(2, is_undirected=True),
    "virtual node": pyg.VirtualNode(),
    "matrix": ToSparseTensor(),
    "links": pyg.RandomLinkSplit(is_undirected=True, add_negative_train_samples=False, neg_sampling_ratio=0),
    "in place": lambda data: data.update({"size": data.num_nodes}),
    "subclass": type("Counting", (EntropyFlow,), {"forward": lambda _, data: data.update({"n": data.num_edges})})(),
}


@pytest.mark.filterwarnings("ignore:Sparse (CSR|invariant)")
@pytest.mark.parametrize("step", FOREIGN.values(), ids=FOREIGN)
@pytest.mark.parametrize("place", range(3))
def test_a_data_set_takes_any_compose(step, place):
    steps = [AddEntropyEncoding(), Compose([AddEntropyProfile()])]
    transform, graphs = Compose([*steps[:place], step, *steps[place:]]), [barbell(side) for side in (4, 6, 3, 5, 4)]
    torch.manual_seed(0)
    expected = [transform(data) for data in graphs]
    torch.manual_seed(0)
    for result, wanted in zip(transform_dataset(graphs, transform, batch_size=3), expected, strict=True):
        for pair in zip(result, wanted, strict=True) if isinstance(wanted, list | tuple) else [(result, wanted)]:
            assert_same(*pair)
    assert sorted(graphs[0].keys()) == ["edge_attr", "edge_index", "x"]


def test_our_steps_take_one_call_a_batch(monkeypatch):
    sizes = []
    monkeypatch.setattr(EntropyFlow, "forward", lambda _, batch: sizes.append(batch.num_graphs) or batch)
    transform_dataset([barbell()] * 7, Compose([pyg.VirtualNode(), EntropyFlow()]), batch_size=4)
    assert sizes == [4, 3]
    assert transform_dataset([], EntropyFlow()) == []


def test_a_graph_of_a_data_set_does_not_hold_on_to_its_batch():
    weight = transform_dataset([barbell()] * 5, EntropyFlow(1))[2].edge_weight
    assert weight.untyped_storage().nbytes() == weight.nbytes


def test_a_bad_graph_of_a_data_set_is_named():
    graphs = [lollipop(edge_weight=torch.full((6,), weight)) for weight in (1.0, 1.0, 1.0, -1.0)]
    with pytest.raises(ValueError, match=r"graph 3: edge 0 \(0, 1\) has weight -1"):
        transform_dataset(graphs, EntropyFlow(), batch_size=2)
