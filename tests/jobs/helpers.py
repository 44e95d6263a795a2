"""Generated graphs, and ways to stop a job at a point fixed by its progress."""

import csv
import errno
import os
from pathlib import Path

import networkx as nx
import numpy as np
import torch

from entropyflow_torch.cli import main
from entropyflow_torch.jobs import runner


def clustered_graph(seed=0, groups=3, size=8):
    """An `edge_index` and float64 weights."""
    edges = torch.tensor(list(nx.planted_partition_graph(groups, size, 0.7, 0.05, seed=seed).edges)).T
    return edges, torch.from_numpy(np.random.default_rng(seed).uniform(0.5, 2, edges.size(1)))


def write_graph_file(path, seed=0, **shape):
    edges, weight = clustered_graph(seed, **shape)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        "".join(f"n{u} n{v} {w:.3f}\n" for (u, v), w in zip(edges.T.tolist(), weight.tolist(), strict=True))
    )
    return path


def command(*words):
    return main([str(word) for word in words])


def read_table(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def summary(folder="out"):
    return {row["graph"]: row for row in read_table(f"{folder}/summary.csv")}


def column(path, name):
    return np.array([float(row[name]) for row in read_table(path)])


def results_in(folder):
    """The content of each file under a job's `results`, hidden ones included."""
    top = Path(folder) / "results"
    return {path.relative_to(top).as_posix(): path.read_bytes() for path in top.rglob("*") if path.is_file()}


def watch_steps(patch, before_step=lambda count: None):
    """Call `before_step` before each entropy that a job computes. The list that it returns grows by one each time."""
    calls, make_engine = [], runner.make_engine

    def watched_engine(*arguments):
        engine = make_engine(*arguments)
        entropy = engine.entropy

        def watched_entropy(weight):
            before_step(len(calls))
            calls.append(engine)
            return entropy(weight)

        engine.entropy = watched_entropy
        return engine

    patch.setattr(runner, "make_engine", watched_engine)
    return calls


def interrupt_at(step):
    def interrupt(count):
        if count == step:
            raise KeyboardInterrupt

    return interrupt


def fill_disk(patch, after=0):
    """Let `after` files be written whole, and then no more."""
    fsync, room = os.fsync, iter(range(after))

    def full(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    patch.setattr(os, "fsync", full)


def save_every_step(patch):
    patch.setattr("entropyflow_torch.jobs.checkpoint.MIN_SECONDS_BETWEEN_SAVES", 0)
    patch.setattr("entropyflow_torch.jobs.checkpoint.SHARE_OF_TIME_SAVING", float("inf"))
