"""`entropyflow batch --device cuda` on the imitated device, with its threads."""

import networkx as nx
import pandas
import pytest

import entropyflow_torch as ef
from entropyflow_torch.cli import main


@pytest.mark.parametrize("words", ["flow --steps 2", "communities --method surgery --steps 2", "encode", "prune"])
def test_each_task_gives_what_it_gives_on_the_cpu(gpu, tmp_path, words):
    for size in (3, 4):
        nx.write_edgelist(nx.barbell_graph(size, 0), tmp_path / f"{size}.edges", data=False)
    for device in ("cpu", "cuda"):
        flags = ["-o", str(tmp_path / device), "--device", device, "--task", *words.split()]
        assert main(["batch", str(tmp_path), *flags]) == 0
    pandas.testing.assert_frame_equal(ef.load_batch(tmp_path / "cuda"), ef.load_batch(tmp_path / "cpu"), atol=1e-4)
