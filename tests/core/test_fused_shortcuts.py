"""The work that the fused engine leaves out must be left out, and must change no value."""

import tracemalloc

import networkx as nx
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch
from torch_geometric.utils import from_networkx

import entropyflow_torch as ef
from entropyflow_torch import reference
from entropyflow_torch.engine.fused import FusedEngine, horizon
from entropyflow_torch.flow.steps import flow_states
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .graphs import assert_close, edges_of, random_weights, to_networkx, weighted_graphs

ENTROPY = {"paper": ef.edge_entropy, "context": ef.context_entropy}


def engine_for(graph, edges=None, **options):
    return FusedEngine(read(edges_of(graph)).graph, FlowOptions(**options), edges)


@pytest.mark.parametrize(("dtype", "decades"), [(torch.float32, 2), (torch.float32, 12), (torch.float64, 100)], ids=str)
@given(data=st.data(), alpha=st.floats(0.02, 0.98), hops=st.integers(2, 3), large=st.sampled_from([0, 8]))
def test_looking_up_large_balls_gives_the_definition(dtype, decades, data, alpha, hops, large):
    num_nodes, edge_index, weight = data.draw(weighted_graphs(max_nodes=18, decades=decades))
    graph, ends = to_networkx(num_nodes, edge_index, weight.to(dtype)), edge_index.T.tolist()
    options = {"alpha": alpha, "horizon": hops, "backend": "fused"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(horizon, "_LARGE_BALL", large)
        forward = ef.edge_entropy(edge_index, weight.to(dtype), divergence="forward", **options)
        context = ef.context_entropy(edge_index, weight.to(dtype), **options)
    assert_close(forward, [reference.entropy(graph, x, y, alpha, "forward", hops) for x, y in ends])
    assert_close(context, [reference.context_entropy(graph, x, y, alpha, hops) for x, y in ends])


@pytest.mark.parametrize("entropy", ENTROPY)
def test_hubs_give_the_values_of_the_masks_and_the_same_bits_in_any_budget(entropy, monkeypatch):
    edge_index = edges_of(nx.dual_barabasi_albert_graph(3000, 1, 4, 0.5, seed=0))
    weight = random_weights(edge_index, torch.float32, decades=3)
    free, tight = (ENTROPY[entropy](edge_index, weight, horizon=3, max_memory=limit) for limit in (None, "3MB"))
    assert torch.equal(free, tight)
    assert FusedEngine(read(edge_index).graph, FlowOptions(horizon=3)).kernels.is_large.any()
    monkeypatch.setattr(horizon, "_LARGE_BALL", 10**9)
    masked = ENTROPY[entropy](edge_index, weight.double(), horizon=3)
    assert_close(free, masked, 2e-5)


@pytest.mark.parametrize("hops", [None, 1, 2])
@pytest.mark.parametrize("divergence", ["symmetric", "forward", "reverse"])
def test_a_leaf_that_outweighs_its_siblings_keeps_its_digits(divergence, hops):
    edge_index = torch.tensor([[0, 2, 0, 0, 4, 4, 5, 8, 8], [1, 0, 3, 4, 5, 6, 6, 7, 9]])  # the last two are a star
    weight = torch.tensor([1e-9, 1e11, 3e-9, 2e-9, 1, 2, 3, 1e12, 1e-3])
    graph = to_networkx(10, edge_index, weight)
    expected = [reference.entropy(graph, x, y, 0.3, divergence, hops) for x, y in edge_index.T.tolist()]
    assert_close(ef.edge_entropy(edge_index, weight, alpha=0.3, divergence=divergence, horizon=hops), expected, 1e-5)


@pytest.mark.parametrize("hops", [None, 2])
def test_the_context_entropy_of_a_leaf_is_exactly_zero(hops):
    edge_index = edges_of(nx.dual_barabasi_albert_graph(300, 1, 3, 0.6, seed=0))
    entropy = ef.context_entropy(edge_index, random_weights(edge_index, torch.float32, decades=8), horizon=hops)
    has_leaf = edge_index.flatten().bincount()[edge_index].amin(0) == 1
    assert has_leaf.sum() > 50
    assert torch.equal(entropy == 0, has_leaf)


def test_only_the_ends_of_wanted_edges_are_walked_from_and_no_leaf():
    comb = nx.cycle_graph(100)
    comb.add_edges_from((node % 100, node) for node in range(100, 400))
    assert len(engine_for(comb).kernels.job.sources) == 100
    assert len(engine_for(nx.cycle_graph(100), torch.tensor([10, 50, 51])).kernels.job.sources) == 5


def test_small_components_are_planned_once_when_the_caller_takes_the_steps():
    engine = engine_for(nx.disjoint_union_all(nx.gnm_random_graph(n, 2 * n, seed=n) for n in range(10, 60)), steps=3)
    (small,) = engine.kernels.parts
    planned = []
    for state in flow_states(engine.graph, engine.options, engine.entropy):
        planned.append(int(small._lasting_plans[0].extents[0]))  # planning a tile adds to this count
        last = state
    assert planned[0] > 0
    assert planned == planned[:1] * 4
    assert torch.equal(last.weight, engine.flow()[0][1])


@pytest.mark.parametrize("hops", [None, 2])
def test_an_engine_made_for_one_call_answers_a_second(hops):
    engine = engine_for(nx.karate_club_graph(), steps=0, horizon=hops)
    engine.entropy(engine.graph.weight)
    weight = random_weights(engine.graph.edge_index, torch.float32)
    assert torch.equal(engine.entropy(weight), ef.edge_entropy(engine.graph.edge_index, weight, horizon=hops))


@pytest.mark.parametrize("hops", [None, 2])
@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(300), nx.grid_2d_graph(30, 30), nx.balanced_tree(2, 8), nx.connected_caveman_graph(60, 6)],
    ids=["path", "grid", "tree", "caves"],
)
def test_the_context_flow_stays_in_float32_on_deep_graphs(graph, hops):
    engine = engine_for(graph, entropy="context", horizon=hops)
    *_, last = flow_states(engine.graph, engine.options, engine.entropy)
    assert engine.wider is None
    assert_close(last.entropy, ef.context_entropy(engine.graph.edge_index, last.weight.double(), horizon=hops))


@pytest.mark.parametrize("entropy", ENTROPY)
@pytest.mark.parametrize("hops", [None, 3])
def test_the_engine_allocates_no_more_than_its_budget(entropy, hops):
    parts = [nx.barabasi_albert_graph(nodes, 3, seed=0) for nodes in (1500, *range(20, 60))]
    graph = read(edges_of(nx.disjoint_union_all(parts))).graph

    def peak(limit):
        tracemalloc.start()
        FusedEngine(graph, FlowOptions(entropy=entropy, horizon=hops, max_memory=limit)).entropy(graph.weight)
        allocated = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return allocated

    ENTROPY[entropy](graph.edge_index, horizon=hops)  # loads the kernels
    assert peak(4_000_000) <= 4_000_000 < peak(None)


def mixed_batch():
    """Small and large components and a star, whose greatest entropies settle between 0.9 and 2.9 at different steps."""
    sizes = [(12, 30, 25), (20,), (1100, 15), (9, 40)]
    graphs = [nx.disjoint_union_all(nx.random_regular_graph(4, n, seed=n) for n in own) for own in sizes]
    graphs += [nx.disjoint_union(nx.cycle_graph(1100), graphs[1]), nx.star_graph(5)]
    return Batch.from_data_list([from_networkx(graph) for graph in graphs])


@pytest.mark.parametrize(("hops", "work_per_call"), [(None, 2e8), (None, 1e4), (3, 2e8)])
@pytest.mark.parametrize("way", [{"history": True}, *({"tol": tol} for tol in (0, 2.45, 2.6, 2.89, 9))], ids=str)
def test_history_and_tol_in_the_kernels_equal_single_steps(way, hops, work_per_call, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.engine.fused.small.WORK_PER_CALL", work_per_call)
    batch = mixed_batch()
    graph = read(batch.edge_index if hops else batch).graph
    options, shown = FlowOptions(steps=12, step_size=0.5, horizon=hops, tol=way.get("tol")), []
    engine = FusedEngine(graph, options)
    at_once = engine.flow("all" if "history" in way else "last", shown.append)
    singly = list(flow_states(graph, options, engine.entropy))[0 if "history" in way else -1 :]
    for (step, weight, entropy), state in zip(at_once, singly, strict=True):
        assert step == state.step
        assert torch.equal(weight, state.weight)
        assert torch.equal(entropy, state.entropy)
    assert shown == sorted(shown)
    assert shown[-1] <= singly[-1].step


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64], ids=str)
@pytest.mark.parametrize(("keep", "tol"), [("all", None), ("ends", None), ("last", None), ("last", 9.0)])
def test_the_context_flow_in_the_kernels_equals_single_steps(keep, tol, dtype):
    batch = Batch.from_data_list([*mixed_batch().to_data_list(), from_networkx(nx.complete_graph(3))])
    graph = read(batch).graph
    graph = graph.with_weight(random_weights(graph.edge_index, dtype, decades=1))
    engine = FusedEngine(graph, FlowOptions(entropy="context", steps=3, tol=tol))
    singly = list(flow_states(graph, engine.options, engine.entropy))
    singly = {"all": singly, "ends": singly[::3], "last": singly[-1:]}[keep]
    for (step, weight, entropy), state in zip(engine.flow(keep), singly, strict=True):
        assert step == state.step
        assert_close(weight.log(), state.weight.log())
        assert_close(entropy, state.entropy)
