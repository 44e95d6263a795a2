import warnings

import networkx as nx
import pytest
import torch
from torch_geometric.utils import from_networkx

import entropyflow_torch as ef

CYCLE = nx.cycle_graph(30)
SYMMETRIC = [nx.cycle_graph(6), CYCLE, nx.grid_2d_graph(9, 9, True), nx.hypercube_graph(3), nx.petersen_graph()]


@pytest.mark.parametrize("graph", SYMMETRIC)
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_equal_edges_stay_equal_and_uncut_or_there_is_a_warning(graph, dtype):
    for options in [{"steps": steps} for steps in (10, 15, 20, 40, 200)] + [{"alpha": 0.5}, {"step_size": 3}]:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = ef.detect_communities(graph, method="surgery", entropy="context", dtype=dtype, **options)
        lengths = found.flow.edge_weight
        assert caught or (found.num_communities == 1 and lengths.max() < 1.0001 * lengths.min())


def test_every_route_warns_at_the_callers_line(tmp_path):
    data, options = from_networkx(CYCLE), {"entropy": "context", "steps": 60}
    with pytest.warns(UserWarning, match="amplified rounding: after 60 steps") as caught:
        ef.entropy_flow(CYCLE, **options)
    assert caught[0].filename == __file__
    for route in (
        lambda: ef.transforms.EntropyFlow(**options)(data),
        lambda: ef.nn.EntropyFlow(**options)(data.edge_index),
        lambda: ef.flow_job(CYCLE, checkpoint=tmp_path / "flow.npz", **options),
    ):
        with pytest.warns(UserWarning, match="amplified rounding"):
            route()


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("graph", [nx.karate_club_graph(), nx.ring_of_cliques(6, 5), nx.complete_graph(8)])
def test_a_long_flow_that_is_stable_is_silent(graph):
    assert ef.entropy_flow(graph, entropy="context", steps=200).steps == 200


def test_the_default_flow_is_not_run_twice(monkeypatch):
    monkeypatch.setattr("entropyflow_torch.flow.rounding.deque", None)
    assert ef.entropy_flow(CYCLE, entropy="context").steps == 10
