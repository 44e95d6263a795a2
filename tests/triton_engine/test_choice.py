"""Which engine a backend leads to."""

import sys
import warnings

import pytest
import torch

import entropyflow_torch as ef
from entropyflow_torch.cli import checkup
from entropyflow_torch.engine import trial
from entropyflow_torch.engine.triton import INTERPRETED, small

from ..core.graphs import TWO_TRIANGLES, assert_close

REAL_VERDICT = trial.triton_works


@pytest.fixture
def auto(gpu, monkeypatch):
    """The entropy by "auto" on the imitated GPU, in a process that has made no trial."""
    monkeypatch.setattr(trial, "triton_works", REAL_VERDICT)
    monkeypatch.setattr(trial, "RINGS", trial.RINGS[-1:])  # the others only take time
    trial.triton_works.cache_clear()
    yield lambda *weight: ef.edge_entropy(TWO_TRIANGLES, *weight, device="cuda").cpu()
    trial.triton_works.cache_clear()


class Failing:
    def __init__(self, error):
        self.error = error

    def launch(self, *_, **__):
        raise self.error


class Miscounting:
    """The real kernel, with a fault of one part in a thousand."""

    def __init__(self, kernel):
        self.kernel = kernel

    def launch(self, programs, *arguments, **settings):
        self.kernel.launch(programs, *arguments, **settings)
        arguments[13].mul_(1.001)


@pytest.mark.parametrize(
    ("kernel", "cause"),
    [
        (Miscounting(small.flow_small), "Please report this.*differs from the sparse engine's by"),
        (
            Failing(RuntimeError("Failed to find C compiler")),
            r"^(?!.*report).*needs a C compiler.*Python\.h.*Failed to",
        ),
    ],
    ids=["wrong", "unbuildable"],
)
def test_a_faulty_kernel_makes_auto_warn_once_and_return_right_values(kernel, cause, auto, launches, monkeypatch):
    monkeypatch.setattr(small, "flow_small", kernel)
    expected = ef.edge_entropy(TWO_TRIANGLES, backend="sparse", dtype=torch.float64)
    with pytest.warns(RuntimeWarning, match=cause):
        assert_close(auto(), expected)
    launches.clear()
    with warnings.catch_warnings(action="error"):
        assert_close(auto(), expected)
    assert not launches


def test_auto_takes_the_kernels_after_one_trial(auto, launches):
    auto(torch.ones(7, dtype=torch.float64))
    auto(torch.ones(7, requires_grad=True))
    assert not launches
    with warnings.catch_warnings(action="error"):
        first = auto()
    after_trial = len(launches)
    assert after_trial > 1
    assert torch.equal(auto(), first)
    assert len(launches) == after_trial + 1


@pytest.mark.parametrize("error", [torch.OutOfMemoryError("full"), RuntimeError("Triton Error [CUDA]: out of memory")])
def test_a_trial_that_runs_out_of_memory_is_made_again(error, auto, launches, monkeypatch):
    with warnings.catch_warnings(action="error"):
        with monkeypatch.context() as patch:
            patch.setattr(small, "flow_small", Failing(error))
            by_sparse = auto()
        assert "flow_small" not in {launch.kernel.name for launch in launches}
        assert_close(auto(), by_sparse)
    assert launches[-1].kernel.name == "flow_small"


@pytest.mark.parametrize(("major", "hip", "reason"), [(6, None, "compute capability 7"), (9, "6.4", "ROCm")])
def test_an_unsupported_gpu_gets_no_trial(major, hip, reason, auto, launches, monkeypatch, capfd):
    monkeypatch.setattr(torch.cuda.get_device_properties(0), "major", major)
    monkeypatch.setattr(torch.version, "hip", hip)
    with warnings.catch_warnings(action="error"):
        assert_close(auto(), ef.edge_entropy(TWO_TRIANGLES))
        ef.surgery_sweep(TWO_TRIANGLES.cuda(), torch.ones(7).cuda())
    with pytest.raises(ValueError, match=reason):
        ef.edge_entropy(TWO_TRIANGLES, device="cuda", backend="triton")
    assert reason in checkup.engines_for("cuda")[1][0]
    assert not launches
    assert capfd.readouterr().out == ""


def test_without_triton_auto_is_silent_and_asking_for_it_says_how_to_get_it(auto, monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", None)
    with warnings.catch_warnings(action="error"):
        assert_close(auto(), ef.edge_entropy(TWO_TRIANGLES, backend="sparse"))
    for function in (ef.edge_entropy, ef.walk_distributions):
        with pytest.raises(ImportError, match="pip install triton"):
            function(TWO_TRIANGLES, backend="triton")


def test_the_cpu_needs_the_interpreter(monkeypatch):
    monkeypatch.setattr("entropyflow_torch.engine.triton.INTERPRETED", False)
    with pytest.raises(ValueError, match=r"runs on CUDA.*TRITON_INTERPRET=1"):
        ef.edge_entropy(TWO_TRIANGLES, backend="triton")


@pytest.mark.skipif(not INTERPRETED, reason="needs the interpreter")
def test_auto_never_interprets_on_the_cpu(launches):
    ef.entropy_flow(TWO_TRIANGLES)
    assert not launches
