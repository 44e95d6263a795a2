"""Memory, launches and waits."""

from itertools import accumulate

import networkx as nx
import pytest
import torch

import entropyflow_torch as ef
from entropyflow_torch.engine import MemoryBudgetError
from entropyflow_torch.engine.triton import INTERPRETED, TritonEngine, small, walks
from entropyflow_torch.engine.triton.common import Kernel
from entropyflow_torch.flow.steps import run_flow
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from ..core.graphs import assert_close, edges_of
from .test_values import in_float64, names, shuffled

interpreted = pytest.mark.skipif(not INTERPRETED, reason="needs the interpreter")
pytestmark = pytest.mark.usefixtures("low_limit")


def least_budget(graph, bytes_per_node):
    return 120 * len(graph[1]) + (100 + bytes_per_node) * (int(graph[0].max()) + 1)


def test_rounds_when_the_table_does_not_fit(kernels_only, launches):
    # The table holds two strips of the three: one stays, and the others pass through.
    graph = shuffled(nx.wheel_graph(131))
    found = ef.context_entropy(*graph, max_memory=least_budget(graph, 64 * (7 + 2 * 4)), **kernels_only)
    assert_close(found, in_float64(ef.context_entropy, graph))
    assert {launch.arguments[0].shape for launch in launches if launch.kernel.name == "compare_rows"} == {(128, 131)}
    assert names(launches).count("compare_rows") > 3


def test_a_horizon_on_all_edges_in_blocks(kernels_only, launches):
    graph = shuffled(nx.random_labeled_tree(65, seed=0))
    found = ef.edge_entropy(*graph, horizon=2, max_memory=least_budget(graph, 120), **kernels_only)
    assert_close(found, in_float64(ef.edge_entropy, graph, horizon=2))
    assert names(launches).count("walk_ball") > 1


def test_a_budget_that_no_engine_can_keep_is_refused(device):
    with pytest.raises(MemoryBudgetError, match="raise max_memory"):
        ef.edge_entropy(*shuffled(nx.wheel_graph(70)), max_memory="10kB", backend="triton", device=device)


def test_running_out_of_memory_hands_over(device, handovers, monkeypatch):
    def refuse(*_):
        raise torch.OutOfMemoryError("simulated")

    monkeypatch.setattr(walks.Walker, "search", refuse)
    graph = shuffled(nx.wheel_graph(70))
    assert_close(ef.edge_entropy(*graph, backend="triton", device=device), in_float64(ef.edge_entropy, graph))
    assert "simulated" in handovers()[0]


def peak_bytes(job):
    """Of torch's tensors alone, which are what a GPU would hold."""
    with torch.profiler.profile(activities=[torch.profiler.ProfilerActivity.CPU], profile_memory=True) as profile:
        job()
    events = sorted(profile.profiler.kineto_results.events(), key=lambda event: event.start_ns())
    return max(accumulate(event.nbytes() for event in events if event.name() == "[memory]"))


@interpreted
@pytest.mark.parametrize(("horizon", "budget"), [(None, 3e6), (None, 6e6), (2, 1.2e6)])
def test_a_flow_stays_within_the_budget(horizon, budget, monkeypatch):
    def launch(kernel, programs, *arguments, **settings):
        if kernel.name == "search_layer":  # the only results that decide what is allocated: which tasks have work
            arguments[5].fill_(arguments[6] < 6)

    monkeypatch.setattr(Kernel, "launch", launch)
    shapes = [nx.barabasi_albert_graph(size, 2, seed=0) for size in (900, 200, 210, *[60] * 20)]
    graph = read(edges_of(nx.disjoint_union_all(shapes))).graph

    def flow(max_memory):
        assert TritonEngine(graph, FlowOptions(2, horizon=horizon, max_memory=max_memory)).flow()

    assert peak_bytes(lambda: flow(budget)) <= budget < peak_bytes(lambda: flow(None))


@pytest.mark.parametrize("budget", [None, 120 * 258 + (100 + 11 * 192) * 130], ids=["ample", "just one block"])
def test_further_steps_on_a_large_graph_never_wait_for_the_device(budget, gpu):
    edges = edges_of(nx.wheel_graph(130)).cuda()
    none, two = (
        gpu.count(lambda n=n: run_flow(read(edges).graph, FlowOptions(n, max_memory=budget)))[1] for n in (0, 2)
    )
    assert two.waits == none.waits > 0
    assert two.launches.total() - none.launches.total() == 2 * (3 + 1)  # the layers and the comparison


def test_under_a_tight_budget_programs_take_several_graphs_in_turn(kernels_only, launches):
    graph = shuffled(*(nx.wheel_graph(size) for size in (5, 12, 7, 11, 4)))
    tight = least_budget(graph, 0) + small.BYTES_PER_CELL * (12**2 + 11**2)
    ample, found = (ef.entropy_flow(*graph, steps=1, max_memory=limit, **kernels_only) for limit in (None, tight))
    assert torch.equal(found.entropy, ample.entropy)
    assert [(launch.programs, len(launch.arguments[5])) for launch in launches] == [(5, 355), (2, 265)]
