"""Twenty steps of the fused engine, warm and with set-up included, against plain Python, Ricci flow and PyG."""

import argparse
from collections.abc import Callable
from functools import partial

import networkx as nx
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.transforms import AddRandomWalkPE

import entropyflow_torch as ef
from entropyflow_torch.transforms import AddEntropyEncoding, EntropyFlow

from . import baseline, limits, molecules_data
from .common import describe_machine, in_turn, print_table, seconds, verdict
from .ricci import run_ricci
from .shapes import extremes, molecule_list, molecules, shuffled

STEPS = 20


def flow_seconds(graph: object, repeats: int = 5) -> float:
    return seconds(partial(ef.entropy_flow, graph, steps=STEPS), repeats)


def against_the_baseline() -> None:
    """The baseline is timed on the walks from 20 sources, without its divergences, so that it can take turns."""
    rows = []
    for name in ("facebook_1684", "cora"):
        edge_index, graph = shuffled(f"labelled/{name}"), nx.Graph()
        graph.add_edges_from(edge_index.T.tolist(), weight=1.0)
        sample, ours = in_turn(partial(_plain_walks, graph, 20), partial(ef.entropy_flow, edge_index), rounds=15)
        plain = sample / 20 * len(graph) * STEPS
        rows.append([name, f"{plain:.0f}", f"{ours:.3f}", verdict(plain / ours, at_least=3000)])
    print_table("Against plain Python", ["Graph", "Baseline, s", "Ours, s", "Times faster"], rows)


def _plain_walks(graph: nx.Graph, count: int) -> None:
    for source in range(count):
        baseline.walk(graph, source, 0.5)


def against_ricci_flow() -> None:
    rows = []
    for name, steps, goal in (("karate", STEPS, None), ("football", STEPS, None), ("facebook_1684", 5, 500)):
        edge_index = shuffled(f"labelled/{name}")
        peer = run_ricci(edge_index.T.numpy(), iterations=steps, processes=torch.get_num_threads()).seconds
        ours = seconds(partial(ef.entropy_flow, edge_index, steps=steps))
        rows.append([name, steps, f"{peer:.2f}", f"{ours:.4f}", verdict(peer / ours, at_least=goal)])
    print_table("Against GraphRicciCurvature", ["Graph", "Steps", "Ricci flow, s", "Ours, s", "Times faster"], rows)


def batches() -> None:
    plain = 100 * STEPS * sum(baseline.seconds_per_step(bonds.T.tolist()) for bonds in molecule_list(10_000)[::100])
    few, many = in_turn(*(partial(ef.entropy_flow, molecules(count)) for count in (1000, 10_000)), rounds=5)
    row = [f"{few:.3f}", f"{many:.3f}", verdict(many / few, at_most=12), f"{plain:.0f}", verdict(plain / many, 400)]
    header = ["1,000 graphs, s", "10,000 graphs, s", "Ratio", "Baseline, s", "Times faster"]
    print_table("Batches of molecule-sized graphs", header, [row])


def zinc_transforms() -> None:
    graphs = molecules_data.load("zinc").graphs[:10_000]
    peer, ours = (
        AddRandomWalkPE(20),
        {"AddEntropyEncoding": (AddEntropyEncoding(), 2), "EntropyFlow": (EntropyFlow(), 1.5)},
    )

    def one_by_one(transform: Callable[[Data], Data]) -> Callable[[], object]:
        return lambda: [transform(data) for data in graphs[:500]]

    batch = Batch.from_data_list(graphs)
    jobs = [one_by_one(peer), *(job for t, _ in ours.values() for job in (one_by_one(t), partial(t, batch)))]
    in_turn(*jobs, rounds=1)  # loads the kernels
    theirs, *times = in_turn(*jobs, rounds=15) / [500, *[500, len(graphs)] * len(ours)]
    rows = [["AddRandomWalkPE(20)", f"{theirs * 1e6:.0f}", 1, "", ""]]
    for (name, (_, goal)), alone, together in zip(ours.items(), times[::2], times[1::2], strict=True):
        faster = verdict(theirs / together, at_least=15 if name == "AddEntropyEncoding" else None)
        rows.append(
            [name, f"{alone * 1e6:.0f}", verdict(alone / theirs, at_most=goal), f"{together * 1e6:.1f}", faster]
        )
    header = ["Transform", "Graph by graph, µs", "Against the peer", "In a Batch, µs", "Times faster than the peer"]
    print_table("For each of 10,000 molecules of ZINC", header, rows)


def shapes() -> None:
    rows = []
    for name, edge_index in extremes().items():
        work, taken = (int(edge_index.max()) + 1) * edge_index.size(1) * STEPS, flow_seconds(edge_index, 3)
        rows.append([name, f"{taken:.3f}", f"{taken / work * 1e9:.2g}"])
    print_table("Depth and hubs", ["Graph", "Seconds", "ns per node, edge and step"], rows)


PARTS = {
    "baseline": against_the_baseline,
    "ricci": against_ricci_flow,
    "batches": batches,
    "small": zinc_transforms,
    "shapes": shapes,
    "threads": limits.threads,
    "limits": limits.distance_from_the_limits,
    "start": limits.start_up,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    arguments = parser.parse_args()
    print(describe_machine())
    for part in arguments.only:
        PARTS[part]()
