import logging

import pytest

from .hazards import hazards


@pytest.fixture
def launches():
    """The test's launches, each of which must be free of hazards."""
    from .trace import traced  # not before pytest has chosen whether to interpret

    with traced() as recorded:
        yield recorded
    assert {(launch.kernel.name, hazard) for launch in recorded for hazard in hazards(launch)} == set()


@pytest.fixture
def gpu(launches, device, monkeypatch):
    """A "cuda" device made of CPU tensors, whose kernels are trusted without a trial. `gpu.count(job)` counts trips."""
    from benchmarks.imitated_gpu import imitated_gpu

    if device != "cpu":
        pytest.skip("needs the interpreter")
    monkeypatch.setattr("entropyflow_torch.engine.trial.triton_works", lambda _: True)
    with imitated_gpu() as imitation:
        yield imitation


@pytest.fixture
def low_limit(monkeypatch):
    """Runs of over 64 nodes go to the kernels for large graphs, which the interpreter could not finish otherwise."""
    monkeypatch.setattr("entropyflow_torch.engine.triton.small.LARGEST_ALONE", 64)


@pytest.fixture
def kernels_only(launches, monkeypatch, device):
    """The arguments that choose the Triton engine, which fails the test if it hands over or launches nothing."""
    for name in ("SparseEngine", "sparse_walks"):
        monkeypatch.setattr(f"entropyflow_torch.engine.triton.{name}", lambda *_: pytest.fail("it handed over"))
    yield {"backend": "triton", "device": device}
    assert launches


@pytest.fixture
def handovers(caplog, launches):
    """A function that lists why the sparse engine took over so far."""
    caplog.set_level(logging.INFO, "entropyflow_torch")
    return lambda: [message for message in caplog.messages if "takes over" in message]
