import pickle
import sys

import networkx as nx
import numpy as np
import pytest
import torch
from scipy.optimize import linprog
from scipy.sparse import coo_array, csgraph
from torch_geometric.data import Batch, Data

import entropyflow_torch as ef
from entropyflow_torch.ricci import ricci_curvature, ricci_flow, transport
from entropyflow_torch.ricci.rules import RULES

TRIANGLES = torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]])


def seeded_graph(seed):
    """Two components and an isolated node. Some edges are longer than a path between their ends."""
    graph = nx.disjoint_union_all([nx.gnm_random_graph(8, 15, seed), nx.empty_graph(1), nx.path_graph(3)])
    edges = np.array(graph.edges).T
    return edges, np.random.default_rng(seed).uniform(0.3, 2.5, edges.shape[1])


def linear_program(supply, demand, cost):
    sources, sinks = np.flatnonzero(supply), np.flatnonzero(demand)
    sums = np.vstack(
        [np.kron(np.eye(len(sources)), np.ones(len(sinks))), np.kron(np.ones(len(sources)), np.eye(len(sinks)))]
    )
    wanted = np.r_[supply[sources], demand[sinks]]
    return linprog(cost[np.ix_(sources, sinks)].ravel(), A_eq=sums, b_eq=wanted).fun


def plain_step(edges, w, rule, s):
    """The curvature and the next lengths, as the rules are written."""
    length = np.zeros((edges.max() + 1,) * 2)
    length[tuple(edges)] = length[tuple(edges[::-1])] = w
    distance = csgraph.floyd_warshall(length)
    share = np.exp(-(distance**2)) if rule in ("dorf", "ndorf") else length if rule == "one_evol" else distance
    share = np.where(length > 0, share, 0)
    mass = (np.eye(len(share)) + share / share.sum(1, keepdims=True).clip(1e-300)) / 2
    d = distance[tuple(edges)]
    k = 1 - np.array([linear_program(mass[x], mass[y], distance) for x, y in edges.T]) / d
    k *= 2 if rule in ("ndsrf", "rho", "rhon") else 1
    if rule == "dorf":
        return k, (1 - s * k) * d / ((1 - s * k) * d).mean()
    if rule in ("ndorf", "ndsrf"):
        return k, (1 + s * (k @ w / w.sum() - k)) * d
    return k, w - s * (k - (k @ d / w.sum() if rule == "rhon" else 0)) * d


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("rule", RULES)
def test_each_rule_agrees_with_linear_programs(rule, seed, monkeypatch):
    monkeypatch.setattr(transport, "_EDGES_AT_ONCE", 4)
    edges, length = seeded_graph(seed)
    flow = ricci_flow(edges, length, rule=rule, steps=3, step_size=0.2)
    assert ricci_curvature(edges, length, rule=rule).equal(flow.curvature_history[0])
    for step in range(3):
        curvature, length = plain_step(edges, length, rule, 0.2)
        np.testing.assert_allclose(flow.curvature_history[step], curvature, rtol=0, atol=1e-6)
        np.testing.assert_allclose(flow.history[step + 1], length, rtol=0, atol=1e-6)


def test_the_curvature_is_that_of_graph_ricci_curvature():
    """The values are from its version 0.6.1 at its defaults. Each edge is the shortest path between its ends."""
    sources = [0, 0, 0, 0, 0, 0, 1, 2, 2, 2, 2, 3, 3, 4, 5, 5, 6, 7]
    targets = [7, 5, 8, 1, 3, 4, 2, 3, 4, 8, 6, 4, 8, 5, 6, 7, 7, 8]
    length = [1.04, 1.12, 1.4, 1.29, 1.05, 1.22, 1.24, 1.08, 1.37, 1.06, 1.2, 1.26, 1.22, 1.29, 1.37, 1.48, 1.14, 1.32]
    expected = [
        *(0.148837834, 0.257182068, 0.275859522, 0.145836835, 0.199065447, 0.352793514),
        *(0.202479615, 0.308369468, 0.238932668, 0.349047037, 0.070709714, 0.358029788),
        *(0.418809139, 0.358245198, 0.290697296, 0.356178470, 0.307487462, 0.263542568),
    ]
    assert ricci_curvature(torch.tensor([sources, targets]), length).tolist() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_lengths_does_not_matter_without_the_exponential(unit):
    edges, length = seeded_graph(2)
    expected = ricci_flow(edges, length, rule="rho", steps=2).edge_weight
    torch.testing.assert_close(ricci_flow(edges, unit * length, rule="rho", steps=2).edge_weight / unit, expected)


def test_long_edges_send_all_mass_to_the_nearest_neighbour():
    assert ricci_curvature(nx.path_graph(3), [100, 200]).tolist() == pytest.approx([1, 0.25])


def test_values_follow_the_callers_listing():
    listed = torch.cat([TRIANGLES.flip(0, 1), TRIANGLES, torch.tensor([[1], [1]])], dim=1)
    once, twice = ricci_flow(TRIANGLES, steps=2), ricci_flow(Data(edge_index=listed, num_nodes=8), steps=2)
    assert twice.edge_weight.tolist() == pytest.approx(
        [*once.edge_weight.flip(0).tolist(), *once.edge_weight.tolist(), 1]
    )
    assert twice.curvature[-1] == 0


def test_the_result_goes_back_into_the_graph_and_into_a_sweep():
    graph = nx.relabel_nodes(nx.barbell_graph(3, 0), dict(enumerate("abcdef")))
    flow = ricci_flow(graph)
    assert flow.graph["c"]["d"]["weight"] == flow.edge_weight.max()
    stored = pickle.loads(pickle.dumps(flow))
    assert stored.to_frame().iloc[3].tolist() == ["c", "d", flow.edge_weight[3], flow.curvature[3]]
    assert ef.surgery_sweep(graph, stored).partition().tolist() == [0, 0, 0, 1, 1, 1]
    ricci_flow(graph, steps=0).annotate(graph)
    assert graph["c"]["d"]["curvature"] == pytest.approx(-1 / 3)
    assert graph.nodes["a"]["curvature"] == pytest.approx((3 / 4 + 5 / 12) / 2)


@pytest.mark.parametrize("rule", ["dorf", "ndsrf", "rhon"])
def test_each_graph_of_a_batch_flows_as_it_does_alone(rule):
    graphs = [
        Data(edge_index=torch.from_numpy(edges), edge_weight=torch.from_numpy(length), num_nodes=12)
        for edges, length in map(seeded_graph, (0, 1))
    ]
    graphs.insert(1, Data(edge_index=TRIANGLES[:, :0], edge_weight=torch.ones(0).double(), num_nodes=2))
    alone = torch.cat([ricci_flow(graph, rule=rule, steps=2).edge_weight for graph in graphs])
    torch.testing.assert_close(ricci_flow(Batch.from_data_list(graphs), rule=rule, steps=2).edge_weight, alone)


@pytest.mark.parametrize(("rule", "step_size"), [("dorf", 1), ("dorf", 50), ("rho", 0.5), ("one_evol", 2)])
def test_a_length_of_zero_or_less_is_refused(rule, step_size):
    with pytest.raises(ValueError, match=rf"step 1 of '{rule}' would make the length of 1 edge.*lower step_size"):
        ricci_flow(nx.path_graph(2), rule=rule, step_size=step_size)


def test_a_stored_zero_is_no_edge_and_says_so():
    matrix = coo_array(([1.0, 0.0], ([0, 1], [1, 2])), shape=(3, 3))
    with pytest.warns(UserWarning, match="stored zeros were read as no edge"):
        assert ricci_curvature(matrix).tolist() == [1, 0]


def test_the_budget_counts_the_largest_component():
    with pytest.raises(ef.MemoryBudgetError, match=r"component of 1,000,000 nodes, needs at least 8.* TB"):
        ricci_curvature(torch.arange(999_999) + torch.tensor([[0], [1]]))
    assert ricci_curvature(torch.arange(600).view(2, -1), max_memory="100kB").tolist() == [1] * 300


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": "forman"}, "rule must be one of 'dorf'"),
        ({"steps": -1}, "steps must be"),
        ({"step_size": 0}, "step_size must be"),
        ({"edge_weight": [1, 1, 1, -1, 1, 1, 1]}, "must be positive"),
    ],
)
def test_a_mistake_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        ricci_flow(TRIANGLES, **options)


def test_without_pot_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ot.lp.emd_wrap", None)
    with pytest.raises(ImportError, match="pip install pot"):
        ricci_curvature(TRIANGLES)
