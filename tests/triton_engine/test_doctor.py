import json
import sys
from itertools import cycle

import pytest

from entropyflow_torch.cli import checkup, main
from entropyflow_torch.engine import trial
from entropyflow_torch.engine.sparse import SparseEngine
from entropyflow_torch.engine.triton import small


@pytest.fixture
def doctor(capsys, device, monkeypatch):
    """The command, on smaller graphs than its own."""
    monkeypatch.setattr(trial, "RINGS", ((10, 4),))
    monkeypatch.setattr(checkup, "TIMED_NODES", 40)
    return lambda *flags: (main(["doctor", "--device", device, *flags]), capsys.readouterr().out)


def test_every_engine_is_checked(doctor, device, launches):
    status, out = doctor("--json")
    facts = json.loads(out)
    assert (status, facts["ok"]) == (0, True)
    assert facts["versions"]["triton"].startswith("3.")
    assert {"fused on cpu", "sparse on cpu", f"triton on {device}"} <= facts["engines"].keys()
    for report in facts["engines"].values():
        assert len(report["errors"]) >= 10
        assert all(0 < error < 1e-4 for error in report["errors"].values())
    assert len(facts["engines"]["sparse on cpu"]["milliseconds"]) == 9
    assert launches


def test_a_wrong_engine_fails(doctor, monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", None)
    entropy = SparseEngine.entropy
    monkeypatch.setattr(SparseEngine, "entropy", lambda *arguments: 1.01 * entropy(*arguments))
    status, out = doctor()
    assert status == 1
    assert "FAILED sparse on cpu, symmetric: ArithmeticError: the result is off by" in out
    assert "FAILED fused" not in out
    assert "triton is not checked: it is not installed" in out


def test_a_hand_over_does_not_hide_a_broken_kernel(doctor, device, launches, monkeypatch):
    monkeypatch.setattr(small.SmallRuns, "flow", lambda self, weight, entropy, *_: entropy.fill_(float("nan")))
    status, out = doctor()
    assert status == 1
    assert f"FAILED triton on {device}, context: ArithmeticError: the sparse engine takes over" in out


def test_on_a_gpu_the_kernels_are_timed_and_must_repeat(doctor, device, monkeypatch):
    noise = cycle([1e-6, 2e-6])  # with no step to take, that is all that is wrong with the weights
    monkeypatch.setattr(small.SmallRuns, "flow", lambda self, weight, *_: weight.add_(next(noise)))
    monkeypatch.setattr(checkup, "_is_interpreted", lambda: False)
    monkeypatch.setattr(checkup, "_checks", dict)
    monkeypatch.setattr(checkup, "TIMED_STEPS", 0)
    monkeypatch.setattr(checkup, "_workloads", checkup._workloads.__wrapped__)
    failures = checkup.examine("triton", device).failures
    assert "differs from the sparse engine's" in failures.pop("the trial for auto")
    assert [cause for name, cause in failures.items() if name.startswith("flow")] == 3 * [
        "ArithmeticError: two runs gave different bits"
    ]


def test_an_absent_device_is_named(capsys):
    assert main(["doctor", "--device", "cuda:99"]) == 1
    assert "'cuda:99' is not available" in capsys.readouterr().err
