"""Graphs large enough for blocks, waves and budgets to matter."""

import sys

import networkx as nx
import psutil
import pytest
import torch

import entropyflow_torch as ef
from benchmarks import baseline
from entropyflow_torch.engine import budget, make_engine
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .graphs import assert_close, edges_of, random_weights, to_networkx

SHAPES = {
    "hubs": lambda: nx.barabasi_albert_graph(700, 2, seed=0),
    "grid": lambda: nx.grid_2d_graph(25, 25),
    "path": lambda: nx.path_graph(1100),
    "star": lambda: nx.star_graph(1500),
    "clique": lambda: nx.complete_graph(90),
    "mixed": lambda: nx.disjoint_union_all(nx.gnm_random_graph(n, 2 * n, seed=n) for n in (1100, 9, 400, 40, 1200)),
}


def test_the_baseline_agrees(engine):
    edge_index = edges_of(nx.powerlaw_cluster_graph(150, 3, 0.4, seed=0))
    weight = random_weights(edge_index)
    expected = baseline.edge_entropy(to_networkx(150, edge_index, weight), edge_index.T.tolist())
    assert_close(ef.edge_entropy(edge_index, weight, **engine), expected)


@pytest.mark.parametrize("horizon", [None, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_engines_and_the_floating_types_agree(shape, horizon, device):
    edge_index = edges_of(SHAPES[shape]())
    weight = random_weights(edge_index)
    expected = ef.edge_entropy(edge_index, weight, horizon=horizon, backend="fused")
    assert_close(ef.edge_entropy(edge_index, weight.float(), horizon=horizon, backend="fused"), expected)
    for dtype in (torch.float32, torch.float64):
        assert_close(
            ef.edge_entropy(edge_index, weight, horizon=horizon, backend="sparse", dtype=dtype, device=device), expected
        )


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("max_memory", ["1.5MB", "6MB"])
def test_the_budget_does_not_change_the_result(max_memory, horizon, engine):
    edge_index = edges_of(nx.disjoint_union(nx.gnm_random_graph(500, 1200, seed=0), nx.karate_club_graph()))
    options = {"steps": 1, "horizon": horizon, "divergence": "forward", **engine}
    tight = ef.entropy_flow(edge_index, random_weights(edge_index), max_memory=max_memory, **options)
    assert_close(tight.entropy, ef.entropy_flow(edge_index, random_weights(edge_index), **options).entropy)


@pytest.mark.parametrize("horizon", [None, 2])
def test_a_job_that_cannot_fit_names_a_budget_that_does(horizon, engine):
    edge_index = edges_of(nx.barabasi_albert_graph(150, 2, seed=0))
    with pytest.raises(ef.MemoryBudgetError, match=r"needs at least .* budget is 1 kB; raise max_memory") as refusal:
        ef.edge_entropy(edge_index, horizon=horizon, max_memory=1000, **engine)
    enough = str(refusal.value).split("at least ")[1].split(",")[0]
    entropy = ef.edge_entropy(edge_index, horizon=horizon, max_memory=enough, **engine)
    assert_close(entropy, ef.edge_entropy(edge_index, horizon=horizon))


@pytest.mark.filterwarnings("error::entropyflow_torch.LongJobWarning")
def test_a_job_of_hours_says_so_before_it_starts(engine):
    edge_index = torch.randint(200_000, (2, 600_000), generator=torch.Generator().manual_seed(0))
    with pytest.raises(ef.LongJobWarning, match=r"roughly [\d,.]+ hours; horizon=2"):
        ef.entropy_flow(edge_index, steps=2000, max_memory="4GB", **engine)


@pytest.mark.parametrize("function", [ef.edge_entropy, ef.entropy_flow, ef.prune])
def test_the_long_job_warning_points_at_the_callers_line(function, monkeypatch):
    monkeypatch.setattr("entropyflow_torch.engine.LONG_JOB_SECONDS", -1)
    with pytest.warns(ef.LongJobWarning) as caught:
        function(torch.tensor([[0, 0, 1, 2, 3, 3, 4], [1, 2, 2, 3, 4, 5, 5]]))
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("horizon", [None, 2])
def test_an_engine_can_take_a_part_of_the_edges(horizon, engine):
    graph = read(edges_of(SHAPES["mixed"]()), device=engine["device"]).graph
    options = FlowOptions(backend=engine["backend"], horizon=horizon, divergence="reverse")
    every = make_engine(graph, options).entropy(graph.weight)
    for edges in (torch.arange(graph.num_edges - 1, 0, -37), torch.arange(0)):
        assert_close(make_engine(graph, options, edges.to(every.device)).entropy(graph.weight), every[edges], 1e-5)


@pytest.mark.parametrize(
    ("membership", "folder", "files"),
    [
        ("0::/job/task\n", "job", ("memory.max", "memory.current", "inactive_file")),
        ("0::/\n", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "3:cpu:/x\n2:memory:/job\n",
            "memory/job",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_container_limits_are_read(tmp_path, membership, folder, files):
    (tmp_path / "cgroup").write_text(membership)
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / folder / files[1]).write_text("700\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 500\n{files[2]} 200\n")
    for limit, headroom in (("1000\n", [500]), ("max\n", [])):
        (tmp_path / folder / files[0]).write_text(limit)
        assert budget.container_headroom(tmp_path, tmp_path / "cgroup") == headroom


def test_the_default_budget_follows_the_container(monkeypatch):
    monkeypatch.setattr(budget, "container_headroom", lambda: [10**6])
    assert budget.memory_budget(None, torch.device("cpu")) == 500_000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has its free memory in /proc")
def test_free_memory_is_known_without_proc(monkeypatch, tmp_path):
    total = psutil.virtual_memory().total
    monkeypatch.setattr(psutil, "PROCFS_PATH", str(tmp_path))
    assert 0 < budget.free_memory(torch.device("cpu")) <= total
