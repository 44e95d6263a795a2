"""What can be shown about the CUDA path without a GPU."""

import subprocess
import sys
from collections import Counter
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import psutil
import pytest
import torch
import torchgen
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from entropyflow_torch.engine import budget
from entropyflow_torch.engine.sparse import exact, job, segments, sparse_walks
from entropyflow_torch.flow.steps import run_flow
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .helpers import assert_near, engine_for, weighted

BACKEND_OF_LAYOUT = {torch.strided: "CUDA", torch.sparse_csr: "SparseCsrCUDA"}
FOR_ANY_BACKEND = {"CompositeExplicitAutograd", "CompositeExplicitAutogradNonFunctional", "CompositeImplicitAutograd"}
PRODUCTS = ("addmv.out", "sparse_sampled_addmm")
FLOATS = {torch.float32, torch.float64}
# These hand a number to the host, or must know one to size their result.
WAITING = {"_local_scalar_dense", "nonzero", "masked_select", "bincount", "unique_consecutive", "_unique2", "equal"}
WAITING |= {"index", "index_put_", "repeat_interleave"}  # they do with a mask, or without a size
# On CUDA these raise in deterministic mode, if they see floats; `bincount` does only with weights.
REFUSED = {"put", "put_", "cumsum", "cumsum_", "bincount", "histc", "median", "kthvalue"}
FROM_HOST = "lift_fresh"  # a tensor made from host data


class Recorder(TorchDispatchMode):
    """Counts each operator with the layouts and types of its tensors, and checks what would reach cuSPARSE."""

    def __init__(self):
        super().__init__()
        self.calls = Counter()
        self.devices = set()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        given, made = ([t for t in tree_leaves(tree) if torch.is_tensor(t)] for tree in ((args, kwargs), result))
        name = operator.name().removeprefix("aten::")
        self.calls[name, frozenset(t.layout for t in given or made), frozenset(t.dtype for t in given + made)] += 1
        self.devices |= {t.device.type for t in given + made}
        if name in PRODUCTS:
            (matrix,) = (t for t in given if t.layout == torch.sparse_csr)
            parts = (matrix.crow_indices(), matrix.col_indices(), matrix.values())
            assert parts[0].dtype == parts[1].dtype == torch.int32
            torch._validate_sparse_csr_tensor_args(*parts, matrix.shape)  # cuSPARSE relies on sorted columns
            assert not any(t.data_ptr() % 16 for t in (*parts, *given) if t is not matrix), "not aligned"
        return result

    def count(self, names):
        return sum(count for (name, _, _), count in self.calls.items() if name.split(".")[0] in names)


@cache
def native_functions():
    text = (Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml").read_text()
    entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    return {entry["func"].split("(")[0]: entry for entry in entries}


def has_cuda_kernel(name, layouts):
    entry = native_functions()[name]
    keys = {key.strip() for keys in entry.get("dispatch", {}) for key in keys.split(",")}
    if "ufunc_inner_loop" in entry:
        keys.add("CUDA")
    backend = BACKEND_OF_LAYOUT[torch.sparse_csr if torch.sparse_csr in layouts else torch.strided]
    if backend in keys or keys & FOR_ANY_BACKEND:
        return True
    if "structured_delegate" in entry:  # it stands in for dense tensors only
        return backend == "CUDA" and has_cuda_kernel(entry["structured_delegate"], layouts)
    return not keys


@pytest.fixture(autouse=True)
def _as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(segments, "tuned_for_cpu", lambda _: False)
    monkeypatch.setattr(exact, "LEAST_TILED_CELLS", 1000)


@pytest.fixture
def cases(device):
    """Every branch of the engine: both jobs and the walks, each kind of arithmetic and search, and gradients."""
    made = []
    for shape, dtype, decades, settings in [
        (nx.barabasi_albert_graph(21, 2, seed=0), torch.float32, 1, {"tol": 0.0}),
        (nx.barabasi_albert_graph(37, 2, seed=0), torch.float32, 1, {"entropy": "context"}),
        (nx.wheel_graph(11), torch.float64, 1, {}),
        (nx.complete_graph(17), torch.float64, 600, {"max_memory": "150kB"}),
        (nx.cycle_graph(100), torch.float32, 1, {"horizon": 2, "entropy": "context"}),
        (nx.barabasi_albert_graph(20, 8, seed=0), torch.float64, 600, {"horizon": 1}),
    ]:
        graph = weighted(shape, device, dtype, decades)
        weight = graph.weight.requires_grad_()
        alpha = torch.tensor(0.4, dtype=dtype, device=device, requires_grad=True)
        options = FlowOptions(1, alpha=alpha, backend="sparse", **settings)
        made.append((graph, weight, options))
    return made


def run_all(cases):
    results = []
    for graph, weight, options in cases:
        with torch.no_grad():
            results.append(run_flow(graph, options)[-1].entropy)
        flowed = run_flow(graph, options)[-1].weight
        walks = sparse_walks(graph, graph.edge_index[0, :3], options)
        results += [flowed, walks, *torch.autograd.grad(flowed.sum() + walks.amax(), (weight, options.alpha))]
    return results


def test_every_operator_has_a_cuda_kernel_for_its_layout_and_types(cases):
    with Recorder() as recorder:
        run_all(cases)
    sparse = {(name, types) for name, layouts, types in recorder.calls if torch.sparse_csr in layouts}
    assert sparse >= {(name, frozenset([dtype])) for name in PRODUCTS for dtype in FLOATS}
    assert recorder.count({"_embedding_bag_forward_only"})  # tiles
    for name, layouts, types in recorder.calls:
        assert layouts <= BACKEND_OF_LAYOUT.keys()
        assert has_cuda_kernel(name, layouts), (name, layouts)
        assert types <= FLOATS | {torch.bool, torch.uint8, torch.int32, torch.int64}, (name, types)
    # cuSPARSE multiplies in one floating type, and has none of these for integers.
    assert all(len(types) == 1 and types <= FLOATS for _, types in sparse)


def test_the_kernel_check_can_fail():
    assert not has_cuda_kernel("_sparse_mm_reduce_impl", {torch.sparse_csr})
    assert not has_cuda_kernel("cumsum", {torch.sparse_csr})
    assert not has_cuda_kernel("mkldnn_linear", {torch.strided})


def test_the_alignment_check_can_fail():
    indices = (torch.tensor(part, dtype=torch.int32) for part in ([0, 1], [0]))
    matrix = torch.sparse_csr_tensor(*indices, [1.0], check_invariants=True)
    with Recorder():
        torch.addmv(torch.zeros(1), matrix, torch.ones(2)[:1], out=torch.zeros(1))
        with pytest.raises(AssertionError, match="not aligned"):
            torch.addmv(torch.zeros(1), matrix, torch.ones(2)[1:], out=torch.zeros(1))


def test_deterministic_mode_repeats_without_cusparse_or_an_operator_that_cuda_refuses(cases, deterministic):
    with Recorder() as recorder:
        first = run_all(cases)  # memory that was never written holds NaN in this mode
    assert all(map(torch.equal, first, run_all(cases)))
    for name, layouts, types in recorder.calls:
        assert layouts == {torch.strided}, name
        assert has_cuda_kernel(name, layouts), name
        assert name.split(".")[0] not in REFUSED or not types & FLOATS, name
    no_edges = read(torch.empty(2, 0, dtype=torch.long), num_nodes=2).graph
    assert torch.equal(sparse_walks(no_edges, torch.arange(2), FlowOptions()), torch.eye(2))
    torch.use_deterministic_algorithms(False)
    for found, wanted in zip(first, run_all(cases), strict=True):
        assert_near(found, wanted, 1e-4)


def test_no_tensor_is_made_on_the_default_device(cases, device):
    expected = run_all(cases)
    with torch.device("meta"), Recorder() as recorder:
        actual = run_all(cases)
    assert "meta" not in recorder.devices
    for found, wanted in zip(actual, expected, strict=True):
        assert found.device.type == torch.device(device).type
        assert_near(found, wanted, 1e-5)


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("decades", [1, 600])
def test_a_planned_step_waits_for_the_device_at_most_once(horizon, decades, device, monkeypatch):
    monkeypatch.setattr(job, "LARGEST_BLOCK_BYTES", 2e6)  # so that the large graphs take many blocks
    listed = []
    for shape in (nx.path_graph(6), nx.path_graph(120), nx.barabasi_albert_graph(200, 2, seed=0)):
        graph = weighted(shape, device, decades=decades)
        engine = engine_for(graph, horizon=horizon)
        engine.entropy(graph.weight)
        with monkeypatch.context() as patch, Recorder() as recorder:
            for method in ("tolist", "numpy", "cpu"):  # on the CPU these dispatch no operator
                patch.setattr(torch.Tensor, method, lambda *_: listed.append(1))
            engine.entropy(graph.weight)
        assert recorder.count(WAITING) == (0 if engine.job.arithmetic.name == "LOGARITHMS" else 1)
        assert recorder.count({FROM_HOST}) == 0
    assert len(engine.job._plans) > 1
    assert not listed


class SmallDevice(TorchDispatchMode):
    """Runs out of memory at any sort of more than `limit` entries. Every block's plan sorts."""

    def __init__(self, limit):
        super().__init__()
        self.limit, self.refusals = limit, 0

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        if operator.overloadpacket is torch.ops.aten.sort and args[0].numel() > self.limit:
            self.refusals += 1
            raise torch.OutOfMemoryError("simulated")
        return operator(*args, **(kwargs or {}))


@pytest.mark.parametrize(
    "compute",
    [
        lambda graph: engine_for(graph).entropy(graph.weight),
        lambda graph: engine_for(graph, horizon=2).entropy(graph.weight),
        lambda graph: sparse_walks(graph, graph.edge_index[1], FlowOptions()),
    ],
)
def test_running_out_of_memory_retries_with_smaller_blocks(compute, device):
    graph = weighted("hubs", device)
    with SmallDevice(1500) as small:
        actual = compute(graph)
    assert small.refusals
    assert_near(actual, compute(graph))
    with SmallDevice(0), pytest.raises(torch.OutOfMemoryError):
        compute(graph)


def test_the_backward_pass_retries_too(device):
    graph = weighted("hubs", device)
    weight = graph.weight.requires_grad_()
    total = engine_for(graph).entropy(weight).sum()
    (expected,) = torch.autograd.grad(total, weight, retain_graph=True)
    with SmallDevice(250) as small:
        (actual,) = torch.autograd.grad(total, weight)
    assert small.refusals
    assert_near(actual, expected)


def test_blocks_follow_the_free_memory(device, monkeypatch):
    graph = weighted(nx.barabasi_albert_graph(500, 3, seed=0), device)
    sizes = []
    for free in (10**7, 10**8, 10**9):
        monkeypatch.setattr(budget, "free_memory", lambda _, free=free: free)
        sizes.append(engine_for(graph).job.groups[0].block_size)
    assert 5 * sizes[0] < sizes[1] < sizes[2]


@pytest.mark.parametrize(
    ("fraction", "is_integrated", "free"),
    [(1.0, 0, 8000), (0.25, 0, 1000), (0.1, 0, 0), (0.9, 0, 8000), (1.0, 1, 12000)],
)
def test_free_cuda_memory_counts_the_cache_the_fraction_and_shared_memory(fraction, is_integrated, free, monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (6000, 16000))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: 5000)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda _: 3000)
    monkeypatch.setattr(torch.cuda, "get_per_process_memory_fraction", lambda _: fraction)
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda _: SimpleNamespace(is_integrated=is_integrated))
    monkeypatch.setattr(budget, "_available", lambda: 10000)
    assert budget.memory_budget(None, torch.device("cuda")) == free // 2


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "usage"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_free_memory_keeps_to_ulimit(limit, usage):
    import resource

    limit = getattr(resource, limit)
    before = resource.getrlimit(limit)
    resource.setrlimit(limit, (getattr(psutil.Process().memory_info(), usage) + 3 * 10**8, before[1]))
    try:
        free = budget.free_memory(torch.device("cpu"))
    finally:
        resource.setrlimit(limit, before)
    assert 2.5e8 < free < 3.5e8


def test_users_see_no_warning_about_sparse_tensors():
    script = (
        "import warnings, torch, entropyflow_torch as ef, scipy.sparse.csgraph;"
        "warnings.filterwarnings('error', '.*[Ss]parse'); before = list(warnings.filters);"
        "ef.edge_entropy(torch.tensor([[0, 1], [1, 2]]), backend='sparse'); assert warnings.filters == before"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
