"""The kernels' results. Without a GPU they run under Triton's interpreter, so the graphs are small."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import torch

import entropyflow_torch as ef
from entropyflow_torch.engine.triton import common, exact, small

from ..core.graphs import TWO_TRIANGLES, assert_close, edges_of, random_weights

GOLDEN, GOLDEN_CONTEXT = (
    json.loads((Path(__file__).parents[1] / f"data/{name}.json").read_text()) for name in ("golden", "golden_context")
)
BEYOND_THE_KERNELS = "weights_over_60_decades"
pytestmark = pytest.mark.usefixtures("low_limit")
ENTROPIES = {
    "symmetric": (ef.edge_entropy, {}),
    "forward": (ef.edge_entropy, {"divergence": "forward", "alpha": 0.3}),
    "reverse": (ef.edge_entropy, {"divergence": "reverse"}),
    "context": (ef.context_entropy, {}),
}


def with_hub(size, seed):
    """A small world, in which one node is joined to the first 66."""
    graph = nx.connected_watts_strogatz_graph(size, 4, 0.1, seed=seed)
    graph.add_edges_from((66, node) for node in range(66))
    return graph


def shuffled(*components, decades=2):
    """The `edge_index` and weights of these graphs side by side, with each one's nodes and directions at random."""
    edge_index, random = edges_of(nx.disjoint_union_all(components)), torch.Generator().manual_seed(0)
    graph_of_node = torch.repeat_interleave(torch.tensor([len(graph) for graph in components]))
    edge_index = (graph_of_node + torch.rand(len(graph_of_node), generator=random)).argsort()[edge_index]
    flipped = torch.rand(edge_index.size(1), generator=random) < 0.5
    return torch.where(flipped, edge_index.flip(0), edge_index), random_weights(edge_index, torch.float32, decades)


def mixed(seed):
    """Graphs on both sides of the low limit, a hub, leaves, an isolated node, and small components in a large run."""
    inner = nx.disjoint_union_all([nx.balanced_tree(8, 2), nx.path_graph(2), nx.bull_graph()])
    others = [nx.path_graph(2), nx.empty_graph(1), nx.gnm_random_graph(9, 12, seed), nx.wheel_graph(6)]
    return shuffled(with_hub(80, seed), *others, nx.random_regular_graph(3, 34, seed), inner)


def in_float64(function, graph, **options):
    return function(graph[0], graph[1].double(), backend="sparse", **options)


def names(launches):
    return [launch.kernel.name for launch in launches]


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
@pytest.mark.parametrize("case", GOLDEN + GOLDEN_CONTEXT, ids=lambda case: case["name"])
def test_golden_case(case, dtype, device, launches, handovers, monkeypatch):
    monkeypatch.setattr(small, "LARGEST_ALONE", 512)
    monkeypatch.setattr(small, "LARGEST_NARROW", 20)  # wide programs take the interpreter fewer turns
    graph = torch.tensor(case["edges"]).T, torch.tensor(case["weights"], dtype=dtype)
    options = {"num_nodes": case["num_nodes"], **case["options"], "backend": "triton", "device": device}
    if "context_entropy" in case:
        result = ef.context_entropy(*graph, **options)
        assert_close(result, case["context_entropy"])
    else:
        assert_close(ef.edge_entropy(*graph, **options), case["entropy"])
        result = ef.entropy_flow(*graph, steps=case["steps"], step_size=case["step_size"], **options).edge_weight
        assert_close(result, case["flowed_weights"])
    assert result.dtype == dtype
    if dtype == torch.float32 and result.any():  # the context entropy of a star needs no walk
        assert bool(handovers()) == case["name"].startswith(BEYOND_THE_KERNELS)
        assert launches or handovers()


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(ENTROPIES)))
def test_exact_entropy_on_random_graphs(seed, kind, kernels_only, launches):
    function, options = ENTROPIES[kind]
    graph = mixed(seed)
    if "divergence" in options:
        options = {"edges": torch.arange(0, len(graph[1]), 10).flip(0), **options}
    assert_close(function(*graph, **options, **kernels_only), in_float64(function, graph, **options))
    assert set(names(launches)) == {"search_layer", "walk_layer", "compare_rows", "flow_small"}


@pytest.mark.parametrize(
    ("kind", "horizon", "every"), [("symmetric", 2, 40), ("reverse", 1, 40), ("context", 2, 45), ("forward", 3, 125)]
)
def test_a_horizon_on_random_graphs(kind, horizon, every, kernels_only, launches):
    function, options = ENTROPIES[kind]
    graph = mixed(every)
    options = {"horizon": horizon, "edges": torch.arange(0, len(graph[1]), every), **options}
    assert_close(function(*graph, **options, **kernels_only), in_float64(function, graph, **options))
    assert set(names(launches)) == {"walk_ball", "compare_balls", "flow_small"}


def test_a_horizon_at_a_hub_and_between_its_neighbours(kernels_only):
    graph, options = (edges := edges_of(with_hub(90, 0)), random_weights(edges, torch.float32)), {"horizon": 2}
    options["edges"] = [[66, 0], [0, 1]]
    assert_close(ef.edge_entropy(*graph, **options, **kernels_only), in_float64(ef.edge_entropy, graph, **options))


@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_the_flow_on_small_and_large_components(entropy, kernels_only, launches):
    graph = shuffled(nx.wheel_graph(66), nx.bull_graph())
    found = ef.entropy_flow(*graph, entropy=entropy, steps=1, **kernels_only)
    expected = in_float64(ef.entropy_flow, graph, entropy=entropy, steps=1)
    assert_close(found.edge_weight, expected.edge_weight)
    assert_close(found.entropy, expected.entropy)
    assert names(launches).count("walk_layer") == 2 * 3
    assert names(launches).count("search_layer") == 3 + 1  # it is kept, and ends with an empty layer


@pytest.mark.parametrize("entropy", ["paper", "context"])
def test_small_graphs_take_all_steps_in_one_launch_and_keep_the_history(entropy, kernels_only, launches):
    graph = shuffled(*(nx.random_regular_graph(3, size, size) for size in (4, 14, 8)))
    found = ef.entropy_flow(*graph, entropy=entropy, steps=3, history=True, **kernels_only)
    expected = in_float64(ef.entropy_flow, graph, entropy=entropy, steps=3, history=True)
    assert_close(found.history, expected.history)
    assert_close(found.entropy_history, expected.entropy_history)
    assert [launch.programs for launch in launches if launch.kernel.name == "flow_small"] == [3]


def test_the_history_of_a_large_graph_beside_a_small_one(kernels_only):
    graph = shuffled(nx.wheel_graph(66), nx.bull_graph())
    found = ef.entropy_flow(*graph, steps=2, history=True, **kernels_only)
    assert_close(found.history, in_float64(ef.entropy_flow, graph, steps=2, history=True).history)


def test_a_horizon_that_hides_nothing_takes_the_exact_kernels(kernels_only, launches):
    graph = shuffled(nx.star_graph(70), nx.path_graph(4))
    assert_close(ef.edge_entropy(*graph, horizon=10**12, **kernels_only), in_float64(ef.edge_entropy, graph))
    assert "walk_ball" not in names(launches)


def test_chosen_edges_walk_from_their_ends_alone(kernels_only, launches):
    graph, chosen = shuffled(with_hub(100, 0), with_hub(70, 1)), [7, 200, 3, 7]
    found = ef.context_entropy(*graph, edges=chosen, **kernels_only)
    assert_close(found, in_float64(ef.context_entropy, graph)[chosen])
    assert launches[-1].arguments[0].shape == (64, 100)  # the table: one strip, on one component


def test_rows_longer_than_one_running_sum(device, launches):
    size = exact.STRETCH.value + 40
    logs = torch.randn(2, size, generator=torch.Generator().manual_seed(0)).log_softmax(1).to(device)
    pairs, result = torch.tensor([[0, 0, 1, 0, 1, 0, size]]).int().to(device), logs.new_zeros(1)
    with np.errstate(all="ignore"):
        exact.compare_rows.launch(1, logs, pairs, result, 1, size, common.SYMMETRIC.value)
    assert_close(result, [float((logs[0].exp() - logs[1].exp()).double() @ (logs[0] - logs[1]).double())])


def test_walk_distributions(kernels_only):
    graph = shuffled(nx.wheel_graph(66), nx.bull_graph())
    options = {"sources": [*range(72), 0], "alpha": 0.3, "num_nodes": 72}
    found = ef.walk_distributions(*graph, max_memory="90kB", **options, **kernels_only)  # in two blocks
    torch.testing.assert_close(
        found.cpu().double(), in_float64(ef.walk_distributions, graph, **options), rtol=1e-4, atol=0
    )


def test_the_same_bits_whatever_fresh_memory_holds(kernels_only):
    graph = shuffled(nx.wheel_graph(66), nx.bull_graph())
    results = []
    for fills_fresh_memory in (True, False):  # with NaN and the greatest integer
        torch.use_deterministic_algorithms(fills_fresh_memory)
        chosen = {"edges": [0, 99, 132], **kernels_only}
        results.append(torch.cat([ef.edge_entropy(*graph, horizon=horizon, **chosen) for horizon in (None, 1)]))
    assert torch.equal(*results)


@pytest.mark.parametrize(("tail", "horizon"), [(0, None), (0, 3), (60, None), (60, 3)])
@pytest.mark.parametrize("weak_weight", [1e-11, 1e-14])
def test_underflow_hands_over_in_a_large_graph_alone(weak_weight, tail, horizon, device, handovers):
    # From 0 the walk reaches 6 only past three weak edges. From 1 it comes by way of 7.
    weak = [(0, 2), (2, 4), (4, 6)]
    strong = [(0, 1), (2, 3), (4, 5), (1, 7), (7, 8), (8, 6), *((5, 9 + leaf) for leaf in range(tail))]
    graph = torch.tensor(weak + strong).T, torch.tensor([weak_weight] * len(weak) + [1.0] * len(strong))
    options = {"edges": [len(weak)], "horizon": horizon}
    found = ef.edge_entropy(*graph, backend="triton", device=device, **options)
    assert_close(found, in_float64(ef.edge_entropy, graph, **options))
    assert ["beyond the range of float32" in reason for reason in handovers()] == [True] * (
        tail > 0 and weak_weight < 1e-12
    )


@pytest.mark.parametrize("function", [ef.edge_entropy, ef.context_entropy])
@pytest.mark.parametrize(("alpha", "decades"), [(1 - 1e-9, 2), (1e-50, 2), (0.5, 24)])
def test_small_graphs_never_underflow(function, alpha, decades, kernels_only):
    graph = shuffled(nx.ladder_graph(12), decades=decades)
    assert_close(function(*graph, alpha=alpha, **kernels_only), in_float64(function, graph, alpha=alpha))


def test_weights_whose_ratio_underflows(kernels_only):
    graph = torch.tensor([[0, 0, 1, 2], [1, 2, 3, 3]]), torch.tensor([1e-25, 1e25, 1, 1])
    assert_close(ef.edge_entropy(*graph, **kernels_only), in_float64(ef.edge_entropy, graph))


def test_walks_are_right_down_to_the_least_float32(kernels_only):
    graph, options = shuffled(nx.path_graph(16)), {"alpha": 1 - 1e-5, "sources": range(16)}
    found, expected = (
        ef.walk_distributions(*graph, **options, **kernels_only),
        in_float64(ef.walk_distributions, graph, **options),
    )
    torch.testing.assert_close(found.cpu().double(), expected, rtol=1e-4, atol=1e-38)
    assert (expected < 1e-60).any()
    assert not found.cpu()[expected < 1e-50].any()


@pytest.mark.parametrize(
    ("unit", "options"),
    [(1e-32, {}), (1e32, {}), (1, {"step_size": 1e30})],
)
def test_numbers_beyond_float32_hand_over(unit, options, device, handovers):
    graph = TWO_TRIANGLES, unit * random_weights(TWO_TRIANGLES, torch.float32)
    found = ef.entropy_flow(*graph, steps=5, backend="triton", device=device, **options)
    assert_close(found.entropy, in_float64(ef.entropy_flow, graph, steps=5, **options).entropy)
    assert len(handovers()) == 1


@pytest.mark.parametrize("unit", [2e-14, 5e13])
def test_the_unit_of_the_weights_changes_nothing(unit, kernels_only):
    edge_index, weight = graph = shuffled(nx.star_graph(66), nx.bull_graph())
    assert_close(ef.edge_entropy(edge_index, unit * weight, **kernels_only), in_float64(ef.edge_entropy, graph))


def test_empty_jobs(device, launches):
    engine, no_edges = {"backend": "triton", "device": device}, torch.zeros(2, 0, dtype=torch.long)
    assert ef.entropy_flow(no_edges, num_nodes=3, **engine).edge_weight.shape == (0,)
    assert ef.walk_distributions(no_edges, num_nodes=3, **engine).tolist() == torch.eye(3).tolist()
    assert ef.walk_distributions(TWO_TRIANGLES, sources=[], **engine).shape == (0, 6)
    assert ef.edge_entropy(TWO_TRIANGLES, edges=[], **engine).shape == (0,)


def test_gradients_come_from_the_sparse_engine(device, launches):
    gradients = []
    for backend in ("triton", "sparse"):
        weight, alpha = (torch.full(shape, 0.5, device=device, requires_grad=True) for shape in ((7,), ()))
        total = ef.edge_entropy(TWO_TRIANGLES.to(device), weight, alpha=alpha, backend=backend).sum()
        gradients.append(torch.autograd.grad(total, (weight, alpha)))
    torch.testing.assert_close(*gradients)
    assert not launches
