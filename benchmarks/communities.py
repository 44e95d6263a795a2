"""How well and how fast communities are found without labels: python -m benchmarks.communities [--only timing]"""

import argparse
import random
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import igraph
import networkx as nx
import numpy as np
import torch
from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score

import entropyflow_torch as ef
from entropyflow_torch.communities import CommunityOptions, flow_input, partition
from entropyflow_torch.flow.steps import run_flow
from entropyflow_torch.graph.source import read
from entropyflow_torch.options import FlowOptions

from .common import describe_machine, print_table, seconds, verdict
from .communities_graphs import (
    Case,
    generated,
    labelled,
    middle_sized,
    school,
    unseen_generated,
    unseen_real,
    with_outliers,
)
from .memory import measure_alone
from .ricci import run_ricci
from .scale import heavy_tailed_graph, planted_graph

# The slow peers run only up to these numbers of edges. A size limit gives the same table on any machine.
GIRVAN_NEWMAN_EDGES, RICCI_EDGES, GREEDY_EDGES = 700, 4000, 20_000
SEEDS = range(5)
SETS = {
    "labelled": labelled,
    "school": school,
    "generated": generated,
    "outliers": with_outliers,
    "unseen real": unseen_real,
    "unseen generated": unseen_generated,
}
STUDIED = ("labelled", "generated")  # on which the slower methods run too
LARGE = {"planted": planted_graph, "heavy-tailed": heavy_tailed_graph}
COMPARED = ("Refined", "Count given", "Surgery, paper's", "Surgery, context")
PEERS = ("Infomap", "Greedy", "Label prop.", "Girvan-Newman", "Ricci flow")

Runs = dict[str, list[np.ndarray]]  # each method's partitions, one for each seed


def our_runs(case: Case) -> Runs:
    case_edges, strength = case.edges.T, case.strength.tolist()
    given = read(case_edges, strength)
    detect = partial(ef.detect_communities, case_edges)
    # The paper's method reads a weight as a length.
    lengths = (case.strength.mean() / case.strength).tolist()
    count = len(set(case.groups) - {-1})
    found = {
        "Refined": [detect(strength, seed=seed) for seed in SEEDS],
        "Count given": [detect(strength, seed=seed, n_communities=count) for seed in SEEDS],
        "Surgery, paper's": [detect(lengths, method="surgery", weights_are="distance")],
    }
    for entropy in ("paper", "context"):
        start = flow_input(given, CommunityOptions(), entropy)
        (state,) = run_flow(start, FlowOptions(entropy=entropy))
        for seed in SEEDS:
            order = np.random.default_rng(seed).permutation(start.num_edges)
            added, factor = (state.weight - start.weight)[order], (state.weight / start.weight)[order]
            shuffled = replace(state, weight=start.weight + added if entropy == "paper" else start.weight * factor)
            for name, used in ((entropy, state), (f"{entropy}, shuffled", shuffled)):
                found.setdefault(name, []).append(partition(given, used, CommunityOptions(seed=seed)))
    found["Surgery, context"] = [partition(given, state, CommunityOptions("surgery"))]
    return {name: [result.labels.numpy() for result in results] for name, results in found.items()}


def default_runs(case: Case) -> Runs:
    peer, strength = igraph.Graph(case.num_nodes, case.edges.tolist()), case.strength.tolist()
    return {
        "Refined": [ef.detect_communities(case.edges.T, strength, seed=seed).labels.numpy() for seed in SEEDS],
        "Leiden": [igraph_leiden(peer, strength, seed) for seed in SEEDS],
    }


def igraph_leiden(graph: igraph.Graph, strength: list[float] | None = None, seed: int = 0) -> np.ndarray:
    random.seed(seed)  # igraph draws from Python's generator
    return np.array(graph.community_leiden("modularity", strength).membership)  # two iterations, its default


def peer_runs(case: Case) -> Runs:
    fast, strength = igraph.Graph(case.num_nodes, case.edges.tolist()), case.strength.tolist()
    graph = nx.empty_graph(case.num_nodes)
    graph.add_weighted_edges_from((*edge, weight) for edge, weight in zip(case.edges.tolist(), strength, strict=True))

    def labels_of(communities: Iterable[Iterable[int]]) -> np.ndarray:
        labels = np.empty(case.num_nodes, dtype=int)
        for label, members in enumerate(communities):
            labels[list(members)] = label
        return labels

    runs: Runs = {name: [] for name in PEERS}
    for seed in SEEDS:
        random.seed(seed)
        runs["Infomap"].append(labels_of(fast.community_infomap(strength, trials=2)))
        runs["Label prop."].append(
            labels_of(nx.community.fast_label_propagation_communities(graph, weight="weight", seed=seed))
        )
    if len(case.edges) <= GREEDY_EDGES:
        runs["Greedy"].append(labels_of(nx.community.greedy_modularity_communities(graph, "weight")))
    if len(case.edges) <= GIRVAN_NEWMAN_EDGES:
        best = max(nx.community.girvan_newman(graph), key=partial(nx.community.modularity, graph))
        runs["Girvan-Newman"].append(labels_of(best))
    if len(case.edges) <= RICCI_EDGES:
        ricci = run_ricci(case.edges, iterations=20, lengths=1 / case.strength, communities=True)
        runs["Ricci flow"].append(np.zeros(case.num_nodes) if ricci.communities is None else ricci.communities)
    return runs


def scored(title: str, cases: Iterable[Case], run: Callable[[Case], Runs], shown: tuple[str, ...]) -> dict:
    """Print the AMI of the methods `shown`, and return that of all methods on each graph."""
    rows = {}
    for case in cases:
        known = case.groups >= 0
        score = partial(adjusted_mutual_info_score, case.groups[known])
        rows[case.name] = {
            name: np.mean([score(labels[known]) for labels in runs] or np.nan) for name, runs in run(case).items()
        }
    scores = {name: np.array([row[name] for row in rows.values()]) for name in rows[case.name]}
    table = [[name, *(f"{row[column]:z.2f}" for column in shown)] for name, row in rows.items()]
    table.append(["mean", *(f"{scores[column].mean():.3f}" for column in shown)])
    print_table(title, ["Graph", *shown], [["–" if cell == "nan" else cell for cell in row] for row in table])
    return scores


def accuracy() -> None:
    for name, cases in SETS.items():
        scores = scored(f"AMI, {name} graphs", map(Case.shuffled, cases()), default_runs, ("Refined", "Leiden"))
        lead = scores["Refined"] - scores["Leiden"]
        print(f"\n- Lead over Leiden: {lead.min():+.2f} to {lead.max():+.2f}")
        if name == "labelled":
            print(f"- Mean AMI on the labelled graphs: {verdict(scores['Refined'].mean(), at_least=0.7)}")


def flows() -> None:
    scores = [scored(f"AMI, {name} graphs", map(Case.shuffled, SETS[name]()), our_runs, COMPARED) for name in STUDIED]
    rows = []
    for entropy in ("paper", "context"):
        for name, other in (("no flow", "Refined"), ("shuffled", f"{entropy}, shuffled")):
            gains = [each[entropy] - each[other] for each in scores]
            cells = (f"{gain.mean():+z.3f} ± {gain.std(ddof=1) / len(gain) ** 0.5:.3f}" for gain in gains)
            rows.append([entropy, name, *cells])
    print_table("Gain in AMI from a flow, ± standard error over graphs", ["Entropy", "Over", *STUDIED], rows)


def peers() -> None:
    for name in STUDIED:
        scored(f"AMI of other methods, {name} graphs", SETS[name](), peer_runs, PEERS)


def against_leiden(name: str, edges: np.ndarray, groups: np.ndarray, strength: np.ndarray | None, repeats: int) -> list:
    """A row of times and scores. Ours includes the conversion of the edges, which the peers are spared."""
    import networkit

    networkit.setNumberOfThreads(torch.get_num_threads())
    nodes, weights = len(groups), None if strength is None else strength.tolist()
    serial, parallel = igraph.Graph(nodes, edges.T), networkit.Graph(nodes, weighted=strength is not None)
    ends = tuple(np.ascontiguousarray(edges, dtype=np.uint64))
    parallel.addEdges(ends if strength is None else (strength, ends))
    jobs = (
        lambda: ef.detect_communities(edges, strength, num_nodes=nodes).labels.numpy(),
        lambda: igraph_leiden(serial, weights),
        lambda: np.array(networkit.community.ParallelLeiden(parallel).run().getPartition().getVector()),
    )
    times, scores, known = [], [], groups >= 0
    for job in jobs:
        found: list[np.ndarray] = []
        times.append(seconds(lambda: found.append(job()), repeats, warm_up=False))  # noqa: B023
        scores.append(normalized_mutual_info_score(groups[known], found[0][known]))  # AMI is slow with many groups
    cells = (f"{time:.2f} ({score:.2f})" for time, score in zip(times, scores, strict=True))
    return [name, f"{nodes:,}", f"{edges.shape[1]:,}", *cells, times[0] / times[1]]


def print_times(rows: list[list]) -> None:
    header = ["Graph", "Nodes", "Edges", "Ours", "igraph", "NetworKit", "Ours over igraph"]
    shown = [[*row, verdict(ratio, at_most=3)] for *row, ratio in rows]
    print_table("Seconds (and NMI) of default detection and of Leiden", header, shown)
    ratios = [row[-1] for row in rows]
    print(f"\n- Our time is {min(ratios):.2g} to {max(ratios):.2g} times that of igraph's Leiden at two iterations")


def timing() -> None:
    ef.detect_communities(planted_graph(70_000)[0])  # loads the compiled code, that for large graphs too
    rows = []
    for case in map(Case.shuffled, middle_sized()):
        strength = None if (case.strength == 1).all() else case.strength
        rows.append(against_leiden(case.name, case.edges.T, case.groups, strength, repeats=3))
    print_times(rows)


def million() -> None:
    ef.detect_communities(planted_graph(70_000)[0])
    rows = []
    for name, make in LARGE.items():
        edge_index, groups = make(1_000_000)
        rows.append(against_leiden(name, edge_index.numpy(), groups, None, repeats=1))
    print_times(rows)


def growth() -> None:
    ef.detect_communities(planted_graph(70_000)[0])
    rows = []
    for name, make in LARGE.items():
        jobs = (partial(ef.detect_communities, make(nodes)[0]) for nodes in (100_000, 1_000_000))
        small, large = (seconds(job, repeats=3, warm_up=False) for job in jobs)
        rows.append([name, f"{small:.2f}", f"{large:.2f}", verdict(large / small, at_most=12)])
    print_table("Ten times the nodes", ["Graph", "100,000: s", "1,000,000: s", "Ratio"], rows)


def detect_by_default(edge_index: torch.Tensor, steps: int | None = None) -> None:
    """`measure_alone` passes `steps` to its warm-up, which here must load the code for large graphs."""
    ef.detect_communities(planted_graph(70_000)[0] if steps else edge_index)


def memory() -> None:
    peaks = {name: measure_alone(detect_by_default, make(1_000_000)[0]).added_bytes for name, make in LARGE.items()}
    print_table("A million nodes", ["Graph", "Added peak, GB"], [[n, f"{peak / 1e9:.2f}"] for n, peak in peaks.items()])


PARTS = {part.__name__: part for part in (accuracy, flows, peers, timing, million, growth, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    warnings.simplefilter("ignore", ef.WeakStructureWarning)
    print(describe_machine())
    for part in parser.parse_args().only:
        PARTS[part]()
