"""How well each edge score tells the edges between known groups: `python -m benchmarks.context [--no-ricci]`."""

import argparse
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import torch
from scipy.sparse import coo_array
from sklearn import datasets
from sklearn.metrics import adjusted_mutual_info_score, roc_auc_score
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import scale

import entropyflow_torch as ef
from entropyflow_torch.graph.source import read
from entropyflow_torch.surgery import best_cut

from .common import print_table
from .communities_graphs import Case, generated, labelled, largest_component
from .ricci import run_ricci

Scores = tuple[np.ndarray, np.ndarray]  # [edges] each, high on bridges: the score itself, and the lengths to cut


def entropy(case: Case, kind: str) -> Scores:
    graph = torch.from_numpy(case.edges.T.copy()), torch.from_numpy(case.strength).float()
    flow = ef.entropy_flow(*graph, entropy=kind, history=True)
    return flow.entropy_history[0].numpy(), flow.edge_weight.numpy()


def common_neighbours(case: Case) -> Scores:
    """Counted over the smaller degree less 1. A leaf's edge counts as fully shared."""
    one, other = case.edges.T
    half = coo_array((np.ones(len(one)), (one, other)), shape=(case.num_nodes,) * 2)
    adjacency = (half + half.T).tocsr()
    possible = adjacency.sum(1)[case.edges].min(1) - 1
    unshared = (possible - (adjacency[one] * adjacency[other]).sum(1)) / possible.clip(1)
    return unshared, unshared


def ricci(case: Case) -> Scores:
    """The curvature, and the lengths after as many steps of Ricci flow as the context flow takes."""
    return -run_ricci(case.edges).curvature, run_ricci(case.edges, iterations=10).weight


def quality(case: Case, scores: Scores) -> tuple[float, float]:
    """The AUC for "this edge joins two groups", and the AMI of the one cut of best modularity."""
    ends = case.groups[case.edges]
    scored, known = (ends >= 0).all(1), case.groups >= 0
    given = read(case.edges.T, case.strength)
    assert np.array_equal(given.graph.edge_index.T, case.edges)
    lengths = torch.from_numpy(np.nan_to_num(scores[1])).float()  # Ricci flow merges ends that meet
    found = best_cut(given.graph.with_weight(lengths), given.strengths("strength"))[0].numpy()
    auc = roc_auc_score((ends[:, 0] != ends[:, 1])[scored], scores[0][scored])
    return auc, adjusted_mutual_info_score(case.groups[known], found[known])


def neighbour_graphs() -> Iterator[Case]:
    """15-nearest-neighbour graphs of scikit-learn's data sets, which had no part in choosing the flow's rule."""
    for name in ("iris", "wine", "breast_cancer", "digits"):
        points, groups = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield largest_component(name, np.stack(kneighbors_graph(scale(points), 15).nonzero(), 1), groups)


def compare(title: str, cases: list[Case], methods: dict[str, Callable[[Case], Scores]]) -> None:
    found = np.array([[quality(case, method(case)) for method in methods.values()] for case in cases])
    names = [*(case.name for case in cases), "mean"]
    rows = [
        [name, *(f"{auc:.3f} / {ami:.3f}" for auc, ami in row)]
        for name, row in zip(names, [*found, found.mean(0)], strict=True)
    ]
    print_table(f"{title}: AUC / AMI", ["Graph", *methods], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-ricci", action="store_true", help="leave out the peer, which takes most of the time")
    methods = {
        "Context": lambda case: entropy(case, "context"),
        "Paper's": lambda case: entropy(case, "paper"),
        "Common neighbours": common_neighbours,
    }
    with_ricci = methods if parser.parse_args().no_ricci else {**methods, "Ollivier-Ricci": ricci}
    warnings.simplefilter("ignore")
    compare("Labelled graphs", labelled(), with_ricci)
    compare("Nearest-neighbour graphs", list(neighbour_graphs()), with_ricci)
    compare("Generated graphs", list(generated()), methods)


if __name__ == "__main__":
    main()
